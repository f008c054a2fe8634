"""Adding new cases up to longer periods, and refusing to add what does not add up."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epiweave._errors import InputError, counted
from epiweave._types import Floats
from epiweave.data import Notes, Observations, Options, Outbreak, Step, parse_step, week_end


def holds_rates(called: bool, values: Floats, unit: str | None) -> bool:
    """Tell rates by their unit, or else because they are `called` so or lie within [0, 1]."""
    if unit not in (None, "unknown"):
        return unit != "count"
    return called or bool(np.nansum(values % 1) and np.nanmax(values) <= 1)


def refuse_rates(called: bool, values: Floats, unit: str | None, remedy: str) -> None:
    """Refuse to add up rates."""
    if holds_rates(called, values, unit):
        raise InputError(
            f"The values are rates, which do not add up. {remedy}, or read a column of counts. "
            "If they are counts, give --unit count."
        )


def resampled(observations: Observations, options: Options, notes: Notes) -> Observations:
    """Return the sums over whole periods. One with a missing sample is missing."""
    fine, step = observations.step, parse_step(options.resample, "--resample")
    if not isinstance(observations.outbreaks[0].times, pd.DatetimeIndex):
        raise InputError("--resample needs dates. Give a column of them.")
    if not _divides(fine, step):
        raise InputError(f"Steps of {fine} do not add up to {step}. Choose another --resample.")
    runs = tuple(_summed(run, fine, step, options, notes) for run in observations.outbreaks)
    origin = observations.origin
    kept = replace(
        origin.options, resample=options.resample, weeks=options.weeks or origin.options.weeks
    )
    origin = replace(origin, resampled_from=origin.resampled_from or fine, options=kept)
    return replace(observations, outbreaks=runs, step=step, season_length=None, origin=origin)


def _divides(fine: Step, step: Step) -> bool:
    (part, unit), (whole, other) = fine.ticks, step.ticks
    if unit == other:
        return whole % part == 0
    return step.unit != "hour" and (
        fine == Step(1, "day") or (fine.unit == "hour" and 24 % part == 0)
    )


def _summed(run: Outbreak, fine: Step, step: Step, options: Options, notes: Notes) -> Outbreak:
    dates = pd.DatetimeIndex(run.times).tz_localize(None).to_numpy()
    # The calendar sets the periods, so that they do not move as the data grow.
    anchor = (
        week_end(options.weeks) if step.unit in ("day", "week") else np.datetime64("1970-01-01")
    )
    if fine.unit == "week":
        anchor = Step(1, "week").periods(np.array([anchor]), dates[0])[0]
    stride, unit = fine.ticks
    around = dates[[0, -1]].astype(unit) + np.array([-stride, stride])
    periods = step.periods(dates, anchor)
    times, starts, sizes = np.unique(periods, return_index=True, return_counts=True)
    whole = ~np.isin(times, step.periods(around, anchor))
    left = int(sizes[~whole].sum())
    notes.append(
        f"Added the values up to periods of {step}, each dated by its "
        f"{'last day' if step.unit in ('day', 'week') else 'start'}."
        + (f" Left out {counted(left, 'sample')} of partial periods at the ends." if left else "")
    )

    def sums(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, starts, dtype=float)[whole])

    return replace(
        run,
        values=sums(run.values),
        times=pd.DatetimeIndex(times[whole].astype("datetime64[us]"), name="time"),
        totals={label: sums(total) for label, total in run.totals.items()},
        backfilled=None if run.backfilled is None else run.backfilled[starts + sizes - 1][whole],
    )
