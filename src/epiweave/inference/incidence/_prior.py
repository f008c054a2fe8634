"""The prior on a link, whose settings are learnt from all pairs together (empirical Bayes).

    log odds that a pair is near = log(exp(base) + (reach / its rank on the map) ^ decay)
                                   + slope · co-movement + its place in the rest of the network
    a near pair is a link with the probability `ceiling`; otherwise it is only confounded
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
from scipy.special import expit, logit, softmax

from epiweave._types import Floats
from epiweave.inference._compiled import product_at
from epiweave.inference.incidence._candidates import CandidateLinks


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the counts say of each entry's weight w: a log-likelihood shift·w − ½ precision·w²."""

    shift: Floats
    precision: Floats


@dataclass(frozen=True, eq=False)
class LogNormalSlab:
    """The posterior of each entry's weight, supposing that it is not zero."""

    log_factor: Floats  # the Bayes factor against a weight of zero
    mean: Floats
    square: Floats


def slab_of(typical: Floats, spread: float, evidence: Evidence) -> LogNormalSlab:
    """Combine the evidence with priors of the medians `typical`, whose logs have a `spread`."""
    grid = np.linspace(-2.5, 2.5, 9)  # standard deviations
    factors, mass = np.exp(spread * grid), softmax(-(grid**2) / 2)
    terms = np.stack([evidence.shift * typical, -evidence.precision * typical**2 / 2])
    weights = np.stack([factors, factors**2], axis=1) @ terms.reshape(2, -1)
    top = weights.max(axis=0)
    weights -= top
    powers = np.vander(factors, 3, increasing=True).T * mass
    total, mean, square = (powers @ np.exp(weights, out=weights)).reshape(3, *typical.shape)
    top = top.reshape(typical.shape)
    return LogNormalSlab(np.log(total) + top, typical * mean / total, typical**2 * square / total)


class Prior(NamedTuple):
    """The settings of the prior, each free to take any sign."""

    base: float
    log_decay: float
    log_reach: float
    logit_ceiling: float
    logit_visible: float
    log_scale: float
    gravity: float

    def ceiling(self, candidates: CandidateLinks) -> float:
        """Return the probability that a near pair is a link."""
        return float(candidates.settings.highest_prior * expit(self.logit_ceiling))


@dataclass(frozen=True, eq=False)
class LinkPosterior:
    """For each link, the probability that it is near, that it exists, and that it is visible."""

    near: Floats
    link: Floats
    visible: Floats
    on_map: Floats  # the log odds of being near, by `map_log_odds`
    near_before: Floats  # the same, by all but the directed evidence
    log_evidence: float  # of the directed evidence


def expected_prior(candidates: CandidateLinks) -> Prior:
    """Return the centre of the hyperprior: a few links a region, mostly to near ones."""
    base = np.log(
        candidates.settings.degree / (10 if candidates.mapped else 1) / len(candidates.sources)
    )
    return Prior(base, np.log(6), np.log(3.5), 3.0, 1.0, np.log(candidates.settings.share), 0.2)


def typical_weights(prior: Prior, candidates: CandidateLinks) -> Floats:
    """Return the prior median of each entry's weight."""
    # A main partner has about 0.15 of a region's trips. A far link counts as half of one.
    on_map = np.log(np.maximum(candidates.shares / 0.15, 0.5))
    on_map *= candidates.settings.follow * candidates.map_relevance
    logs = prior.log_scale + prior.gravity * candidates.size_ratio + on_map
    return np.minimum(np.exp(logs), _heaviest(candidates))


def _heaviest(candidates: CandidateLinks) -> Floats:
    """Contact is mutual, so a link takes at most a fifth of the contacts of its smaller end."""
    return np.asarray(0.2 * np.exp(candidates.size_ratio.clip(max=0)))


def map_log_odds(prior: Prior, candidates: CandidateLinks) -> Floats:
    """Return the log odds that pairs are near, from their distance alone."""
    if not candidates.mapped:
        return np.full(candidates.rank.shape, prior.base)
    unplaced = np.log(candidates.settings.degree / len(candidates.sources))
    change = prior.base + _softplus(_closeness(prior, candidates) - prior.base) - unplaced
    odds: Floats = unplaced + candidates.map_relevance * candidates.placed * change
    return odds


def _closeness(prior: Prior, candidates: CandidateLinks) -> Floats:
    return np.asarray(np.exp(prior.log_decay) * (prior.log_reach - candidates.log_rank))


def _softplus(values: Floats) -> Floats:
    """Return log(1 + exp(values)), in half the time of `logaddexp`."""
    return np.asarray(np.maximum(values, 0) + np.log1p(np.exp(-np.abs(values))))


def network_log_odds(prior: Prior, candidates: CandidateLinks, log_factor: Floats) -> Floats:
    """Return what the other pairs add to the log odds of each.

    Regions lie in space, so pairs that share neighbours are likely near, and a region has only so
    many. The other pairs are judged without this term, which would else feed on itself.
    """
    nothing = np.zeros(len(log_factor))
    if not (weight := candidates.belief * (1 - candidates.map_relevance)):  # a map knows better
        return nothing
    near = posterior(prior, candidates, nothing, log_factor).near
    nodes, (one, other) = len(candidates.sources), candidates.ends
    matrix = sparse.csr_array((near, (one, other)), shape=(nodes, nodes))
    matrix = matrix.maximum(matrix.T)
    degree = matrix.sum(axis=1) + 1
    shared = product_at(matrix @ sparse.diags_array(1 / degree), matrix, one, other)
    shared = np.log(degree.mean() * shared / np.sqrt(degree[one] * degree[other]) + 0.05)
    crowded = (degree[one] + degree[other] - 2 * near) / degree.mean()
    closure = np.interp(nodes, (40, 200), candidates.settings.closure)
    odds = weight * (closure * shared - candidates.settings.crowding * crowded)
    # Centred on the pairs that are in doubt, it leaves the number of near pairs about the same.
    doubt = near * (1 - near)
    centred: Floats = odds - odds @ doubt / max(doubt.sum(), 1e-9)
    return centred


