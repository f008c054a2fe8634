"""The prior on a link, whose settings are learnt from all pairs together (empirical Bayes).

    log odds that a pair is near = log(exp(base) + (reach / rank of its distance) ^ decay)
                                   + slope · co-movement + its place in the rest of the network
    a near pair is a link with the probability `ceiling`; otherwise it only shares its weather
    a link is strong enough to show in the counts with the probability `visible`
    its weight is then about scale · (size of the source / size of the target) ^ gravity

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
from epiweave.inference.incidence._candidates import DEGREE, Candidates
from epiweave.inference.incidence._slab import Evidence, slab_of

# Rounded from logistic regressions on the true links of the simulations in benchmarks/incidence.py.
# The counts cannot teach them: nearness would confirm itself.
_CROWDING = 1.2
_CLOSURE = ((40, 200), (1.2, 2.4))  # by the number of regions: among many, it means more
_WITH_MAP = 0.5  # the part of these, and of co-movement, that is left to explain beside a map
# Pairs that share neighbours move together too, so co-movement overstates the reach of links.
_COMOVEMENT_WEIGHT = 0.15
_HIGHEST_PRIOR = 0.89
_TYPICAL_SHARE = 0.025  # of a region's contacts, for one link: a tenth, over four links
_LARGEST_SCALE = 0.1  # of its exposure in one step
_FAR_DEGREE = 0.5  # links of a region that no map would suggest
# Standard deviations that a setting may move at once. All links answer a move together, which the
# evidence for each does not foresee, so longer moves swing to and fro.
_LONGEST_MOVE = 0.3


class Settings(NamedTuple):
    """The settings of the prior, each free to take any sign."""

    base: float
    log_decay: float
    log_reach: float
    logit_ceiling: float
    logit_visible: float
    log_scale: float
    gravity: float

    @property
    def ceiling(self) -> float:
        """The probability that a near pair is a link."""
        return float(_HIGHEST_PRIOR * expit(self.logit_ceiling))


_SD = np.array(Settings(0.5, 1.0, 0.7, 1.0, 2.0, 0.3, 0.3))
_SD_WITH_MAP = np.array(Settings(*_SD)._replace(base=1.5))


@dataclass(frozen=True, eq=False)
class Posterior:
    """For each link, the probability that it is near, that it exists, and that it is visible."""

    near: Floats
    link: Floats
    visible: Floats
    log_evidence: float  # for the settings


def expected_settings(candidates: Candidates, generations_per_step: float) -> Settings:
    """Return the centre of the settings' own prior: a few links a region, mostly to near ones."""
    base = np.log((_FAR_DEGREE if candidates.mapped else DEGREE) / len(candidates.sources))
    scale = min(_TYPICAL_SHARE * generations_per_step, _LARGEST_SCALE)
    return Settings(base, np.log(6), np.log(3.5), 3.0, 1.0, np.log(scale), 0.2)


def typical_weights(settings: Settings, candidates: Candidates) -> Floats:
    """Return the prior median of each entry's weight."""
    logs = settings.log_scale + settings.gravity * candidates.size_ratio + candidates.given_weight
    return np.exp(np.minimum(logs, np.log(2 * _LARGEST_SCALE)))


def map_log_odds(settings: Settings, candidates: Candidates) -> Floats:
    """Return the log odds that pairs are near, from their distance alone."""
    rank = candidates.rank
    if not candidates.mapped:
        return np.full(rank.shape, settings.base)
    closeness = np.exp(settings.log_decay) * (settings.log_reach - np.log(rank))
    unplaced = np.log(DEGREE / len(candidates.sources))
    change = np.logaddexp(settings.base, np.nan_to_num(closeness)) - unplaced
    odds: Floats = unplaced + candidates.map_relevance * np.isfinite(rank) * change
    return odds


