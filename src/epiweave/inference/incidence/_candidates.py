"""The links that are weighed, and what is known of each before the counts are."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.special import expit, logit
from scipy.stats import rankdata

from epiweave._parallel import on_threads, slices
from epiweave._sparse import entries, from_rows, off_diagonal, row_shares
from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.data import Places
from epiweave.inference.incidence._comovement import TILE, Comovement
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._settings import LinkSettings
from epiweave.model import mobility


@dataclass(frozen=True, eq=False, kw_only=True)
class Flows:
    """The trips between near regions. Without places, there are none."""

    shares: Sparse  # of each region's trips
    by_km: Sparse  # one over the place of j among the regions nearest to i
    closeness: Sparse  # symmetric: one over the `rank` of each near pair
    placed: Bools
    mobile: Floats  # node: the centred log of the trips for each head

    @classmethod
    def of(cls, places: Places | None, people: Floats, settings: LinkSettings) -> Self:
        """Follow the trips between all pairs, or among many regions those to the nearest."""
        nodes = len(people)
        places = places or Places(*np.full((2, nodes), np.nan))
        neighbours, km = places.nearest(max(settings.panel**2 // nodes, settings.neighbours))
        trips, mobile = mobility(neighbours, km, people), np.zeros(nodes)
        if (travelling := trips.sum(axis=1) > 0).any():
            logs = np.log(trips.sum(axis=1)[travelling])
            mobile[travelling] = (logs - np.median(logs)).clip(-2, 2)
        shares = row_shares(trips)
        by_km = from_rows(neighbours, np.nan_to_num(1 / rankdata(km, axis=1)))
        # A region's k-th partner has about this share of its trips: 0.35 / k^1.35.
        by_trips: Sparse = shares.maximum(shares.T).tocsr()
        by_trips.data = (by_trips.data / 0.35) ** (1 / 1.35)
        closeness = sparse.csr_array(by_km.maximum(by_km.T).multiply(by_trips).sqrt())
        return cls(
            shares=shares, by_km=by_km, closeness=closeness, placed=places.placed, mobile=mobile
        )

    def rank(self, one: Ints, other: Ints) -> Floats:
        """Rank pairs by distance and by trips: 1 for a region's first partner, NaN without places.

        Unlike km, ranks mean the same in dense and in empty parts. A far pair has the middle rank.
        """
        closeness = entries(self.closeness, one, other)
        ranks = 1 / np.where(closeness > 0, closeness, 2 / len(self.placed))
        return np.where(self.placed[one] & self.placed[other], ranks, np.nan)

    def terms(self, target: Ints, source: Ints) -> Floats:
        """Stack what the map says of pairs, seen from each end. Beyond the 30th, all are as far."""
        ends = (target, source), (source, target)
        shares = [np.log(entries(self.shares, *pair) + 0.002) + 3 for pair in ends]
        places = [-np.log(entries(self.by_km, *pair).clip(1 / 30)) - 2 for pair in ends]
        placed = self.placed[target] & self.placed[source]
        rank = np.log(np.nan_to_num(self.rank(target, source), nan=1).clip(0.5, 30)) - 2
        nearer = [np.minimum(*places), np.maximum(*shares), self.mobile[target] + 0 * rank]
        terms = np.stack([placed, rank, *shares, *places, *nearer], axis=-1) * placed[..., None]
        return terms.astype(np.float32)

    def nearness(self, comovement: Floats, rows: Ints) -> Floats:
        """Add the map to the row x node scores, roughly as the prior weighs the two."""
        return np.asarray(comovement + self._bonus[rows])

    @cached_property
    def _bonus(self) -> Sparse:
        bonus = self.closeness.copy()
        bonus.data = 2 * np.log(20 * bonus.data).clip(0)
        bonus.eliminate_zeros()
        return bonus


@dataclass(frozen=True, eq=False, kw_only=True)
class Knowledge:
    """What the user gave. Matrices are oriented like the weights."""

    places: Places | None = None
    network: Sparse | None = None
    present: Sparse | None = None
    absent: Sparse | None = None
    directed: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class CandidateLinks:
    """Each region's possible sources. The two directions of a pair share an undirected link."""

    sources: Ints  # node x source
    link: Ints  # node x source: the link of each entry
    pair: Ints  # node x source: the same for both directions, even of directed links
    shares: Floats  # node x source: of the target's trips, by the map
    on_map: Floats  # node x source x term: by `Flows.terms`
    ends: Ints  # 2 x link: target and source
    comovement: Floats  # link
    rank: Floats  # link: by `Flows.rank`; NaN without places
    present: Bools  # link
    absent: Bools  # link
    directed: bool
    belief: float  # the weight of co-movement, which in few waves is more often chance

    @cached_property
    def mapped(self) -> bool:
        """Whether any length is known."""
        return bool(np.isfinite(self.rank).any())

    @cached_property
    def map_relevance(self) -> float:
        """The probability that distance matters, judged by the co-movement of the nearest pairs."""
        scores = self.comovement[self.rank <= 3]
        if not len(scores):
            return 0.0
        # Their mean is about 0 if it does not, and 1.3 ± 0.5 in the benchmarks where it does.
        means, variances = np.array([0, 1.3]), np.array([0, 0.5**2]) + 1 / len(scores)
        if_not, if_so = -((scores.mean() - means) ** 2) / variances / 2 - np.log(variances) / 2
        relevance = float(expit(self.belief**2 * (if_so - if_not) + logit(0.9)))
        return max(relevance, 0.1)  # any map may break ties

    def reverse(self, values: Floats) -> Floats:
        """Give each node x source entry the value of the other direction, or 0 if that is none."""
        return np.asarray(np.bincount(self.pair.ravel(), values.ravel())[self.pair] - values)

    def mean_by_link(self, values: Floats) -> Floats:
        """Average node x source values over the directions of each link."""
        return np.asarray(self.by_link(values) / np.bincount(self.link.ravel()))

    def by_link(self, values: Floats) -> Floats:
        """Sum node x source values over the directions of each link."""
        return np.asarray(np.bincount(self.link.ravel(), values.ravel()), float)

    def by_pair(self, values: Floats) -> Sparse:
        """Lay out a value for each link as a node x node matrix, both ways if undirected."""
        matrix = sparse.csr_array((values, tuple(self.ends)), shape=(len(self.sources),) * 2)
        matrix.eliminate_zeros()
        return matrix if self.directed else sparse.csr_array(matrix + matrix.T)


