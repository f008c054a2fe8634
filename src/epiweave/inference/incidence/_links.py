"""The posterior of the links, by expectation propagation (Minka 2001).

Each row's likelihood is normal, and each link's prior is a spike at zero and a slab. A normal site
stands in for the prior of each entry; it is updated to match the moments that the true prior gives
with all other sites held. So candidates that tell the same story share the credit for it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from epiweave._deadline import Deadline
from epiweave._parallel import on_threads, slices
from epiweave._types import Floats
from epiweave.inference.incidence._candidates import CandidateLinks
from epiweave.inference.incidence._prior import (
    Evidence,
    LinkPosterior,
    LogNormalSlab,
    Prior,
    learn_prior,
    network_log_odds,
    posterior,
    slab_of,
    typical_weights,
)
from epiweave.inference.incidence._regions import Quadratic

_BLOCK_ROWS = 100


@dataclass(frozen=True, eq=False)
class LinkBeliefs:
    """What is believed of the candidate links."""

    candidates: CandidateLinks
    prior: Prior
    slab: LogNormalSlab
    log_factor: Floats  # link: the log Bayes factor of the directed evidence
    posterior: LinkPosterior
    sites: Evidence

    @property
    def weights(self) -> Floats:
        """The node x source posterior means."""
        return self.posterior.visible[self.candidates.link] * self.slab.mean

    @property
    def map_probability(self) -> Floats:
        """Each link's probability from its distance alone."""
        return np.asarray(self.prior.ceiling(self.candidates) * expit(self.posterior.on_map))


def prior_links(candidates: CandidateLinks, prior: Prior) -> LinkBeliefs:
    """Return the beliefs before any directed evidence."""
    nothing = Evidence(*np.zeros((2, *candidates.sources.shape)))
    return _matched(candidates, prior, nothing, nothing, None)


def improve_links(
    links: LinkBeliefs, rows: Quadratic, surviving: float, deadline: Deadline
) -> LinkBeliefs:
    """Sweep over all sites a few times, and learn the prior's settings on the way.

    Only the `surviving` part of each z-score counts: the rest is spatial confounding.
    """
    candidates = links.candidates
    links = prior_links(candidates, links.prior)  # sites from other rows would mislead
    for sweep in range(8):
        cavity, prior = _cavity(rows, links.sites), links.prior
        directed = _tempered(cavity, candidates, surviving)
        if sweep % 2:
            network = network_log_odds(prior, candidates, links.log_factor)
            prior = learn_prior(prior, candidates, network, directed)
        links = _matched(candidates, prior, directed, cavity, (links.sites, rows))
        if deadline.passed:
            break
    return links


def _cavity(rows: Quadratic, sites: Evidence) -> Evidence:
    """Return what the counts say of each entry, given the sites of the others."""
    nodes, width = rows.shift.shape

    def moments(part: slice) -> Floats:
        precision = rows.information[part] + sites.precision[part, None] * np.eye(width)
        covariance = np.linalg.inv(precision)
        mean = np.vecdot(covariance, (rows.shift[part] + sites.shift[part])[:, None])
        return np.stack([mean, np.diagonal(covariance, axis1=1, axis2=2)])

    mean, variance = np.hstack(list(on_threads(moments, slices(nodes, _BLOCK_ROWS))))
    return Evidence(mean / variance - sites.shift, np.maximum(1 / variance - sites.precision, 0))


def _tempered(cavity: Evidence, candidates: CandidateLinks, surviving: float) -> Evidence:
    """Allow for a model that misfits.

    Most pairs are no links, so the lower half of their z-scores shows the real spread of chance
    (the empirical null of Efron 2004).
    """
    root = np.sqrt(candidates.by_link(cavity.precision)) + 1e-9
    scores = (candidates.by_link(cavity.shift) / root)[root > 1e-3]
    low, middle = np.quantile(scores, [0.16, 0.5]) if len(scores) > 20 else (-1, 0)
    weight = surviving**2 / max((middle - low) ** 2, 1)
    return Evidence(weight * cavity.shift, weight * cavity.precision)


def _matched(
    candidates: CandidateLinks,
    prior: Prior,
    directed: Evidence,
    cavity: Evidence,
    earlier: tuple[Evidence, Quadratic] | None,
) -> LinkBeliefs:
    typical = typical_weights(prior, candidates)
    slab = slab_of(typical, candidates.settings.share_spread, directed)
    log_factor = candidates.by_link(slab.log_factor)
    network = network_log_odds(prior, candidates, log_factor)
    belief = posterior(prior, candidates, network, log_factor)
    chance = belief.visible[candidates.link]
    mean = chance * slab.mean
    # A site's variance stays within bounds set by a typical weight, and so positive.
    variance = np.maximum(chance * slab.square - mean**2, 0) + 1e-4 * typical**2
    precision = np.maximum(1 / variance - cavity.precision, 1 / (3 * typical**2))
    centre = (mean * (precision + cavity.precision) - cavity.shift) / precision
    if earlier is not None:
        old, rows = earlier
        now = (cavity.shift + old.shift) / (cavity.precision + old.precision)
        step = _safe_step(mean - now, variance, rows)
        # Damped as moments: a site that was sharp at zero would else hold a link down for long.
        centre = step * centre + (1 - step) * old.shift / old.precision
        precision = 1 / (step / precision + (1 - step) / old.precision)
    sites = Evidence(centre * precision, precision)
    return LinkBeliefs(candidates, prior, slab, log_factor, belief, sites)


def _safe_step(move: Floats, variance: Floats, rows: Quadratic) -> Floats:
    """Return how far each row may go. Sites that all answer the same error overshoot together.

    This is the step that minimises the row's quadratic along the move, as in damped Jacobi.
    Beyond 0.4 of the way, the sweeps swung to and fro on some simulations.
    """
    apart = (move**2 / variance).sum(axis=1, keepdims=True) + 1e-12
    together = (move[:, None] @ rows.information @ move[..., None])[:, 0]
    return np.asarray(np.minimum(apart / (apart + np.maximum(together, 0)), 0.4))
