"""Graphs as sparse matrices, and the random graphs of the paper."""

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from epiweave._errors import InputError, require_count
from epiweave._limits import MAX_NODES
from epiweave._types import Sparse

Graph: TypeAlias = Any  # a NetworkX graph, a sparse matrix or anything NumPy takes as a matrix

# The settings of the benchmark of other dynamics.
_WEIGHT_RANGE = (0.3, 1.7)
_DROPPED_DIRECTIONS = 0.3


def is_networkx(graph: Graph) -> bool:
    """Tell a NetworkX graph without importing NetworkX."""
    return hasattr(graph, "is_directed")


def is_symmetric(matrix: Sparse) -> bool:
    """Tell whether every link has the same weight in both directions."""
    return not (matrix - matrix.T).count_nonzero()


def as_matrix(graph: Graph) -> Sparse:
    """Return the matrix whose entry [i, j] is the strength with which j infects i."""
    if is_networkx(graph):
        import networkx as nx

        # NetworkX puts the edge from i to j at [i, j].
        graph = nx.to_scipy_sparse_array(graph).T if len(graph) else np.zeros((0, 0))
    try:
        entries: Any = graph if sparse.issparse(graph) else np.asarray(graph, float)
        matrix = sparse.csr_array(entries)
    except (TypeError, ValueError) as error:
        raise InputError(f"Expected a NetworkX graph or a square matrix: {error}") from error
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise InputError(f"Expected a square matrix with a node or more; got {matrix.shape}.")
    if not np.isfinite(matrix.data).all() or (matrix.data < 0).any():
        raise InputError("Link weights must be finite and not negative.")
    links: Sparse = matrix.astype(np.float64)
    links.eliminate_zeros()
    return links


def watts_strogatz(nodes: int, degree: int, *, rewiring: float = 0.2, seed: int = 0) -> Sparse:
    """Return the adjacency matrix of a connected Watts-Strogatz graph.

    Parameters
    ----------
    nodes : int
    degree : int
        The mean degree, which is even.
    rewiring : float
        The probability that a link of the ring is moved to a random node.
    seed : int

    Returns
    -------
    sparse array of shape (nodes, nodes)
        Symmetric, with 1 for a link.

    References
    ----------
    Watts and Strogatz (1998). Collective dynamics of small-world networks. *Nature* 393.

    Examples
    --------
    >>> int(watts_strogatz(20, 4).sum())
    80
    """
    import networkx as nx

    require_count("nodes", nodes, 3, MAX_NODES)
    require_count("degree", degree, 2)
    require_count("seed", seed, 0)
    if not 0 <= rewiring <= 1:
        raise InputError(f"rewiring is a probability, from 0 to 1; got {rewiring}.")
    if degree % 2 or degree >= nodes:
        raise InputError(f"degree must be even and below the {nodes} nodes; got {degree}.")
    return as_matrix(nx.connected_watts_strogatz_graph(nodes, degree, rewiring, seed=int(seed)))


def barabasi_albert(nodes: int, m: int, *, m0: int | None = None, seed: int = 0) -> Sparse:
    """Return the adjacency matrix of a Barabási-Albert graph.

    Parameters
    ----------
    nodes : int
    m : int
        The links of each new node.
    m0 : int, optional
        The size of the complete graph that it grows from. Default: the paper's 10, or `m` where
        that is larger.
    seed : int

    Returns
    -------
    sparse array of shape (nodes, nodes)
        Symmetric, with 1 for a link.

    References
    ----------
    Barabási and Albert (1999). Emergence of scaling in random networks. *Science* 286.

    Examples
    --------
    >>> int(barabasi_albert(20, 2).sum()) // 2  # 45 links among the first ten, and 2 for each other
    65
    """
    import networkx as nx

    require_count("nodes", nodes, 2, MAX_NODES)
    require_count("m", m)
    require_count("seed", seed, 0)
    m0 = max(m, min(10, nodes)) if m0 is None else m0
    if not max(m, 2) <= m0 <= nodes or m >= nodes:
        raise InputError(f"Expected m <= m0 <= nodes and m < nodes; got {m}, {m0} and {nodes}.")
    start = nx.complete_graph(m0)
    return as_matrix(nx.barabasi_albert_graph(nodes, m, seed=int(seed), initial_graph=start))


def with_unequal_weights(matrix: Sparse, rng: np.random.Generator) -> Sparse:
    """Scale each link by a random factor, the same both ways. Unequal weights stay as they are."""
    if len(np.unique(matrix.data)) > 1:
        return matrix
    links = matrix.tocoo(copy=True)
    pairs, pair_of_link = np.unique(np.sort(links.coords, axis=0), axis=1, return_inverse=True)
    links.data *= rng.uniform(*_WEIGHT_RANGE, size=len(pairs.T))[pair_of_link.ravel()]
    return links.tocsr()


def with_one_way_links(matrix: Sparse, rng: np.random.Generator) -> Sparse:
    """Drop directions of links at random. A directed graph stays as it is."""
    if not is_symmetric(matrix):
        return matrix
    links = matrix.tocoo(copy=True)
    links.data *= (rng.random(links.nnz) >= _DROPPED_DIRECTIONS) | np.equal(*links.coords)
    links.eliminate_zeros()
    return links.tocsr()
