"""How people are likely to move between regions, from places and populations alone."""

import numpy as np

from epiweave._types import Floats

_RADIATION = 0.25  # its weight beside gravity, between what fits commuters and what fits spread
_LEAST_KM = 2.0  # two points on one spot still stand for areas


def mobility(distances: Floats, population: Floats) -> Floats:
    """Return [i, j]: the trips between i and j for each head of i, up to a common factor.

    It is a weighted geometric mean of the radiation model (Simini et al. 2012), in which near
    regions screen far ones, and of gravity. A region without a place has NaN as its distances,
    and no trips.

    >>> line = np.abs(np.array([[0.0], [10], [20]]) - [0, 10, 20])
    >>> row_shares(mobility(line, np.ones(3))).round(2)[:2].tolist()
    [[0.0, 0.79, 0.21], [0.5, 0.0, 0.5]]
    """
    km = np.nan_to_num(np.maximum(distances, _LEAST_KM), nan=np.inf)
    np.fill_diagonal(km, np.inf)
    radiation, gravity = _radiation(km, population) / population[:, None], population / km**2
    return np.asarray(radiation**_RADIATION * gravity ** (1 - _RADIATION))


def _radiation(km: Floats, population: Floats) -> Floats:
    """Each trip passes everyone who lives nearer than its end."""
    trips = np.empty(km.shape)
    for origin, (row, own) in enumerate(zip(km, population, strict=True)):
        order = np.argsort(row)
        within = own + np.r_[0, population[order].cumsum()][np.searchsorted(row[order], row)]
        trips[origin] = own**2 * population / (within * (within + population))
    return trips + trips.T


def row_shares(flows: Floats) -> Floats:
    """Scale each row to a sum of 1, unless it is empty."""
    return np.asarray(flows / np.maximum(flows.sum(axis=1, keepdims=True), 1e-300))
