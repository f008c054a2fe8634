"""Networks drawn from link probabilities, one for each trajectory.

The data fix the force of infection on a node far better than they fix where it comes from. Links
drawn independently would therefore overstate the spread between trajectories. So each row is
drawn by systematic sampling (Madow 1949), which keeps every link's probability and all but fixes
their number, and is then scaled to the force of infection that the trajectory is to have.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from epiweave._types import Bools, Floats, Sparse


@dataclass(frozen=True, eq=False)
class Networks:
    """One weighted network for each trajectory, as the blocks on the diagonal of a matrix."""

    blocks: Sparse
    nodes: int

    def times(self, values: Floats) -> Floats:
        """Return what each node receives, given the trajectory x node values of the sources."""
        return np.reshape(self.blocks @ values.ravel(), values.shape)

    def transposed_times(self, values: Floats) -> Floats:
        """Return what each node passes on, given the trajectory x node values of the targets."""
        return np.reshape(self._transposed @ values.ravel(), values.shape)

    def scaled(self, factor: Floats) -> "Networks":
        """Multiply what each node receives by a trajectory x node factor."""
        blocks = self.blocks.copy()
        blocks.data *= np.repeat(factor.ravel(), np.diff(blocks.indptr))
        return Networks(blocks, self.nodes)

    def without(self, cut: Sparse | None) -> "Networks":
        """Remove the same links from every network."""
        if cut is None:
            return self
        gone = self.blocks.multiply(_repeated(cut, self.blocks.shape[0] // self.nodes))
        return Networks(sparse.csr_array(self.blocks - gone), self.nodes)

    def plus(self, weights: Sparse) -> "Networks":
        """Add the same weights to every network."""
        count = self.blocks.shape[0] // self.nodes
        return Networks(self.blocks + _repeated(weights, count), self.nodes)

    def rewired(self, targets: Bools | None, rng: np.random.Generator) -> "Networks":
        """Move a share of the weight into `targets` to links from random sources.

        Each trajectory has its own share, uniform on [0, 1]. Its new links are equal, and as many
        as an average node has. Spread inside a node stays.
        """
        if targets is None or self.nodes < 2 or not targets.any():
            return self
        links, nodes = self.blocks.tocoo(), self.nodes
        (row, column), count = links.coords, links.shape[0] // nodes
        loose = targets[row % nodes] & (row != column)
        moved = links.data * loose * rng.random(count)[row // nodes]
        rows = np.flatnonzero(np.tile(targets, count))
        degree = max(round(np.count_nonzero(moved) / len(rows)), 1)
        rows = np.repeat(rows, degree)
        sources = rows - rows % nodes + (rows + rng.integers(1, nodes, len(rows))) % nodes
        each = np.bincount(row // nodes, moved, count) / (degree * targets.sum())
        weights = np.concatenate([links.data - moved, each[rows // nodes]])
        ends = np.concatenate([row, rows]), np.concatenate([column, sources])
        return Networks(sparse.csr_array((weights, ends), links.shape), nodes)

    @cached_property
    def _transposed(self) -> Sparse:
        return sparse.csr_array(self.blocks.T)


def draw_networks(
    weights: Sparse, probability: Sparse | None, count: int, rng: np.random.Generator
) -> Networks:
    """Draw networks whose mean is `weights`, in which each link is counted by its probability.

    A node that expects less than one link gets one, weakened to match. A weight without a
    probability is a certain link.
    """
    nodes = weights.shape[0]
    if probability is None or not weights.nnz:
        return Networks(_repeated(weights, count), nodes)
    links = weights.tocoo()
    target, source = links.coords
    chance = np.asarray(probability[target, source], dtype=float)
    chance[chance == 0] = 1
    chance /= np.minimum(np.bincount(target, chance, nodes), 1)[target]

    # The links of a row lie end to end, each as long as its chance, under a comb of unit spacing.
    ends = np.cumsum(chance)
    bounds = np.concatenate([[0], ends])[weights.indptr]
    teeth = np.ceil(np.diff(bounds)).astype(np.intp)
    row = np.repeat(np.arange(nodes), teeth)
    rank = np.arange(len(row)) - np.repeat(np.cumsum(teeth) - teeth, teeth)
    points = bounds[row] + rank + rng.random((count, nodes))[:, row]
    draw, tooth = np.nonzero(points < bounds[row + 1])
    link = np.searchsorted(ends, points[draw, tooth], side="right")
    draw *= nodes
    starts = np.append(0, np.bincount(draw + target[link], minlength=count * nodes).cumsum())
    parts = (links.data / chance)[link], draw + source[link], starts
    return Networks(sparse.csr_array(parts, (count * nodes, count * nodes)), nodes)


def _repeated(matrix: Sparse, count: int) -> Sparse:
    copies = sparse.kron(sparse.eye_array(count), matrix, format="csr")
    return sparse.csr_array(copies).astype(np.float64)
