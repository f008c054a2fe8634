"""Whether the data support a network at all, against models in which regions have no contact.

The network's log evidence is its gain in log-likelihood over the best such rival, less the price
of choosing its links: the Kullback-Leibler divergence of their posterior from their prior.
The limits are judgements, checked by the part `seasons` of benchmarks/noisy.py.

Regions that share a season rise and fall together, and a network can imitate that. Each rival
predicts a node from its own past and from the average of the others, whichever they are. Over n
steps, the network gains n / 2 log(the rival's squared leave-one-out errors / its own).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit, rel_entr

from epiweave._deadline import Deadline
from epiweave._errors import counted
from epiweave._types import Floats
from epiweave.inference.likelihood._candidates import AllowedLinks
from epiweave.inference.likelihood._filter import Track
from epiweave.inference.likelihood._fit import NetworkFit, Variant, fit_network
from epiweave.inference.likelihood._noise import log_likelihood
from epiweave.inference.likelihood._rows import OutOfTime
from epiweave.inference.likelihood._series import Series

_LEAST_STEPS = 8  # for each node; with fewer, the noise cannot be told from the links
_BEYOND_DOUBT = 20.0  # log evidence for each node, from which no further rival is tried
# For each node. Separate epidemics gained up to 5 by imitating their neighbours, and the weakest
# true networks that were simulated (500 people a node) gained 12.
_SEPARATE_MARGIN = 7.0

_NO_BETTER = (
    "Each region's own past and the trend that all share explain the data as well as any "
    "network, so the probabilities only rank guesses and the rates mean little. Several outbreaks "
    "that start in different regions, under steady conditions, would show the links."
)
_UNTESTED = (
    "The time budget ran out before the network was tested against separate epidemics in each "
    "region, so the probabilities only rank guesses. Allow more time."
)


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


@dataclass(frozen=True)
class Support:
    evidence: float = 0.0  # log evidence for the network over a rival without links
    objection: str = ""  # why no link can be claimed, if so
    has_choice: bool = True  # whether any link between nodes was left to the data


def weigh_support(series: Series, fit: NetworkFit, deadline: Deadline) -> Support:
    """Decide whether the links that were not given earn their place."""
    beliefs = fit.beliefs
    free = beliefs.candidates.free
    if not free.any():
        return Support(has_choice=False)
    steps = int(np.median(fit.track.scored.sum(axis=(0, 1))))
    if steps < _LEAST_STEPS:
        return Support(
            objection=f"With {counted(steps, 'observed step')} for each region, links cannot be "
            f"told from noise. At least {_LEAST_STEPS} are needed, and usually several longer "
            "outbreaks."
        )
    found, prior = beliefs.probability[free], expit(beliefs.prior.odds[free])
    price = float(np.sum(rel_entr(found, prior) + rel_entr(1 - found, 1 - prior)))
    evidence = advantage(series, fit.track, fit.inflation, deadline) - price
    for start in (None, fit):  # from either start alone, the rival can stick far from its best
        if 0 < evidence < _BEYOND_DOUBT * series.nodes:
            gain = _over_separate_epidemics(series, fit, start, deadline)
            if gain is None:
                return Support(objection=_UNTESTED)
            evidence = min(evidence, gain - price)
    return Support(evidence, "" if evidence > 0 else _NO_BETTER)


def _over_separate_epidemics(
    series: Series, fit: NetworkFit, start: NetworkFit | None, deadline: Deadline
) -> float | None:
    """Return the gain in log-likelihood over spread inside nodes only, or None for lack of time."""
    variant = Variant(fit.dynamics.sir, weighted=True, inside=True, delta_per_node=True)
    if deadline.passed:
        return None
    inside = AllowedLinks.only_inside(series.nodes)
    try:
        separate, _ = fit_network(series, inside, variant, deadline, like=start)
    except OutOfTime:
        return None
    if separate.ending == "time budget":  # an unfinished rival would flatter the network
        return None
    # Only better predictions show contact. The two fits may also extrapolate the noise differently
    # to small counts, so the network's errors get the rival's variances too, and the reverse.
    ours, theirs = fit.track, separate.track
    network = log_likelihood(ours) + log_likelihood(replace(ours, variance=theirs.variance))
    apart = log_likelihood(theirs) + log_likelihood(replace(theirs, variance=ours.variance))
    gain = (network - apart) / 2 / fit.inflation
    return float(gain - _SEPARATE_MARGIN * series.nodes)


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
