"""The prior on a link: a table over its strength in each direction, and what the others say of it.

Contact networks have more triangles than chance gives, and their degrees need not be Poisson. The
prior is the configuration model (Bollobás, 1980) with degrees k from f(k) ∝ mu^k / (k!)^nu, and
a flat prior on the count t of triangles, which by chance would be Poisson with the mean t0. With E
links, and c common neighbours, the log odds of a link between i and j gain

    (1 - nu) log((k_i + 1)(k_j + 1)) + 2 log(mean(k^nu) / mean(k)) + c log(t / t0) - 3 (t - t0) / E.

Nu and t / t0 are read from the current draw, so without such structure the gain is small.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import logsumexp

from epiweave._types import Bools, Floats, Ints

# Judgements.
_UNEQUAL = np.array([0, 0.4, 0.7, 1.2, 2.0])  # 2,000 samples tell a step of 1.7 apart
_EQUAL = np.array([0.0, 1.0])
_USUAL_DEGREE = 6  # the mean of the exponential prior on the mean degree
_DENSEST = 0.45  # so that no link is likely unless the data speak for it
_ROUNDS = 40  # of expectation-maximisation


# The limits are judgements, which keep a chain from ending on a lattice or on cliques.
_REGULARITY = (0.4, 4.0)  # nu
_MOST_CLUSTERING = 4.0  # t / t0
# Draws from weak data understate any structure, so what they show is raised to this power. From
# 500 samples, 1.15 against 0.9 gained 0.02 in average precision on Watts-Strogatz graphs, and lost
# 0.01 on Erdős-Rényi graphs.
_EMPHASIS = 1.15
_SPARSE_FROM = 200  # nodes; a judgement of where a sparse product counts triangles faster


@dataclass(frozen=True)
class PairPrior:
    """A kind of network. A cell is a pair of levels, and the first cell is no link at all."""

    weighted: bool
    directed: bool

    @property
    def levels(self) -> Floats:
        """The strengths that a link can have, relative to the rate."""
        return _UNEQUAL if self.weighted else _EQUAL

    @cached_property
    def cells(self) -> Ints:
        """Direction x cell: the index of the level."""
        count = len(self.levels)
        return np.array(np.nonzero(np.ones((count, count)) if self.directed else np.eye(count)))

    @cached_property
    def _mirror(self) -> Floats:
        """Cell x cell: averages each cell with the one that has the directions swapped."""
        swapped = (self.cells[:, :, None] == self.cells[::-1, None, :]).all(axis=0)
        return np.asarray((np.eye(len(swapped)) + swapped) / 2)

    @property
    def parameters(self) -> int:
        """The free shares of the table."""
        return int(np.linalg.matrix_rank(self._mirror)) - 1

    def of_cells(self, evidence: Floats) -> Floats:
        """Turn level x chain x direction x pair log likelihoods into cell x chain x pair ones."""
        joint: Floats = evidence[self.cells[0], :, 0] + evidence[self.cells[1], :, 1]
        return joint

    def draw_shares(self, counts: Floats, nodes: int, rng: np.random.Generator) -> Floats:
        """Draw the cell x chain shares of the pairs, given how many pairs each cell holds."""
        linked = counts[1:].sum(axis=0)
        density = np.minimum(rng.beta(1 + linked, nodes / _USUAL_DEGREE + counts[0]), _DENSEST)
        kinds = self._mirror[1:, 1:] @ rng.gamma(1 + counts[1:])
        return np.vstack([1 - density, density * kinds / kinds.sum(axis=0)])

    def best_score(self, evidence: Floats) -> float:
        """Return the log pseudo-likelihood of the best shares, averaged over the chains."""
        joint = self.of_cells(evidence)
        chances = np.exp(joint - joint.max(axis=0)).reshape(len(joint), -1)
        shares = np.full(len(joint), 1 / len(joint))
        for _ in range(_ROUNDS):
            shares = self._mirror @ (shares * (chances @ (1 / (shares @ chances))))
            shares = np.maximum(shares / shares.sum(), 1e-12)
        return float(logsumexp(joint, axis=0, b=shares[:, None, None]).sum() / joint.shape[1])


class Skeleton:
    """The undirected skeleton of each chain's network."""

    def __init__(self, chains: int, nodes: int) -> None:
        self._links = np.zeros((chains, nodes, nodes), dtype=np.float32)
        self._degrees = np.zeros((chains, nodes))
        self._offset, self._by_degree, self._by_neighbour = np.zeros((3, chains, 1))

    def log_odds(self, ends: Ints, linked: Bools) -> Floats:
        """Return the chain x pair gain, for pairs that are now `linked` or not."""
        first, second = ends
        common = np.einsum("cpn,cpn->cp", self._links[:, first], self._links[:, second])
        room = (self._degrees[:, ends] + ~linked[:, None]).prod(axis=1)
        gain: Floats = self._offset + self._by_degree * np.log(room) + self._by_neighbour * common
        return gain

    def update(self, ends: Ints, before: Bools, linked: Bools) -> None:
        """Record the new links of a matching."""
        self._links[:, ends, ends[::-1]] = linked[:, None]
        self._degrees[:, ends] += (1.0 * linked - before)[:, None]

    def refit(self) -> None:
        """Read the strength of both effects from the current networks."""
        degrees, nodes = self._degrees, self._degrees.shape[1]
        mean = degrees.mean(axis=1) + 1e-9
        regularity = ((mean * (1 - mean / nodes) + 0.1) / (degrees.var(axis=1) + 0.1)) ** _EMPHASIS
        regularity = np.clip(regularity, *_REGULARITY)
        moment = (degrees ** regularity[:, None]).mean(axis=1) + 1e-9
        by_chance = ((degrees * (degrees - 1)).mean(axis=1) / mean) ** 3 / 6 + 1
        triangles = np.array([_triangles(links) for links in self._links])
        clustering = np.clip((triangles / by_chance) ** _EMPHASIS, 1, _MOST_CLUSTERING)
        surplus = (clustering - 1) * by_chance / np.maximum(mean * nodes / 2, 1)
        self._offset = (2 * np.log(moment / mean) - 3 * surplus)[:, None]
        self._by_degree, self._by_neighbour = (1 - regularity)[:, None], np.log(clustering)[:, None]


def _triangles(links: NDArray[np.float32]) -> float:
    if len(links) > _SPARSE_FROM:
        few = sparse.csr_array(links)
        return float((few @ few).multiply(few).sum()) / 6
    return float(((links @ links) * links).sum()) / 6
