"""The features of a map, and from a region's features its outline and a point inside it."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from epiweave._errors import InputError
from epiweave._types import Floats

_COLLECTIONS = ("FeatureCollection", "Feature", "Topology")
_INVALID = (TypeError, ValueError, LookupError, AttributeError, OverflowError, RecursionError)


class Feature(NamedTuple):
    """What could name a feature's region, and its geometry: GeoJSON's or WKB."""

    labels: dict[str, Any]
    geometry: Any
    projection: str | None = None


class Shape(NamedTuple):
    """A region's points as (latitude, longitude), and its rings as (longitude, latitude)."""

    points: list[tuple[float, float]]
    rings: tuple[Floats, ...]


def is_geojson(document: object) -> bool:
    """Tell GeoJSON or TopoJSON from any other mapping."""
    kind = document.get("type") if isinstance(document, Mapping) else None
    return isinstance(kind, str) and kind in _COLLECTIONS


def parse_geojson(content: bytes) -> Mapping[str, Any] | None:
    """Return the GeoJSON or TopoJSON in a file, or None if it holds something else."""
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        return None
    return document if is_geojson(document) else None


def features_in(document: Mapping[str, Any]) -> list[Feature]:
    """Return the features of GeoJSON."""
    found = [document] if document["type"] == "Feature" else document.get("features")
    if not isinstance(found, list | tuple) or not all(isinstance(one, Mapping) for one in found):
        raise InputError("'features' is not a list of GeoJSON features.")
    projection = projection_of(document)
    return [Feature(_labels(one), one.get("geometry"), projection) for one in found]


def projection_of(document: Mapping[str, Any]) -> str | None:
    """Return the projection that GeoJSON from before RFC 7946 may name, unless it is degrees."""
    name: Any = document
    for key in ("crs", "properties", "name"):
        name = name.get(key) if isinstance(name, Mapping) else None
    return name if isinstance(name, str) and not name.endswith(("CRS84", ":4326")) else None


def _labels(feature: Mapping[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties")
    labels = dict(properties) if isinstance(properties, Mapping) else {}
    labels["feature_id" if "id" in labels else "id"] = feature.get("id")
    return {
        str(name).encode(errors="replace").decode(): text  # JSON may hold half a character
        for name, text in labels.items()
        if isinstance(text, str | int | float)
    }


def joined_shape(features: Sequence[Feature]) -> Shape:
    """Return the shape of the features of one region. Without a point, it gets one inside."""
    try:
        parts = np.array([_geometry(one) for one in features if one.geometry], object)
        while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
            parts = shapely.get_parts(parts)
    except InputError:
        raise
    except (*_INVALID, ShapelyError) as error:
        raise InputError(f"A geometry is not valid GeoJSON or the like ({error!r}).") from error
    parts = parts[~shapely.is_empty(parts)]
    if len(parts) and {"Point", "Polygon"}.isdisjoint(part.geom_type for part in parts):
        raise InputError(f"A region is a {parts[0].geom_type!r}. Give points or polygons.")
    east, north = shapely.get_coordinates(parts).T
    require_degrees(north, east)
    polygons = [part for part in parts if part.geom_type == "Polygon"]
    points = [part for part in parts if part.geom_type == "Point"]
    if polygons and not points:
        points = [_inside(polygons)]
    rings = tuple(shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons or None))
    return Shape(
        [(point.y, (point.x + 180) % 360 - 180 if polygons else point.x) for point in points], rings
    )


def _geometry(feature: Feature) -> Any:
    given = feature.geometry
    with np.errstate(invalid="ignore"):  # a NaN is refused with the other wrong degrees
        geometry = shapely.from_wkb(given) if isinstance(given, bytes) else shape(given)
    if feature.projection is None:
        return geometry
    from epiweave.reading.side_files._map_files import to_degrees

    return shapely.transform(geometry, to_degrees(feature.projection))


def _inside(polygons: list[Any]) -> Any:
    """Return the centroid of the largest part, or another point of it where that lies outside."""

    def whole(polygon: Any) -> Any:  # across the date line too
        first = polygon.exterior.coords[0][0]
        if np.abs(np.diff(shapely.get_coordinates(polygon.exterior)[:, 0])).max() % 360 <= 180:
            return polygon
        return shapely.transform(polygon, lambda x: x - [360, 0] * np.rint((x - first) / 360))

    # A degree of longitude narrows towards the poles.
    largest = max(map(whole, polygons), key=lambda x: x.area * np.cos(np.radians(x.centroid.y)))
    centre = largest.centroid
    return (
        centre if shapely.contains_xy(largest, centre.x, centre.y) else largest.point_on_surface()
    )


def require_degrees(latitude: Floats, longitude: Floats) -> None:
    """Refuse what cannot be degrees. Longitudes may run from 0 to 360."""
    wrong = ~((np.abs(latitude) <= 90) & (longitude >= -180.001) & (longitude <= 360))
    if not wrong.any():
        return
    north, east = latitude[wrong][0], longitude[wrong][0]
    remedy = (
        "They look projected: give a map that names its projection, or convert them to degrees."
        if max(abs(north), abs(east)) > 360
        else "Check whether the two are swapped."
    )
    raise InputError(f"Latitude {north:.10g} and longitude {east:.10g} are out of range. {remedy}")
