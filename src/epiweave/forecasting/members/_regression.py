"""The pooled learner's fit: a robust ridge regression for every horizon and origin at once.

The errors of one time are mostly shared by the nodes, so a thousand nodes are no thousand
observations of a wave. The fit is generalised least squares, with most of each time's mean taken
out. Outliers and small counts are handled by pseudo-observations (Huber 1981): the fitted value
plus a bounded residual. They leave the Gram matrix unchanged, so one running sum serves all.
"""

import numpy as np

from epiweave._types import Floats, Ints
from epiweave.forecasting._panel import Panel
from epiweave.forecasting._series import mean_of

# Set on the development data of benchmarks/forecast.py.
_SHARED = 0.8  # of each time's mean, which is taken out
_PENALTY = 0.5  # periods of evidence that a predictor has no effect, where changes are noise
_HUBER = 1.5  # mean absolute residuals
_SKEWED_COUNT = 5.0  # below it a residual is a plain ratio, since the log would bias the mean
_SKEWED_LIMIT = 4.0  # and may be this much larger
_ROUNDS = 2
_OFFSET = 0.2  # cases
_LARGEST_CHANGE = 5.0  # of a log: a guard, against coefficients from the very first samples


def fit_changes(panel: Panel, level: Floats, design: Floats, weights: Floats) -> Floats:
    """Return horizon x origin x node counts, each fitted on the outcomes known at its origin.

    `level` and `weights` are time x node, and `design` is time x column x node.
    """
    samples = len(level)
    later = np.arange(samples)[:, None] + panel.horizons
    rows = np.minimum(later, samples - 1)
    known = (panel.reliability[rows] > 0) & (later < samples)[..., None]
    base = np.log(level + _OFFSET).astype(np.float32)[:, None]
    targets = (
        np.log(panel.counts + _OFFSET).astype(np.float32)[rows] - base
    )  # time x horizon x node

    shares = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    weighted = design - _SHARED * (design @ shares[..., None])
    weighted *= weights[:, None].astype(np.float32)
    grams = np.cumsum(weighted @ design.swapaxes(1, 2), axis=0, dtype=float)
    grams += _PENALTY * _roughness(targets[:, 0] * known[:, 0], weights) * np.eye(design.shape[1])

    def coefficients(pseudo: Floats, cutoffs: Ints) -> Floats:
        """Return origin x horizon x column, each fitted on the rows up to its cutoff."""
        moments = np.cumsum(weighted @ pseudo.swapaxes(1, 2), axis=0, dtype=float)
        needed, place = np.unique(cutoffs.clip(0), return_inverse=True)
        solved = np.linalg.solve(grams[needed], moments[needed])
        chosen = solved[place, :, np.arange(len(panel.horizons))] * (cutoffs >= 0)[..., None]
        return np.asarray(chosen, dtype=np.float32)

    cutoffs = panel.origins[:, None] - panel.horizons
    cutoffs -= (cutoffs - cutoffs[-1]) % panel.period  # a refit each period is enough
    pseudo = (np.log(np.exp(targets + base) + 0.3) - np.log(np.exp(base) + 0.3)) * known
    for _ in range(_ROUNDS):
        fitted = (coefficients(pseudo, cutoffs[-1:]) @ design).clip(
            -_LARGEST_CHANGE, _LARGEST_CHANGE
        )
        power = _SKEWED_COUNT / (_SKEWED_COUNT + np.exp(base + fitted)) + 1e-3
        residuals = np.expm1(power * (targets - fitted).clip(-9, 9)) / power * known
        typical = mean_of(np.abs(residuals), weights[:, None] * known, axis=(0, 2))
        limit = _HUBER * typical.astype(np.float32) + _SKEWED_LIMIT * power
        pseudo = fitted + residuals.clip(-limit, limit)
    changes = coefficients(pseudo, cutoffs) @ design[panel.origins]
    changes = changes.clip(-_LARGEST_CHANGE, _LARGEST_CHANGE).swapaxes(0, 1)
    expected: Floats = (level[panel.origins] + _OFFSET) * np.exp(changes) - _OFFSET
    return expected.clip(0)


def _roughness(changes: Floats, weights: Floats) -> float:
    """Return 1 for changes that are noise, and less for smooth ones, which need less penalty."""
    bends = np.average(np.abs(np.diff(changes, axis=0)), weights=weights[1:])
    return min(float(bends / (np.average(np.abs(changes), weights=weights) + 1e-9)) ** 2, 1) + 1e-3
