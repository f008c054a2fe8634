"""Candidate links: nodes whose surprises come together.

A surprise is the root of a count less the root of its recent share of the total that came.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.forecasting._series import discounted_sums, lagged

# Judgements: links add so little to any forecast in benchmarks/forecast.py that none was tuned.
_LINKS_A_NODE = 5
_FOLDS = 4
_HALF_LIFE = 8  # samples, of the share that a surprise is measured against
_STEADY_COUNT = 50  # above it, noise grows like the count and no longer like its root
_MOST_SOURCES = 4000  # the largest nodes; it keeps the search linear in the number of nodes
_TILE = 1000


@dataclass(frozen=True, eq=False)
class Links:
    """Rows that sum to 1, or to 0 for a node without links."""

    matrix: Sparse  # from all the samples
    held_out: tuple[tuple[Ints, Sparse], ...] = ()  # times, and the links found without them

    def average(self, values: Floats) -> Floats:
        """Return the mean over each node's sources, or its own value if it has none.

        The past gets the links that were found without it, so they have to earn their weight.
        """
        means = _mean_over(self.matrix, values)
        for times, matrix in self.held_out:
            means[times] = _mean_over(matrix, values[times])
        return means


def _mean_over(matrix: Sparse, values: Floats) -> Floats:
    return np.where(matrix.sum(axis=1) > 0, (matrix @ values.T).T, values)


def find_links(counts: Floats, seen: Bools) -> Links:
    """Link each node to the few whose departures from their recent share correlate most."""
    total = counts.sum(axis=1, keepdims=True)
    recent = discounted_sums(counts, _HALF_LIFE) + 0.5
    expected = total * lagged(recent / recent.sum(axis=1, keepdims=True), 1)
    surprises = (np.sqrt(counts + 0.5) - np.sqrt(expected + 0.5)) * seen
    surprises /= np.sqrt(1 + expected / _STEADY_COUNT)
    surprises[:, ~(counts * seen).any(axis=0)] = 0.0
    sources = np.sort(np.argsort(-counts.sum(axis=0), kind="stable")[:_MOST_SOURCES])
    folds = np.array_split(np.arange(len(counts) - 1), _FOLDS)
    return Links(
        _strongest(surprises, sources),
        tuple((fold, _strongest(np.delete(surprises, fold, axis=0), sources)) for fold in folds),
    )


def given_links(neighbours: Sparse, reported: Bools) -> Links:
    """Turn the user's map into links among the nodes that have reported a case."""
    matrix = neighbours - sparse.diags_array(neighbours.diagonal())
    return Links(_normalised(matrix * reported[:, None] * reported))


def _strongest(surprises: Floats, sources: Ints) -> Sparse:
    centred = surprises - surprises.mean(axis=0)
    scores = (centred / (np.linalg.norm(centred, axis=0) + 1e-9)).T
    nodes, kept = len(scores), min(_LINKS_A_NODE, len(sources) - 1)
    tiles = []
    for start in range(0, nodes, _TILE):
        correlation = scores[start : start + _TILE] @ scores[sources].T
        correlation[np.arange(start, start + len(correlation))[:, None] == sources] = 0.0
        # Measured from the best node left out, a link fades in and does not jump.
        bar = np.partition(correlation, -kept - 1, axis=1)[:, [-kept - 1]].clip(0)
        rows, columns = np.nonzero(correlation > bar + 1e-9)
        strength = correlation[rows, columns] - bar[rows, 0]
        tiles.append(sparse.csr_array((strength, (rows, sources[columns])), (len(bar), nodes)))
    return _normalised(sparse.vstack(tiles))


def _normalised(matrix: Sparse) -> Sparse:
    sums = matrix.sum(axis=1)
    scaled = sparse.csr_array(matrix * (1 / np.where(sums > 0, sums, 1.0))[:, None])
    scaled.eliminate_zeros()
    return scaled
