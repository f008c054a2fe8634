"""What the forecaster is given, and what it returns: arrays, without labels."""

from dataclasses import dataclass, field

import numpy as np

from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.forecasting._distribution import Distribution


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    """The past of every node, in the user's units."""

    values: Floats  # time x node, NaN where missing
    capacity: Floats | None = None  # the value of each node with everyone infected
    sizes: Floats | None = None  # what values would be proportional to, if all were alike
    whole: bool = False  # counts of people
    season: float | None = None  # samples in a year, where known
    cycle: int | None = None  # 7 for daily samples, 1 for others, None if not known
    may_be_late: bool = True  # the last values may lack reports
    completed: bool = False  # the usual revision has been added to them already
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
    season: float | None = None  # samples, where a season was used
    weekdays: bool = False  # whether a weekday pattern was
    # The (time, node) of each report that was set aside as a backlog or a dropped report.
    strays: Ints = field(default_factory=lambda: np.empty((0, 2), dtype=np.intp))