def list_candidates(
    comovement: Comovement,
    flows: Flows,
    counts: Counts,
    known: Knowledge,
    settings: LinkSettings,
    belief: float,
) -> CandidateLinks:
    """Take for each region the links that were given, and then its nearest regions."""
    nodes, cases = len(counts.sizes), counts.values.sum(axis=1) > 0
    present, absent = (
        sparse.csr_array((nodes, nodes)) if given is None else off_diagonal(given)
        for given in (known.present, known.absent)
    )
    shares = sparse.csr_array(flows.shares - flows.shares.multiply(absent))
    width = min(settings.weighed(nodes) + np.diff(present.indptr).max(), nodes - 1)

    def nearest(part: slice) -> tuple[Ints, Floats]:
        rows = np.arange(nodes)[part]
        scores = comovement[rows]
        order, barred = flows.nearness(scores, rows), ~(cases[part, None] & cases)
        barred[shares[part].nonzero()], barred[absent[part].nonzero()] = False, True
        order[barred], order[present[part].nonzero()] = -1e9, np.inf
        order[np.arange(len(rows)), rows] = -np.inf
        sources = np.array([highest(row, width) for row in order])
        return sources, np.take_along_axis(scores, sources, axis=1)

    found = on_threads(nearest, slices(nodes, TILE))
    sources, scores = map(np.concatenate, zip(*found, strict=True))
    targets = np.broadcast_to(np.arange(nodes)[:, None], sources.shape)
    unordered = np.minimum(targets, sources) * nodes + np.maximum(targets, sources)
    codes, first, link = np.unique(
        targets * nodes + sources if known.directed else unordered, True, True
    )
    pair = np.unique(unordered, return_inverse=True)[1] if known.directed else link
    among = entries(shares, targets, sources)
    one, other = np.divmod(codes, nodes)
    given = entries(present, one, other) > 0
    unseen = ~(cases[one] & cases[other]) & (entries(shares, one, other) == 0) & ~given
    return CandidateLinks(
        sources=sources,
        link=link.reshape(sources.shape),
        pair=pair.reshape(sources.shape),
        shares=among / np.maximum(among.sum(axis=1, keepdims=True), 1e-300),
        on_map=flows.terms(targets, sources),
        ends=np.stack([one, other]),
        comovement=scores.ravel()[first],
        rank=flows.rank(one, other),
        present=given,
        absent=unseen | (entries(absent, one, other) > 0),
        directed=known.directed,
        belief=belief,
    )


def highest(values: Floats, count: int) -> Ints:
    """Return where the highest values are, in order. Of equal ones the first comes first."""
    places = np.flatnonzero(values >= np.partition(values, -count)[-count])
    return places[np.argsort(-values[places], kind="stable")[:count]]
