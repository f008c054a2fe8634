"""From reports to a complete table of counts: gaps, weekdays, backlogs and late reports."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiweave._types import Bools, Floats
from epiweave.forecasting._calendar import WEEK, has_weekdays, weekday_factors
from epiweave.forecasting._fit import History
from epiweave.forecasting._series import MAD, change, lagged

_LARGEST_PSEUDO_COUNT = 1000  # the mean value, where rates show no smallest step
_WHOLE = 0.05  # distance from a whole number that rounding of the rates explains
_MOST_CASES = 1e6  # past it, a gap is the last digit of a rate and not a case
_FILL_MEMORY = 0.5  # of a node's earlier level, when it stands in for a missing value
_PSEUDO_COUNT = 5.0
_STRAY_RATIO = 2.5  # a stray value is this many times off its expectation,
_STRAY_SCORE = 5.0  # and this many of its node's usual deviations
_LEAST_DEVIATION = 0.05
_LATE_SCORE = 1.0  # usual deviations below its expectation from which a last value looks late
_LATE_SHARE = 0.5  # of the shortfall beyond that is put back


@dataclass(frozen=True, eq=False)
class Table:
    """Counts without gaps or weekday pattern. Times `unit` and `weekdays` they are reports."""

    counts: Floats  # time x node
    seen: Bools  # the cells that hold a report which is believed
    strays: Bools  # the reports that were set aside
    unit: Floats  # node: the value of one case
    weekdays: Floats  # position in the cycle x node; one row of ones without a cycle

    @property
    def pace(self) -> int:
        """Samples in the period that memories are measured in: a week of days, else one."""
        return len(self.weekdays)


def prepare(values: Floats, history: History) -> Table:
    """Return the table for time x node `values`, whose first and last rows hold a report."""
    unit = np.ones(values.shape[1]) if history.whole else _one_case(values)
    reports = values / unit
    counts, weekdays = fill(reports), np.ones((1, values.shape[1]))
    if history.cycle == WEEK or (history.cycle is None and has_weekdays(counts.sum(axis=1))):
        weekdays = weekday_factors(counts)
        reports /= weekdays[np.arange(len(reports)) % WEEK]
        counts = fill(reports)
    expected, deviation = _expectations(counts)
    strays = _strays(counts, expected, deviation) & np.isfinite(reports)
    reports[strays] = np.nan
    if strays.any():  # a backlog must not be carried into the gaps after it
        counts = np.where(strays, expected, fill(reports))
    if history.may_be_late:
        counts[-1] = _topped_up(counts[-1], expected[-1], deviation[-1])
    return Table(counts, np.isfinite(reports), strays, unit, weekdays)


def _one_case(values: Floats) -> Floats:
    """Return what one case adds to each node's rate: the smallest gap between its values.

    A node whose values are no multiples of that gap gets the typical one.
    """
    gaps = np.diff(np.sort(values, axis=0), axis=0)
    smallest = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf)
    varies = np.isfinite(smallest)
    floor = np.nanmean(values) / _LARGEST_PSEUDO_COUNT
    typical = max(np.median(smallest[varies]) if varies.any() else 0.0, floor) or 1e-9
    cases = np.nan_to_num(values) / smallest
    counted = (
        varies
        & (np.abs(cases - np.rint(cases)).max(axis=0) < _WHOLE)
        & (cases.max(axis=0) < _MOST_CASES)
    )
    return np.where(counted, smallest, typical)


def fill(reports: Floats) -> Floats:
    """Let each missing cell follow the nodes that did report, from its node's nearest values.

    >>> fill(np.array([[99.0, 10.0], [199.0, np.nan]])).tolist()
    [[99.0, 10.0], [199.0, 20.0]]
    """
    missing = np.isnan(reports)
    if not missing.any():
        return reports.copy()
    rows = ~missing.all(axis=1)
    filled = np.full(reports.shape, np.nan)
    forwards = _carry(reports[rows])
    filled[rows] = _carry(forwards[::-1])[::-1] if missing[0].any() else forwards
    if not np.isnan(filled).any():
        return filled
    logs = pd.DataFrame(np.log1p(filled)).interpolate(limit_direction="both").to_numpy()
    return np.where(np.isnan(filled), np.expm1(np.nan_to_num(logs)), filled)


def _carry(reports: Floats) -> Floats:
    filled = reports.copy()
    level = filled[0].copy()
    for row in filled[1:]:
        both = np.isfinite(row) & np.isfinite(level)
        level *= (row[both].sum() + 1) / (level[both].sum() + 1)
        np.copyto(row, level, where=np.isnan(row))
        level = np.where(np.isnan(level), row, _FILL_MEMORY * level + (1 - _FILL_MEMORY) * row)
    return filled


def _expectations(counts: Floats) -> tuple[Floats, Floats]:
    """Return what each cell should hold given the rows before, and its usual log deviation."""
    logs = np.log(counts + _PSEUDO_COUNT)
    # A median over the nodes ignores one node's backlog.
    drift = _weighted_median(change(logs, 1), np.sqrt(lagged(counts, 1) + 1)).cumsum()
    relative = logs - drift[:, None]
    before = np.median([lagged(relative, k) for k in (1, 2, 3)], axis=0)
    expected = np.maximum(np.exp(before + _without_jumps(drift)[:, None]) - _PSEUDO_COUNT, 0.0)
    own = MAD * np.median(np.abs(relative - before)[1:], axis=0)
    return expected, np.sqrt(own**2 + _LEAST_DEVIATION**2 + 2 / (expected + _PSEUDO_COUNT))


def _without_jumps(drift: Floats) -> Floats:
    """Put the recent trend in the place of a jump that all nodes make together."""
    rate = np.median([change(drift, k + 1, k) for k in range(1, 6)], axis=0)
    trend = np.median([lagged(drift, k) + k * rate for k in (1, 2, 3)], axis=0)
    bend = np.abs(change(drift, 1) - change(drift, 2, 1))
    # At a sharp peak the trend is far off too, but the turn takes several steps.
    jump = np.min([np.abs(drift - trend), np.abs(change(drift, 1)), bend], axis=0)
    usual = MAD * np.median(bend[1:])
    return np.where(jump > max(_STRAY_SCORE * usual, np.log(_STRAY_RATIO)), trend, drift)


def _weighted_median(values: Floats, weights: Floats) -> Floats:
    order = values.argsort(axis=1)
    mass = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
    middle = (mass < mass[:, -1:] / 2).sum(axis=1, keepdims=True)
    return np.take_along_axis(values, np.take_along_axis(order, middle, axis=1), axis=1)[:, 0]


def _strays(counts: Floats, expected: Floats, deviation: Floats) -> Bools:
    """Find backlogs and dropped reports: far off the rows before, and not borne out after."""
    logs = np.log(counts + _PSEUDO_COUNT)
    surprise = logs - np.log(expected + _PSEUDO_COUNT)
    limit = np.maximum(_STRAY_SCORE * deviation, np.log(_STRAY_RATIO))
    # A value that goes on from the one before it is a new level or a steep wave.
    sudden = change(logs, 1) * np.sign(surprise) > np.abs(surprise) * 0.75
    strays: Bools = (np.abs(surprise) > limit) & sudden
    strays[:-1] &= (logs[:-1] - logs[1:]) * np.sign(surprise[:-1]) > np.abs(surprise[:-1]) / 2
    strays[:3] = False
    return strays


def _topped_up(last: Floats, expected: Floats, deviation: Floats) -> Floats:
    """Move values that fall well short towards their expectation: reports may be pending."""
    shortfall = np.log((expected + _PSEUDO_COUNT) / (last + _PSEUDO_COUNT))
    lift = _LATE_SHARE * np.maximum(shortfall - _LATE_SCORE * deviation, 0)
    raised: Floats = last + (last + _PSEUDO_COUNT) * np.expm1(lift)
    return raised
