"""The pooled learner: one regression for all nodes, so that each learns from the others' waves.

    log E x_i[t + h] = log level_i + (a_h + b_h noise_i + c_h steadiness_i)ᵀ predictors_i

The predictors are the node's own growth and height, those of all nodes, and the time of year. The
two modifiers let a noisy or small node trust its own last values less. The idea of one learner over
all regions is that of Flusion (Ray et al. 2025), which uses boosted trees.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from epiweave._types import Floats
from epiweave.forecasting._panel import IMPORTANCE, Panel
from epiweave.forecasting._series import change, discounted_means, mean_of, moving_means, recency
from epiweave.forecasting.members._links import Links
from epiweave.forecasting.members._regression import fit_changes

# Set on the development data of benchmarks/forecast.py. Lengths of time are in periods.
_HALF_LIVES = (1, 3, 9, 26)  # of the means that a node is compared with
_USUAL_HALF_LIFE = 100
_NOISE_HALF_LIFE = 8
_GROWTH_LAGS = (0, 1, 2, 4)
_HALF_LIFE = 200  # of the samples' weights
_SOFT_LIMIT = 3.0  # root mean squares: a predictor saturates there, which keeps new extremes safe
_BACKGROUND = 0.1  # cases, so that a node without any can get some
_SMALL_COUNT = 2.0  # a level of this size has half the weight


def pooled_regression(panel: Panel, links: Sequence[Links]) -> Floats:
    """Return the horizon x origin x node counts that the regression expects."""
    level, period = panel.level + _BACKGROUND, panel.period
    weights = (level + 1) ** IMPORTANCE * level / (level + _SMALL_COUNT)
    weights *= recency(len(level), _HALF_LIFE * period)[:, None]
    weights[: 3 * period] /= 10  # little growth is known yet
    weights /= weights.sum(axis=1).mean() * period
    return fit_changes(panel, level, _design(panel, links, weights), weights)


def _design(panel: Panel, links: Sequence[Links], weights: Floats) -> Floats:
    """Return the time x column x node design, in single precision to save memory."""

    def mean(values: Floats) -> Floats:
        return mean_of(values, weights, axis=(0, 1))

    usual = discounted_means(panel.counts, _USUAL_HALF_LIFE * panel.period) + _BACKGROUND
    shares = usual / usual.sum(axis=1, keepdims=True)
    columns = [np.ones(shares.shape, np.float32)]
    for predictor in _predictors(panel, links, shares):
        scaled = np.tanh(predictor / (_SOFT_LIMIT * np.sqrt(mean(predictor**2)) + 1e-6))
        columns.append(np.broadcast_to((_SOFT_LIMIT * scaled).astype(np.float32), shares.shape))
    own = np.log1p(panel.counts)
    own -= mean_of(own, np.sqrt(shares), axis=1)
    bends = np.abs(change(own, 1) - change(own, 2, 1))
    noise = np.log(discounted_means(bends, _NOISE_HALF_LIFE * panel.period) + 0.02)
    steadiness = 2 * (panel.steadiness - mean(panel.steadiness))
    modifiers = np.stack(
        [columns[0], np.tanh(noise - mean(noise)), steadiness], 1, dtype=np.float32
    )
    design = modifiers[:, :, None] * np.stack(columns, axis=1)[:, None]
    return np.asarray(design.reshape(len(shares), -1, shares.shape[1]))


def _predictors(panel: Panel, links: Sequence[Links], shares: Floats) -> Iterator[Floats]:
    """Yield time x node or time x 1 predictors, each from the samples up to its time."""
    counts, period = panel.counts, panel.period
    own = np.log1p(panel.recent)
    total = np.log(panel.recent.sum(axis=1, keepdims=True) + panel.total_offset)
    for near, far in pairwise(_GROWTH_LAGS):
        growth = change(own, far * period, near * period)
        yield from (growth, mean_of(growth, np.sqrt(shares), axis=1))
    yield from (change(total, period), change(total, 3 * period, period))
    for logs in (own, total):
        height = logs - np.log(discounted_means(np.exp(logs), _USUAL_HALF_LIFE * period))
        yield from (height, np.expm1(height / 2))  # the root stands for depletion near a peak

    means = [discounted_means(counts, life * period) for life in _HALF_LIVES]
    gaps = [short - long for short, long in pairwise([own, *np.log1p(means)])]
    yield from gaps
    excess = np.log1p(means[0]) - np.log1p(shares * means[0].sum(axis=1, keepdims=True))
    for link in links:
        yield from (link.average(values) - values for values in (excess, gaps[1]))
    if period > 1:
        for days in (1, period // 2):
            yield from (np.log1p(moving_means(counts, days)) - own, change(own, days))
    if panel.season:
        angle = 2 * np.pi * np.arange(len(counts))[:, None] / panel.season
        yield from (np.sin(angle), np.cos(angle))
