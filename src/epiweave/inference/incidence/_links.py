"""The posterior of the links, from small neural networks that were trained on simulations.

They were fitted under the log loss to countries whose links are known, so their output approaches
the posterior under the prior from which those were drawn (amortised inference). The first network
sees the map alone. Each later one also sees the counts, and what the one before it believed of the
other links (Ross et al. 2011). training/train_links.py fits them.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from epiweave._parallel import on_threads, slices
from epiweave._types import Floats
from epiweave.inference.incidence._candidates import CandidateLinks
from epiweave.inference.incidence._comovement import TILE
from epiweave.inference.incidence._evidence import LinkBeliefs, LinkEvidence

WEIGHTS = Path(__file__).with_name("links.npz")


class LinkPosterior(NamedTuple):
    """What is believed from the map alone, and in the end."""

    on_map: LinkBeliefs
    final: LinkBeliefs


def weigh_links(evidence: LinkEvidence) -> LinkPosterior:
    """Pass the evidence through all networks in turn."""
    first, *later = _networks()
    on_map = final = improved(evidence, None, first)
    for layers in later:
        final = improved(evidence, final, layers)
    return LinkPosterior(on_map, final if evidence.candidates.mapped else _pooled(final, evidence))


def _pooled(beliefs: LinkBeliefs, evidence: LinkEvidence) -> LinkBeliefs:
    """Hand out the same probabilities in an order that also follows co-movement.

    Where confounding outweighs contact, real neighbours show in their co-movement more than in any
    simulation that was tried, and in the order of events less.
    """
    candidates, weight = evidence.candidates, evidence.contact.confounded
    by_link = candidates.mean_by_link(beliefs.log_odds)
    free = np.flatnonzero(np.isfinite(by_link))
    pooled = (1 - weight) * by_link + weight * candidates.mean_by_link(evidence.nearness)
    by_link[free[np.argsort(pooled[free], kind="stable")]] = np.sort(by_link[free])
    return beliefs._replace(log_odds=by_link[candidates.link])


def improved(
    evidence: LinkEvidence, before: LinkBeliefs | None, layers: list[Floats]
) -> LinkBeliefs:
    """Apply one network. A layer has its input x output weights, and the biases as a last row."""
    candidates = evidence.candidates
    inputs = np.broadcast_arrays(*evidence.inputs(before), candidates.sources)[:-1]

    def outputs(rows: slice) -> Floats:
        units = np.stack([x[rows] for x in inputs], dtype=np.float32).reshape(len(inputs), -1).T
        for layer in layers[:-1]:
            units = units @ layer[:-1] + layer[-1]
            units *= expit(units)
        return np.asarray(units @ layers[-1][:-1] + layers[-1][-1], float)

    found = np.vstack(list(on_threads(outputs, slices(len(candidates.sources), TILE))))
    log_odds, *logs = found.T.reshape(3, *candidates.sources.shape)
    return _obeying(candidates, log_odds, *np.exp(np.clip(logs, -15, -0.7)))


def _obeying(
    candidates: CandidateLinks, log_odds: Floats, strong: Floats, weak: Floats
) -> LinkBeliefs:
    """Give both directions of a link one probability, and hold the links that the user knows."""
    by_link = candidates.mean_by_link(log_odds).clip(-20, 20)
    by_link[candidates.absent], by_link[candidates.present] = -np.inf, np.inf
    return LinkBeliefs(by_link[candidates.link], strong, weak * ~candidates.absent[candidates.link])


@cache
def _networks() -> list[list[Floats]]:
    with np.load(WEIGHTS) as stored:
        stages = sorted({name.split()[0] for name in stored})
        return [[stored[x] for x in sorted(stored) if x.split()[0] == stage] for stage in stages]
