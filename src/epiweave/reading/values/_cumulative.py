"""Running totals: noticing them, and turning them into new cases.

The rise between two reports belongs to all the samples since the first of them, in equal shares.
Where a total starts again, as a year-to-date total does, its new value is the rise.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from epiweave._errors import counted, listing
from epiweave._types import Bools, Floats, Ints
from epiweave.data import Notes, Observations, Outbreak, show_time

# All judgements. A count that is no running total falls about as often as it rises.
_LEAST_RISES = 6  # samples, to suspect a running total
_FALLS_ANYWHERE = 0.03  # corrections, as a share of the rises
_FALLS_AT_FEW_TIMES = 0.1  # as a share of the samples with a rise
_SMALL_FALLS = 0.02  # all corrections together, as a share of all rises
_ACCELERATION = 2  # of the rises, from one third of a series to the next: an epidemic that grows
_COLLAPSE = 0.5  # of its last value, below which a total has started again and was not corrected
_MOST_REGIONS = 0.8  # that start again together
_LATE_RESTART = pd.Timedelta(days=31)  # within which the other regions follow
_USUAL_RISES = 5  # times the largest rise so far: the most that a first value can be
_SEVERAL_RISES = 3  # times the largest rise: the least that tells a total from a count
_SHORTEST_CYCLE = 12  # samples between restarts: the months of a year
_GLANCE = 64  # samples, on which most other data fail


def looks_cumulative(observations: Observations) -> bool:
    """Tell whether values of no declared kind seem to be running totals.

    Corrections, unreported samples and yearly restarts do not hide them. The rising side of an
    epidemic without noise looks the same, so this is a reason to ask and no proof.

    Examples
    --------
    >>> from epiweave import read
    >>> looks_cumulative(read(np.cumsum([3, 1, 4, 1, 5, 9, 2, 6])))
    True
    """
    if observations.kind is not None or observations.unit == "fraction":
        return False
    dated = isinstance(observations.outbreaks[0].times, pd.DatetimeIndex)
    if not dated and observations.population is not None:
        return False  # runs of a model rise all the time too
    return all(_keeps_rising(run, dated) for run in observations.outbreaks)


def _keeps_rising(run: Outbreak, dated: bool) -> bool:
    early = np.diff(run.values[:_GLANCE], axis=0)
    if (early < 0).sum() > (early > 0).sum() / 2 > early.size / 8:
        return False
    totals = np.asarray(run.values, float)
    if not dated and np.nansum(totals % 1):
        return False
    restarts = _restarts(totals, run.times)
    if restarts.sum(axis=0).max() > 1 + len(totals) / _SHORTEST_CYCLE:
        return False  # a count that climbs through each week
    changes = _rises(totals, restarts)
    rises, falls = changes > 0, changes < 0
    rising, falling = np.flatnonzero(rises.any(axis=1)), np.flatnonzero(falls.any(axis=1))
    if len(rising) < _LEAST_RISES:
        return False
    if not len(falling):
        return True
    rare = falls.sum() <= _FALLS_ANYWHERE * rises.sum()
    rare = rare or len(falling) <= _FALLS_AT_FEW_TIMES * len(rising)
    if not rare and -changes[falls].sum() > _SMALL_FALLS * changes[rises].sum():
        return False
    # Growth hides the noise of a count, except while it is small and where it is incomplete.
    _, middle, last = map(np.median, np.array_split(np.nansum(changes[rising], axis=1), 3))
    inner = (falling > len(totals) / 2) & (falling < len(totals) - 2)
    return bool((rare and inner.any()) or last < _ACCELERATION * middle)


def differenced(observations: Observations, notes: Notes) -> Observations:
    """Return the new cases of each sample but the first. A correction gives a negative number."""
    notes.append("Took differences of the cumulative values, so the first time has none.")
    runs = tuple(_new_cases(run, notes) for run in observations.outbreaks)
    shared = sum(int(run.backfilled.sum()) for run in runs if run.backfilled is not None)
    if shared:
        notes.append(
            "Shared each rise equally among the samples since the last report, which filled in "
            f"{counted(shared, 'value')}."
        )
    return replace(
        observations, outbreaks=runs, origin=replace(observations.origin, cumulative=True)
    )


def _new_cases(run: Outbreak, notes: Notes) -> Outbreak:
    nodes = run.values.shape[1]
    totals = np.column_stack([np.asarray(run.values, float), *run.totals.values()])
    if (dips := _dips(totals)).any():
        totals[dips] = np.nan
        first = show_time(run.times[int(dips.any(axis=1).argmax())])
        notes.append(
            f"Took {counted(int(dips.sum()), 'cumulative value')} as unreported, since the total "
            f"collapsed and was back at once, first at {first}."
        )
    restarts = _restarts(totals, run.times)
    if restarts.any():
        times = listing(map(show_time, run.times[np.flatnonzero(restarts.any(axis=1))]))
        notes.append(f"The cumulative values start again from zero at {times}.")
    new = _shared(_rises(totals, restarts), totals)[1:]
    backfilled = (np.isnan(totals[1:]) & ~np.isnan(new))[:, :nodes]
    return replace(
        run,
        values=np.ascontiguousarray(new[:, :nodes]),
        times=run.times[1:],
        totals=dict(zip(run.totals, new[:, nodes:].T, strict=True)),
        backfilled=backfilled if backfilled.any() else None,
    )


def _previous_rows(totals: Floats) -> Ints:
    """Return the row of the last report before each cell, or -1."""
    reported = np.where(np.isnan(totals), -1, np.arange(len(totals))[:, None])
    before = np.full(totals.shape, -1)
    before[1:] = np.maximum.accumulate(reported)[:-1]
    return before


def _previous(totals: Floats) -> Floats:
    rows = _previous_rows(totals)
    return np.where(rows >= 0, np.take_along_axis(totals, rows, 0), np.nan)


def _rises(totals: Floats, restarts: Bools) -> Floats:
    return totals - np.where(restarts, 0, _previous(totals))


def _dips(totals: Floats) -> Bools:
    """Flag placeholders, such as a lone 0 between two totals in the hundreds."""
    before, after = _previous(totals), _previous(totals[::-1])[::-1]
    return (totals < _COLLAPSE * before) & (after >= before) & (after - before < before - totals)


def _restarts(totals: Floats, times: pd.Index) -> Bools:
    """Flag the reports at which a total starts again: in most regions at once, or in January."""
    before = _previous(totals)
    collapsed = totals < _COLLAPSE * before
    if not collapsed.any():
        return collapsed
    largest = np.fmax.accumulate(totals - before)
    telling = (before > _SEVERAL_RISES * largest) & (largest > 0) & ~np.isnan(totals)
    fresh = telling & collapsed & (totals <= _USUAL_RISES * largest)
    turns = fresh.sum(axis=1) >= np.maximum(_MOST_REGIONS * telling.sum(axis=1), 1)
    soon_after = turns
    if isinstance(times, pd.DatetimeIndex):
        new_year = np.diff(times.year, prepend=times.year[0]) > 0
        starts = pd.Series(times.where(turns | new_year)).ffill()
        soon_after = (pd.Series(times) - starts <= _LATE_RESTART).to_numpy()
    return np.asarray((turns[:, None] & (totals < before)) | (soon_after[:, None] & collapsed))


def _shared(rises: Floats, totals: Floats) -> Floats:
    """Share each rise among the samples since the last report. Whole numbers stay whole."""
    if not np.isnan(totals).any():
        return rises
    rows = np.arange(len(totals))[:, None]
    start = _previous_rows(totals)
    end = np.minimum.accumulate(np.where(np.isnan(totals), rows[-1], rows)[::-1])[::-1]
    rise, span = np.take_along_axis(rises, end, 0), end - start
    whole = np.rint(rise * (rows - start) / span) - np.rint(rise * (rows - start - 1) / span)
    # A correction hides the true value of every sample that it covers.
    shares = np.where(rise % 1, rise / span, whole)
    return np.where(rise < 0, np.where(rows == end, rise, np.nan), shares)
