"""What every fitted model can do, whichever method made it."""

from typing import Protocol

from epiweave._types import Floats


class Predictor(Protocol):
    """A model at the last sample. Its values times `Context.capacity` are in the user's units."""

    @property
    def is_certain(self) -> bool:
        """Whether all futures are the same."""

    def expected(self, steps: int) -> Floats:
        """Return the steps x node values that are expected to follow."""

    def sample(self, steps: int, count: int, seed: int) -> Floats:
        """Return count x steps x node futures, as they might be observed."""
