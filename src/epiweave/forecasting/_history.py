"""Take the labels off observations."""

from typing import TYPE_CHECKING

import numpy as np

from epiweave._errors import InputError, require_count
from epiweave._types import Floats
from epiweave.data import RATE_UNITS, Observations, Step, capacity
from epiweave.forecasting._fit import MIN_SAMPLES, History
from epiweave.reporting import nowcast_of, one_case

if TYPE_CHECKING:
    from epiweave.reading import Revisions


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
    left = full - np.nansum(values[-round(year or len(values)) :], axis=0)
    return left if (left > 0).all() and observations.unit not in ("percent", "fraction") else None
