"""The last values: still filling in, a partial period, or a backlog.

Nothing follows them, so they are compared with the level before them, carried on by its trend
where that makes them less surprising. The yardstick is the error of the same comparison at
earlier times. The regions' sum is tested too, which shows a shortfall that none shows alone.
"""

import numpy as np

from epiweave._types import Bools, Floats
from epiweave.reporting._outliers import BACKLOG_RATIO, OUTLIER_SCORE
from epiweave.reporting._series import (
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

# Judgements, checked by benchmarks/reporting.py.
_HISTORY = 120  # samples that set the yardstick
_LEAST_SAMPLES = 5
_LAST_SHARE, _LAST_SCORE = 0.7, 4.0  # the last value is under this share, by so many deviations
_FIRST_SHARE, _FIRST_SCORE = 0.9, 2.0  # and those before it that are filling in, likewise


def latest_outliers(rates: Floats, daily: bool) -> tuple[Bools, Bools]:
    """Return the last values that are a backlog, and those that look incomplete."""
    high, low = np.zeros((2, *rates.shape), dtype=bool)
    period = WEEK if daily else 1
    if len(rates) < period + _LEAST_SAMPLES:
        return high, low
    rates = rates[-_HISTORY:]
    rows = rows_of(rates)
    level = means(carried(rates), rows + 1 - period, rows + 1)
    growth = log_ratio(level, earlier(level, period)) / period
    lag = (period - 1) / 2  # of a mean behind its last sample

    def expected(ahead: int, trend: Floats) -> Floats:
        return earlier(level * np.exp(trend * (ahead + lag)), ahead)

    rising = expected(1, growth.clip(0, 1))
    limit = OUTLIER_SCORE * deviation(_yardstick(rates, rising), rising[-1])
    high[-1] = log_ratio(rates[-1], rising[-1]) > np.maximum(limit, np.log(BACKLOG_RATIO))

    falling = np.minimum(growth, 0)
    own, shared = np.zeros(rates.shape[1], dtype=int), np.zeros(rates.shape[1], dtype=int)
    for depth in range(1, min(period + 1, len(rates) - period) + 1):
        ahead = [expected(k + 1, falling) for k in range(depth)]
        tail = np.stack([values[k - depth] for k, values in enumerate(ahead)])
        found = _short(rates[-depth:], tail, _yardstick(rates, ahead[0]))
        # A shortfall that has lasted longer than a week, or a sample, is a real fall.
        own[found] = depth if depth <= max(period - 1, 1) else 0
        together = _short_together(rates, ahead[0], tail)
        shared[together] = depth if depth <= max(period - 1, 1) else 0
    low = rows_of(low) >= len(low) - np.maximum(own, shared)
    return high, low


def _yardstick(rates: Floats, expected: Floats) -> Floats:
    return scatter(log_ratio(rates, expected)[2:-1], steadiness(expected[2:-1]))


def _short(tail: Floats, expected: Floats, spread: Floats) -> Bools:
    """Tell for each column whether all of its tail falls short, in the way of late reports."""
    shortfall, usual = -log_ratio(tail, expected), deviation(spread, expected)
    short = (shortfall > np.maximum(_FIRST_SCORE * usual, -np.log(_FIRST_SHARE))).all(axis=0)
    short &= shortfall[-1] > np.maximum(_LAST_SCORE * usual[-1], -np.log(_LAST_SHARE))
    return np.asarray(short)


def _short_together(rates: Floats, past: Floats, expected: Floats) -> Bools:
    """Return the regions that take part in a shortfall of the sum, if most do."""
    tail = rates[-len(expected) :]

    def total(values: Floats, known: Floats) -> Floats:
        return np.where(np.isnan(known), 0.0, values).sum(axis=1, keepdims=True)

    found, due = total(tail, tail), total(expected, tail)
    spread = _yardstick(total(rates, rates), total(past, rates))
    if not _short(found, due, spread)[0]:
        return np.zeros(rates.shape[1], dtype=bool)
    short = tail[-1] < expected[-1] * np.sqrt((found[-1] + 1) / (due[-1] + 1)) + 1
    most = np.average(short, weights=steadiness(expected[-1]) * np.isfinite(tail[-1])) > 0.5
    return np.asarray(most & (short | (expected[-1] < STEADY_COUNT)))
