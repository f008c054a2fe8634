"""Right truncation of daily counts: a shortfall that deepens towards the last day.

    log total[t] = trend[t] + fall[t] + log F(age of t) + noise

The trend's slope is a random walk. A fall is a step, a holiday's dip, or a turn to a steady
decline: it cannot keep steepening. F is 1, or a gamma distribution function, as when reports take
some days. Each pair of a fall and an F is weighed by its likelihood.
"""

from itertools import product

import numpy as np
from scipy.special import gammainc, log_softmax, logsumexp, softmax

from epiweave._types import Bools, Floats
from epiweave.reporting._series import WEEK, carried, roughness

_DAYS = 5 * WEEK
_SLOPE_DRIFT = 0.012  # in a day: a growth rate changes by 0.03 in a week
_ODDS = 3.0  # log odds against truncation
_USUAL_DELAY = 2.0  # days: the mean of an exponential prior on the mean delay


def truncated_days(rates: Floats, backlog: Bools) -> int:
    """Return how many last days of the regions' total are still filling in.

    >>> steady = np.full((30, 1), 500.0)
    >>> filling = steady * np.c_[[1] * 25 + [0.9, 0.8, 0.6, 0.35, 0.1]]
    >>> truncated_days(steady, steady < 0), truncated_days(filling, steady < 0)
    (0, 4)
    """
    rates = np.where(backlog, np.nan, rates)[-_DAYS:]
    seen = np.flatnonzero(np.isfinite(rates).any(axis=1))
    if len(seen) < 2 * WEEK or not np.nansum(rates[-WEEK:]):
        return 0
    total, ages = carried(rates).sum(axis=1)[seen] + 0.5, (seen[-1] - seen).astype(float)
    noise = roughness(total[:-3, None]) ** 2 / 1.5 + 1 / total
    walk = (ages - ages[:, None]).clip(0).T  # of each day's change of slope
    trend = _SLOPE_DRIFT**2 * walk.T @ walk + 100 + np.outer(ages, ages)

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
    late = fits[1:] + log_softmax(np.log(mean[:, 0]) - mean[:, 0] / _USUAL_DELAY)
    if logsumexp(late) - _ODDS < fits[0]:
        return 0
    # A shortfall within the noise does less harm than the loss of a day.
    short = 1 - softmax(late) @ shares[1:] > np.clip(1.5 * np.sqrt(noise), 0.1, 0.3)
    # A long delay cannot be told from a real decline, so its milder days are left to the user.
    return int(min(short.sum(), WEEK - 1) + len(rates) - 1 - seen[-1])
