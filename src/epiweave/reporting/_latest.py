"""The last values: still filling in, a partial period, or a backlog.

Nothing follows them, so they are compared with the level before them, carried on by its trend
where that makes them less surprising. The yardstick is the error of the same comparison at
earlier times. The regions' sum is tested too, which shows a shortfall that none shows alone.
"""

import numpy as np

from epiweave._types import Bools, Floats
from epiweave.reporting._outliers import backlog_limit
from epiweave.reporting._series import (
    FALLING,
    STEADY_COUNT,
    WEEK,
    carried,
    deviation,
    earlier,
    log_ratio,
    means,
    rows_of,
    scatter,
    steadiness,
)

# Chosen on benchmarks/reporting.py, between what is found and what is wrongly set aside.
_HISTORY = 120  # samples that set the yardstick
_LEAST_SAMPLES = 5
_LAST_SHARE, _FIRST_SHARE = 0.7, 0.9  # the last value, and each before it, is under this share
_OWN_SCORES, _SHARED_SCORES = (4.0, 2.0), (2.5, 1.0)  # by so many deviations
_FINAL_ZEROS = 3  # so many are no report at all or a real fall, but not a partial one
_TREND_KEPT = 0.5  # when a shortfall is measured; the fall of a week of days is kept in full


class _Baseline:
    """The level of each column at each time, and its growth from one sample to the next."""

    def __init__(self, rates: Floats, period: int) -> None:
        rows = rows_of(rates)
        self.level = means(carried(rates), rows + 1 - period, rows + 1)
        self.growth = log_ratio(self.level, earlier(self.level, period)) / period
        self.lag = (period - 1) / 2  # of a mean behind its last sample

    def ahead(self, steps: int, rise: float, fall: float) -> Floats:
        """Return each cell's value as seen `steps` before, with shares of the trend kept."""
        trend = np.where(self.growth > 0, rise, fall) * np.minimum(self.growth, 1)
        return earlier(self.level * np.exp(trend * (steps + self.lag)), steps)


def latest_outliers(rates: Floats, daily: bool) -> tuple[Bools, Bools]:
    """Return the last values that are a backlog, and those that look incomplete."""
    high = np.zeros(rates.shape, dtype=bool)
    period = WEEK if daily else 1
    if len(rates) < period + _LEAST_SAMPLES:
        return high, high
    rates = rates[-_HISTORY:]
    baseline = _Baseline(rates, period)
    rising = baseline.ahead(1, rise=1, fall=0)
    usual = deviation(_yardstick(rising, rates), rising[-1])
    high[-1] = log_ratio(rates[-1], rising[-1]) > backlog_limit(usual, daily)

    ahead = [
        baseline.ahead(k + 1, rise=_TREND_KEPT, fall=1 if daily else _TREND_KEPT)
        for k in range(period + 1)
    ]
    own = _yardstick(rates, ahead[0])
    shared = _yardstick(_total(rates, rates), _total(ahead[0], rates))
    depths = np.zeros((2, rates.shape[1]), dtype=int)
    for depth in range(1, min(period + 1, len(rates) - period) + 1):
        tail, expected = rates[-depth:], np.stack([ahead[k][k - depth] for k in range(depth)])
        found = [_short(tail, expected, own, _OWN_SCORES), _together(tail, expected, shared)]
        if depth > 1 and not daily:  # the sample before the last must have been as short by itself
            found[0] &= _short(tail[:1], expected[:1], own, _OWN_SCORES)
            found[1] &= _together(tail[:1], expected[:1], shared)
        # A shortfall that has lasted a whole week, or two samples, is a real fall.
        depths[np.array(found)] = depth if depth <= max(period - 1, 1) else -1
    falling = _was_falling(carried(rates), np.r_[own, shared], daily)
    depths[0, falling[:-1]] = 0
    depths *= not falling[-1]
    depth_of = np.where((depths < 0).any(axis=0), 0, depths.max(axis=0))
    depth_of[(rates[-_FINAL_ZEROS:] == 0).all(axis=0)] = 0
    return high, rows_of(high) >= len(high) - depth_of


def _was_falling(rates: Floats, spread: Floats, daily: bool) -> Bools:
    """Tell for each column, and their sum, whether a steep fall preceded the last values."""
    rates = np.column_stack([rates, rates.sum(axis=1)])
    later, before = (rates[-8:-5], rates[-15:-8]) if daily else (rates[-2:-1], rates[-3:-2])
    steep = FALLING if daily else FALLING * np.exp(-spread)  # single samples also fall by chance
    return np.asarray(later.mean(axis=0) < steep * before.mean(axis=0))


def _yardstick(lower: Floats, upper: Floats) -> Floats:
    """Return the scatter of the earlier times at which the first was below the second."""
    errors = log_ratio(lower, upper)[2:-1]
    return scatter(errors, steadiness((lower + upper) / 2)[2:-1] * (errors <= 0))


def _total(values: Floats, known: Floats) -> Floats:
    return np.asarray(np.where(np.isnan(known), 0.0, values).sum(axis=1, keepdims=True))


def _short(tail: Floats, expected: Floats, spread: Floats, scores: tuple[float, float]) -> Bools:
    """Tell for each column whether all of its tail falls short."""
    # The yardstick holds the Poisson noise of earlier levels already. A lower level may have more.
    shortfall, usual = -log_ratio(tail, expected), np.maximum(spread, deviation(0.0, expected))
    short = (shortfall > np.maximum(scores[1] * usual, -np.log(_FIRST_SHARE))).all(axis=0)
    short &= shortfall[-1] > np.maximum(scores[0] * usual[-1], -np.log(_LAST_SHARE))
    return np.asarray(short)


def _together(tail: Floats, expected: Floats, spread: Floats) -> Bools:
    """Return the regions that take part in a shortfall of the sum, if most do."""
    found, due = _total(tail, tail), _total(expected, tail)
    if not _short(found, due, spread, _SHARED_SCORES)[0]:
        return np.zeros(tail.shape[1], dtype=bool)
    short = tail[-1] < expected[-1] * np.sqrt((found[-1] + 1) / (due[-1] + 1)) + 1
    most = np.average(short, weights=steadiness(expected[-1]) * np.isfinite(tail[-1])) > 0.5
    return np.asarray(most & (short | (expected[-1] < STEADY_COUNT)))
