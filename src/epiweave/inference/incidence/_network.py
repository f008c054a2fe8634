"""The search for links, alongside the rounds of the fit."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from epiweave._deadline import Deadline
from epiweave._types import Floats, Sparse
from epiweave.inference.incidence._candidates import Knowledge, list_candidates, map_ranks
from epiweave.inference.incidence._comovement import Weekly
from epiweave.inference.incidence._contact import near_terms, try_contact
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._coupling import fit_coupling
from epiweave.inference.incidence._links import improve_links, prior_links
from epiweave.inference.incidence._prior import expected_prior
from epiweave.inference.incidence._regions import Quadratic
from epiweave.inference.incidence._settings import LinkSettings
from epiweave.model import mobility, row_shares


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
        trips, self._mobile, self.given = np.zeros((nodes, nodes)), np.zeros(nodes), None
        if known.network is not None:
            trips = known.network.toarray() * (1 - np.eye(nodes))
            self.given = sparse.csr_array(row_shares(trips))
        elif known.distances is not None:
            people = counts.sizes if counts.population is None else counts.population
            trips = mobility(distances, people, settings.rad)
            if (placed := trips.any(axis=1)).any():
                logs = np.log(trips.sum(axis=1)[placed])
                self._mobile[placed] = (logs - np.median(logs)).clip(-2, 2)
        shares, has_cases = row_shares(trips), counts.values.sum(axis=1) > 0
        ranks = map_ranks(distances, row_shares(mobility(distances, people)) if known.network is None and known.distances is not None else shares, settings.theta)
        self.candidates = list_candidates(
            weekly.comovement(settings), ranks, shares, counts.sizes, has_cases, known, settings, max(min(weekly.active_weeks / settings.ample_weeks, 1) ** 0.5, 0.01)
        )
        terms = near_terms(weekly, pressure, local, ranks, known, settings)
        self.contact = try_contact(regress(terms), settings)
        self.links = prior_links(self.candidates, expected_prior(self.candidates))
        self._weights = np.zeros((*self.candidates.sources.shape, 2))
        self._shown = 1 - self.candidates.mapped / counts.waves**2
        self._scale = np.ones((nodes, 1))

    @property
    def probability(self) -> Floats:
        """Of each link."""
        return self.links.posterior.link * self._trust

    @property
    def weights_if_linked(self) -> Floats:
        """The node x source shares of contacts, supposing that each link exists."""
        return np.asarray(self._weights[..., 0] + self._scale * self.links.slab.mean)

    def improve(self, rows: Quadratic, deadline: Deadline) -> tuple[Sparse, Sparse]:
        """Use each row's likelihood about the last weights. Return the next, on the map and off."""
        candidates, parts = self.candidates, np.zeros(self._weights.shape)
        moved = rows.information @ self._weights
        rows = rows._replace(shift=rows.shift + moved.sum(axis=2))
        parts[..., 0] = candidates.shares
        if self.given is None:
            self.links = improve_links(
                self.links,
                rows._replace(shift=rows.shift - candidates.settings.beyond * moved[..., 0]),
                self.contact.surviving,
                deadline,
            )
            parts[..., 1] = self._trust[candidates.link] * self.links.weights * self._shown
        t = candidates.settings.temper
        factors = fit_coupling(
            Quadratic(t * rows.information, t * rows.shift),
            parts,
            self._mobile,
            candidates.settings,
        )
        parts, self._scale = parts * factors[:, None], factors[:, 1:]
        weights = self._weights + (0.6 if self._weights.any() else 1) * (parts - self._weights)
        self._weights = weights / np.maximum(2 * weights.sum(axis=(1, 2), keepdims=True), 1)
        mapped, links = (candidates.matrix(self._weights[..., part]) for part in (0, 1))
        if self.given is not None:  # with the links beyond a region's candidates
            mapped = sparse.csr_array(sparse.diags_array(mapped.sum(axis=1)) @ self.given)
        return mapped, links

    @property
    def _trust(self) -> Floats:
        return np.where(self.candidates.present, 1, self.contact.probability)
