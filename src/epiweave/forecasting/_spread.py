"""How wrong the forecast will be: a common error, each node's own, and the noise of counting."""

from functools import cache

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri, stdtrit

from epiweave._types import Floats, Ints
from epiweave.forecasting._distribution import LEVELS
from epiweave.forecasting._growth import Growth
from epiweave.forecasting._series import nonnegative_solution, recency
from epiweave.forecasting._sharing import Sharing

# Lengths of time are in periods: weeks for daily data, otherwise samples.
_COMMON_HALF_LIFE = 100
_COMMON_RECENT, _COMMON_INERTIA = 4, 12  # half-life of recent errors; periods they must outweigh
_COMMON_SCALE = 1.2  # standard deviations in a mean absolute error
_COMMON_PRIOR = 0.5  # periods of evidence that the error grows from the horizon before it
_WIDENING = 0.8  # the power of the horizon with which it does
_GROWTH_DOUBT = 0.1  # of the forecast change itself

_OWN_HALF_LIFE = 100
_OWN_RECENT, _OWN_INERTIA = 3, 1
_NODE_RECENT, _NODE_INERTIA = 26, 8
_OWN_IMPORTANCE = 0.25
_OWN_PRIOR = 3.0  # cells of evidence for the variances of the horizon before
_FIRST_GUESS = (1.0, 0.02)  # Poisson noise, and a relative error of 14%
_LEAST_VARIANCES = (0.02, 1e-6)
_LARGEST_SQUARE = 8.0  # variances: a larger squared error counts as this
_NOISE_SCALE = 0.85  # the heavy tails of the rate already cover part of the noise

_FREEDOM = 7  # of the Student distribution of the errors
_POWER = 0.15  # errors are symmetric in this power of the count; 0 would be its log
_POINTS, _STRIDE = 987, 610  # a Fibonacci lattice covers error x noise evenly
_SHAPES = np.geomspace(1e-3, 1e8, 500)
_BLOCK = 2000  # cells


def common_spread(growth: Growth, horizons: Ints, pace: int) -> Floats:
    """Return the standard deviation of the log total at each fitted horizon."""
    known = np.isfinite(growth.errors)
    known[: min(2, len(known) - 3)] = False
    sizes = np.abs(np.nan_to_num(growth.errors))
    weights = growth.importance * recency(len(known), _COMMON_HALF_LIFE * pace)
    typical = np.empty(len(horizons))
    guess, trust = np.hypot(_FIRST_GUESS[1] ** 0.5, (growth.totals[0] + 1) ** -0.5), 1e-9
    for k, steps in enumerate(horizons):
        evidence = weights * known[:, k] / weights.mean()
        typical[k] = (evidence @ sizes[:, k] + trust * guess) / (evidence.sum() + trust) + 1e-9
        following = horizons[min(k + 1, len(horizons) - 1)]
        guess, trust = typical[k] * (following / steps) ** _WIDENING, _COMMON_PRIOR * following
    typical = np.maximum.accumulate(typical)

    recent = recency(len(known), _COMMON_RECENT * pace) * known[:, 0]
    inertia = _COMMON_INERTIA / 2 * pace
    lately = (recent @ sizes[:, 0] / typical[0] + inertia) / (recent.sum() + inertia)
    totals = growth.totals[horizons] + growth.offset
    moved = np.log(totals / (growth.totals[0] + growth.offset))
    spread = np.hypot(_COMMON_SCALE * typical * lately, _GROWTH_DOUBT * moved)
    # Errors were measured on the total plus its offset, which hides part of them.
    unhidden: Floats = spread * np.minimum(totals / growth.totals[horizons], 2.0)
    return unhidden


