"""Whether the data support a network at all, against models in which regions have no contact.

The network's log evidence is its gain in log-likelihood over the best such rival, less the price
of choosing its links: the Kullback-Leibler divergence of their posterior from their prior.
The thresholds are judgements, checked by the part `seasons` of benchmarks/noisy.py.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, rel_entr

from epiweave._deadline import Deadline
from epiweave._errors import counted
from epiweave.inference.likelihood._candidates import AllowedLinks
from epiweave.inference.likelihood._fit import NetworkFit, Variant, fit_network
from epiweave.inference.likelihood._noise import log_likelihood
from epiweave.inference.likelihood._rival import advantage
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
