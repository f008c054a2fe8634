"""The links that are weighed, and what is known of each before the counts are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import brentq
from scipy.special import expit, logit

from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._settings import LinkSettings
from epiweave.model import row_shares


@dataclass(frozen=True, eq=False, kw_only=True)
class Knowledge:
    """What the user gave. Matrices are oriented like the weights."""

    distances: Floats | None = None  # NaN for a region without a place
    network: Sparse | None = None
    present: Sparse | None = None
    absent: Sparse | None = None
    directed: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidates:
    """Each region's possible sources. The two directions of a pair share an undirected link."""

    sources: Ints  # node x source
    link: Ints  # node x source: the link of each entry
    size_ratio: Floats  # node x source: the log of the source's usual count over the target's
    shares: Floats  # node x source: of the target's trips, by the map or the given flows
    ends: Ints  # 2 x link: target and source
    comovement: Floats  # link
    rank: Floats  # link: by `map_ranks`; NaN without places
    present: Bools  # link
    absent: Bools  # link
    directed: bool
    belief: float  # the weight of co-movement, which in few waves is more often chance
    settings: LinkSettings

    @cached_property
    def comovement_log_ratio(self) -> Floats:
        """The log-likelihood ratio of near to far, set so that a region has its near ones."""
        nodes, odds = len(self.sources), self.belief * self.settings.comovement * self.comovement
        degree = self.settings.degree
        wanted = min(degree * nodes / (1 if self.directed else 2), 0.4 * len(odds))
        offset = brentq(lambda x: expit(x + odds).sum() - wanted, -200, 200) if len(odds) else 0.0
        ratio: Floats = odds + offset - np.log(degree / nodes)
        return ratio

    @cached_property
    def mapped(self) -> bool:
        """Whether any distance is known."""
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

    @property
    def omitted(self) -> int:
        """How many links are not candidates."""
        nodes = len(self.sources)
        return nodes * (nodes - 1) // (1 if self.directed else 2) - len(self.rank)

    def by_link(self, values: Floats) -> Floats:
        """Sum node x source values over the directions of each link."""
        return np.asarray(np.bincount(self.link.ravel(), values.ravel()), float)

    def by_pair(self, values: Floats) -> Sparse:
        """Lay out a value for each link as a node x node matrix, both ways if undirected."""
        matrix = sparse.csr_array((values, tuple(self.ends)), shape=(len(self.sources),) * 2)
        matrix.eliminate_zeros()
        return matrix if self.directed else sparse.csr_array(matrix + matrix.T)

    def matrix(self, values: Floats) -> Sparse:
        """Lay out node x source values as a node x node matrix."""
        nodes, width = self.sources.shape
        entries = (values.ravel(), self.sources.ravel(), np.arange(nodes + 1) * width)
        matrix = sparse.csr_array(entries, shape=(nodes, nodes), copy=True)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return matrix


def map_ranks(distances: Floats, shares: Floats) -> Floats:
    """Rank the pairs by distance and by the `shares` of trips: 1 for a region's first partner.

    Unlike km, ranks mean the same in dense and in empty parts.
    """
    others = np.where(np.eye(len(distances), dtype=bool), np.nan, distances)
    ranks = pd.DataFrame(others).rank(axis=1).to_numpy()
    # A region's k-th partner has about this share of its trips: 0.35 / k^1.35.
    by_trips = (0.35 / np.maximum(np.maximum(shares, shares.T), 1e-12)) ** (1 / 1.35)
    return np.asarray(np.sqrt(np.minimum(ranks, ranks.T) * by_trips))


def nearness(comovement: Floats, ranks: Floats) -> Floats:
    """Order the pairs by both signs of nearness, roughly as the prior weighs them."""
    scores: Floats = comovement + 2 * np.nan_to_num(np.maximum(np.log(20 / ranks), 0))
    return scores


def list_candidates(
    comovement: Floats,
    ranks: Floats,
    shares: Floats,
    counts: Counts,
    known: Knowledge,
    settings: LinkSettings,
    belief: float,
) -> Candidates:
    """Take for each region the links that were given, and then its nearest regions."""
    nodes, sizes, cases = len(shares), counts.sizes, counts.values.sum(axis=1) > 0
    present, absent = (
        np.zeros((nodes, nodes), bool) if given is None else given.toarray() > 0
        for given in (known.present, known.absent)
    )
    np.fill_diagonal(present, False)
    shares = shares * ~absent
    order = -nearness(comovement, ranks) if known.network is None else -shares
    absent |= ~(cases & cases[:, None]) & (shares == 0) & ~present
    order = np.where(present, -np.inf, np.where(absent, 1e9, order))
    np.fill_diagonal(order, np.inf)
    wanted = nodes if nodes < 1.6 * settings.sources else settings.sources
    if known.network is not None:
        wanted = min(wanted, max((shares > 0).sum(axis=1).max(), 1))
    width = min(wanted + present.sum(axis=1).max(), nodes - 1)
    sources = np.argsort(order, axis=1, kind="stable")[:, :width]
    targets = np.broadcast_to(np.arange(nodes)[:, None], sources.shape)
    pairs = np.stack([targets, sources])
    pairs = pairs if known.directed else np.sort(pairs, axis=0)
    codes, link = np.unique(pairs[0] * nodes + pairs[1], return_inverse=True)
    ends = np.divmod(codes, nodes)
    return Candidates(
        sources=sources,
        link=link.reshape(sources.shape),
        size_ratio=np.log(sizes[sources] / sizes[targets]),
        shares=row_shares(shares[targets, sources]),
        ends=np.stack(ends),
        comovement=comovement[ends],
        rank=ranks[ends],
        present=present[ends],
        absent=absent[ends],
        directed=known.directed,
        belief=belief,
        settings=settings,
    )
