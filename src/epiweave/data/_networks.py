"""Graphs. (First version: plain edge lists, matrices and NetworkX graphs.)"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from epiweave._types import Sparse
from epiweave.data._observations import Observations
from epiweave.model._graphs import as_matrix, is_networkx


def read_graph(source: Any, *, directed: bool = False) -> tuple[tuple[Any, ...], Sparse]:
    """Return the labels, and the matrix whose entry [i, j] is j infects i."""
    import networkx as nx

    if isinstance(source, str | Path):
        if str(source).endswith(".txt"):
            table = pd.read_csv(source, sep=" ")
            return tuple(table.columns), as_matrix(table.to_numpy())
        source = pd.read_csv(source, dtype=str).iloc[:, :2].to_numpy().tolist()
    if isinstance(source, list):
        source = (nx.DiGraph if directed else nx.Graph)([tuple(pair) for pair in source])
    matrix = as_matrix(source)
    return tuple(source if is_networkx(source) else range(matrix.shape[0])), matrix


def align_graph(source: Any, observations: Observations, *, directed: bool = False) -> Sparse:
    """Return the graph in the order of the observed nodes."""
    labels, matrix = read_graph(source, directed=directed)
    if isinstance(source, np.ndarray) or sparse.issparse(source):
        return matrix
    place = {str(node): k for k, node in enumerate(observations.nodes)}
    at, links = np.array([place[str(label)] for label in labels]), matrix.tocoo()
    return sparse.csr_array((links.data, (at[links.row], at[links.col])), (len(place),) * 2)
