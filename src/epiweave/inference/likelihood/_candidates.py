"""The links that may exist, and where each appears in the equations of the nodes."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.inference._estimate import Problem

_DENSE_FROM = 0.05  # the share of entries from which a dense product is the faster


@dataclass(frozen=True)
class Candidates:
    """Possible entries of the weight matrix, in row order. An undirected link has two."""

    starts: Ints  # of each row among the entries
    source: Ints
    link: Ints  # the link that each entry belongs to
    # One for each link:
    ends: Ints  # (2, links): target and source
    certain: Bools
    inside: Bools  # spread inside a node, whose weight has a scale of its own
    strength: Floats  # the weight over beta, where the whole network is given; else 1

    @property
    def nodes(self) -> int:
        return len(self.starts) - 1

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
        return matrix.toarray() if len(entries) >= _DENSE_FROM * self.nodes**2 else matrix


def list_candidates(problem: Problem, keep: Bools, *, with_inside: bool) -> Candidates:
    """List the links among the kept nodes that the user's knowledge leaves possible."""
    nodes = int(keep.sum())
    if problem.network is not None:
        possible = certain = problem.network[keep][:, keep]
    else:
        certain = sparse.csr_array((nodes, nodes))
        if problem.present is not None:
            certain = problem.present[keep][:, keep]
        allowed = np.ones((nodes, nodes))
        if problem.absent is not None:
            allowed[problem.absent[keep][:, keep].nonzero()] = 0
        allowed[certain.nonzero()] = 1
        if not with_inside:
            np.fill_diagonal(allowed, 0)
        possible = sparse.csr_array(allowed)
    possible = sparse.csr_array(possible.sorted_indices())
    possible.eliminate_zeros()
    starts, source = possible.indptr.astype(np.intp), possible.indices.astype(np.intp)
    target = np.repeat(np.arange(nodes), np.diff(starts))
    ends = np.stack([target, source])
    keys = np.ravel_multi_index(tuple(ends if problem.directed else np.sort(ends, 0)), (nodes,) * 2)
    _, first, link = np.unique(keys, return_index=True, return_inverse=True)
    ends = ends[:, first]
    known = np.asarray(certain[ends[0], ends[1]] > 0) if len(first) else np.zeros(0, dtype=bool)
    inside = (ends[0] == ends[1]) & (problem.network is None)
    return Candidates(starts, source, link, ends, known, inside, possible.data[first])


def only_inside(nodes: int) -> Candidates:
    """List the candidates of regions that have no contact with each other."""
    each, everyone = np.arange(nodes), np.ones(nodes, dtype=bool)
    ends = np.stack([each, each])
    return Candidates(np.arange(nodes + 1), each, each, ends, everyone, everyone, np.ones(nodes))
