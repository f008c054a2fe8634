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
_RIDGE = 1e-14
_MOST_LEVERAGE = 0.9


def advantage(series: Series, track: Track) -> float:
    """Return by how much the network's log-likelihood exceeds the rival's.

    The rival is scored on samples that it was not fitted to.
    """
    values = np.where(np.isfinite(series.values), series.values, track.state)
    total = values.sum(axis=-1)
    root = np.sqrt(track.precision()[1:])
    gained = 0.0
    for node in range(series.nodes):
        own, seen = values[..., node], track.scored[1:, :, node]
        others = (total - own) / max(series.nodes - 1, 1)
        weight = root[..., node][seen]
        design = _predictors(own, others)[seen] * weight[:, None]
        rival = np.sum(_left_out_errors(design, own[1:][seen] * weight) ** 2)
        network = np.sum((track.error[1:, :, node][seen] * weight) ** 2)
        gained += seen.sum() / 2 * np.log((rival + 1) / (network + 1))
    return float(gained)


def _predictors(own: Floats, others: Floats) -> Floats:
    """Return time x outbreak x predictor, for every sample but the first."""
    columns = [np.ones_like(own[1:]), own[:-1] ** 2, others[1:]]
    for memory in _MEMORIES:
        mine, theirs = _running_average(own[:-1], memory), _running_average(others[:-1], memory)
        columns += [mine, theirs]
        if memory == _MEMORIES[1]:  # its share of a common wave
            columns.append(mine * others[1:] / (theirs + others.mean() / 100 + 1e-300))
    return np.stack(columns, axis=-1)


def _running_average(values: Floats, memory: float) -> Floats:
    averaged: Floats = lfilter([1 - memory], [1, -memory], values - values[0], axis=0) + values[0]
    return averaged


def _left_out_errors(design: Floats, target: Floats) -> Floats:
    """Return the error of least squares on each sample when fitted to all the others."""
    norms = np.linalg.norm(design, axis=0) + np.finfo(float).tiny
    basis, singular, _ = np.linalg.svd(design / norms, full_matrices=False)
    basis = basis[:, singular > _RIDGE]
    leverage = np.minimum(np.sum(basis**2, axis=1), _MOST_LEVERAGE)
    errors: Floats = (target - basis @ (target @ basis)) / (1 - leverage)
    return errors
