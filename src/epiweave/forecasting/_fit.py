"""What the forecaster is given, and what it returns: arrays, without labels."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.forecasting._distribution import Distribution

if TYPE_CHECKING:
    from epiweave.data import Places
    from epiweave.inference.predictors import IncidencePredictor
    from epiweave.reporting import Nowcast, Reporting

MIN_SAMPLES = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    """The past of every node, in the user's units."""

    values: Floats  # time x node, NaN where missing
    capacity: Floats | None = None  # the value of each node with everyone infected
    uninfected: Floats | None = None  # of it, where the values are new cases
    population: Floats | None = None  # only where the values are counts
    whole: bool = False  # counts of people
    season: float | None = None  # samples in a year, where known
    daily: bool | None = None  # None without dates
    prevalence: bool = False  # so no report holds the cases of another time, or still lacks any
    incomplete: int | None = None  # the last samples that are still filling in, if that is known
    nowcast: "Nowcast | None" = None  # in cases; by it the last values have been completed
    neighbours: Sparse | None = None
    places: "Places | None" = None
    model: "IncidencePredictor | None" = None  # fitted to these values already
    signals: "Mapping[str, AlignedSignal]" = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class AlignedSignal:
    """Another series, on the step of a history."""

    history: History
    start: int  # the row of that history at which it starts; negative if earlier
    columns: Ints  # node: its column in the signal, or -1


@dataclass(frozen=True, eq=False, kw_only=True)
class ForecastFit:
    """A predictive distribution and the model behind it."""

    distribution: Distribution
    rising: Floats  # node: the probability of being above the present level at the last horizon
    weights: Sparse  # [i, j]: the rate at which j infects i, at a transmission of 1
    link_weight: float
    transmission: Floats  # time + horizon
    own_share: Floats  # node
    links_known: Bools  # node
    members: Mapping[str, float]  # the weight of each at the last horizon
    season: float | None = None  # samples, where a season was used
    reporting: "Reporting | None" = None
