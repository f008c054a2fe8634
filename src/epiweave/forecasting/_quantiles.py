"""Quantiles of a count whose rate is uncertain: a Student error, then gamma noise."""

from functools import cache

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri, stdtrit

from epiweave._types import Floats
from epiweave.forecasting._distribution import LEVELS

# These two were set on the development data of benchmarks/forecast.py.
_FREEDOM = 7  # of the Student distribution of the errors
SYMMETRIC_POWER = 0.2  # errors are symmetric in this power of the count; 0 would be its log
_POINTS, _STRIDE = 987, 610  # a Fibonacci lattice covers error x noise evenly
_SHAPES = np.geomspace(1e-3, 1e8, 500)
_BLOCK = 2000  # cells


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
        log_rates = np.log(np.maximum(1 + SYMMETRIC_POWER * scale * errors, 1e-3)) / SYMMETRIC_POWER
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
