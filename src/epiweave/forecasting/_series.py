"""Small operations on arrays whose first axis is time."""

import numpy as np
from scipy.linalg import solveh_banded

from epiweave._types import Floats

MAD = 1.4826  # standard deviations in a median absolute deviation


def lagged(series: Floats, steps: int) -> Floats:
    """Return the value `steps` earlier; the first value stands in for the time before it."""
    return series[np.maximum(np.arange(len(series)) - steps, 0)]


def change(series: Floats, since: int, until: int = 0) -> Floats:
    """Return the change from `since` steps ago to `until` steps ago."""
    return lagged(series, until) - lagged(series, since)


def ahead(series: Floats, steps: int) -> Floats:
    """Return the value `steps` later, NaN where that is not known yet."""
    later = np.full(series.shape, np.nan)
    later[: max(len(series) - steps, 0)] = series[steps:]
    return later


def discounted_sums(series: Floats, half_life: float) -> Floats:
    """Return running sums in which a value counts half after `half_life` steps.

    >>> discounted_sums(np.array([4.0, 0.0, 1.0]), half_life=1).tolist()
    [4.0, 2.0, 2.0]
    """
    sums = series.astype(float)
    if half_life > 0:
        keep = 0.5 ** (1 / half_life)
        for k in range(1, len(sums)):
            sums[k] += keep * sums[k - 1]
    return sums


def recency(samples: int, half_life: float) -> Floats:
    """Return weights that are 1 at the last sample and halve every `half_life` before it."""
    return 0.5 ** (np.arange(samples)[::-1] / half_life)


def smooth(series: Floats, stiffness: float) -> Floats:
    """Return the Whittaker smoother that penalises third differences, and so keeps a parabola."""
    stencil = np.array([-1.0, 3.0, -3.0, 1.0])
    rows = len(series) - len(stencil) + 1
    bands = np.zeros((len(stencil), len(series)))
    bands[0] = 1.0
    for band in range(len(stencil)):
        for k in range(len(stencil) - band):
            bands[band, k : k + rows] += stiffness * stencil[k] * stencil[k + band]
    smoothed: Floats = solveh_banded(bands, series, lower=True)
    return smoothed


def nonnegative_solution(gram: Floats, moments: Floats) -> Floats:
    """Solve non-negative least squares from its positive definite normal equations."""
    from scipy.optimize import nnls

    root = np.linalg.cholesky(gram)
    solution: Floats = nnls(root.T, np.linalg.solve(root, moments))[0]
    return solution
