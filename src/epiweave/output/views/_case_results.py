"""What only a fit to new cases gives: Rt, the nowcast, and where cases come from."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epiweave._types import Floats
from epiweave.data import Observations, total_weights
from epiweave.inference import (
    Reconstruction,
    case_results,
    nowcast_in,
)

INTERVAL_LEVELS = (0.05, 0.5, 0.95)


@dataclass(frozen=True, eq=False)
class ReproductionNumbers:
    """Each region's reproduction number over time."""

    times: pd.Index
    bands: Floats  # level x time x region, at INTERVAL_LEVELS
    total: Floats  # level x time
    provisional: int | None  # the last times, which rest on little data

    @property
    def firm_times(self) -> pd.Index:
        """The times that are not provisional, or else the first."""
        return self.times[: max(len(self.times) - (self.provisional or 0), 1)]

    @property
    def latest(self) -> Floats:
        """The level x region values at the last of the `firm_times`."""
        return self.bands[:, len(self.firm_times) - 1]

    @property
    def latest_total(self) -> Floats:
        """The same for all regions together."""
        return self.total[:, len(self.firm_times) - 1]


def is_of_cases(fit: Reconstruction) -> bool:
    """Tell whether the fit models new cases, and so has no infection or curing rate."""
    return fit.method == "incidence"


def reproduction_numbers(fit: Reconstruction) -> ReproductionNumbers:
    """Return the medians and 90% intervals."""
    cases, levels = case_results(fit), np.array(INTERVAL_LEVELS)
    bands, total = (np.moveaxis(x.quantiles(levels), -1, 0) for x in (cases.regions, cases.total))
    return ReproductionNumbers(cases.times, bands, total[..., 0], cases.provisional)


def reported_cases(fit: Reconstruction) -> Floats:
    """Return the time x node reports of the last outbreak, in cases and NaN where missing."""
    return nowcast_in(fit)[0].reported


def open_steps(fit: Reconstruction) -> int:
    """Count the last steps whose values may still change."""
    nowcast = case_results(fit).nowcast if is_of_cases(fit) else None
    return 0 if nowcast is None else len(nowcast.added)


def late_steps(fit: Reconstruction) -> int:
    """Count the last steps since the total first lacks 2% or more, and at least one."""
    nowcast = nowcast_in(fit)[0]
    short = np.nansum(nowcast.reported, axis=1) < 0.98 * np.nansum(nowcast.expected, axis=1)
    return max(int(np.maximum.accumulate(short).sum()), 1)


def completed(fit: Reconstruction, observations: Observations) -> Observations:
    """Put the nowcast's medians in the place of values that are still filling in."""
    run, steps = observations.outbreaks[-1], open_steps(fit)
    if not steps or not run.times.equals(case_results(fit).times):
        return observations
    nowcast, unit = nowcast_in(fit)
    medians = nowcast.quantiles(np.array([0.5]), steps)[..., 0] * unit
    values = np.vstack(
        [run.values[:-steps], medians if (run.values % 1 > 0).any() else medians.round()]
    )
    return replace(
        observations, outbreaks=(*observations.outbreaks[:-1], replace(run, values=values))
    )


def total_nowcast(
    fit: Reconstruction, observations: Observations, steps: int, window: int = 1
) -> tuple[Floats, Floats]:
    """Return the total of the last steps as reported, and its level x step nowcast."""
    nowcast, unit = nowcast_in(fit)
    weights, levels = unit * total_weights(observations), np.array(INTERVAL_LEVELS)
    reported = nowcast.as_reported(nowcast.reported).quantiles(levels, steps, window, weights)
    return reported[:, 0, 0], nowcast.quantiles(levels, steps, window, weights)[:, 0].T
