"""What is known of each candidate link, as the inputs of the networks that weigh it.

Inputs are logs, correlations or z-scores, so that they mean the same for any disease and country.
Z-scores grow only as their logs beyond a few units, since the likelihood is an approximation.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.special import expit

from epiweave._parallel import on_threads, slices
from epiweave._sparse import from_rows
from epiweave._types import Floats, Ints
from epiweave.inference._compiled import product_at
from epiweave.inference.incidence._candidates import CandidateLinks
from epiweave.inference.incidence._comovement import TILE, Weekly
from epiweave.inference.incidence._contact import ContactTest
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._regions import Quadratic


class LinkBeliefs(NamedTuple):
    """Node x source values, supposing that the regions have a network at all."""

    log_odds: Floats
    if_linked: Floats  # the mean weight
    if_not: Floats  # the same: a flow can be too weak to count as a link

    @property
    def chance(self) -> Floats:
        """Of a link."""
        return np.asarray(expit(self.log_odds))

    @property
    def mean(self) -> Floats:
        """Of the weight."""
        return self.if_not + self.chance * (self.if_linked - self.if_not)


@dataclass(frozen=True, eq=False, kw_only=True)
class LinkEvidence:
    """Each input is an array that broadcasts to node x source."""

    candidates: CandidateLinks
    rows: Quadratic  # about weights of zero
    of_map: list[Floats]
    of_counts: list[Floats]
    nearness: Floats  # node x source: by co-movement alone, on the scale of log odds
    contact: ContactTest

    @classmethod
    def of(
        cls,
        candidates: CandidateLinks,
        counts: Counts,
        weekly: Weekly,
        contact: ContactTest,
        rows: Quadratic,
        coupling: Floats,
    ) -> Self:
        """Gather the inputs that do not depend on other links. `coupling` is that on the map."""
        sources, nodes = candidates.sources, len(coupling)
        sizes = np.log(counts.sizes / np.median(counts.sizes)).clip(-4, 4)
        facts = np.log(min(nodes, 300) / 40), candidates.directed, candidates.mapped
        of_map = [*np.moveaxis(candidates.on_map, -1, 0), *np.array(facts)]

        generation, active = counts.timing.mean_generation, weekly.active_weeks
        of_regions = [sizes, np.log(counts.usual.clip(0.3, 3000)) / 2, weekly.active_share]
        together = [candidates.comovement[candidates.link] / 2]
        together += [*np.moveaxis(weekly.correlations(sources), -1, 0) * 3]
        overall = [
            np.log(np.clip([active / 150, counts.waves / 4], 0.05, 4)),
            np.log(np.clip([generation / counts.timing.substeps], 0.2, 10)),
            np.arcsinh(np.clip([contact.contact, contact.confounding], -5, 40) / 2),
            [candidates.map_relevance, np.log(np.median(coupling) + 0.003) + 3],
        ]
        edge = np.quantile(together[0], max(1 - 4 / sources.shape[1], 0.5))
        *crowding, shared = _neighbours(sources, expit(4 * (together[0] - edge)))[:3]
        of_counts = [
            *together,
            *(x - x.mean(axis=1, keepdims=True) for x in together[1:]),
            *(x[:, None] for x in of_regions),
            *(x[sources] for x in of_regions),
            *crowding,
            shared,
            *np.concatenate(overall),
        ]
        nearness = 3 * together[0] + 2 * shared - 1.2 * sum(crowding)
        return cls(
            candidates=candidates,
            rows=rows,
            of_map=of_map,
            of_counts=of_counts,
            nearness=nearness,
            contact=contact,
        )

    def inputs(self, before: LinkBeliefs | None) -> list[Floats]:
        """Return all inputs, given what was believed `before`. At first there is only the map."""
        if before is None:
            return self.of_map
        own = [before.log_odds.clip(-9, 9) / 3, np.log(before.if_linked) + 4]
        others = (
            *self._likelihood(before),
            *self._pooled(before),
            *_neighbours(self.candidates.sources, before.chance),
        )
        return [*self.of_map, *self.of_counts, *own, *others]

    def _likelihood(self, before: LinkBeliefs) -> list[Floats]:
        """Say how well each weight explains what the region's other sources leave unexplained."""
        shift, precision = cavity(self.rows, before.mean, 1.4 * before.chance * before.if_linked**2)
        scores = shift / np.sqrt(precision + 1)
        gain = before.if_linked * (shift - before.if_linked * precision / 2)
        terms = [np.arcsinh(scores), np.arcsinh(gain), np.log1p(precision / 300) / 2]
        terms += [self.candidates.reverse(x) for x in terms]
        gain, shift, precision = (x + self.candidates.reverse(x) for x in (gain, shift, precision))
        joint = shift / np.sqrt(precision + 1)
        # Most pairs are no links, so the lower half shows the real spread of chance (Efron 2004).
        low, centre = np.quantile(joint, [0.16, 0.5])
        standard = (joint - centre) / (centre - low + 0.1)
        both = [np.arcsinh(gain), *(3 * np.arcsinh(x / 4) for x in (joint, standard))]
        return [*terms, *both, np.log(centre - low + 0.1), np.arcsinh(centre)]

    def _pooled(self, before: LinkBeliefs) -> list[Floats]:
        """Say whether the counts want more of the weights in a row, a column, a ring, or of all."""
        mean, (nodes, width) = before.mean, before.mean.shape
        fitted = (self.rows.information @ mean[..., None])[..., 0]
        slope, terms = mean * (self.rows.shift - fitted), []
        rows = np.repeat(np.arange(nodes)[:, None], width, axis=1)
        for group in (rows, self.candidates.sources, self._rings, 0 * rows):
            total, curvature, weight, size = (
                np.bincount(group.ravel(), x.ravel())
                for x in (slope, np.abs(mean * fitted), mean, np.ones(mean.shape))
            )
            step = np.arcsinh(total / (curvature + 4) * 2)
            usual = np.log(weight / np.maximum(size, 1) * width + 0.002) + 3
            terms += [x[group] for x in (step, np.log1p(curvature.clip(max=3000)) / 3, usual)]
        together = self.of_counts[0]
        sums, sizes = (np.bincount(self._rings.ravel(), x) for x in (together.ravel(), None))
        return [*terms, (sums / (sizes + 3))[self._rings]]

    @cached_property
    def _rings(self) -> Ints:
        """Group pairs that are about equally near on the map."""
        rank = np.nan_to_num(self.candidates.rank, nan=np.inf)
        return np.searchsorted([1.4, 2.2, 3.2, 4.5, 7, 12], rank)[self.candidates.link]


