"""Where the regions lie."""

from dataclasses import dataclass

import numpy as np

from epiweave._types import Floats

_EARTH_RADIUS_KM = 6371.0


@dataclass(frozen=True, eq=False)
class Places:
    """A point for each node, in the order of the nodes, and its outline where one was given."""

    latitude: Floats  # degrees north
    longitude: Floats  # degrees east
    # For each node its rings, each a point x (longitude, latitude) array. Empty without outlines.
    outlines: tuple[tuple[Floats, ...], ...] = ()

    def distances(self) -> Floats:
        """Return the node x node distances in km along great circles, by the haversine formula.

        >>> round(float(Places(np.array([0.0, 90.0]), np.zeros(2)).distances()[0, 1]))
        10008
        """
        north, east = np.radians(self.latitude), np.radians(self.longitude)
        across = np.outer(np.cos(north), np.cos(north)) * np.sin((east[:, None] - east) / 2) ** 2
        haversine = np.sin((north[:, None] - north) / 2) ** 2 + across
        km: Floats = 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
        return km
