"""What a fit to case counts says of the links, and what it can be trusted with, in words."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from epiweave._types import Bools, Floats, Sparse
from epiweave.inference._estimate import Verdict
from epiweave.inference.incidence._contact import ContactTest
from epiweave.inference.incidence._fit import RenewalFit
from epiweave.inference.incidence._network import SoughtNetwork

_SURE = 0.9

_MIMICS = "Shared weather, shared measures, shared reporting or a common source outside the data"
_NO_RATES = "New cases show the ratio of β to δ, as the reproduction number, but not the two apart."
_ONE_WAVE = (
    " A single wave shows which routes are large better than how large: where travel departs from "
    "the map, routes and imported shares can be several times too low, or twice too high."
)
_DISCOUNTED = (
    " Routes and imported shares count each link by its probability, so if there is contact, they "
    "can be several times too low."
)


class Findings(NamedTuple):
    """The links, as the result lists them."""

    verdict: Verdict
    reason: str
    adjacency: Sparse
    weights: Sparse
    probability: Sparse
    log_bayes_factor: Sparse
    map_probability: Sparse | None
    map_weights: Sparse | None
    settled: Bools
    details: dict[str, float]


def link_probability(fit: RenewalFit, threshold: float = 0.5) -> Sparse:
    """Return the probability of each link, without those too faint to list or to be chosen."""
    if (network := fit.network) is None:
        return fit.links
    if not isinstance(network, SoughtNetwork):
        return (fit.mapped if fit.options.known.directed else fit.mapped + fit.mapped.T).sign()
    chance = network.probability
    return network.candidates.by_pair(chance * (chance >= min(1e-4, threshold)))


def findings(fit: RenewalFit, threshold: float) -> Findings:
    """Choose the links whose probability reaches the threshold."""
    if (network := fit.network) is None:
        none, reason = fit.links, "One region has no links, so only its R is estimated."
        facts = {"contact_probability": 0.0, "expected_links": 0.0, "link_threshold": threshold}
        return Findings(
            "unidentifiable", reason, none, none, none, none, None, None, np.zeros(1, bool), facts
        )
    contact = network.contact
    details = {"contact_probability": contact.probability, "contact_z": contact.contact}
    if not isinstance(network, SoughtNetwork):
        directed = fit.options.known.directed
        both = fit.mapped if directed else (fit.mapped + fit.mapped.T) / 2
        known, settled = link_probability(fit), np.ones(len(network.coupling), bool)
        details |= {"expected_links": known.sum() / (2 - directed), "link_threshold": threshold}
        verdict, reason = judge(contact, given=True, any_likely=True)
        return Findings(
            verdict, reason, known, both, known, 0 * known, None, None, settled, details
        )
    links, candidates, chance = network.links, network.candidates, network.probability
    verdict, reason = judge(contact, given=False, any_likely=bool((chance >= 0.5).any()))
    details |= {"expected_links": float(chance.sum()), "link_threshold": threshold}
    free = ~(candidates.present | candidates.absent)
    on_map, final = (np.where(free, candidates.mean_by_link(x.log_odds), 0) for x in links)
    if candidates.mapped:
        details |= {"map_relevance": candidates.map_relevance}
        details |= _decay(candidates.rank[free], on_map[free])
        on_map[free] = _borne_out(on_map[free], final[free])
        if candidates.map_relevance < 0.5:
            reason += " The counts do not bear out the places, which were given little weight."
        if fit.counts.single_wave:
            reason += _ONE_WAVE
    elif contact.probability < _SURE:
        reason += _DISCOUNTED
    weights = candidates.mean_by_link(network.weights_if_linked)
    by_map = candidates.mean_by_link(links.on_map.chance)
    mistakes = candidates.by_pair(np.minimum(chance, 1 - chance)).sum(axis=1)
    return Findings(
        verdict=verdict,
        reason=reason,
        adjacency=candidates.by_pair((chance >= threshold).astype(float)),
        weights=candidates.by_pair(weights * (chance >= threshold)),
        probability=link_probability(fit, threshold),
        log_bayes_factor=candidates.by_pair(final - on_map),
        map_probability=candidates.by_pair(by_map) if candidates.mapped else None,
        map_weights=network.map_weights if candidates.mapped else None,
        settled=(mistakes < 0.5) & (verdict != "unidentifiable"),  # under half a mistake expected
        details=details,
    )


def _borne_out(on_map: Floats, final: Floats) -> Floats:
    """Shift and stretch the map's log odds to fit the final ones, by logistic regression.

    Counts that follow the map raise the odds of all near pairs. That is no support beyond the map.
    """
    chance = expit(final)

    def loss(change: Floats) -> tuple[float, Floats]:
        odds = on_map + change[0] + change[1] * on_map
        error = expit(odds) - chance
        value = np.logaddexp(0, odds).sum() - chance @ odds + change @ change / 2
        return float(value), np.r_[error.sum(), error @ on_map] + change

    shift, stretch = minimize(loss, np.zeros(2), jac=True, method="L-BFGS-B").x
    return np.asarray(shift + (1 + stretch) * on_map)


def _decay(rank: Floats, log_odds: Floats) -> dict[str, float]:
    """Describe the map's odds of a link among near pairs as (reach / rank) ^ decay."""
    near = rank <= 10
    terms = np.c_[np.ones(near.sum()), -np.log(rank[near])]
    level, decay = np.linalg.lstsq(terms, log_odds[near])[0]
    return {"map_decay": float(decay), "map_reach": float(np.exp(level / max(decay, 1)))}


def judge(contact: ContactTest, given: bool, any_likely: bool) -> tuple[Verdict, str]:
    """Return the verdict and its reason.

    `given` says that the user gave the network, and `any_likely` that some link is more likely
    than not.
    """
    trust = contact.probability
    linked = "linked" if given else "near"
    if trust >= _SURE:
        finding = (
            f"The counts show contact: a region's cases rise after {linked} regions had more, "
            "beyond the common wave and beyond their shared growth. "
            f"{_MIMICS} could still mimic a single link."
        )
    elif contact.are_near:
        finding = (
            "Some regions move together beyond the common wave, and the links rank those pairs. "
            f"{_MIMICS} could do the same: the probability that it is contact is {trust:.0%}, "
            "and no link's is higher. More waves, or smaller regions, would help."
        )
    else:
        finding = (
            "Beyond the common wave, regions that move together in one period do not in another, "
            "so the ranking of pairs may be chance. The regions may mix homogeneously or not at "
            "all, or the series may be too short."
        )
    if given:
        finding = "The network was given, and only its strength in each region is estimated. " + (
            finding if trust >= _SURE else "The counts do not show contact along it."
        )
    verdict: Verdict = "estimated" if given or (trust >= 0.5 and any_likely) else "unidentifiable"
    return verdict, f"{finding} {_NO_RATES}"
