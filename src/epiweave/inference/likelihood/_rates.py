"""Beta and delta on a given pattern of weights, with every effect on the filter counted.

The rows take the states of the other nodes as given. A change of beta or delta moves all states
at once, so it needs the derivative of the whole filter. With J those derivatives of the
standardised errors e, the Gauss-Newton step is (J'J)^-1 J'e. The limits are judgements.
"""

from dataclasses import dataclass, replace

import numpy as np

from epiweave._types import Floats
from epiweave.inference.likelihood._candidates import Candidates
from epiweave.inference.likelihood._filter import Dynamics, Noise, run_filter
from epiweave.inference.likelihood._series import Series

_NUDGE = 1e-7
_LARGEST_STEP = 0.2
_SLOWEST, _FASTEST = 1e-4, 0.5  # of a first guess at delta


@dataclass(frozen=True)
class RateStep:
    """A Gauss-Newton step, for the factor on the weights and for the curing rate."""

    change: Floats
    covariance: Floats


def step_rates(series: Series, dynamics: Dynamics, noise: Noise) -> RateStep:
    """Return the step, and the covariance of the rates were the pattern the true one."""
    nudges = _NUDGE * np.eye(3)[1:, :, None, None]
    nudged = replace(dynamics, gain=dynamics.gain + nudges[0], delta=dynamics.delta - nudges[1])
    tracks = run_filter(series, nudged, noise)
    errors = np.moveaxis(tracks.error, 1, 0) * np.sqrt(tracks.variant(0).precision())
    slopes = np.stack([errors[0] - errors[1], errors[2] - errors[0]]) / _NUDGE
    flat = slopes.reshape(2, -1)
    inverse = np.linalg.pinv(flat @ flat.T + np.eye(2), hermitian=True)
    change = inverse @ (flat @ errors[0].ravel())
    change /= max(np.abs(change).max() / _LARGEST_STEP, 1)
    return RateStep(change, inverse)


def first_rates(series: Series, candidates: Candidates, probability: Floats) -> tuple[float, float]:
    """Guess beta and delta by least squares on the prior's average network."""
    graph = candidates.operator((probability * candidates.strength)[candidates.link])
    level = np.nan_to_num(series.values[:-1]).reshape(-1, series.nodes)
    change = np.diff(series.values, axis=0).reshape(level.shape)
    seen = np.isfinite(change)
    root = 1 / np.sqrt(level + level.mean() + np.finfo(float).eps)[seen]
    design = np.stack([((1 - level) * (level @ graph.T))[seen], -level[seen]]) * root
    beta, delta = np.linalg.lstsq(design.T, change[seen] * root)[0]
    turnover = np.linalg.norm(change[seen] * root) / (np.linalg.norm(design[1]) or 1.0)
    delta = float(np.clip(max(delta, turnover), _SLOWEST, _FASTEST))
    degree = graph.sum() / series.nodes or 1.0
    return float(np.clip(beta * degree, delta, 1) / degree), delta