def _neighbours(sources: Ints, chance: Floats) -> list[Floats]:
    """Count the other links of both ends, and those that they share."""
    matrix = from_rows(sources, chance * (chance > 0.02))
    matrix = sparse.csr_array(matrix.maximum(matrix.T))
    degree, targets = matrix.sum(axis=1), np.repeat(np.arange(len(sources)), sources.shape[1])
    scaled = sparse.csr_array(matrix @ sparse.diags_array(1 / (degree + 1)))
    shared = product_at(scaled, matrix, targets, sources.ravel()).reshape(sources.shape)
    others = [np.log1p((x - chance).clip(0, 30)) for x in (degree[:, None], degree[sources])]
    sure = np.log(chance[chance > 0.5].sum() / len(sources) + 0.05)
    return [*others, np.log(shared + 0.01) + 3, np.log1p(degree.mean()), sure]


def cavity(rows: Quadratic, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Return each weight's shift and precision, with the others in its row integrated out.

    Those have independent normal priors. So sources that tell the same story share the credit.
    """

    def solved(part: slice) -> Floats:
        information = rows.information[part]
        inverse = np.linalg.inv(np.eye(mean.shape[1]) + information * variance[part, None])
        left = rows.shift[part] - (information @ mean[part, :, None])[..., 0]
        precision = np.vecdot(inverse, information).clip(0)
        shift = np.vecdot(inverse, left[:, None]) + precision * mean[part]
        without_own = np.diagonal(inverse, axis1=1, axis2=2).clip(1e-9)
        return np.asarray([shift / without_own, precision / without_own])

    shift, precision = np.hstack(list(on_threads(solved, slices(len(mean), TILE))))
    return shift, precision
