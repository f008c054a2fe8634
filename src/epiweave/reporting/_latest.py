"""The last values: still filling in, a partial period, or a backlog.

Nothing follows them, so they are compared with the level before them, carried on by its trend
where that makes them less surprising. The yardstick is the error of the same comparison at
earlier times. The regions' sum is tested too, which shows a shortfall that none shows alone.

Daily counts are also tested for right truncation, a shortfall that deepens towards the last day:

    log total[t] = trend[t] + fall[t] + log F(age of t) + noise

The trend's slope is a random walk. A fall is a step, a holiday's dip, or a turn to a steady
decline: it cannot keep steepening. F is 1, or a gamma distribution function, as when reports take
some days. Each pair of a fall and an F is weighed by its likelihood.
"""

from itertools import product

import numpy as np
from scipy.special import gammainc, log_softmax, logsumexp, softmax

from epiweave._types import Bools, Floats
from epiweave.reporting._outliers import backlog_limit
from epiweave.reporting._series import (
    STEADY_COUNT,
    WEEK,
    carried,
    deviation,
    earlier,
    log_ratio,
    means,
    roughness,
    rows_of,
    scatter,
    steadiness,
)
from epiweave.reporting._settings import ARTEFACTS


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
    if len(rates) < period + ARTEFACTS.least_samples:
        return high, high
    rates = rates[-ARTEFACTS.yardstick :]
    baseline = _Baseline(rates, period)
    rising = baseline.ahead(1, rise=1, fall=0)
    usual = deviation(_yardstick(rising, rates), rising[-1])
    high[-1] = log_ratio(rates[-1], rising[-1]) > backlog_limit(usual, daily)

    ahead = [
        baseline.ahead(k + 1, rise=ARTEFACTS.trend_kept, fall=1 if daily else ARTEFACTS.trend_kept)
        for k in range(period + 1)
    ]
    own = _yardstick(rates, ahead[0])
    shared = _yardstick(_total(rates, rates), _total(ahead[0], rates))
    depths = np.zeros((2, rates.shape[1]), dtype=int)
    for depth in range(1, min(period + 1, len(rates) - period) + 1):
        tail, expected = rates[-depth:], np.stack([ahead[k][k - depth] for k in range(depth)])
        found = [
            _short(tail, expected, own, ARTEFACTS.own_scores),
            _together(tail, expected, shared),
        ]
        if depth > 1 and not daily:  # the sample before the last must have been as short by itself
            found[0] &= _short(tail[:1], expected[:1], own, ARTEFACTS.own_scores)
            found[1] &= _together(tail[:1], expected[:1], shared)
        # A shortfall that has lasted a whole week, or two samples, is a real fall.
        depths[np.array(found)] = depth if depth <= max(period - 1, 1) else -1
    falling = _was_falling(carried(rates), np.r_[own, shared], daily)
    depths[0, falling[:-1]] = 0
    depths *= not falling[-1]
    depth_of = np.where((depths < 0).any(axis=0), 0, depths.max(axis=0))
    depth_of[(rates[-ARTEFACTS.final_zeros :] == 0).all(axis=0)] = 0
    return high, rows_of(high) >= len(high) - depth_of


def _was_falling(rates: Floats, spread: Floats, daily: bool) -> Bools:
    """Tell for each column, and their sum, whether a steep fall preceded the last values."""
    rates = np.column_stack([rates, rates.sum(axis=1)])
    later, before = (rates[-8:-5], rates[-15:-8]) if daily else (rates[-2:-1], rates[-3:-2])
    steep = ARTEFACTS.falling * (1 if daily else np.exp(-spread))  # single samples fall by chance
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
    short = (shortfall > np.maximum(scores[1] * usual, -np.log(ARTEFACTS.first_share))).all(axis=0)
    short &= shortfall[-1] > np.maximum(scores[0] * usual[-1], -np.log(ARTEFACTS.last_share))
    return np.asarray(short)


def _together(tail: Floats, expected: Floats, spread: Floats) -> Bools:
    """Return the regions that take part in a shortfall of the sum, if most do."""
    found, due = _total(tail, tail), _total(expected, tail)
    if not _short(found, due, spread, ARTEFACTS.shared_scores)[0]:
        return np.zeros(tail.shape[1], dtype=bool)
    short = tail[-1] < expected[-1] * np.sqrt((found[-1] + 1) / (due[-1] + 1)) + 1
    most = np.average(short, weights=steadiness(expected[-1]) * np.isfinite(tail[-1])) > 0.5
    return np.asarray(most & (short | (expected[-1] < STEADY_COUNT)))


def truncated_days(rates: Floats, backlog: Bools) -> int:
    """Return how many last days of the regions' total are still filling in.

    >>> steady = np.full((30, 1), 500.0)
    >>> filling = steady * np.c_[[1] * 25 + [0.9, 0.8, 0.6, 0.35, 0.1]]
    >>> truncated_days(steady, steady < 0), truncated_days(filling, steady < 0)
    (0, 4)
    """
    rates = np.where(backlog, np.nan, rates)[-ARTEFACTS.truncation_days :]
    seen = np.flatnonzero(np.isfinite(rates).any(axis=1))
    if len(seen) < 2 * WEEK or not np.nansum(rates[-WEEK:]):
        return 0
    total, ages = carried(rates).sum(axis=1)[seen] + 0.5, (seen[-1] - seen).astype(float)
    noise = roughness(total[:-3, None]) ** 2 / 1.5 + 1 / total
    walk = (ages - ages[:, None]).clip(0).T  # of each day's change of slope
    trend = ARTEFACTS.slope_drift**2 * walk.T @ walk + 100 + np.outer(ages, ages)

    since = (np.arange(1, 3 * WEEK)[:, None] - ages).clip(0)
    turns = [slope * since for slope in (0, 0, 0.05, 0.1, 0.15, 0.2, 0.3)]
    steps = [depth * (since > 0) for depth in (0.3, 0.6, 1.2, 2.4)]
    days = np.arange(1, WEEK + 1)[:, None]
    dips = [depth * (ages < days) * (1 + (ages == age)) for depth in (0.2, 0.4) for age in (0, 1)]
    delays = np.array(list(product(np.geomspace(1, 6, 8), (2, 4, 8), (0.4, 1))))
    mean, shape, lead = delays.T[..., None]
    shares = np.vstack([ages**0, gammainc(shape, (ages + lead) * shape / mean)])
    logs = np.log(shares + 1e-3)
    covariance = trend + np.eye(len(ages)) * (noise + (0.15 * logs) ** 2)[:, None]
    errors = np.log(total) + np.vstack(turns + steps + dips) - logs[:, None]
    squares = (errors @ np.linalg.inv(covariance) * errors).sum(axis=2)
    fits = logsumexp(-squares / 2, axis=1) - np.linalg.slogdet(covariance)[1] / 2
    late = fits[1:] + log_softmax(np.log(mean[:, 0]) - mean[:, 0] / ARTEFACTS.usual_delay)
    if logsumexp(late) - ARTEFACTS.truncation_odds < fits[0]:
        return 0
    # A shortfall within the noise does less harm than the loss of a day.
    short = 1 - softmax(late) @ shares[1:] > np.clip(1.5 * np.sqrt(noise), 0.1, 0.3)
    # A long delay cannot be told from a real decline, so its milder days are left to the user.
    lacking = min(short.sum(), WEEK - 1)
    if total[-1] > total[-1 - lacking]:  # a dip that is over, which no delay can make
        return 0
    return int(lacking + len(rates) - 1 - seen[-1])