class OwnSpread:
    """Fits variance = a * count + b * count ** 2 to the errors of one horizon after another."""

    def __init__(self, pace: int) -> None:
        self._pace = pace
        self._pooled = np.array(_FIRST_GUESS)
        self._steps = 1

    def fit(self, sharing: Sharing, steps: int) -> Floats:
        """Return a and b for each node, scaled by the recent errors of all nodes and of each."""
        self._pooled = self._pooled * [1.0, steps / self._steps]
        self._steps = steps
        mean, observed = sharing.expected + 0.01, sharing.observed
        if not len(mean):
            return np.outer(self._pooled, np.ones(len(sharing.shares)))
        rooted = 4 * mean * (np.sqrt(observed + 0.25) - np.sqrt(mean + 0.25)) ** 2
        squares = np.where(mean > 3, rooted, (observed - mean) ** 2)
        age = (sharing.origins[-1] - sharing.origins)[:, None] / self._pace
        informative = sharing.seen * mean / (mean + 1)
        total = mean.sum(axis=1, keepdims=True) + 1
        importance = (total / total.mean()) ** _OWN_IMPORTANCE * 0.5 ** (age / _OWN_HALF_LIFE)
        self._pooled = _fit_variances(squares, mean, informative * importance, self._pooled)

        ratios = _ratios(squares, mean, self._pooled)
        weights = informative * 0.5 ** (age / _OWN_RECENT)
        inertia = _OWN_INERTIA * self._pace * mean.shape[1]
        lately = ((weights * ratios).sum() + inertia) / (weights.sum() + inertia)
        weights = informative * 0.5 ** (age / _NODE_RECENT)
        ratios /= ((weights * ratios).sum() + 1) / (weights.sum() + 1)
        inertia = _NODE_INERTIA * self._pace
        by_node = ((weights * ratios).sum(axis=0) + inertia) / (weights.sum(axis=0) + inertia)
        return np.outer(self._pooled * [_NOISE_SCALE, 1.0], lately * by_node)


def _ratios(squares: Floats, mean: Floats, variances: Floats) -> Floats:
    variance = mean * (variances[0] + variances[1] * mean)
    ratios: Floats = np.minimum(squares / variance, _LARGEST_SQUARE * (1 + 1 / mean))
    return ratios


def _fit_variances(squares: Floats, mean: Floats, weights: Floats, prior: Floats) -> Floats:
    """Take scoring steps, each a regression on the two terms' parts of the variance."""
    variances = prior
    for _ in range(5):
        counting = (variances[0] / (variances[0] + variances[1] * mean)).ravel()
        design = np.stack([counting, 1 - counting])
        weighted = design * weights.ravel()
        # The prior is a few cells that show only one term, and that fade as it is refuted.
        pull = _OWN_PRIOR * np.minimum(variances / prior, 1.0) ** 2 + 1e-6
        gram = weighted @ design.T + np.diag(pull)
        moments = weighted @ _ratios(squares, mean, variances).ravel() + pull * prior / variances
        variances = np.maximum(variances * nonnegative_solution(gram, moments), _LEAST_VARIANCES)
    return variances


def quantile_table(medians: Floats, spread: Floats, dispersion: Floats) -> Floats:
    """Return `LEVELS` x cells of a count whose rate is uncertain.

    The rate has a Student error of relative size `spread` around its median. The count is gamma
    distributed around the rate, with variance ``dispersion * rate``.
    """
    errors, noise = _lattice()
    place = np.clip(LEVELS * _POINTS - 0.5, 0, _POINTS - 1.001)
    below, part = place.astype(np.intp), place % 1
    cells = [np.reshape(values, (-1, 1)) for values in (medians, spread, dispersion)]
    table = np.empty((medians.size, len(LEVELS)))
    for start in range(0, medians.size, _BLOCK):
        median, scale, ratio = (values[start : start + _BLOCK] for values in cells)
        log_rates = np.log(np.maximum(1 + _POWER * scale * errors, 1e-3)) / _POWER
        log_rates += np.log(median + 1e-12)
        shapes = (log_rates - np.log(ratio * _SHAPES[0])) / np.log(_SHAPES[1] / _SHAPES[0])
        nearest = np.rint(shapes).clip(0, len(_SHAPES) - 1).astype(np.intp)
        draws = np.sort(np.exp(log_rates) * noise[nearest, np.arange(_POINTS)], axis=1)
        low, high = draws[:, below], draws[:, below + 1]
        table[start : start + _BLOCK] = np.minimum(low + part * (high - low), high)
    return table.T.reshape(len(LEVELS), *medians.shape)


@cache
def _lattice() -> tuple[Floats, Floats]:
    """Return standard errors, and shape x point gamma noise with a mean of 1."""
    levels = (np.arange(_POINTS) + 0.5) / _POINTS
    errors = stdtrit(_FREEDOM, levels) * ndtri(0.8) / stdtrit(_FREEDOM, 0.8)
    scores = ndtri(levels)[np.arange(_POINTS) * _STRIDE % _POINTS]
    grid = np.linspace(scores.min(), scores.max(), 41)
    # The cube root of a gamma quantile is nearly linear in the normal score.
    roots = np.cbrt(gammaincinv(_SHAPES[:, None], ndtr(grid)) / _SHAPES[:, None])
    return errors, np.array([np.interp(scores, grid, row) for row in roots]) ** 3
