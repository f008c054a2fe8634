"""An invented country: where its regions lie, their populations, links and weather.

The figures are judgements, chosen to resemble the districts of a European country.
"""

import numpy as np
from scipy import sparse

from epiweave._types import Floats, Ints, Sparse

_KM_PER_DEGREE = 111.2
_CENTRE = np.array([48.0, 11.0])  # degrees north and east
_KM2_PER_REGION = 5000.0
_WIDEST_KM = 2000.0  # more regions make a denser map, which a plane still approximates
_MEDIAN_POPULATION = 280_000
_POPULATION_SPREAD = 0.7  # standard deviation of the logarithm
_NEAREST = 3
_FAR_LINKS_PER_REGION = 0.25
_LINK_SPREAD = 0.5  # standard deviation of the logarithm of a link's strength
_NEAREST_BESIDE_HUBS = 2
_GRAVITY_POWER = 3  # of the distance
_GRAVITY_OFFSET_KM = 20.0  # a journey inside a region, which bounds the flow between close ones
_FAR_ROUTES_PER_REGION = 0.1
_FAR_ROUTE_FLOW = 0.4  # times all other flows of the end that has less
_WEATHER_KM = 110.0
_WEATHER_WAVES = 64


def random_points(regions: int, rng: np.random.Generator) -> Floats:
    """Return region x (north, east) in km from the centre, uniform over a square."""
    side = min(np.sqrt(regions * _KM2_PER_REGION), _WIDEST_KM)
    return rng.uniform(-side / 2, side / 2, (regions, 2))


def in_degrees(points: Floats) -> tuple[Floats, Floats]:
    """Return the latitudes and longitudes of points, by the sinusoidal projection."""
    latitude = _CENTRE[0] + points[:, 0] / _KM_PER_DEGREE
    longitude = _CENTRE[1] + points[:, 1] / (_KM_PER_DEGREE * np.cos(np.radians(latitude)))
    return latitude.round(4), longitude.round(4)


def random_population(regions: int, rng: np.random.Generator) -> Floats:
    """Return log-normal populations."""
    return np.ceil(rng.lognormal(np.log(_MEDIAN_POPULATION), _POPULATION_SPREAD, regions))


def random_links(points: Floats, population: Floats, rng: np.random.Generator) -> Sparse:
    """Link each region with its three nearest, and a few pairs at any distance."""
    size = len(points)
    far = rng.integers(size, size=(round(_FAR_LINKS_PER_REGION * size), 2))
    return _linked(np.vstack([_near_pairs(points, _NEAREST), far]), population, rng)


def hub_links(points: Floats, population: Floats, rng: np.random.Generator) -> Sparse:
    """Link each region with its two nearest and with one hub at any distance, and hub with hub.

    The hubs are the √regions / 2 largest regions, and are chosen in proportion to their size.
    """
    size = len(points)
    hubs = np.argsort(-population, kind="stable")[: round(np.sqrt(size) / 2)]
    chosen = rng.choice(hubs, size, p=population[hubs] / population[hubs].sum())
    spokes = np.column_stack([np.arange(size), chosen])
    trunks = hubs[np.column_stack(np.triu_indices(len(hubs), 1))]
    near = _near_pairs(points, _NEAREST_BESIDE_HUBS)
    return _linked(np.vstack([near, spokes, trunks]), population, rng)


def gravity_flows(points: Floats, population: Floats, rng: np.random.Generator) -> Sparse:
    """Give each pair the flow n_i n_j / (d + 20 km)³, times a log-normal departure.

    A tenth of the regions also get a strong route to a region in the farther half of the map.
    """
    size = len(points)
    km = np.linalg.norm(points[:, None] - points, axis=2)
    departures = np.triu(rng.lognormal(0, _LINK_SPREAD, (size, size)), 1)
    flows = np.outer(population, population) / (km + _GRAVITY_OFFSET_KM) ** _GRAVITY_POWER
    flows *= departures + departures.T
    totals = flows.sum(axis=1)
    for one in rng.choice(size, max(round(_FAR_ROUTES_PER_REGION * size), 1), replace=False):
        other = rng.choice(np.argsort(km[one])[size // 2 :])
        flows[[one, other], [other, one]] += _FAR_ROUTE_FLOW * min(totals[one], totals[other])
    return sparse.csr_array(flows)


def _near_pairs(points: Floats, count: int) -> Ints:
    """Pair each region with its `count` nearest."""
    from scipy.spatial import KDTree

    size = len(points)
    ranks = list(range(2, min(count + 1, size) + 1))  # the nearest of all is the point itself
    nearest = np.asarray(KDTree(points).query(points, ranks)[1])
    return np.column_stack([np.repeat(np.arange(size), len(ranks)), nearest.ravel()])


def _linked(pairs: Ints, population: Floats, rng: np.random.Generator) -> Sparse:
    """Link each pair of distinct regions, once.

    Entry [i, j] is a strength that the pair shares, times the square root of j's population.
    """
    size = len(population)
    pairs = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)
    strength = rng.lognormal(0, _LINK_SPREAD, len(pairs))
    upper = sparse.csr_array((strength, (pairs[:, 0], pairs[:, 1])), shape=(size, size))
    return sparse.csr_array((upper + upper.T) @ sparse.diags_array(np.sqrt(population)))


def random_weather(points: Floats, rng: np.random.Generator) -> Floats:
    """Return region x mode loadings, under which regions d apart correlate by exp(-d² / 2 l²).

    They are random Fourier features (Rahimi and Recht, 2007), so no region x region array is made.
    """
    phases = points @ rng.normal(0, 1 / _WEATHER_KM, (2, _WEATHER_WAVES))
    loadings: Floats = np.hstack([np.cos(phases), np.sin(phases)]) / np.sqrt(_WEATHER_WAVES)
    return loadings
