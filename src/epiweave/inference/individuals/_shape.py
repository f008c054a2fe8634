"""What the other links say of a link: the spread of the degrees, and the triangles.

Contact networks have more triangles than chance gives, and their degrees need not be Poisson. The
prior is the configuration model (Bollobás, 1980) with degrees k from f(k) ∝ mu^k / (k!)^nu, and
a flat prior on the count t of triangles, which by chance would be Poisson with the mean t0. With E
links, and c common neighbours, the log odds of a link between i and j gain

    (1 - nu) log((k_i + 1)(k_j + 1)) + 2 log(mean(k^nu) / mean(k)) + c log(t / t0) - 3 (t - t0) / E.

Nu and t / t0 are read from the current draw, so without such structure the gain is small.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from epiweave._types import Bools, Floats, Ints

# The limits are judgements, which keep a chain from ending on a lattice or on cliques.
_REGULARITY = (0.4, 4.0)  # nu
_MOST_CLUSTERING = 4.0  # t / t0
# Draws from weak data understate any structure, so what they show is raised to this power. From
# 500 samples, 1.15 against 0.9 gained 0.02 in average precision on Watts-Strogatz graphs, and lost
# 0.01 on Erdős-Rényi graphs.
_EMPHASIS = 1.15
_SPARSE_FROM = 200  # nodes; a judgement of where a sparse product counts triangles faster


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
