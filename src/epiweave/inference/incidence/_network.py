"""The search for links, alongside the rounds of the fit."""

from collections.abc import Callable

import numpy as np

from epiweave._deadline import Deadline
from epiweave._types import Floats, Sparse
from epiweave.inference.incidence._candidates import Knowledge, distance_ranks, list_candidates
from epiweave.inference.incidence._comovement import Weekly
from epiweave.inference.incidence._contact import near_terms, try_contact
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._links import improve_links, prior_links
from epiweave.inference.incidence._prior import expected_prior
from epiweave.inference.incidence._regions import Quadratic
from epiweave.inference.incidence._settings import LinkSettings


class Network:
    """What is believed of the links, and of contact between near regions at all.

    It starts from a fit without links: each region's `pressure` as foreseen a step before, the
    `local` part of its log R, and its `drift` by step. `regress` tries terms on that fit's errors.
    """

    def __init__(
        self,
        counts: Counts,
        known: Knowledge,
        settings: LinkSettings,
        *,
        pressure: Floats,
        local: Floats,
        drift: Floats,
        regress: Callable[[Floats], Quadratic],
    ) -> None:
        weekly, nodes = Weekly.of(counts, drift), len(counts.sizes)
        distances = np.full((nodes, nodes), np.nan) if known.distances is None else known.distances
        ranks, has_cases = distance_ranks(distances), counts.values.sum(axis=1) > 0
        self.candidates = list_candidates(
            weekly.comovement(settings), ranks, counts.sizes, has_cases, known, settings
        )
        terms = near_terms(weekly, pressure, local, ranks, known, settings)
        self.contact = try_contact(regress(terms), settings)
        self.links = prior_links(self.candidates, expected_prior(self.candidates))
        self._weights = np.zeros(self.candidates.sources.shape)
        self._active_weeks = weekly.active_weeks

    @property
    def probability(self) -> Floats:
        """Of each link."""
        return self.links.probability(self._active_weeks) * self._trust

    def improve(self, rows: Quadratic, deadline: Deadline) -> Sparse:
        """Weigh the links by each row's likelihood about the last weights, and return the next."""
        about_zero = rows.shift + (rows.information @ self._weights[..., None])[..., 0]
        self.links = improve_links(
            self.links, rows._replace(shift=about_zero), self.contact.surviving, deadline
        )
        change = self._trust[self.candidates.link] * self.links.weights - self._weights
        weights = self._weights + (0.6 if self._weights.any() else 1) * change  # damped
        self._weights = weights / np.maximum(2 * weights.sum(axis=1, keepdims=True), 1)
        return self.candidates.matrix(self._weights)

    @property
    def _trust(self) -> Floats:
        return np.where(self.candidates.present, 1, self.contact.probability)
