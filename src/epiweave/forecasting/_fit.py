"""What the forecaster is given, and what it returns: arrays, without labels."""

from dataclasses import dataclass

from epiweave._types import Bools, Floats, Sparse
from epiweave.forecasting._distribution import Distribution


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    """The past of every node, in the user's units."""

    values: Floats  # time x node, NaN where missing
    capacity: Floats | None = None  # the value of each node with everyone infected
    whole: bool = False  # counts of people
    season: float | None = None  # samples in a year, where known
    cycle: int | None = None  # samples in a week: 1 for no weekday pattern, None if not known
    neighbours: Sparse | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """A predictive distribution and the model behind it."""

    distribution: Distribution
    unchanged: Floats  # node: the value at the last horizon if the level stays as it is
    weights: Sparse  # [i, j]: the rate at which j infects i, at a transmission of 1
    link_weight: float
    transmission: Floats  # time + horizon
    own_share: Floats  # node
    links_known: Bools  # node
    notes: tuple[str, ...] = ()
