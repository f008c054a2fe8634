"""What the forecaster is given: arrays, without labels. And the forecast to beat."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epiweave._errors import InputError, require_count
from epiweave._types import Floats, Ints, Sparse
from epiweave.data import RATE_UNITS, Observations, Step, capacity
from epiweave.reporting import nowcast_of, one_case

if TYPE_CHECKING:
    from epiweave.inference.predictors import IncidencePredictor
    from epiweave.reading import Gazetteer, Revisions
    from epiweave.reporting import Nowcast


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
    located: "Gazetteer | None" = None
    model: "IncidencePredictor | None" = None  # fitted to these values already
    signals: "Mapping[str, AlignedSignal]" = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class AlignedSignal:
    """Another series, on the step of a history."""

    history: History
    start: int  # the row of that history at which it starts; negative if earlier
    columns: Ints  # node: its column in the signal, or -1


def history_of(
    observations: Observations,
    revisions: "Revisions | None" = None,
    incomplete: int | None = None,
) -> History:
    """Return the last outbreak as the forecaster takes it."""
    if observations.irregular:
        raise InputError(
            f"{observations.source}: the samples are unevenly spaced, so there is no step to "
            "forecast by. Put them on a regular step, or use `reconstruct`."
        )
    values = np.array(observations.outbreaks[-1].values, dtype=float)
    found = int(np.isfinite(values).any(axis=1).sum())
    if found < MIN_SAMPLES:
        raise InputError(
            f"{observations.source}: a forecast needs at least {MIN_SAMPLES} samples in time; "
            f"found {found}. Give a longer series."
        )
    counts = observations.unit not in RATE_UNITS
    whole = counts and not np.any(values % 1 > 0)
    if incomplete is not None:
        require_count("incomplete", incomplete, 0, most=found - MIN_SAMPLES)
    unit = one_case(values)
    if nowcast := None if revisions is None else nowcast_of(observations, revisions, unit):
        values, incomplete = nowcast.expected * unit, incomplete or 0
    step = observations.step
    return History(
        values=values,
        capacity=capacity(observations),
        uninfected=_uninfected(observations, values),
        population=observations.population if counts else None,
        whole=whole,
        season=observations.season_length or step.per_year,
        daily=None if step.unit == "step" else step == Step(1, "day"),
        prevalence=observations.kind == "prevalence",
        incomplete=incomplete,
        nowcast=nowcast,
    )


def _uninfected(observations: Observations, values: Floats) -> Floats | None:
    """Return who had no case in the last year, if the values can be first infections."""
    full, year = capacity(observations), observations.step.per_year
    if full is None or observations.kind == "prevalence" or not (year or observations.kind):
        return None
    if observations.unit in ("percent", "fraction"):
        return None
    left = full - np.nansum(values[-round(year or len(values)) :], axis=0)
    # Values of an unknown kind that have added up to a third of the people are not first cases.
    least = 0 if observations.kind else 2 / 3 * full
    return left if (left > least).all() else None


def random_walk(history: History, horizon: int, levels: Floats) -> Floats:
    """Return level x horizon x node quantiles around each node's last value.

    The spread h steps ahead is that of the node's past changes over h steps, taken with both
    signs. Beyond half the history it grows with the square root of h.
    """
    values = pd.DataFrame(history.values).ffill().bfill().fillna(0.0).to_numpy()
    central = np.abs(2 * levels - 1)
    spreads = []
    for ahead in range(1, horizon + 1):
        lag = min(ahead, len(values) // 2)
        changes = np.abs(values[lag:] - values[:-lag])
        spreads.append(np.quantile(changes, central, axis=0) * np.sqrt(ahead / lag))
    signs = np.sign(levels - 0.5)[:, None, None]
    quantiles: Floats = np.clip(values[-1] + signs * np.stack(spreads, axis=1), 0, history.capacity)
    return quantiles
