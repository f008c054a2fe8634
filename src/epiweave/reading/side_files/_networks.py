"""Graphs from files, frames and lists, aligned with observations by label."""

import io
import re
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from epiweave import _limits
from epiweave._errors import EpiweaveWarning, InputError, listing
from epiweave._types import Floats, Ints, Sparse
from epiweave.data import (
    Notes,
    Observations,
    Options,
    locate,
    loosely,
    reading,
    require_within,
    unmatched,
)
from epiweave.model import as_matrix, is_networkx
from epiweave.reading.cells import File, as_pandas, is_file, is_npy, load, name_of


@dataclass(frozen=True)
class _Graph:
    labels: Sequence[Hashable] | None  # None for a bare matrix
    matrix: Sparse
    lists_every_node: bool = True  # a list of links leaves out the nodes that have none


def read_graph(source: Any, *, directed: bool = False) -> tuple[tuple[Hashable, ...], Sparse]:
    """Return a graph's labels, and the matrix whose entry [i, j] is how strongly j infects i.

    `source` is a NetworkX graph, a matrix, a list of label pairs, or a path or DataFrame with a
    list of links, a matrix or GraphML. A listed link goes both ways, unless `directed` is set or
    some pair is listed in both directions with different weights.

    Examples
    --------
    >>> labels, links = read_graph([("b", "a")], directed=True)
    >>> labels, links.toarray().tolist()
    (('b', 'a'), [[0.0, 0.0], [1.0, 0.0]])
    """
    with reading(name_of(source, "graph")):
        graph = _load(source, directed)
        if not graph.matrix.shape[0]:
            raise InputError("There are no links.")
    labels = range(graph.matrix.shape[0]) if graph.labels is None else graph.labels
    return tuple(labels), graph.matrix


def align_graph(source: Any, observations: Observations, *, directed: bool = False) -> Sparse:
    """Return a graph, given as to `read_graph`, on the observed nodes and in their order."""
    size = len(observations.nodes)
    with reading(name_of(source, "graph")):
        graph = _load(source, directed)
        if graph.labels is None:
            if graph.matrix.shape != (size, size):
                raise InputError(
                    f"Expected a {size} x {size} matrix, one row a region; got "
                    f"{graph.matrix.shape}. With labels, it is aligned by them."
                )
            return graph.matrix
        places = locate(graph.labels, observations)
        if not graph.lists_every_node:  # a list may spell one node in several ways
            known = {loosely(x): k for x, k in zip(graph.labels, places, strict=True) if k >= 0}
            others = [known.get(loosely(label), -1) for label in graph.labels]
            places = np.where(places < 0, np.array(others, np.intp), places)
        _check_match(graph, places, observations, strict=isinstance(source, list | tuple | set))
    links = graph.matrix.tocoo()
    rows, columns = places[links.row], places[links.col]
    kept = np.flatnonzero((rows >= 0) & (columns >= 0))
    kept = kept[np.unique(rows[kept] * size + columns[kept], return_index=True)[1]]
    return sparse.csr_array((links.data[kept], (rows[kept], columns[kept])), (size, size))


def _check_match(graph: _Graph, places: Ints, observations: Observations, *, strict: bool) -> None:
    """More nodes than were observed are fine. Labels that seem misspelt are not."""
    labels = graph.labels or ()
    unknown, absent = unmatched(labels, places, observations)
    if unknown and (strict or len(unknown) == len(labels)):
        raise InputError(
            f"These are not among the regions: {listing(unknown)}. "
            f"Use labels such as {listing(observations.nodes[:3])}."
        )
    if absent and graph.lists_every_node and unknown:
        raise InputError(
            f"The graph lacks {listing(absent)}, and has {listing(unknown)}. Use the same labels."
        )
    if absent and (unknown or graph.lists_every_node):
        others = f" Its labels {listing(unknown)} match no region." if unknown else ""
        text = f"The graph lacks {listing(absent)}, which were given no links.{others}"
        warnings.warn(text, EpiweaveWarning, stacklevel=2)


def _load(source: Any, directed: bool) -> _Graph:
    if is_networkx(source):
        return _Graph(list(source), as_matrix(source))
    source = as_pandas(source)
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, directed)
    if is_file(source):
        return _from_file(source, directed)
    if isinstance(source, list | tuple | set) and _are_links(source):
        return _from_pairs(
            sorted(source, key=repr) if isinstance(source, set) else source, directed
        )
    return _Graph(None, as_matrix(source))


