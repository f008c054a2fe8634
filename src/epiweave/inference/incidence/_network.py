"""The network, alongside the rounds of the fit: one that is given, or the search for links.

The map or the given flows say where contact goes, and the coupling says how much there is:

    m_i = κ · exp(u_i) · its shares of trips

Each row's likelihood is quadratic in m_i, and log κ and u have normal priors. u is expected to be
higher in a region that the map gives more trips for each head. Links are then weighed once, and
their weights take the map's place as far as the counts can show them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from epiweave._sparse import from_rows, off_diagonal, row_shares
from epiweave._types import Floats, Ints, Sparse
from epiweave.inference.incidence._candidates import Flows, Knowledge, list_candidates
from epiweave.inference.incidence._comovement import Weekly, choose_panel
from epiweave.inference.incidence._contact import ContactTest, near_means, near_terms, try_contact
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._evidence import LinkEvidence
from epiweave.inference.incidence._links import LinkPosterior, weigh_links
from epiweave.inference.incidence._regions import Quadratic
from epiweave.inference.incidence._settings import LinkSettings

_MOST_COUPLING = 0.5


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

    def contact(
        self, panel: Ints, near: Floats, guided: bool, settings: LinkSettings
    ) -> ContactTest:
        """Test whether the panel follows the `series` of its near regions.

        `guided` says that a map or a given network had a part in choosing those.
        """
        by_step = self.regress(panel, near_terms(self.series[panel], near))
        return try_contact(by_step, len(panel), (not guided) / self.counts.waves, settings)


class CoupledNetwork:
    """Contact along the `shares` of each region's trips, with a coupling that is fitted."""

    follows_map = False

    def __init__(
        self,
        shares: Sparse,
        mobile: Floats,
        waves: float,
        contact: ContactTest,
        settings: LinkSettings,
    ) -> None:
        self.shares, self.contact = shares, contact
        self._mobile, self._waves, self._settings = mobile, waves, settings
        self.coupling = np.zeros(len(mobile))  # if all contact followed the shares
        self._totals = self.coupling  # of the rows that were last returned
        self.unweighed: Ints = np.empty((len(mobile), 0), int)  # node x source

    @classmethod
    def given(cls, start: Unlinked, flows: Sparse, settings: LinkSettings) -> Self:
        """Take flows in the map's place. Their unit is unknown, so only their shares count."""
        panel = start.panel(settings)
        near = row_shares(flows)[panel] @ start.series.reshape(len(start.series), -1)
        contact = start.contact(panel, near.reshape(len(panel), -1, 2), True, settings)
        shares, mobile = row_shares(off_diagonal(flows)), np.zeros(flows.shape[0])
        return cls(shares, mobile, start.counts.waves, contact, settings)

    def improve(self, rows: Quadratic) -> tuple[Sparse, Sparse]:
        """Return the next weights, on the map and over links.

        The terms of `rows` are any sources that were unweighed, the shares and the last weights.
        """
        information, shift = _without_last(rows, self._totals, 1)
        if (travelling := self.shares.sum(axis=1) > 0).any():
            likelihood = information[:, -1, -1] * travelling, shift[:, -1] * travelling
            best = fit_coupling(*likelihood, self._mobile, self._waves, self._settings) * travelling
            step = 0.6 if self.coupling.any() else 1  # damped
            self.coupling = np.minimum(
                self.coupling + step * (best - self.coupling), _MOST_COUPLING
            )
        mapped, links = self._weights(rows)
        self._totals = (mapped + links).sum(axis=1)
        return mapped, links

    @property
    def map_weights(self) -> Sparse:
        """The weights if all contact followed the shares."""
        return sparse.csr_array(sparse.diags_array(self.coupling) @ self.shares)

    def _weights(self, rows: Quadratic) -> tuple[Sparse, Sparse]:
        return self.map_weights, sparse.csr_array(self.shares.shape)


