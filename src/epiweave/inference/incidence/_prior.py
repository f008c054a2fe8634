"""The prior on a link, whose settings are learnt from all pairs together (empirical Bayes).

    log odds that a pair is near = log(exp(base) + (reach / its rank on the map) ^ decay)
                                   + slope · co-movement + its place in the rest of the network
    a near pair is a link with the probability `ceiling`; otherwise it only shares its weather
    a link is strong enough to show in the counts with the probability `visible`
    its weight is then about scale · (size of the source / size of the target) ^ gravity,
    and more where the map sends more of the target's trips

Without places the term of the distance is absent. With them, the base keeps far links possible.
The ceiling keeps nearness from making a link near certain: only the directed evidence can.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import expit

from epiweave._types import Floats
from epiweave.inference.incidence._candidates import Candidates
from epiweave.inference.incidence._slab import Evidence, slab_of


class Prior(NamedTuple):
    """The settings of the prior, each free to take any sign."""

    base: float
    log_decay: float
    log_reach: float
    logit_ceiling: float
    logit_visible: float
    log_scale: float
    gravity: float

    def ceiling(self, candidates: Candidates) -> float:
        """Return the probability that a near pair is a link."""
        return float(candidates.settings.highest_prior * expit(self.logit_ceiling))


@dataclass(frozen=True, eq=False)
class Posterior:
    """For each link, the probability that it is near, that it exists, and that it is visible."""

    near: Floats
    link: Floats
    visible: Floats
    log_evidence: float  # for the settings


def expected_prior(candidates: Candidates) -> Prior:
    """Return the centre of the hyperprior: a few links a region, mostly to near ones."""
    base = np.log(
        candidates.settings.degree / (10 if candidates.mapped else 1) / len(candidates.sources)
    )
    return Prior(base, np.log(6), np.log(3.5), 3.0, 1.0, np.log(candidates.settings.share), 0.2)


def typical_weights(prior: Prior, candidates: Candidates) -> Floats:
    """Return the prior median of each entry's weight."""
    # A main partner has about 0.15 of a region's trips. A far link counts as half of one.
    on_map = np.log(np.maximum(candidates.shares / 0.15, 0.5))
    on_map *= candidates.settings.follow * candidates.map_relevance
    logs = prior.log_scale + prior.gravity * candidates.size_ratio + on_map
    return np.exp(np.minimum(logs, np.log(0.2)))


def map_log_odds(prior: Prior, candidates: Candidates) -> Floats:
    """Return the log odds that pairs are near, from their distance alone."""
    rank = candidates.rank
    if not candidates.mapped:
        return np.full(rank.shape, prior.base)
    closeness = np.exp(prior.log_decay) * (prior.log_reach - np.log(rank))
    unplaced = np.log(candidates.settings.degree / len(candidates.sources))
    change = np.logaddexp(prior.base, np.nan_to_num(closeness)) - unplaced
    odds: Floats = unplaced + candidates.map_relevance * np.isfinite(rank) * change
    return odds


def network_log_odds(prior: Prior, candidates: Candidates, log_factor: Floats) -> Floats:
    """Return what the other pairs add to the log odds of each.

    Regions lie in space, so pairs that share neighbours are likely near, and a region has only so
    many. The other pairs are judged without this term, which would else feed on itself.
    """
    near = posterior(prior, candidates, np.zeros(len(log_factor)), log_factor).near
    nodes, ends = len(candidates.sources), tuple(candidates.ends)
    matrix = sparse.csr_array((near, ends), shape=(nodes, nodes))
    matrix = matrix.maximum(matrix.T)
    degree = matrix.sum(axis=1) + 1
    scaling = sparse.diags_array(degree**-0.5)
    scaled = scaling @ matrix @ scaling
    shared = np.log(degree.mean() * (scaled @ scaled).toarray()[ends] + 0.05)
    crowded = (degree[ends[0]] + degree[ends[1]] - 2 * near) / degree.mean()
    closure = np.interp(nodes, (40, 200), candidates.settings.closure)
    odds = closure * shared - candidates.settings.crowding * crowded
    odds *= candidates.belief * (1 - candidates.map_relevance)  # a map knows this better
    # Centred on the pairs that are in doubt, it leaves the number of near pairs about the same.
    doubt = near * (1 - near)
    centred: Floats = odds - odds @ doubt / max(doubt.sum(), 1e-9)
    return centred


