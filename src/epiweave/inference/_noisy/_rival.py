"""Does the network explain the data better than having no links at all?

Regions that share a season rise and fall together, and a network can imitate that. The rival
predicts each node from its own past and from the average of the others, whichever they are.
"""

import numpy as np
from scipy.signal import lfilter

from epiweave._types import Floats
from epiweave.inference._noisy._filter import Track
from epiweave.inference._noisy._series import Series

_MEMORIES = (0.0, 0.5, 0.85)  # of the running averages that the rival predicts from
# Sets of predictors: a constant, the mean so far, the last value, all the node's own, and all.
_RIVALS = (slice(0, 1), slice(1, 2), slice(2, 3), slice(0, 6), slice(None))
# The log-likelihood for each node by which a network must beat them. Chance relations among
# wandering series earn a few; the last rival is favoured by seeing the others' next sample.
_MARGINS = np.array([5.0, 5.0, 5.0, 5.0, -1.0])
_RANK_TOLERANCE = 1e-14
_MOST_LEVERAGE = 0.97


def advantage(series: Series, track: Track, inflation: float) -> float:
    """Return by how much the network's log-likelihood exceeds that of the best rival.

    A rival is scored on samples that it was not fitted to.
    """
    values = np.where(np.isfinite(series.values), series.values, track.state)
    total = values.sum(axis=-1)
    root = np.sqrt(track.precision()[1:])
    gained = np.zeros(len(_RIVALS))
    for node in range(series.nodes):
        own, seen = values[..., node], track.scored[1:, :, node]
        others = (total - own) / max(series.nodes - 1, 1)
        weight = root[..., node][seen]
        design, target = _predictors(own, others)[seen] * weight[:, None], own[1:][seen] * weight
        rivals = np.array([_left_out_error(design[:, columns], target) for columns in _RIVALS])
        network = np.sum((track.error[1:, :, node][seen] * weight) ** 2)
        gained += seen.sum() / 2 * np.log((rivals + 1) / (network + 1))
    return float(np.min(gained / inflation - series.nodes * _MARGINS))


def _predictors(own: Floats, others: Floats) -> Floats:
    """Return time x outbreak x predictor, for every sample but the first. The own come first."""
    mine = [_running_average(own[:-1], memory) for memory in _MEMORIES]
    theirs = [_running_average(others[:-1], memory) for memory in _MEMORIES]
    so_far = np.cumsum(own[:-1], axis=0) / np.arange(1, len(own))[:, None]
    share_of_wave = mine[1] * others[1:] / (theirs[1] + others.mean() / 100 + np.finfo(float).tiny)
    shared = [others[1:], share_of_wave, *theirs]
    return np.stack([np.ones_like(so_far), so_far, *mine, mine[0] ** 2, *shared], axis=-1)


def _running_average(values: Floats, memory: float) -> Floats:
    averaged: Floats = lfilter([1 - memory], [1, -memory], values - values[0], axis=0) + values[0]
    return averaged


def _left_out_error(design: Floats, target: Floats) -> float:
    """Sum the squared errors of least squares on each sample, when fitted to all the others."""
    norms = np.linalg.norm(design, axis=0) + np.finfo(float).tiny
    basis, singular, _ = np.linalg.svd(design / norms, full_matrices=False)
    basis = basis[:, singular > _RANK_TOLERANCE]
    leverage = np.minimum(np.sum(basis**2, axis=1), _MOST_LEVERAGE)
    return float(np.sum(((target - basis @ (target @ basis)) / (1 - leverage)) ** 2))
