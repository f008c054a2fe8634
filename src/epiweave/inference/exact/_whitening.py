"""Generalised least squares: averaged equations, weighed by the covariance of their errors.

With that covariance L Lᵀ, the equations L⁻¹ (V W - B + delta C) = 0 have uncorrelated errors.
"""

import numpy as np

from epiweave.inference.exact._equations import Averages
from epiweave.inference.exact._rounding import Rounding
from epiweave.inference.exact._system import ReducedSystem

# Numerical guards, set by judgement.
_EPS = float(np.finfo(float).eps)
_FAINTEST = 1e-100  # levels are held above this, so that their squares do not underflow
_NOISE_RANGE = 1e-12  # no node's equations count as more precise than this times the noisiest's
_RIDGE = 1e-10


def relative_precision(averages: Averages, rounding: Rounding) -> float:
    """Return the known error of a typical value, over that value."""
    level = max(float(averages.states.mean(axis=1).max()), _FAINTEST)
    error = float(np.median(rounding.deviation(np.full(averages.states.shape[1], level))))
    if averages.error is not None:
        error = max(error, float(np.median(averages.error)))
    return max(error / level, _EPS)


def fastest_rate(averages: Averages) -> float:
    """Return the fastest relative change in a step, which is the scale of delta."""
    level = np.abs(averages.curing).sum(axis=1)
    rates = np.abs(averages.change).sum(axis=1) / np.maximum(level, _FAINTEST)
    return float(np.clip(2 * rates.max(), 1e-3, 1))


def whitened(averages: Averages, rounding: Rounding, rate: float) -> ReducedSystem:
    """Combine the windows into equations with uncorrelated errors of one size.

    Arithmetic errs in proportion to the values, so the faint start of an outbreak, which tells
    most about the links, counts for more than its end.
    """
    level = np.maximum(np.abs(averages.curing) + np.abs(averages.change), _FAINTEST)
    # Averaging shrinks the errors of the steps, but not those of summing: within each window, and
    # later over all windows at once.
    arithmetic = averages.overlap / 4 + rate**2 * (4 * np.eye(len(level)) + 1)
    sources = [(_EPS * level, arithmetic)]
    if np.any(rounding.absolute) or rounding.relative:
        amplified = rounding.deviation(averages.states) * (1 + np.abs(averages.curing))
        sources.append((amplified, averages.jitter + rate**2 * averages.overlap))
    if rounding.in_steps:
        sources.append((rounding.in_steps * level, averages.overlap / 4))
    if averages.error is not None:
        sources.append((averages.error, averages.overlap))

    deviations = np.sqrt(sum(error**2 * np.diag(shape)[:, None] for error, shape in sources))
    typical = np.sqrt((deviations**2).mean(axis=1))
    covariance = np.zeros_like(arithmetic)
    for error, shape in sources:
        share = np.sqrt((error**2).mean(axis=1)) / typical
        covariance += share[:, None] * shape * share
    # Between gaps, two windows can be left with the same steps, and so with the same errors.
    covariance += _RIDGE * np.diag(covariance.diagonal())
    mix = np.tril(np.linalg.inv(np.linalg.cholesky(covariance))) / typical
    # The fourth power leans towards the times at which a node is noisiest.
    noise = np.sqrt(np.sqrt(np.square(np.square(deviations / typical[:, None])).mean(axis=0)))
    noise = np.maximum(noise, _NOISE_RANGE * noise.max())
    return ReducedSystem(averages.states, averages.change, averages.curing, noise).combined(mix)