def _beside_map(candidates: Candidates) -> float:
    return 1 - (1 - candidates.settings.beside_map) * candidates.map_relevance


def posterior(
    prior: Prior, candidates: Candidates, network: Floats, log_factor: Floats
) -> Posterior:
    """Combine the prior with the Bayes factor of the directed evidence."""
    free, placed = ~(candidates.present | candidates.absent), np.isfinite(candidates.rank)
    on_map = map_log_odds(prior, candidates)
    moving = candidates.comovement_log_ratio
    near = on_map + network + moving * np.where(placed, _beside_map(candidates), 1)
    visible, ceiling = expit(prior.logit_visible), prior.ceiling(candidates)
    if_visible = np.log(visible) + log_factor
    if_link = np.logaddexp(np.log1p(-visible), if_visible)
    link = near + np.log(ceiling) + if_link
    total = np.logaddexp(np.logaddexp(0, near + np.log1p(-ceiling)), link)
    probability = np.where(free, np.exp(link - total), candidates.present)

    evidence = (total - np.logaddexp(0, near)) @ free + if_link @ candidates.present
    if candidates.mapped:
        foreseen = (np.logaddexp(0, on_map + moving) - np.logaddexp(0, on_map)) @ (free & placed)
        # The pairs that are not candidates are those that are far and do not move together.
        # Pairs that share neighbours move together too, so co-movement overstates their reach.
        evidence += 0.15 * (foreseen - candidates.omitted * np.logaddexp(0, prior.base))
    return Posterior(
        np.where(free, -np.expm1(-total), probability),
        probability,
        probability * np.exp(if_visible - if_link),
        evidence,
    )


def learn_prior(start: Prior, candidates: Candidates, network: Floats, evidence: Evidence) -> Prior:
    """Move towards the settings with the most evidence, under their own normal prior."""
    of_links, expected = Prior._fields.index("log_scale"), expected_prior(candidates)
    sd = np.array(Prior(1.5 if candidates.mapped else 0.5, 1.0, 0.7, 1.0, 2.0, 0.3, 0.3))

    def loss(scaled: Floats) -> tuple[float, Floats]:
        values = np.array(expected) + sd * scaled
        slab = slab_of(
            typical_weights(Prior(*values), candidates), candidates.settings.share_spread, evidence
        )
        factor = candidates.by_link(slab.log_factor)
        tried = (values, *(values + 1e-6 * np.eye(len(values))[:of_links]))
        here, *beside = (posterior(Prior(*v), candidates, network, factor) for v in tried)
        gradient = [(other.log_evidence - here.log_evidence) / 1e-6 for other in beside]
        by_scale = evidence.shift * slab.mean - evidence.precision * slab.square
        by_scale *= here.visible[candidates.link]
        gradient += [by_scale.sum(), (by_scale * candidates.size_ratio).sum()]
        return float(scaled @ scaled / 2 - here.log_evidence), scaled - sd * gradient

    first = (np.array(start) - expected) / sd
    lowest, highest = ((limit - np.array(expected)) / sd for limit in _limits(candidates))
    # All links answer a move together, which the evidence for each does not foresee.
    bounds = np.clip([first - 0.3, first + 0.3], lowest, highest).T
    found = minimize(
        loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 3}
    )
    return Prior(*(np.array(expected) + sd * found.x))


def _limits(candidates: Candidates) -> tuple[Prior, Prior]:
    """Keep near pairs to about twice the degree: wider contact counts as homogeneous."""
    lowest, highest = (Prior(*[limit] * len(Prior._fields)) for limit in (-np.inf, np.inf))
    densest = np.log(2 * candidates.settings.degree / len(candidates.sources))
    return lowest._replace(log_decay=np.log(2)), highest._replace(
        base=densest, log_reach=np.log(candidates.settings.degree)
    )
