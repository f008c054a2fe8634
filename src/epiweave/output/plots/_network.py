"""A network, with uncertain links drawn as uncertain."""

import math
from collections.abc import Sequence

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import sparse
from scipy.sparse import csgraph

from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.output.plots._drawings import label_nodes
from epiweave.output.plots._figures import BLUE, GREY, INK, ORANGE
from epiweave.output.views import STRONGEST_PER_NODE, SURE, strongest_first

# Judgements of what stays legible.
_MOST_NODES = 150
_MOST_LINKS = 1200
_MOST_LABELS = 60
_LEAST_ROW_LENGTH = 5

# For each class of link: its least value, its legend, its colour and its line.
Classes = Sequence[tuple[float, str, str, str]]
_BY_PROBABILITY = (
    (SURE, "probability 90% or more", BLUE, "solid"),
    (0.5, "50 to 90%", ORANGE, "dashed"),
    (0.1, "10 to 50%", GREY, "dotted"),
)


def draw_probable_links(ax: Axes, chance: Sparse, names: Sequence[str], settled: Bools) -> None:
    """Draw links by their probability, and the nodes that are not settled hollow."""
    _draw(ax, _either_way(chance), names, settled, _BY_PROBABILITY)


def draw_strong_links(ax: Axes, weights: Sparse, names: Sequence[str], known: Bools) -> None:
    """Draw the strongest of links that have no probability, all as uncertain."""
    links = _either_way(weights)
    least = np.sort(links.data)[-STRONGEST_PER_NODE * len(names) :].min(initial=np.inf)
    _draw(ax, links, names, known, [(least, "strongest links, uncertain", ORANGE, "dashed")])


def _either_way(links: Sparse) -> Sparse:
    return sparse.csr_array(sparse.triu(links.maximum(links.T), k=1))


def _draw(ax: Axes, links: Sparse, names: Sequence[str], settled: Bools, classes: Classes) -> None:
    links.data[links.data < classes[-1][0]] = 0
    links.eliminate_zeros()
    shown = _neighbourhood(links)
    links = links[shown][:, shown]
    ends, chance = strongest_first(links)
    ends, chance = ends[:_MOST_LINKS], chance[:_MOST_LINKS]
    places = _layout(len(shown), ends)

    ceiling = np.inf
    for least, label, colour, style in classes:
        segments = places[ends[(chance >= least) & (chance < ceiling)]]
        if len(segments):
            look = {"color": colour, "linestyle": style, "linewidth": 0.8, "alpha": 0.7}
            ax.add_collection(
                LineCollection(list(segments), label=label, zorder=min(least, 1), **look)
            )
        ceiling = least
    sure = settled[shown]
    ax.plot(*places[sure].T, "o", markersize=3.5, color=INK)
    if not sure.all():
        ax.plot(*places[~sure].T, "o", markersize=4, color=INK, mfc="white", label="undecided")
    if len(shown) <= _MOST_LABELS:
        label_nodes(
            ax, places, [names[node] for node in shown], np.bincount(ends.ravel(), None, len(shown))
        )
    if len(shown) < len(names):
        ax.set_title(f"{len(shown)} of {len(names):,} nodes, around the best linked", size=9)
    elif len(ends) < links.nnz:
        ax.set_title(f"The likeliest {len(ends):,} of {links.nnz:,} links", size=9)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=4,
            frameon=False,
            fontsize=8,
            columnspacing=1,
        )
    ax.set_axis_off()


def _neighbourhood(links: Sparse) -> Ints:
    """Choose the nodes to draw: all, or those nearest to the one with the most links."""
    if links.shape[0] <= _MOST_NODES:
        return np.arange(links.shape[0])
    degree = links.sum(axis=0) + links.sum(axis=1)
    hops = csgraph.dijkstra(links, directed=False, indices=[degree.argmax()], unweighted=True)[0]
    return np.sort(np.lexsort((-degree, hops))[:_MOST_NODES])


def _layout(size: int, ends: Ints) -> Floats:
    """Place the linked nodes within [-1, 1], and the others in rows below."""
    graph = nx.Graph(ends.tolist())
    places = np.empty((size, 2))
    alone = np.setdiff1d(np.arange(size), ends)
    columns = max(_LEAST_ROW_LENGTH, math.ceil(2 * math.sqrt(len(alone))))
    row, column = np.divmod(np.arange(len(alone)), columns)
    places[alone] = np.column_stack([2 * column / (columns - 1) - 1, -1.2 - 0.15 * row])
    if graph:
        # Separate parts are held as far apart as the longest path, not infinitely far.
        hops = csgraph.shortest_path(nx.to_scipy_sparse_array(graph), unweighted=True)
        hops[np.isinf(hops)] = max(2, hops[np.isfinite(hops)].max())
        rows = (dict(zip(graph, row, strict=True)) for row in hops.tolist())
        found = nx.kamada_kawai_layout(graph, dist=dict(zip(graph, rows, strict=True)))
        places[list(found)] = list(found.values())
    return places
