"""Where each region's exposure comes from, and how people are likely to move between regions."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from epiweave._sparse import from_rows
from epiweave._types import Floats, Ints, Sparse

_RADIATION = 0.25  # its weight beside gravity, between what fits commuters and what fits spread
_LEAST_KM = 2.0  # two points on one spot still stand for areas


@dataclass(frozen=True, eq=False, kw_only=True)
class Mixing:
    """The matrix m_ij s_i / s_j, which turns infectiousness into exposure.

    m_ij is the share of i's contacts that are with j: as the map has it, over a link, or by
    homogeneous mixing with all others. s is a region's size in reported cases, so that regions may
    differ in reporting. Regions are the last axis of all values.
    """

    sizes: Floats
    own: Floats  # m_ii
    homogeneous: float  # the share that is spread over the other regions, by their sizes
    mapped: Sparse
    links: Sparse  # or, for trajectory x node values, each trajectory's along the diagonal

    @classmethod
    def of(cls, sizes: Floats, homogeneous: float, mapped: Sparse, links: Sparse) -> Self:
        """Leave to each region the contacts that it does not have elsewhere."""
        own = np.maximum(1 - homogeneous - (mapped + links).sum(axis=1), 0)
        return cls(sizes=sizes, own=own, homogeneous=homogeneous, mapped=mapped, links=links)

    @property
    def per_size(self) -> Floats:
        """What homogeneous mixing gives to m_ij, for each unit of j's size."""
        return self.homogeneous / self._other_sizes

    def exposure(self, infectiousness: Floats) -> Floats:
        """Return what each region meets, at home and elsewhere.

        >>> pair = Mixing.of(np.array([1.0, 4.0]), 0.1, *[sparse.csr_array((2, 2))] * 2)
        >>> pair.exposure(np.array([0.0, 8.0])).tolist()
        [0.2, 7.2]
        """
        return self.own * infectiousness + self.arriving(infectiousness)

    def arriving(self, infectiousness: Floats) -> Floats:
        """Return what each region meets elsewhere."""
        pressure = infectiousness / self.sizes
        linked = _product(self.links, pressure) + _product(self.mapped, pressure)
        return self.sizes * (linked + self.homogeneous * self.of_others(infectiousness))

    def of_others(self, infectiousness: Floats) -> Floats:
        """Return the infectiousness of all other regions, for each unit of their size."""
        rest: Floats = infectiousness.sum(axis=-1, keepdims=True) - infectiousness
        return rest / self._other_sizes

    def passed_on(self, worth: Floats) -> Floats:
        """Apply the transpose of `exposure`: from the worth of exposure to that of its source."""
        met = worth * self.sizes
        homogeneous = met * self.per_size
        spread: Floats = homogeneous.sum(axis=-1, keepdims=True) - homogeneous
        linked = _product(self._transposed[0], met) + _product(self._transposed[1], met)
        return self.own * worth + linked / self.sizes + spread

    def without(self, cut: Sparse) -> Self:
        """Remove all contact between the pairs that are 1 in a node x node matrix."""
        homogeneous = cut * self.per_size[:, None] * self.sizes
        copies = sparse.eye_array(self.links.shape[0] // len(self.sizes))
        gone = self.links.multiply(sparse.kron(copies, cut)) + sparse.kron(copies, homogeneous)
        return replace(
            self,
            mapped=sparse.csr_array(self.mapped - self.mapped.multiply(cut)),
            links=sparse.csr_array(self.links - gone),
        )

    @cached_property
    def _other_sizes(self) -> Floats:
        return np.asarray(np.maximum(self.sizes.sum() - self.sizes, np.finfo(float).tiny))

    @cached_property
    def _transposed(self) -> tuple[Sparse, Sparse]:
        return sparse.csr_array(self.links.T), sparse.csr_array(self.mapped.T)


def _product(links: Sparse, values: Floats) -> Floats:
    return np.reshape((links @ values.reshape(-1, links.shape[0]).T).T, values.shape)


def mobility(neighbours: Ints, distances: Floats, population: Floats) -> Sparse:
    """Return [i, j]: the trips between i and j for each head of i, up to a common factor.

    It is a weighted geometric mean of the radiation model (Simini et al. 2012), in which near
    regions screen far ones, and of gravity. Trips end at the node x neighbour nearest regions. A
    region without a place has NaN as its distances, and no trips.

    >>> km = np.array([[10.0, 20], [10, 10], [10, 20]])
    >>> trips = mobility(np.array([[1, 2], [0, 2], [1, 0]]), km, np.ones(3)).toarray()
    >>> (trips / trips.sum(axis=1, keepdims=True)).round(2)[:2].tolist()
    [[0.0, 0.79, 0.21], [0.5, 0.0, 0.5]]
    """
    km = np.nan_to_num(np.maximum(distances, _LEAST_KM), nan=np.inf)
    outward = from_rows(neighbours, _radiation(km, population[:, None], population[neighbours]))
    closeness = from_rows(neighbours, km**-2)
    radiation = sparse.diags_array(1 / population) @ (outward + outward.T)
    gravity = closeness.maximum(closeness.T) @ sparse.diags_array(population)
    return sparse.csr_array(radiation.power(_RADIATION).multiply(gravity.power(1 - _RADIATION)))


def _radiation(km: Floats, origins: Floats, ends: Floats) -> Floats:
    """Each trip passes everyone who lives nearer than its end."""
    within = np.empty(km.shape)
    for row, people, passed in zip(km, ends, within, strict=True):
        order = np.argsort(row)
        passed[:] = np.append(0, people[order].cumsum())[np.searchsorted(row[order], row)]
    within += origins
    return np.asarray(origins**2 * ends / (within * (within + ends)))
