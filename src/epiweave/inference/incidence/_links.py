"""The posterior of the links, by expectation propagation (Minka 2001).

Each row's likelihood is normal, and each link's prior is a spike at zero and a slab. A normal site
stands in for the prior of each entry; it is updated to match the moments that the true prior gives
with all other sites held. So candidates that tell the same story share the credit for it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from epiweave._deadline import Deadline
from epiweave._types import Floats
from epiweave.inference.incidence._candidates import Candidates
from epiweave.inference.incidence._prior import (
    Posterior,
    Settings,
    learn_settings,
    map_log_odds,
    network_log_odds,
    posterior,
    typical_weights,
)
from epiweave.inference.incidence._rows import Rows
from epiweave.inference.incidence._slab import Evidence, Slab, slab_of

_SWEEPS = 8
_LONGEST_STEP = 0.4  # of the way to the matched moments; 0.6 swung to and fro on some simulations
# A site's variance stays within these multiples of a typical weight squared, and so positive.
_NARROWEST, _WIDEST = 1e-4, 3.0
# Regions that move together by chance also seem to pull on each other. This many standard errors
# for each unit of co-movement keep the probabilities calibrated in benchmarks/incidence.py.
_BY_CHANCE = 0.08
_LEAST_INFLATION = 0.8  # what is left of a variance of 1 after that correction
_LEAST_SURVIVING = 0.1
# Set on simulated influenza: 60 regions over two years, and 300 over four.
_AMPLE_WEEKS, _BELIEF_POWER = 170.0, 0.4


@dataclass(frozen=True, eq=False)
class Links:
    """What is believed of the candidate links."""

    candidates: Candidates
    settings: Settings
    slab: Slab
    log_factor: Floats  # link: the log Bayes factor of the directed evidence
    posterior: Posterior
    sites: Evidence

    @property
    def weights(self) -> Floats:
        """The node x source posterior means."""
        return self.posterior.visible[self.candidates.link] * self.slab.mean

    @property
    def map_probability(self) -> Floats:
        """Each link's probability from its distance alone."""
        return np.asarray(
            self.settings.ceiling * expit(map_log_odds(self.settings, self.candidates))
        )

    def probability(self, active_weeks: float) -> Floats:
        """Return each link's probability, drawn towards the map's where there are few waves.

        The prior's weights were measured on eight seasons. In fewer, co-movement is more often
        chance. `active_weeks` is the time in which an average region has cases.
        """
        belief = min(active_weeks / _AMPLE_WEEKS, 1) ** _BELIEF_POWER
        if belief == 0:
            return self.posterior.link
        on_map = logit(self.map_probability)
        drawn: Floats = expit(belief * logit(self.posterior.link) + (1 - belief) * on_map)
        return drawn


def prior_links(candidates: Candidates, settings: Settings) -> Links:
    """Return the beliefs before any directed evidence."""
    nothing = Evidence(*np.zeros((2, *candidates.sources.shape)))
    return _matched(candidates, settings, nothing, nothing, None)


def improve_links(
    links: Links, rows: Rows, expected: Settings, surviving: float, deadline: Deadline
) -> Links:
    """Sweep over all sites a few times, and learn the prior's settings on the way.

    Only the `surviving` part of each z-score counts: the rest may be weather.
    """
    candidates = links.candidates
    links = prior_links(candidates, links.settings)  # sites from other rows would mislead
    for sweep in range(_SWEEPS):
        cavity, settings = _cavity(rows, links.sites), links.settings
        directed = _beyond_comovement(cavity, candidates, max(surviving, _LEAST_SURVIVING))
        if sweep % 2:
            network = network_log_odds(settings, candidates, links.log_factor)
            settings = learn_settings(settings, expected, candidates, network, directed)
        links = _matched(candidates, settings, directed, cavity, (links.sites, rows))
        if deadline.passed:
            break
    return links


def _cavity(rows: Rows, sites: Evidence) -> Evidence:
    """Return what the counts say of each entry, given the sites of the others."""
    diagonal = np.eye(rows.shift.shape[1])
    covariance = np.linalg.inv(rows.information + sites.precision[..., None] * diagonal)
    mean = (covariance @ (rows.shift + sites.shift)[..., None])[..., 0]
    variance = np.diagonal(covariance, axis1=1, axis2=2)
    return Evidence(mean / variance - sites.shift, np.maximum(1 / variance - sites.precision, 0))


def _beyond_comovement(cavity: Evidence, candidates: Candidates, surviving: float) -> Evidence:
    """Take out what the prior has counted already, and allow for a model that misfits.

    Most pairs are no links, so the lower half of their z-scores shows the real spread of chance
    (the empirical null of Efron 2004).
    """
    root = np.sqrt(candidates.by_link(cavity.precision)) + 1e-9
    by_chance = _BY_CHANCE * candidates.comovement / root
    shift = cavity.shift - by_chance[candidates.link] * cavity.precision
    scores = (candidates.by_link(shift) / root)[root > 1e-3]
    low, middle = np.quantile(scores, [0.16, 0.5]) if len(scores) > 20 else (-1, 0)
    weight = surviving**2 / max((middle - low) ** 2, _LEAST_INFLATION)
    return Evidence(weight * shift, weight * cavity.precision)


def _matched(
    candidates: Candidates,
    settings: Settings,
    directed: Evidence,
    cavity: Evidence,
    earlier: tuple[Evidence, Rows] | None,
) -> Links:
    typical = typical_weights(settings, candidates)
    slab = slab_of(typical, directed)
    log_factor = candidates.by_link(slab.log_factor)
    network = network_log_odds(settings, candidates, log_factor)
    belief = posterior(settings, candidates, network, log_factor)
    chance = belief.visible[candidates.link]
    mean = chance * slab.mean
    variance = np.maximum(chance * slab.square - mean**2, 0) + _NARROWEST * typical**2
    precision = np.maximum(1 / variance - cavity.precision, 1 / (_WIDEST * typical**2))
    centre = (mean * (precision + cavity.precision) - cavity.shift) / precision
    if earlier is not None:
        old, rows = earlier
        now = (cavity.shift + old.shift) / (cavity.precision + old.precision)
        step = _safe_step(mean - now, variance, rows)
        # Damped as moments: a site that was sharp at zero would else hold a link down for long.
        centre = step * centre + (1 - step) * old.shift / old.precision
        precision = 1 / (step / precision + (1 - step) / old.precision)
    sites = Evidence(centre * precision, precision)
    return Links(candidates, settings, slab, log_factor, belief, sites)


def _safe_step(move: Floats, variance: Floats, rows: Rows) -> Floats:
    """Return how far each row may go. Sites that all answer the same error overshoot together.

    This is the step that minimises the row's quadratic along the move, as in damped Jacobi.
    """
    apart = (move**2 / variance).sum(axis=1, keepdims=True) + 1e-12
    together = (move[:, None] @ rows.information @ move[..., None])[:, 0]
    return np.asarray(np.minimum(apart / (apart + np.maximum(together, 0)), _LONGEST_STEP))
