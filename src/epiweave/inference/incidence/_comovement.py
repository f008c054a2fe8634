"""How closely two regions' departures from the common wave go together.

Contact holds the log levels of linked regions together: to first order their departures are a
Gaussian Markov random field whose precision is the network's Laplacian, so links show as partial
correlations. Shared weather and shared reporting do the same. Co-movement therefore serves only
as a map does: it tells the prior which pairs are near.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from epiweave._types import Floats
from epiweave.inference.incidence._counts import Counts

# All were chosen on the real and simulated sets of benchmarks/incidence.py, among a few values
# each. The offsets are in usual counts: the first shows the troughs, and the second the peaks.
_OFFSETS = (0.03, 1.0)
_SMOOTHING = 0.5  # steps
_SLOW_WEEKS, _SLOW_DISCOUNT = 10.0, 0.3  # slow departures give few independent samples
_RIDGE = 3.0
_CLOSURE = 0.5  # the weight of shared neighbours
_CLOSURE_NODES = 60  # among fewer regions, any two share neighbours


def comovement(counts: Counts) -> Floats:
    """Return symmetric node x node scores, in standard deviations among a region's pairs."""
    correlation = np.zeros((len(counts.sizes),) * 2)
    for offset in _OFFSETS:
        departures = _departures(counts, offset)
        correlation += departures.T @ departures / len(_OFFSETS)
    correlation[np.diag_indices_from(correlation)] += _RIDGE
    precision = np.linalg.inv(correlation)
    scale = np.sqrt(np.diag(precision))
    scores = _standardised(-precision / scale / scale[:, None])
    positive = np.maximum(scores, 0)
    weight = _CLOSURE * min(len(scores) / _CLOSURE_NODES, 1) ** 2
    return _standardised(scores + weight * _standardised(positive @ positive))


def _departures(counts: Counts, offset: float) -> Floats:
    """Return columns of length 1: log levels, less each region's part in the common wave."""
    seen = counts.seen
    known = gaussian_filter1d(seen.astype(float), _SMOOTHING, axis=0)
    smooth = gaussian_filter1d(counts.filled, _SMOOTHING, axis=0) / np.maximum(known, 1e-9)
    logs: Floats = np.log(smooth / counts.sizes + offset) * seen
    wave = logs.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)

    def centred(values: Floats) -> Floats:
        result: Floats = seen * (values - (seen * values).sum(axis=0) / seen.sum(axis=0).clip(1))
        return result

    logs, wave = centred(logs), centred(wave)
    logs -= wave * (wave * logs).sum(axis=0) / np.maximum((wave * wave).sum(axis=0), 1e-12)
    logs -= seen * _SLOW_DISCOUNT * gaussian_filter1d(logs, _SLOW_WEEKS / counts.weeks, axis=0)
    departures: Floats = logs / np.maximum(np.linalg.norm(logs, axis=0), 1e-6)
    return departures


def _standardised(scores: Floats) -> Floats:
    """Standardise within rows, so that no large or noisy region takes all the links."""
    others = max(len(scores) - 1, 1)
    np.fill_diagonal(scores, 0)
    scores -= scores.sum(axis=1, keepdims=True) / others
    np.fill_diagonal(scores, 0)
    scores /= np.maximum(np.linalg.norm(scores, axis=1, keepdims=True) / np.sqrt(others), 1e-9)
    return (scores + scores.T) / 2
