"""Small operations on arrays whose first axis is time."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded, lapack

from epiweave._types import Floats, Ints


def lagged(series: Floats, steps: int) -> Floats:
    """Return the value `steps` earlier; the first value stands in for the time before it."""
    return series[np.maximum(np.arange(len(series)) - steps, 0)]


def change(series: Floats, since: int, until: int = 0) -> Floats:
    """Return the change from `since` steps ago to `until` steps ago."""
    return lagged(series, until) - lagged(series, since)


def interpolate(values: Floats, known: Floats | Ints, wanted: Floats | Ints) -> Floats:
    """Turn values at known positions, along the first axis, into those at other positions."""
    hats = np.array([np.interp(wanted, known, unit) for unit in np.eye(len(known))])
    return np.tensordot(hats.T, values, axes=1)


def log_total(counts: Floats) -> Floats:
    """Return the log of the sum over the nodes, raised so that it ignores a trickle of cases."""
    total = counts.sum(axis=1)
    return np.asarray(np.log(total + 3 + total.mean() / 100))


def discounted_means(series: Floats, half_life: float) -> Floats:
    """Return running means in which a value counts half after `half_life` steps.

    >>> discounted_means(np.array([6.0, 0.0, 2.0]), half_life=1).tolist()
    [6.0, 2.0, 2.0]
    """
    # The recursion is a banded system, which spares the slow import of scipy.signal.
    bands = np.outer([1, -(0.5 ** (1 / half_life))], np.ones(len(series)))
    columns = np.c_[np.ones(len(series)), series]
    sums = lapack.dtbtrs(bands, columns, uplo="L", diag="U")[0]
    return np.reshape(sums[:, 1:] / sums[:, :1], series.shape)


def moving_means(series: Floats, window: int) -> Floats:
    """Return the mean of the `window` values up to each time."""
    means: Floats = sum((lagged(series, k) for k in range(1, window)), series) / window
    return means


def steadiness(counts: Floats) -> Floats:
    """Return how far, from 0 to 1, a count shows its rate and not the chance of counting."""
    return counts / (counts + 10)  # Poisson noise is then 32%, about as large as the other errors


def recency(samples: int, half_life: float) -> Floats:
    """Return weights that are 1 at the last sample and halve every `half_life` before it."""
    return 0.5 ** (np.arange(samples)[::-1] / half_life)


def mean_of(values: Floats, weights: Floats, axis: int | tuple[int, ...]) -> Floats:
    """Return the weighted mean, or 0 without any weight, and keep the axes."""
    sums: Floats = (values * weights).sum(axis=axis, keepdims=True)
    return np.asarray(sums / (weights.sum(axis=axis, keepdims=True) + 1e-300))


def smooth(
    series: Floats, stiffness: float, order: int = 3, weights: Floats | float = 1.0
) -> tuple[Floats, float]:
    """Return the Whittaker smoother, and its restricted deviance up to a constant.

    It penalises differences of the given order, and so keeps a polynomial of a lower one.
    """
    stencil = np.diff(np.eye(order + 1), order, axis=0)[0]
    rows = max(len(series) - order, 0)
    bands = np.zeros((order + 1, len(series)))
    bands[0] = weights
    for band in range(order + 1):
        for k in range(order + 1 - band):
            bands[band, k : k + rows] += stiffness * stencil[k] * stencil[k + band]
    root = cholesky_banded(bands, lower=True)
    smoothed = np.asarray(cho_solve_banded((root, True), weights * series), dtype=float)
    misfit = np.sum(weights * (series - smoothed) ** 2)
    misfit += stiffness * np.sum(np.diff(smoothed, order) ** 2)
    return smoothed, rows * np.log((misfit + 1e-300) / stiffness) + 2 * np.log(root[0]).sum()
