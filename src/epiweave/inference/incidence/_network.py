"""The network, alongside the rounds of the fit: one that is given, or the search for links.

In both, `fit_coupling` finds how strongly each region is coupled to the others:

    m_i = exp(u_i) · (κ · its shares on the map + μ · the links that the counts found)

The map and the links say where contact goes, and the coupling says how much there is. Each row's
likelihood is quadratic in m_i, and log κ, log μ and u have normal priors. u is expected to be
higher in a region that the map gives more trips for each head.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from epiweave._deadline import Deadline
from epiweave._sparse import from_rows, off_diagonal, row_shares
from epiweave._types import Floats, Ints, Sparse
from epiweave.inference.incidence._candidates import (
    Flows,
    Knowledge,
    list_candidates,
    main_sources,
    shares_among,
)
from epiweave.inference.incidence._comovement import Weekly, choose_panel
from epiweave.inference.incidence._contact import ContactTest, near_means, near_terms, try_contact
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._links import improve_links, prior_links
from epiweave.inference.incidence._prior import expected_prior
from epiweave.inference.incidence._regions import Quadratic
from epiweave.inference.incidence._settings import LinkSettings


@dataclass(frozen=True, eq=False, kw_only=True)
class Unlinked:
    """The fit without links, from which a network starts."""

    counts: Counts
    series: Floats  # node x substep x (the pressure as foreseen a step before, the local log R)
    drift: Floats  # node x step
    regress: Callable[[Ints, Floats], Quadratic]  # tries terms on the errors of some regions

    def panel(self, settings: LinkSettings) -> Ints:
        """Choose the regions that stand for all."""
        return choose_panel(self.counts.values.sum(axis=1) > 0, settings.panel)

    def contact(self, panel: Ints, near: Floats, settings: LinkSettings) -> ContactTest:
        """Test whether the panel follows the `series` of its near regions."""
        return try_contact(self.regress(panel, near_terms(self.series[panel], near)), settings)


class GivenNetwork:
    """Flows that take the map's place. Their unit is unknown, so only their shares count."""

    follows_map = False

    def __init__(self, start: Unlinked, flows: Sparse, settings: LinkSettings) -> None:
        self._flows, self._settings = row_shares(off_diagonal(flows)), settings
        self.sources, panel = main_sources(self._flows, settings), start.panel(settings)
        near = row_shares(flows)[panel] @ start.series.reshape(len(start.series), -1)
        self.contact = start.contact(panel, near.reshape(len(panel), -1, 2), settings)
        shares = shares_among(self._flows, self.sources)
        self._parts = np.stack([shares, 0 * shares], axis=-1)
        self._weights = 0 * self._parts

    def improve(self, rows: Quadratic, deadline: Deadline) -> tuple[Sparse, Sparse]:
        """Fit each region's coupling on its main sources, and apply it to all its flows."""
        mobile = np.zeros(len(self.sources))
        self._weights = _coupled(rows, self._weights, self._parts, mobile, self._settings)[0]
        mapped = sparse.csr_array(sparse.diags_array(self._weights.sum(axis=(1, 2))) @ self._flows)
        return mapped, sparse.csr_array(mapped.shape)


class SoughtNetwork:
    """What is believed of the links, of their strength, and of contact between near regions."""

    def __init__(self, start: Unlinked, known: Knowledge, settings: LinkSettings) -> None:
        counts, panel = start.counts, start.panel(settings)
        people = counts.sizes if counts.population is None else counts.population
        weekly, flows = Weekly.of(counts, start.drift), Flows.of(known.places, people, settings)
        belief = float(np.clip(weekly.active_weeks / settings.ample_weeks, 1e-4, 1) ** 0.5)
        self.candidates = list_candidates(
            weekly.comovement(panel, settings), flows, counts, known, settings, belief
        )
        self.sources, self._mobile = self.candidates.sources, flows.mobile
        self.follows_map = self.candidates.map_relevance > 0.5
        near = near_means(weekly, start.series, flows, panel, settings)
        self.contact = start.contact(panel, near, settings)
        self.links = prior_links(self.candidates, expected_prior(self.candidates))
        self._weights = np.zeros((*self.sources.shape, 2))  # on the map, and beyond it
        # In a single wave, a departure from the map cannot be told from where the wave went.
        self._departing = 1 - self.candidates.mapped / counts.waves**2
        self._scale = np.ones((len(people), 1))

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
        candidates = self.candidates
        by_links = (rows.information @ self._weights[..., 1:])[..., 0]
        beyond_map = rows._replace(shift=rows.shift + by_links)
        self.links = improve_links(self.links, beyond_map, self.contact.surviving, deadline)
        found = self._departing * self._trust[candidates.link] * self.links.weights
        parts = np.stack([candidates.shares, found], axis=-1)
        self._weights, factors = _coupled(
            rows, self._weights, parts, self._mobile, candidates.settings
        )
        self._scale = factors[:, 1:]
        mapped, links = (from_rows(self.sources, self._weights[..., part]) for part in (0, 1))
        return mapped, links

    @property
    def _trust(self) -> Floats:
        return np.where(self.candidates.present, 1, self.contact.probability)


def _coupled(
    rows: Quadratic, weights: Floats, parts: Floats, mobile: Floats, settings: LinkSettings
) -> tuple[Floats, Floats]:
    """Move node x source x 2 `weights` towards the best multiples of `parts`. Return those too."""
    factors = np.ones((len(parts), 2))
    if parts[..., 0].any():  # links that only the counts chose would overrate themselves
        about_zero = rows._replace(shift=rows.shift + (rows.information @ weights).sum(axis=-1))
        factors = fit_coupling(about_zero, parts, mobile, settings)
    weights = weights + (0.6 if weights.any() else 1) * (
        parts * factors[:, None] - weights
    )  # damped
    return weights / np.maximum(2 * weights.sum(axis=(1, 2), keepdims=True), 1), factors


def fit_coupling(rows: Quadratic, parts: Floats, mobile: Floats, settings: LinkSettings) -> Floats:
    """Return the most probable node x 2 factors on the node x source x 2 `parts` of the rows.

    `rows` are about a mixing of zero, and `mobile` is the centred log of the trips for each head.
    """
    gram, shift = parts.mT @ rows.information @ parts, (rows.shift[:, None] @ parts)[:, 0]
    median, spread = settings.coupling
    centre = np.r_[np.log(median), 0, settings.by_mobility, 0 * mobile]
    sd = np.r_[
        spread, settings.link_scale, settings.by_mobility, settings.own_coupling + 0 * mobile
    ]

    def factors(scores: Floats) -> Floats:
        logs = centre + sd * scores
        return np.asarray(np.exp(logs[:2] + (logs[2] * mobile + logs[3:])[:, None]))

    def loss(scores: Floats) -> tuple[float, Floats]:
        each = factors(scores)
        fitted = (gram @ each[..., None])[..., 0]
        slope = each * (fitted - shift)
        by_node = slope.sum(axis=1)
        gradient = np.r_[slope.sum(axis=0), by_node @ mobile, by_node]
        value = (each * (fitted / 2 - shift)).sum() + scores @ scores / 2
        return float(value), scores + sd * gradient

    bounds = [(-6, 4)] * len(sd)
    return factors(minimize(loss, 0 * sd, jac=True, method="L-BFGS-B", bounds=bounds).x)