def network_log_odds(settings: Settings, candidates: Candidates, log_factor: Floats) -> Floats:
    """Return what the other pairs add to the log odds of each.

    Regions lie in space, so pairs that share neighbours are likely near, and a region has only so
    many. The other pairs are judged without this term, which would else feed on itself.
    """
    near = posterior(settings, candidates, np.zeros(len(log_factor)), log_factor).near
    nodes, ends = len(candidates.sources), tuple(candidates.ends)
    matrix = sparse.csr_array((near, ends), shape=(nodes, nodes))
    matrix = matrix.maximum(matrix.T)
    degree = matrix.sum(axis=1) + 1
    scaling = sparse.diags_array(degree**-0.5)
    scaled = scaling @ matrix @ scaling
    shared = np.log(degree.mean() * (scaled @ scaled).toarray()[ends] + 0.05)
    crowded = (degree[ends[0]] + degree[ends[1]] - 2 * near) / degree.mean()
    odds = (np.interp(nodes, *_CLOSURE) * shared - _CROWDING * crowded) * _beside_map(candidates)
    # Centred on the pairs that are in doubt, it leaves the number of near pairs about the same.
    doubt = near * (1 - near)
    centred: Floats = odds - odds @ doubt / max(doubt.sum(), 1e-9)
    return centred


def _beside_map(candidates: Candidates) -> float:
    return 1 - (1 - _WITH_MAP) * candidates.map_relevance


def posterior(
    settings: Settings, candidates: Candidates, network: Floats, log_factor: Floats
) -> Posterior:
    """Combine the prior with the Bayes factor of the directed evidence."""
    free, placed = ~(candidates.present | candidates.absent), np.isfinite(candidates.rank)
    on_map = map_log_odds(settings, candidates)
    moving = candidates.comovement_log_ratio
    near = on_map + network + moving * np.where(placed, _beside_map(candidates), 1)
    visible = expit(settings.logit_visible)
    if_visible = np.log(visible) + log_factor
    if_link = np.logaddexp(np.log1p(-visible), if_visible)
    link = near + np.log(settings.ceiling) + if_link
    total = np.logaddexp(np.logaddexp(0, near + np.log1p(-settings.ceiling)), link)
    probability = np.where(free, np.exp(link - total), candidates.present)

    evidence = (total - np.logaddexp(0, near)) @ free + if_link @ candidates.present
    if candidates.mapped:
        foreseen = (np.logaddexp(0, on_map + moving) - np.logaddexp(0, on_map)) @ (free & placed)
        # The pairs that are not candidates are those that are far and do not move together.
        evidence += _COMOVEMENT_WEIGHT * (
            foreseen - candidates.omitted * np.logaddexp(0, settings.base)
        )
    return Posterior(
        np.where(free, -np.expm1(-total), probability),
        probability,
        probability * np.exp(if_visible - if_link),
        evidence,
    )


def learn_settings(
    start: Settings, expected: Settings, candidates: Candidates, network: Floats, evidence: Evidence
) -> Settings:
    """Move towards the settings with the most evidence, under their own normal prior."""
    of_links, sd = Settings._fields.index("log_scale"), _SD_WITH_MAP if candidates.mapped else _SD

    def loss(scaled: Floats) -> tuple[float, Floats]:
        values = np.array(expected) + sd * scaled
        slab = slab_of(typical_weights(Settings(*values), candidates), evidence)
        factor = candidates.by_link(slab.log_factor)
        tried = (values, *(values + 1e-6 * np.eye(len(values))[:of_links]))
        here, *beside = (posterior(Settings(*v), candidates, network, factor) for v in tried)
        gradient = [(other.log_evidence - here.log_evidence) / 1e-6 for other in beside]
        by_scale = evidence.shift * slab.mean - evidence.precision * slab.square
        by_scale *= here.visible[candidates.link]
        gradient += [by_scale.sum(), (by_scale * candidates.size_ratio).sum()]
        return float(scaled @ scaled / 2 - here.log_evidence), scaled - sd * gradient

    first = (np.array(start) - expected) / sd
    lowest, highest = ((limit - np.array(expected)) / sd for limit in _limits(candidates))
    bounds = np.clip([first - _LONGEST_MOVE, first + _LONGEST_MOVE], lowest, highest).T
    found = minimize(
        loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 3}
    )
    return Settings(*(np.array(expected) + sd * found.x))


def _limits(candidates: Candidates) -> tuple[Settings, Settings]:
    """Keep near pairs to about twice `DEGREE`: weaker, wider contact counts as even mixing."""
    lowest, highest = (Settings(*[limit] * len(_SD)) for limit in (-np.inf, np.inf))
    densest = np.log(2 * DEGREE / len(candidates.sources))
    return lowest._replace(log_decay=np.log(2)), highest._replace(
        base=densest, log_reach=np.log(DEGREE)
    )
