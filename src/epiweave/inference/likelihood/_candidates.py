"""The links that may exist, and where each appears in the equations of the nodes."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.inference._estimate import Problem

_DENSE_FROM = 0.05  # the share of entries from which a dense product is the faster (a judgement)
_SAMPLED_PER_NODE = 30  # omitted pairs, which stand for the rest in a regression of 3 terms


@dataclass(frozen=True)
class Candidates:
    """The entries of the weight matrix that are weighed, in row order.

    An undirected link has two entries. Pairs that are allowed but omitted count as unlinked.
    """

    starts: Ints  # of each row among the entries
    source: Ints
    link: Ints  # the link that each entry belongs to
    # One for each link:
    ends: Ints  # (2, links): target and source
    certain: Bools
    inside: Bools  # spread inside a node, whose weight has a scale of its own
    strength: Floats  # the weight over beta, where the whole network is given; else 1
    # A random sample of the omitted pairs, and how many pairs each stands for:
    omitted: Ints = field(default_factory=lambda: np.zeros((2, 0), np.intp))
    omitted_weight: float = 0.0

    @property
    def nodes(self) -> int:
        return len(self.starts) - 1

    @property
    def free(self) -> Bools:
        """Mark the links between nodes that the data have to decide."""
        return ~self.certain & ~self.inside

    def row(self, node: int) -> slice:
        return slice(self.starts[node], self.starts[node + 1])

    def total(self, entries: Floats) -> Floats:
        """Sum the entries of each link."""
        return np.bincount(self.link, entries, len(self.certain)).astype(float)

    def matrix(self, entries: Floats) -> Sparse:
        shape = (self.nodes, self.nodes)
        return sparse.csr_array((entries, self.source, self.starts), shape=shape, copy=True)

    def operator(self, entries: Floats) -> Floats | Sparse:
        """Return the matrix in the form that multiplies fastest."""
        matrix = self.matrix(entries)
        if len(entries) >= _DENSE_FROM * self.nodes**2:
            return matrix.toarray()
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def keys(self) -> Ints:
        """Return each entry's position in the flattened matrix, which rises."""
        return np.repeat(np.arange(self.nodes), np.diff(self.starts)) * self.nodes + self.source


@dataclass(frozen=True)
class AllowedLinks:
    """The links that the model and the user's knowledge leave possible."""

    certain: Sparse
    absent: Sparse
    closed: bool  # whether the certain links are all there are
    directed: bool
    inside: bool
    seed: int = 0

    @classmethod
    def of(cls, problem: Problem, keep: Bools, *, directed: bool, inside: bool) -> "AllowedLinks":
        """Take what a problem says of the links among the kept nodes."""

        def kept(links: Sparse | None) -> Sparse:
            return _no_links(int(keep.sum())) if links is None else links[keep][:, keep]

        closed = problem.network is not None
        certain = kept(problem.network if closed else problem.present)
        return cls(certain, kept(problem.absent), closed, directed, inside, problem.seed)

    @classmethod
    def only_inside(cls, nodes: int) -> "AllowedLinks":
        """Describe regions that have no contact with each other."""
        return cls(sparse.eye_array(nodes, format="csr"), _no_links(nodes), True, True, True)

    @property
    def nodes(self) -> int:
        return int(self.certain.shape[0])

    @property
    def entries(self) -> int:
        """Count the entries of the weight matrix that may be above zero, with the diagonal."""
        return int(self.certain.nnz if self.closed else self.nodes**2 - self.absent.nnz)

    def everything(self) -> Candidates:
        """List every allowed link."""
        if self.closed:
            return self._listed(self.certain)
        return self._listed(self._restricted(sparse.csr_array(np.ones(self.certain.shape))))

    def among(self, pairs: Sparse) -> Candidates:
        """List the certain links and the allowed ones among `pairs`, and sample the others."""
        chosen = self._restricted(pairs if self.directed else pairs + pairs.T)
        candidates = self._listed(chosen)
        count = _SAMPLED_PER_NODE * self.nodes
        target, source = ends = np.random.default_rng(self.seed).integers(0, self.nodes, (2, count))
        omitted = (target != source) & ((chosen + self.absent)[target, source] == 0)
        weight = self.nodes**2 / count / (1 if self.directed else 2)
        return replace(candidates, omitted=ends[:, omitted], omitted_weight=weight)

    def _restricted(self, pairs: Sparse) -> Sparse:
        diagonal = sparse.eye_array(self.nodes, format="csr")
        pairs = pairs + diagonal if self.inside else pairs - pairs.multiply(diagonal)
        pairs = pairs - pairs.multiply(self.absent.sign())
        return sparse.csr_array((pairs + self.certain).sign())

    def _listed(self, possible: Sparse) -> Candidates:
        possible = sparse.csr_array(possible.sorted_indices())
        possible.eliminate_zeros()
        starts, source = possible.indptr.astype(np.intp), possible.indices.astype(np.intp)
        ends = np.stack([np.repeat(np.arange(self.nodes), np.diff(starts)), source])
        one, other = ends if self.directed else np.sort(ends, axis=0)
        _, first, link = np.unique(one * self.nodes + other, return_index=True, return_inverse=True)
        ends = ends[:, first]
        known = np.asarray(self.certain[ends[0], ends[1]] > 0) if len(first) else np.zeros(0, bool)
        inside = (ends[0] == ends[1]) & self.inside
        return Candidates(starts, source, link, ends, known, inside, possible.data[first])


def _no_links(nodes: int) -> Sparse:
    return sparse.csr_array((nodes, nodes))
