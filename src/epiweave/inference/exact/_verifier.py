"""The nodes settled so far, and the smaller problem that they leave."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from epiweave._sparse import embedded
from epiweave._types import Bools, Ints, Sparse
from epiweave.inference.exact._rates import RateFit, RateRegression, judged
from epiweave.inference.exact._reduce import Reduction
from epiweave.inference.exact._uniqueness import decided

# Judgements.
_SURE = 100.0  # standard deviations between beta and zero, before any link is believed
_FIRM = 30  # rates from this many settled nodes need no refit while the search lasts
# So few open nodes keep only their strongest equations, where the last digit of a rate shows.
# They are judged by all equations.
_LAST_FEW = 16


class Verifier:
    """Verifies proposals for the links among the open nodes, and keeps the rows that pass.

    By symmetry a settled node's row is its column too. Taking its share out of the other nodes'
    equations leaves a problem of the same form on the open nodes, so every solver resumes there.
    """

    def __init__(
        self, reduction: Reduction, present: Sparse | None = None, absent: Sparse | None = None
    ) -> None:
        size = reduction.system.size
        empty: Sparse = sparse.csr_array((size, size))
        self.reduction = reduction
        self.settled: Bools = np.zeros(size, dtype=bool)
        self.known = empty  # the links with a settled end
        self.fit: RateFit | None = None  # the rates, once a node is settled
        self._fitted_on = 0
        self._last: tuple[Sparse, RateFit] | None = None
        self.open_nodes = np.arange(size)
        self.system = reduction.system  # this and the next three are for the open nodes only
        self.present = empty if present is None else undirected(present)
        self.absent = empty if absent is None else undirected(absent)
        self.fitting: Sparse | None = None  # links that fit all equations, decided or not

    @property
    def finished(self) -> bool:
        """Whether searching on is pointless, as some network fits."""
        return self.fitting is not None

    @property
    def delta(self) -> float:
        return self.fit.delta if self.fit else self.reduction.usual_delta

    def offer(self, links: Sparse) -> int:
        """Verify 0/1 rows for the open nodes, and return how many nodes that settles."""
        before = len(self.open_nodes)
        links = self.constrained(links)
        while fit := self._fit(links):
            passed = decided(self.system, links, fit, anchored=self.fit is not None)
            if passed.any():
                links = self._settle(passed, links, fit)
            elif fit.fitting.all() and not (links - links.T).nnz:
                self.fitting = links
            # Settling a node can decide a neighbour that fits.
            if not passed.any() or not fit.fitting[~passed].any():
                break
        if not len(self.open_nodes):
            self.fitting = links
        return before - len(self.open_nodes)

    def fit_of(self, links: Sparse) -> RateFit:
        """Fit the rates to links among all nodes, and judge every node by all its equations."""
        if self._last is None or not _same(self._last[0], links):
            regression = RateRegression(self.reduction.system, links, self.delta)
            self._last = links, regression.consensus(self.settled)
        return self._last[1]

    def _fit(self, links: Sparse) -> RateFit | None:
        """Return the rates and the open nodes' residuals, unless the rates make no sense."""
        if self.fit and self._fitted_on >= _FIRM and len(self.open_nodes) > _LAST_FEW:
            return judged(self.system, links, self.fit)
        fit = self.fit_of(self.whole(links))
        if not (fit.beta > _SURE * fit.beta_error and fit.delta > -_SURE * fit.delta_error):
            return None
        if not fit.fitting[self.settled].all():
            return None
        return replace(fit, residuals=fit.residuals[self.open_nodes])

    def constrained(self, links: Sparse) -> Sparse:
        """Make 0/1 links among the open nodes agree with what the user knows."""
        if not (self.present.nnz or self.absent.nnz):
            return links
        return sparse.csr_array((links + self.present - self.absent) > 0, dtype=float)

    def spread(self, block: Sparse) -> Sparse:
        """Return a matrix over the open nodes as one over all nodes."""
        return embedded(block, self.open_nodes, len(self.settled)) if self.settled.any() else block

    def among_open(self, matrix: Sparse) -> Sparse:
        """Return the part of a matrix over all nodes that is between open nodes."""
        return _among(matrix, self.open_nodes)

    def whole(self, links: Sparse) -> Sparse:
        """Join links among the open nodes with the settled links."""
        return self.known + self.spread(links) if self.settled.any() else links

    def _settle(self, passed: Bools, links: Sparse, fit: RateFit) -> Sparse:
        """Keep the rows that passed, and return the links among the nodes still open."""
        rows = links.copy()
        rows.data *= np.repeat(passed, np.diff(rows.indptr))
        self.known = self.whole(undirected(rows))
        self.settled[self.open_nodes[passed]] = True
        if self._fitted_on < _FIRM:
            self.fit, self._fitted_on = fit, int(self.settled.sum())
        rest = np.flatnonzero(~passed)
        self.open_nodes = self.open_nodes[rest]
        if not len(rest):
            self.present = self.absent = sparse.csr_array((0, 0))
            return self.present
        whole = self.reduction.system
        part = whole.columns(self.open_nodes)
        explained = fit.beta * whole.inflow(self.known[self.open_nodes])
        self.system = replace(part, change=part.change - explained).orthogonal()
        self.present, self.absent = _among(self.present, rest), _among(self.absent, rest)
        return _among(links, rest)


def undirected(matrix: Sparse) -> Sparse:
    """Return the 0/1 links that a non-negative matrix has in either direction."""
    links: Sparse = matrix + matrix.T  # a sum drops its zeros
    links.data = np.ones(links.nnz)
    return links


def _among(matrix: Sparse, nodes: Ints) -> Sparse:
    return matrix[nodes][:, nodes] if matrix.nnz else sparse.csr_array((len(nodes),) * 2)


def _same(first: Sparse, second: Sparse) -> bool:
    parts = ("indptr", "indices", "data")
    return all(np.array_equal(getattr(first, part), getattr(second, part)) for part in parts)