def posterior(
    prior: Prior, candidates: CandidateLinks, network: Floats, log_factor: Floats
) -> LinkPosterior:
    """Combine the prior with the Bayes factor of the directed evidence."""
    free, on_map = candidates.free, map_log_odds(prior, candidates)
    beside_map = (1 - candidates.settings.beside_map) * candidates.map_relevance
    near = on_map + network + candidates.comovement_log_ratio * (1 - beside_map * candidates.placed)
    ceiling, if_visible = prior.ceiling(candidates), prior.logit_visible + log_factor
    if_link = _softplus(if_visible) - np.logaddexp(0, prior.logit_visible)
    if_near = logit(ceiling) + if_link
    odds = near + np.log1p(-ceiling) + _softplus(if_near)
    chance = expit(odds)
    link = np.where(free, chance * expit(if_near), candidates.present)
    return LinkPosterior(
        near=np.where(free, chance, link),
        link=link,
        visible=link * expit(if_visible),
        on_map=on_map,
        near_before=near,
        log_evidence=(_softplus(odds) - _softplus(near)) @ free + if_link @ candidates.present,
    )


def log_evidence(
    prior: Prior, candidates: CandidateLinks, network: Floats, evidence: Evidence
) -> tuple[float, Floats]:
    """Return the evidence for the settings of the prior, and its gradient."""
    typical = typical_weights(prior, candidates)
    slab = slab_of(typical, candidates.settings.share_spread, evidence)
    found = posterior(prior, candidates, network, candidates.by_link(slab.log_factor))
    value, free, ceiling = found.log_evidence, candidates.free, prior.ceiling(candidates)
    by_odds = free * (found.near - expit(found.near_before))
    by_map = [by_odds.sum(), 0.0, 0.0]
    if candidates.mapped:
        # The pairs that are not candidates are those that are far and do not move together.
        # Pairs that share neighbours move together too, so co-movement overstates their reach.
        weight, moving = 0.15, found.on_map + candidates.comovement_log_ratio
        counted, omitted = weight * (free & candidates.placed), weight * candidates.omitted
        value += float((_softplus(moving) - _softplus(found.on_map)) @ counted)
        value -= omitted * np.logaddexp(0, prior.base)
        by_odds += counted * (expit(moving) - expit(found.on_map))
        by_odds *= candidates.map_relevance * candidates.placed
        closeness = _closeness(prior, candidates)
        by_closeness = by_odds * expit(closeness - prior.base)
        by_base = by_odds.sum() - by_closeness.sum() - omitted * expit(prior.base)
        by_map = [by_base, by_closeness @ closeness, by_closeness.sum() * np.exp(prior.log_decay)]
    by_ceiling = (found.link - ceiling * found.near) @ free / (1 - ceiling)
    by_visible = (found.visible - found.link * expit(prior.logit_visible)).sum()
    by_scale = evidence.shift * slab.mean - evidence.precision * slab.square
    by_scale *= found.visible[candidates.link] * (typical < _heaviest(candidates))
    by_weights = by_scale.sum(), (by_scale * candidates.size_ratio).sum()
    return value, np.r_[by_map, by_ceiling * expit(-prior.logit_ceiling), by_visible, by_weights]


def learn_prior(
    start: Prior, candidates: CandidateLinks, network: Floats, evidence: Evidence
) -> Prior:
    """Move towards the settings with the most evidence, under their own normal prior."""
    expected = np.array(expected_prior(candidates))
    sd = np.array(Prior(1.5 if candidates.mapped else 0.5, 1.0, 0.7, 1.0, 2.0, 0.3, 0.3))

    def loss(scaled: Floats) -> tuple[float, Floats]:
        value, slope = log_evidence(Prior(*(expected + sd * scaled)), candidates, network, evidence)
        return float(scaled @ scaled / 2 - value), scaled - sd * slope

    first = (np.array(start) - expected) / sd
    lowest, highest = ((limit - expected) / sd for limit in _limits(candidates))
    # All links answer a move together, which the evidence for each does not foresee.
    bounds = np.clip([first - 0.3, first + 0.3], lowest, highest).T
    found = minimize(
        loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 3}
    )
    return Prior(*(expected + sd * found.x))


def _limits(candidates: CandidateLinks) -> tuple[Prior, Prior]:
    """Keep near pairs to about twice the degree: wider contact counts as homogeneous."""
    lowest, highest = (Prior(*[limit] * len(Prior._fields)) for limit in (-np.inf, np.inf))
    densest = np.log(2 * candidates.settings.degree / len(candidates.sources))
    return lowest._replace(log_decay=np.log(2)), highest._replace(
        base=densest, log_reach=np.log(candidates.settings.degree)
    )
