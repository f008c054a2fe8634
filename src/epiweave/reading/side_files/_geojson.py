"""Points and outlines in GeoJSON (RFC 7946), and the centre of an outline.

A ring (x_i, y_i) has, with c_i = x_i y_{i+1} - x_{i+1} y_i, the area A = sum(c_i) / 2 and the
centroid sum((x_i + x_{i+1}) c_i) / 6A, and likewise in y: the shoelace formula.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from epiweave._errors import InputError
from epiweave._types import Floats

_COLLECTIONS = ("FeatureCollection", "Feature", "Topology")


class Feature(NamedTuple):
    """What could name a feature's region, and its geometry as written."""

    labels: dict[str, Any]
    geometry: Any


class Shape(NamedTuple):
    """A region's points as (latitude, longitude), and its rings as (longitude, latitude)."""

    points: list[tuple[float, float]]
    rings: tuple[Floats, ...]


def is_geojson(document: object) -> bool:
    """Tell GeoJSON from any other mapping."""
    kind = document.get("type") if isinstance(document, Mapping) else None
    return isinstance(kind, str) and kind in _COLLECTIONS


def parse_geojson(content: bytes) -> Mapping[str, Any] | None:
    """Return the GeoJSON in a file, or None if it holds something else."""
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        return None
    return document if is_geojson(document) else None


def features_in(document: Mapping[str, Any]) -> list[Feature]:
    """Return the features of a document."""
    if document["type"] == "Topology":
        raise InputError("This is TopoJSON. Convert it to GeoJSON.")
    found = [document] if document["type"] == "Feature" else document.get("features")
    if not isinstance(found, list | tuple) or not all(isinstance(one, Mapping) for one in found):
        raise InputError("'features' is not a list of GeoJSON features.")
    return [Feature(_labels(one), one.get("geometry")) for one in found]


def joined_shape(features: Sequence[Feature]) -> Shape:
    """Return the shape of the features of one region. Without a point, it gets its centroid."""
    points: list[Floats] = []
    polygons: list[list[Floats]] = []
    try:
        for kind, coordinates in (part for one in features for part in _parts(one.geometry)):
            if kind == "Point":
                points.append(_positions([coordinates])[0])
            else:
                polygons.append([_positions(ring) for ring in coordinates])
    except InputError:
        raise
    except (TypeError, ValueError, LookupError, OverflowError, RecursionError) as error:
        raise InputError(f"A geometry is not valid GeoJSON ({error!r}).") from error
    rings = tuple(ring for polygon in polygons for ring in polygon)
    if rings and not points:
        points = [_centroid(polygons)]
    return Shape([(float(north), float(east)) for east, north in points], rings)


def require_degrees(latitude: Floats, longitude: Floats) -> None:
    """Refuse what cannot be degrees. Longitudes may run from 0 to 360."""
    wrong = ~((np.abs(latitude) <= 90) & (longitude >= -180.001) & (longitude <= 360))
    if not wrong.any():
        return
    north, east = latitude[wrong][0], longitude[wrong][0]
    remedy = (
        "They look projected: convert them to degrees (WGS 84, EPSG:4326)."
        if max(abs(north), abs(east)) > 360
        else "Check whether the two are swapped."
    )
    raise InputError(f"Latitude {north:.10g} and longitude {east:.10g} are out of range. {remedy}")


def _labels(feature: Mapping[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties")
    labels = {"feature id": feature.get("id")}
    labels |= properties if isinstance(properties, Mapping) else {}
    return {name: text for name, text in labels.items() if isinstance(text, str | int | float)}


def _parts(geometry: Any) -> Iterator[tuple[str, Any]]:
    """Yield the single points and polygons of a geometry."""
    if not geometry:
        return
    kind = geometry["type"]
    if kind == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _parts(member)
    elif kind in ("MultiPoint", "MultiPolygon"):
        yield from ((kind.removeprefix("Multi"), part) for part in geometry["coordinates"] if part)
    elif kind not in ("Point", "Polygon"):
        raise InputError(f"A region is a {kind!r}. Give points or polygons.")
    elif geometry["coordinates"]:
        yield kind, geometry["coordinates"]


def _positions(coordinates: Any) -> Floats:
    positions = np.array([(east, north) for east, north, *_ in coordinates], float)
    require_degrees(positions[:, 1], positions[:, 0])
    return positions


def _centroid(polygons: list[list[Floats]]) -> Floats:
    """Return (longitude, latitude). Each polygon's first ring is its outline, the others holes."""
    origin = polygons[0][0][0]
    moment, area = np.zeros(2), 0.0
    for polygon in polygons:
        for number, ring in enumerate(polygon):
            here = ring - origin
            # Islands beyond the date line are moved next to the rest.
            here[:, 0] = np.unwrap((here[:, 0] + 180) % 360 - 180, period=360)
            following = np.roll(here, -1, axis=0)
            cross = here[:, 0] * following[:, 1] - following[:, 0] * here[:, 1]
            # Files wind their rings either way, and a degree of longitude narrows to the poles.
            sign = np.sign(cross.sum()) * (-1 if number else 1)
            weight = sign * np.cos(np.radians(polygon[0][:, 1].mean()))
            moment += weight * cross @ (here + following) / 6
            area += weight * cross.sum() / 2
    east, north = origin + moment / area if area > 0 else polygons[0][0].mean(axis=0)
    return np.array([(east + 180) % 360 - 180, north])
