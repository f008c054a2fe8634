"""What every fitted model can do, whichever method made it."""

from dataclasses import dataclass
from typing import Protocol

from epiweave._types import Bools, Floats, Rates, Sparse

FEWEST_TRAJECTORIES = 50


def affordable(cells: int) -> int:
    """Return how many trajectories of this size to draw, keeping an array of them near 130 MB.

    With the most, 400, the ends of a 90% interval are good to one percentile.
    """
    return min(max(16_000_000 // cells, FEWEST_TRAJECTORIES), 400)


@dataclass(frozen=True, eq=False, kw_only=True)
class Intervention:
    """A change to the spread. The default changes nothing."""

    susceptibility: Rates = 1.0  # multiplies the infections that a node receives
    infectivity: Rates = 1.0  # multiplies the infections that it causes, inside it and elsewhere
    cut: Sparse | None = None  # 1 at [i, j] where j no longer infects i
    delay: int = 0  # steps that pass unchanged


@dataclass(frozen=True, eq=False, kw_only=True)
class Premises:
    """What trajectories need to know beside the fitted model."""

    population: Floats | None = None
    # For new cases only: how many reported cases would use up each node's susceptible.
    pool: Floats | None = None
    undecided: Bools | None = None  # for prevalence only: nodes whose links may lie anywhere


NO_PREMISES = Premises()


class Trajectories(Protocol):
    """Drawn links, rates and chance events, which stay the same under every intervention."""

    @property
    def assumptions(self) -> list[str]:
        """What the trajectories take for granted, in sentences for the user."""

    def run(self, intervention: Intervention) -> Floats:
        """Return the count x steps x node values that follow, in the predictor's units."""

    def burden(self, intervention: Intervention, cost: Floats) -> tuple[float, Floats]:
        """Return the mean over draws of ``(run(intervention) * cost).sum()``, and its gradient.

        `cost` and the gradient, which is by `susceptibility`, have one value for each node.
        """


class Predictor(Protocol):
    """A model at the last sample. Its values times `Context.capacity` are in the user's units.

    The schema of saved models lists each kind of predictor.
    """

    @property
    def substeps(self) -> int:
        """How many times a step is divided when it is run."""

    @property
    def is_certain(self) -> bool:
        """Whether all trajectories are the same."""

    @property
    def current(self) -> Floats:
        """The level of each node at the last sample."""

    def expected(self, steps: int) -> Floats:
        """Return the steps x node values that are expected to follow."""

    def sample(self, steps: int, count: int, seed: int) -> Floats:
        """Return count x steps x node trajectories, as they might be observed."""

    def trajectories(
        self, steps: int, count: int, seed: int, premises: Premises = NO_PREMISES
    ) -> Trajectories:
        """Draw `count` trajectories to run interventions on, or one where all are the same."""

    def cost(self, population: Floats | None) -> tuple[Floats, str]:
        """Return what turns each node's values into the burden, and what the burden counts."""
