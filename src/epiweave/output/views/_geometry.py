"""Regions as shapes on a flat map.

The projection is equirectangular about the middle latitude. A region without an outline is drawn
as its Voronoi cell, cut off at a distance so that the cells together suggest the coast.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import HalfspaceIntersection, KDTree

from epiweave._types import Floats
from epiweave.data import Places

SIDE = 10_000  # map units along the longer side: whole numbers stay smooth at the deepest zoom

# Judgements, made by looking at Italy's provinces and England's towns.
_CELL_CORNERS = 24
_CELL_REACH = 0.7  # of the usual distance to the third nearest region
_MOST_OUTLINE_POINTS = 150_000  # about 1.5 MB of the page


@dataclass(frozen=True, eq=False)
class Shapes:
    """Positions in map units, with y growing southward as on a screen."""

    points: Floats  # region x (x, y); NaN without a place
    rings: list[list[Floats]]  # for each region its rings, each point x (x, y)
    size: Floats  # width and height
    has_outlines: bool


def shapes_of(places: Places) -> Shapes:
    """Project the places, of which at least one must be known."""
    known = places.placed
    west = _western_edge(places.longitude[known])
    middle = (places.latitude[known].min() + places.latitude[known].max()) / 2
    narrowing = np.cos(np.radians(middle))

    def project(degrees: Floats, longitude: Floats) -> Floats:
        """Keep each point on the same side of the date line as the `longitude` of its region."""
        offset = (degrees[:, 0] - longitude + 180) % 360 - 180
        return np.column_stack([((longitude - west) % 360 + offset) * narrowing, -degrees[:, 1]])

    points = project(np.column_stack([places.longitude, places.latitude]), places.longitude)
    rings: list[list[Floats]] = [[] for _ in points]
    for region, outline in enumerate(places.outlines):
        if known[region]:
            rings[region] = [project(ring, places.longitude[region]) for ring in outline]
    has_outlines = any(rings)
    tree = KDTree(np.unique(points[known], axis=0))
    reach = _reach(tree) / (4 if has_outlines else 1)
    for region in np.flatnonzero(known).tolist():
        rings[region] = rings[region] or [_cell(points[region], tree, reach)]

    corners = np.concatenate([points[known], *(ring for region in rings for ring in region)])
    low, span = corners.min(axis=0), np.ptp(corners, axis=0)
    scale = SIDE / span.max()
    scaled = [[(ring - low) * scale for ring in region] for region in rings]
    return Shapes((points - low) * scale, _simplified(scaled), span * scale, has_outlines)


def _western_edge(longitudes: Floats) -> float:
    """Cut the globe at the widest gap between regions, which need not be the date line."""
    ordered = np.sort(longitudes)
    return float(ordered[np.diff(ordered, prepend=ordered[-1] - 360).argmax()])


def _reach(tree: KDTree) -> float:
    if tree.n == 1:
        return 1.0
    distances, _ = tree.query(tree.data, [min(4, tree.n)])
    return _CELL_REACH * float(np.quantile(distances, 0.8))


def _cell(point: Floats, tree: KDTree, reach: float) -> Floats:
    """Intersect a disc with the half-planes that are nearer to `point` than to each neighbour."""
    angles = np.linspace(0, 2 * np.pi, _CELL_CORNERS, endpoint=False)
    rim = 2 * np.column_stack([np.cos(angles), np.sin(angles)])
    neighbours = (tree.data[tree.query_ball_point(point, 2 * reach)] - point) / reach
    others = np.vstack([rim, neighbours[np.hypot(*neighbours.T) > 1e-6]])
    planes = np.column_stack([others, -(others**2).sum(axis=1) / 2])
    corners = HalfspaceIntersection(planes, np.zeros(2)).intersections
    return point + reach * corners[np.argsort(np.arctan2(corners[:, 1], corners[:, 0]))]


def _simplified(rings: list[list[Floats]]) -> list[list[Floats]]:
    """Snap to a grid that is coarse enough for the page. Shared borders stay shared."""
    for grid in (1, 2, 4, 8, 16, 32, 64, 128):
        snapped = [[_snapped(ring, grid) for ring in region] for region in rings]
        snapped = [[ring for ring in region if len(ring) > 2] for region in snapped]
        if sum(len(ring) for region in snapped for ring in region) <= _MOST_OUTLINE_POINTS:
            break
    return snapped


def _snapped(ring: Floats, grid: int) -> Floats:
    ring = (ring / grid).round() * grid
    return ring.compress((ring != np.roll(ring, 1, axis=0)).any(axis=1), axis=0)
