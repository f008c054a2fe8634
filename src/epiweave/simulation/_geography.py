"""An invented country: where its regions lie, their populations, links and weather.

The figures are judgements, chosen to resemble the districts of a European country.
"""

import numpy as np
from scipy import sparse

from epiweave._types import Floats, Sparse

_KM_PER_DEGREE = 111.2
_CENTRE = np.array([48.0, 11.0])  # degrees north and east
_KM2_PER_REGION = 5000.0
_WIDEST_KM = 2000.0  # more regions make a denser map, which a plane still approximates
_MEDIAN_POPULATION = 280_000
_POPULATION_SPREAD = 0.7  # standard deviation of the logarithm
_NEAREST = 3
_FAR_LINKS_PER_REGION = 0.25
_LINK_SPREAD = 0.5  # standard deviation of the logarithm of a link's strength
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
    """Link each region with its three nearest, and a few pairs at any distance.

    Entry [i, j] is a strength that the pair shares, times the square root of j's population.
    """
    from scipy.spatial import KDTree

    size = len(points)
    ranks = list(range(2, min(_NEAREST + 1, size) + 1))  # the nearest of all is the point itself
    nearest = np.asarray(KDTree(points).query(points, ranks)[1])
    near = np.column_stack([np.repeat(np.arange(size), len(ranks)), nearest.ravel()])
    far = rng.integers(size, size=(round(_FAR_LINKS_PER_REGION * size), 2))
    pairs = np.unique(np.sort(np.vstack([near, far[far[:, 0] != far[:, 1]]]), axis=1), axis=0)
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
