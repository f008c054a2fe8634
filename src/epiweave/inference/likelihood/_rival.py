"""Does the network explain the data better than having no links at all?

Regions that share a season rise and fall together, and a network can imitate that. Each rival
predicts a node from its own past and from the average of the others, whichever they are. Over n
steps, the network gains n / 2 log(the rival's squared leave-one-out errors / its own).
The margins are judgements, checked by the part `seasons` of benchmarks/noisy.py.
"""

import numpy as np
from scipy.linalg import lapack

from epiweave._deadline import Deadline
from epiweave._types import Floats
from epiweave.inference.likelihood._filter import Track
from epiweave.inference.likelihood._series import Series

_OWN = ("one", "mean so far", "last", "recent", "lasting", "square")
_SHARED = ("others next", "others last", "others recent", "others lasting", "recent share")
# Each rival's predictors, and the log-likelihood for each node by which a network must beat it.
# Chance relations among wandering series earn a few. The last rival has the benefit of so many
# predictors that it comes close to a true network with one hub.
_RIVALS = {
    ("one",): 5.0,
    ("mean so far",): 5.0,
    ("last",): 5.0,
    _OWN: 5.0,
    ("wave",): 3.0,
    ("wave", "wave's slope"): 3.0,
    ("wave", "last share", "recent share", "lasting share"): 3.0,
    _OWN + _SHARED: -1.0,
}
_MEMORIES = {"last": 0.0, "recent": 0.5, "lasting": 0.85}  # of the running averages
_OUTLIER = 16.0  # a squared standardised error from which the loss grows as its logarithm
_RANK_TOLERANCE = 1e-14
_MOST_LEVERAGE = 0.97


def advantage(series: Series, track: Track, inflation: float, deadline: Deadline) -> float:
    """Return by how much the network's log-likelihood exceeds that of the best rival.

    A rival is scored on samples that it was not fitted to.
    """
    values = np.where(np.isfinite(series.values), series.values, track.state)
    total = values.sum(axis=-1)
    gained, count = np.zeros(len(_RIVALS)), 0
    for node in series.panel_until(deadline):
        count += 1
        own, seen = values[..., node], track.scored[1:, :, node]
        weight = 1 / np.sqrt(track.variance[1:, :, node][seen])
        predictors = _predictors(own, (total - own) / max(series.nodes - 1, 1))
        columns = {name: column[seen] * weight for name, column in predictors.items()}
        target = own[1:][seen] * weight
        network = _loss(track.error[1:, :, node][seen] * weight)
        for index, names in enumerate(_RIVALS):
            design = np.column_stack([columns[name] for name in names])
            rival = _loss(_left_out_errors(design, target))
            gained[index] += seen.sum() / 2 * np.log((rival + 1) / (network + 1))
    margins = np.array(list(_RIVALS.values()))
    return series.nodes * float(np.min(gained / count / inflation - margins))


def _predictors(own: Floats, others: Floats) -> dict[str, Floats]:
    """Return each predictor as time x outbreak, for every sample but the first."""
    before, now, after = others[:-1], others[1:], np.concatenate([others[2:], others[-1:]])
    wave = (before + 2 * now + after) / 4
    least = others.mean() / 100 + np.finfo(float).tiny
    predictors = {
        "one": np.ones_like(now),
        "mean so far": np.cumsum(own[:-1], axis=0) / np.arange(1, len(own))[:, None],
        "square": own[:-1] ** 2,
        "others next": now,
        "wave": wave,
        "wave's slope": after - before,
    }
    for name, memory in _MEMORIES.items():
        mine, theirs = _running_average(own[:-1], memory), _running_average(before, memory)
        predictors |= {name: mine, f"others {name}": theirs}
        predictors[f"{name} share"] = mine / (theirs + least) * (now + least)
    return predictors


def _running_average(values: Floats, memory: float) -> Floats:
    band = np.repeat([[1.0], [-memory]], len(values), axis=1)
    change: Floats = lapack.dtbtrs(band, values - values[0], uplo="L", diag="U")[0]
    return values[:1] + (1 - memory) * change


def _left_out_errors(design: Floats, target: Floats) -> Floats:
    """Return the error of least squares on each sample, when fitted to all the others."""
    norms = np.linalg.norm(design, axis=0) + np.finfo(float).tiny
    basis, singular, _ = np.linalg.svd(design / norms, full_matrices=False)
    basis = basis[:, singular > _RANK_TOLERANCE]
    leverage = np.minimum(np.sum(basis**2, axis=1), _MOST_LEVERAGE)
    errors: Floats = (target - basis @ (target @ basis)) / (1 - leverage)
    return errors


def _loss(errors: Floats) -> float:
    squared = errors**2
    excess = np.log(np.maximum(squared / _OUTLIER, 1))
    return float(np.sum(np.minimum(squared, _OUTLIER) + _OUTLIER * excess))
