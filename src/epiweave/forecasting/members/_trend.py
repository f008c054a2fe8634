"""The level and growth rate of a noisy log series, from a bank of damped-trend smoothers.

    level[t] = level[t − 1] + φ slope[t − 1] + a e[t],    slope[t] = φ slope[t − 1] + a b e[t]

Here e is the error of the first two terms (Gardner and McKenzie 1985).
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from epiweave._types import Floats
from epiweave.forecasting._panel import importance_of, offset_of
from epiweave.forecasting._series import ahead, moving_means, reach, recency

# Judgements: a grid over the useful range of a, b and φ.
_LEVEL_GAINS = (0.3, 0.6, 1.0)
_SLOPE_GAINS = (0.1, 0.25, 0.5, 0.8)
_DAMPINGS = (0.6, 0.8, 0.9)
# Set on the development data of benchmarks/forecast.py.
_HALF_LIFE = 50  # periods, of the errors that rank the smoothers
_SHARPNESS = 1.0  # for each effective sample: how strongly the best smoothers are preferred
_MOST_SHARPNESS = 30.0
_LEAST_FALL = 0.05  # of the present level: the offset must not push a forecast through zero


@dataclass(frozen=True, eq=False)
class Trend:
    """A weighted mean of smoothers. Every value at a time uses the series up to that time."""

    level: Floats  # time
    slopes: Floats  # time x smoother, already weighted
    dampings: Floats  # smoother

    @property
    def slope(self) -> Floats:
        """The growth rate per step at each time."""
        total: Floats = self.slopes.sum(axis=1)
        return total

    def extrapolate(self, steps: int) -> Floats:
        """Return the level expected `steps` after each time."""
        return self.level + self.slopes @ reach(self.dampings, steps)


def fit_trend(total: Floats, period: int) -> Trend:
    """Run every smoother on the log total, and weight each by its errors a few periods ahead."""
    series = np.log(total + offset_of(total))
    gain, slope_gain, damping = np.array(list(product(_LEVEL_GAINS, _SLOPE_GAINS, _DAMPINGS))).T
    damping = damping ** (period**-0.5)
    levels, slopes = np.zeros((2, len(series), len(gain)))
    levels[0] = series[0]
    for k in range(1, len(series)):
        drift = damping * slopes[k - 1]
        surprise = series[k] - levels[k - 1] - drift
        # The gains start as those of a least-squares line through all the samples so far.
        line = 2 / ((k + 1) * (k + 2))
        levels[k] = levels[k - 1] + drift + np.maximum(gain, (2 * k + 1) * line) * surprise
        slopes[k] = drift + np.maximum(gain * slope_gain, 3 * line) * surprise

    weights = importance_of(total) * recency(len(series), _HALF_LIFE * period)
    losses = []
    for steps in {1, 2, 3, 4} if period == 1 else {1, period // 2, period, 2 * period}:
        errors = levels + slopes * reach(damping, steps) - ahead(series, steps)[:, None]
        losses.append(np.log(weights @ np.nan_to_num(np.abs(errors)) + 1e-12))
    loss = np.mean(losses, axis=0)
    sharpness = min(_SHARPNESS * weights.sum() ** 2 / (weights @ weights), _MOST_SHARPNESS)
    trust = np.exp(-sharpness * (loss - loss.min()))
    trust /= trust.sum()
    return Trend(levels @ trust, slopes * trust, damping)


def totals_from(logs: Floats, total: Floats, period: int) -> Floats:
    """Turn horizon x time forecasts on the scale of `fit_trend` back into totals."""
    floor = _LEAST_FALL * (moving_means(total, 3 * period) + 1)
    totals: Floats = np.maximum(np.exp(logs) - offset_of(total), floor)
    return totals
