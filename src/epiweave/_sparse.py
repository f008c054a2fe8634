"""What SciPy's sparse arrays lack."""

import numpy as np
from scipy import sparse

from epiweave._types import Floats, Ints, Sparse


def entries(matrix: Sparse, rows: Ints, columns: Ints) -> Floats:
    """Return the entries at some places, in the shape of the indices."""
    rows, columns = np.broadcast_arrays(rows, columns)
    found = matrix[rows.ravel(), columns.ravel()] if rows.size else np.empty(0, matrix.dtype)
    return np.reshape(found, rows.shape)


def pairs_of(matrix: Sparse) -> tuple[Ints, Ints]:
    """Return the row and the column of each stored entry, in the order of its `data`."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), matrix.indices.astype(int)


def from_rows(columns: Ints, values: Floats) -> Sparse:
    """Lay out equally many entries for each row as a square matrix, without the zeros."""
    nodes, width = columns.shape
    parts = (values.ravel(), columns.ravel(), np.arange(nodes + 1) * width)
    matrix = sparse.csr_array(parts, shape=(nodes, nodes), copy=True)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


def off_diagonal(matrix: Sparse) -> Sparse:
    """Drop the diagonal."""
    return sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal(), dtype=matrix.dtype))


def row_shares(flows: Sparse) -> Sparse:
    """Scale each row to a sum of 1, unless it is empty."""
    totals = flows.sum(axis=1)
    shares = sparse.csr_array(sparse.diags_array(1 / np.where(totals > 0, totals, np.inf)) @ flows)
    shares.sort_indices()
    return shares


def embedded(block: Sparse, nodes: Ints, size: int) -> Sparse:
    """Return a matrix over some nodes as one over all."""
    stored = block.tocoo()
    return sparse.csr_array((stored.data, (nodes[stored.row], nodes[stored.col])), (size, size))
