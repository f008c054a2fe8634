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
    """What is believed of the links, of their strength, and of contact between near regions at all.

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
        shares, ranks, self._mobile = _expected_flows(counts, known)
        self.given = None if known.network is None else sparse.csr_array(shares)
        belief = float(np.clip(weekly.active_weeks / settings.ample_weeks, 1e-4, 1) ** 0.5)
        self.candidates = list_candidates(
            weekly.comovement(settings), ranks, shares, counts, known, settings, belief
        )
        terms = near_terms(weekly, pressure, local, ranks, known, settings)
        self.contact = try_contact(regress(terms), settings)
        self.links = prior_links(self.candidates, expected_prior(self.candidates))
        self._weights = np.zeros((*self.candidates.sources.shape, 2))  # on the map, and beyond it
        # In a single wave, a departure from the map cannot be told from where the wave went.
        self._departing = 1 - self.candidates.mapped / counts.waves**2
        self._scale = np.ones((nodes, 1))

    @property
    def probability(self) -> Floats:
        """Of each link."""
        return self.links.posterior.link * self._trust

    @property
    def weights_if_linked(self) -> Floats:
        """The node x source shares of contacts, supposing that each link exists."""
        beyond = self._scale * self._departing * self.links.slab.mean
        return np.asarray(self._weights[..., 0] + beyond)

    def improve(self, rows: Quadratic, deadline: Deadline) -> tuple[Sparse, Sparse]:
        """Use each row's likelihood about the last weights. Return the next, on the map and off."""
        candidates, parts = self.candidates, np.zeros(self._weights.shape)
        by_map, by_links = np.moveaxis(rows.information @ self._weights, -1, 0)
        parts[..., 0], surviving = candidates.shares, self.contact.surviving
        if self.given is None:
            beyond_map = rows._replace(shift=rows.shift + by_links)
            self.links = improve_links(self.links, beyond_map, surviving, deadline)
            parts[..., 1] = self._departing * self._trust[candidates.link] * self.links.weights
        about_zero = Quadratic(rows.information, rows.shift + by_map + by_links)
        factors = np.ones((len(parts), 2))
        if candidates.shares.any():  # links that only the counts chose would overrate themselves
            factors = fit_coupling(about_zero, parts, self._mobile, candidates.settings)
        change, self._scale = parts * factors[:, None] - self._weights, factors[:, 1:]
        weights = self._weights + (0.6 if self._weights.any() else 1) * change  # damped
        self._weights = weights / np.maximum(2 * weights.sum(axis=(1, 2), keepdims=True), 1)
        mapped, links = (candidates.matrix(self._weights[..., part]) for part in (0, 1))
        if self.given is not None:  # with the links beyond a region's candidates
            mapped = sparse.csr_array(sparse.diags_array(mapped.sum(axis=1)) @ self.given)
        return mapped, links

    @property
    def _trust(self) -> Floats:
        return np.where(self.candidates.present, 1, self.contact.probability)


def _expected_flows(counts: Counts, known: Knowledge) -> tuple[Floats, Floats, Floats]:
    """Return the shares of each region's trips, the pairs' ranks, and the log trips for each head.

    Given flows take the map's place. Their unit is unknown, so only their shares count.
    """
    nodes = len(counts.sizes)
    unranked, mobile = np.broadcast_to(np.nan, (nodes, nodes)), np.zeros(nodes)
    if known.network is not None:
        return row_shares(known.network.toarray() * (1 - np.eye(nodes))), unranked, mobile
    if known.distances is None:
        return np.broadcast_to(0.0, unranked.shape), unranked, mobile
    people = counts.sizes if counts.population is None else counts.population
    trips = mobility(known.distances, people)
    if (placed := trips.any(axis=1)).any():
        logs = np.log(trips.sum(axis=1)[placed])
        mobile[placed] = (logs - np.median(logs)).clip(-2, 2)
    shares = row_shares(trips)
    return shares, map_ranks(known.distances, shares), mobile