def _are_links(items: Any) -> bool:
    """Tell pairs and weighted pairs from the rows of a matrix."""
    if not all(isinstance(item, list | tuple) and len(item) in (2, 3) for item in items):
        return False
    square = all(isinstance(item, list) and len(item) == len(items) for item in items)
    return not (square and items and all(isinstance(c, int | float) for i in items for c in i))


def _from_pairs(pairs: Sequence[Any], directed: bool) -> _Graph:
    try:
        labels = list(dict.fromkeys(label for pair in pairs for label in pair[:2]))
        weights = np.array([pair[2] if len(pair) > 2 else 1 for pair in pairs], float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Expected (source, target) or (source, target, weight): {error}"
        ) from error
    place = {label: k for k, label in enumerate(labels)}
    ends = np.array([[place[pair[0]], place[pair[1]]] for pair in pairs], np.intp).reshape(-1, 2)
    return _from_links(labels, ends, weights, directed)


def _from_links(labels: Sequence[Hashable], ends: Ints, weights: Floats, directed: bool) -> _Graph:
    require_within("nodes", len(labels), _limits.MAX_NODES, "Keep fewer.")
    if not labels:
        return _Graph([], sparse.csr_array((0, 0)), lists_every_node=False)
    links = pd.DataFrame({"from": ends[:, 0], "to": ends[:, 1], "weight": weights})
    links = links.drop_duplicates()
    if len(clashes := links[links.duplicated(["from", "to"])]):
        pair = " to ".join(repr(labels[clashes[end].iloc[0]]) for end in ("from", "to"))
        raise InputError(f"The link from {pair} is listed with different weights. Keep one.")
    entries = links["weight"].to_numpy(), (links["to"].to_numpy(), links["from"].to_numpy())
    matrix = as_matrix(sparse.csr_array(entries, (len(labels),) * 2))
    mutual = matrix.multiply(matrix.T.sign())
    if not directed and not (mutual != mutual.T).nnz:
        matrix = sparse.csr_array(matrix.maximum(matrix.T))
    return _Graph(labels, matrix, lists_every_node=False)


def _from_frame(frame: pd.DataFrame, directed: bool) -> _Graph:
    rows, columns = frame.index, frame.columns
    if len(rows) == len(columns) and columns.is_unique and set(rows) == set(columns):
        numeric = all(dtype.kind in "biuf" for dtype in frame.dtypes)
        if numeric:
            bare = isinstance(rows, pd.RangeIndex) and rows.equals(columns)
            return _Graph(None if bare else columns.tolist(), as_matrix(frame.loc[columns]))
    from epiweave.reading.cells import open_table

    return _from_table(open_table(frame, Options(), Notes()), directed)


def _from_file(source: File, directed: bool) -> _Graph:
    from epiweave.reading.cells import is_folder, open_file, parse

    if is_npy(source) or is_folder(source):
        found = open_file(source, Options(), Notes())
    else:
        content, format = load(source)
        if format == "text" and re.search(rb"<graphml[\s>]", content[:4096].replace(b"\0", b"")):
            return _from_graphml(content)
        if re.fullmatch(rb"(?i)\W*source\W+target[\w,; \t\"]*\s*", content[:4096]):
            return _from_pairs([], directed)  # a reconstruction that found no links
        found = parse(content, format, Options(), Notes(), links=True)
    if isinstance(found, np.ndarray):
        return _Graph(None, as_matrix(found))
    return _from_table(found, directed)


def _from_graphml(content: bytes) -> _Graph:
    import networkx as nx

    try:
        graph = nx.read_graphml(io.BytesIO(content))
        return _Graph(list(graph), as_matrix(graph))
    except InputError:
        raise
    except Exception as error:  # the parser passes on whatever a damaged value raises
        raise InputError(f"The GraphML is damaged ({error!r}). Save it again.") from error


def _from_table(table: Any, directed: bool) -> _Graph:
    from epiweave.reading.side_files._graph_tables import as_links, as_square

    if square := as_square(table):
        return _Graph(square[0], as_matrix(square[1]))
    return _from_links(*as_links(table), directed)