class SoughtNetwork(CoupledNetwork):
    """The map if there is one, and what is believed of the links."""

    links: LinkPosterior

    def __init__(self, start: Unlinked, known: Knowledge, settings: LinkSettings) -> None:
        counts, panel = start.counts, start.panel(settings)
        weekly = Weekly.of(counts, start.drift)
        flows = Flows.of(known.places, counts.people, settings)
        belief = float(np.clip(weekly.active_weeks / settings.ample_weeks, 1e-4, 1) ** 0.5)
        self.candidates = candidates = list_candidates(
            weekly.comovement(panel, settings), flows, counts, known, settings, belief
        )
        near = near_means(weekly, start.series, flows, panel, settings)
        shares = from_rows(candidates.sources, candidates.shares)
        contact = start.contact(panel, near, candidates.mapped, settings)
        super().__init__(shares, flows.mobile, counts.waves, contact, settings)
        self.unweighed, self.follows_map = candidates.sources, candidates.map_relevance > 0.5
        # In a single wave, a departure from the map cannot be told from where the wave went.
        self._departing, self._scale = 1 - candidates.mapped / counts.waves**2, 1.0
        self._evidence = partial(LinkEvidence.of, candidates, counts, weekly, self.contact)

    @property
    def probability(self) -> Floats:
        """Of each link."""
        chance = self.candidates.mean_by_link(self.links.final.chance)
        return np.where(self.candidates.present, 1, self.contact.probability * chance)

    @property
    def weights_if_linked(self) -> Floats:
        """The node x source shares of contacts, supposing that each link exists."""
        on_map = self.coupling[:, None] * self.candidates.shares
        found = self._scale * self.links.final.if_linked
        return np.asarray(on_map + self._departing * (found - on_map))

    def _weights(self, rows: Quadratic) -> tuple[Sparse, Sparse]:
        by_source = _without_last(rows, self._totals, 2)
        if by_source.shift.size:
            self.links = weigh_links(self._evidence(by_source, self.coupling))
            self.unweighed = self.unweighed[:, :0]
        elif self.unweighed.size:
            return super()._weights(rows)
        elif self.follows_map:
            self._rescale(rows)
        candidates, found = self.candidates, self.links.final
        trusted = self._departing * self.contact.probability
        mapped = (1 - trusted) * self.coupling[:, None] * candidates.shares
        mapped += trusted * self._scale * (1 - found.chance) * found.if_not
        links = self._departing * self._scale * self.probability[candidates.link] * found.if_linked
        excess = np.maximum((mapped + links).sum(axis=1, keepdims=True) / _MOST_COUPLING, 1)
        sources = candidates.sources
        return from_rows(sources, mapped / excess), from_rows(sources, links / excess)

    def _rescale(self, rows: Quadratic) -> None:
        """Take a Newton step in the log of a factor on all weights.

        The same counts chose those weights and so overrate them: the prior keeps a third.
        """
        information = self._totals**2 @ rows.information[:, -1, -1]
        precision = self._settings.link_scale**-2 + information / 2
        slope = self._totals @ rows.shift[:, -1] - precision * np.log(self._scale)
        self._scale *= np.exp(np.clip(slope / (information + precision), -0.5, 0.5))


def _without_last(rows: Quadratic, totals: Floats, terms: int) -> Quadratic:
    """Move the expansion from the last weights, whose rows have these `totals`, to none at all."""
    shift = rows.shift + rows.information[..., -1] * totals[:, None]
    return Quadratic(rows.information[:, :-terms, :-terms], shift[:, :-terms])


def fit_coupling(
    information: Floats, shift: Floats, mobile: Floats, waves: float, settings: LinkSettings
) -> Floats:
    """Return each region's most probable coupling c.

    Its log-likelihood is shift·c − ½ information·c². `mobile` is the centred log of the trips for
    each head, to which c is expected to be proportional.
    """
    median, spread = settings.coupling
    centre = np.r_[np.log(median), 1, 0 * mobile]
    sd = np.r_[spread, settings.by_mobility, settings.own_coupling + 0 * mobile]
    # That one wave came early to a region is more often chance than the likelihood supposes.
    sd[1:] *= min(waves / settings.ample_waves, 1)

    def coupling(scores: Floats) -> Floats:
        logs = centre + sd * scores
        return np.asarray(np.exp(logs[0] + logs[1] * mobile + logs[2:]))

    def loss(scores: Floats) -> tuple[float, Floats]:
        each = coupling(scores)
        slope = each * (information * each - shift)
        value = each @ (information * each / 2 - shift) + scores @ scores / 2
        return float(value), scores + sd * np.r_[slope.sum(), slope @ mobile, slope]

    bounds = [(-6, 4)] * len(sd)
    return coupling(minimize(loss, 0 * sd, jac=True, method="L-BFGS-B", bounds=bounds).x)
