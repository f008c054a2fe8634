"""Places, aligned with the nodes by label."""

import os
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiweave._errors import InputError, listing
from epiweave._types import Floats, Ints
from epiweave.data import Notes, Observations, Options, Places, are_rates, locate, reading
from epiweave.reading import _hints
from epiweave.reading.cells import (
    Content,
    File,
    RawTable,
    as_table,
    is_address,
    is_file,
    is_folder,
    load,
    name_of,
    open_table,
    parse,
    to_utf8,
)
from epiweave.reading.side_files._keys import at_nodes, find_key, nodes_by
from epiweave.reading.side_files._outlines import (
    Feature,
    features_in,
    is_geojson,
    joined_shape,
    parse_geojson,
    require_degrees,
)
from epiweave.reading.side_files._population import population_beside
from epiweave.reading.values import read_numbers

_FEW = 0.5  # of the regions have several features, unless the map is finer than the data


class Gazetteer(NamedTuple):
    """The places of the regions, and the populations by which a map of mobility weighs them."""

    places: Places
    population: Floats | None = None

    def people(self, unit: Floats) -> Floats | None:
        """Return the populations if one case is 1 in every region. Decimals may be rates."""
        return self.population if (unit == 1).all() else None


def read_places(source: Any, observations: Observations) -> Places:
    """Return where each region of the observations lies.

    Parameters
    ----------
    source : path, DataFrame, mapping or Places
        A table with a label, a latitude and a longitude for each region; a map of points or
        outlines; or a mapping from label to (latitude, longitude). A path may end in "#" and the
        property or column that holds the labels.
    observations : Observations
        Its regions are matched by label or by name.

    Returns
    -------
    Places
        In the order of the nodes. A region without a place has NaN, and is named in a warning.

    Examples
    --------
    >>> from epiweave import read
    >>> cases = read(pd.DataFrame({"Bern": [3, 5], "Basel": [2, 4]}))
    >>> read_places({"Basel": (47.56, 7.59), "Bern": (46.95, 7.45)}, cases).latitude.tolist()
    [46.95, 47.56]
    """
    return read_gazetteer(source, observations).places


def read_gazetteer(source: Any, observations: Observations) -> Gazetteer:
    """Read what `read_places` takes. A population of the observations goes before one in it."""
    if isinstance(source, Gazetteer):
        return source
    with reading(name_of(source, "places")):
        if isinstance(source, Places):
            if len(source.latitude) != len(observations.nodes):
                raise InputError(
                    f"Expected {len(observations.nodes)} places, one a region; "
                    f"got {len(source.latitude)}."
                )
            return Gazetteer(source, _weighing(observations, None))
        places, population = (_from_file if is_file(source) else _given)(source, observations)
        unplaced = [observations.nodes[k] for k in np.flatnonzero(np.isnan(places.latitude))]
        if len(unplaced) == len(observations.nodes):
            raise InputError(
                f"There is no place for any region, such as {listing(unplaced[:3])}. "
                "Give the places under the labels or names of the data."
            )
    if unplaced:
        Notes().warn(f"There is no place for {listing(unplaced, 20)}.")
    return Gazetteer(places, _weighing(observations, population))


def _weighing(observations: Observations, beside: Floats | None) -> Floats | None:
    if are_rates(observations):  # they do not grow with a region's size
        return None
    return beside if observations.population is None else observations.population


def _from_file(source: File, observations: Observations) -> Gazetteer:
    path, marked, key = os.fsdecode(source).rpartition("#")
    if not (marked and (is_address(source) or not Path(source).exists())):
        path, key = os.fsdecode(source), ""
    if is_folder(path):
        return _from_table(open_table(path, Options(), Notes()), observations, key)
    content, format = load(path)
    if format in ("shapefile", "zipped shapefile", "GeoPackage"):
        from epiweave.reading.side_files._map_files import file_features

        return _from_features(file_features(path, content, format), observations, key)
    if format == "text":
        content = to_utf8(content, None, Notes())[0]
        if document := parse_geojson(content):
            return _from_features(_features(document), observations, key)
    return _from_table(as_table(parse(content, format, Options(), Notes())), observations, key)


def _features(document: Mapping[str, Any]) -> list[Feature]:
    if document["type"] != "Topology":
        return features_in(document)
    from epiweave.reading.side_files._map_files import topology_features

    return topology_features(document)


def _given(source: Any, observations: Observations) -> Gazetteer:
    projection = getattr(source, "crs", None) if hasattr(source, "__geo_interface__") else None
    source = getattr(source, "__geo_interface__", source)
    if is_geojson(source):
        features = _features(source)
        if projection and str(projection) != "EPSG:4326":  # GeoPandas leaves it out of its GeoJSON
            features = [one._replace(projection=str(projection)) for one in features]
        return _from_features(features, observations, "")
    if isinstance(source, Mapping | pd.Series):
        pairs = dict(source.items())
        return Gazetteer(_aligned(locate(list(pairs), observations), _points(pairs), observations))
    return _from_table(open_table(source, Options(), Notes()), observations)


def _points(pairs: Mapping[Hashable, Any]) -> Floats:
    try:
        return np.array(list(pairs.values()), float).reshape(len(pairs), 2)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError("Expected (latitude, longitude) for each region, or GeoJSON.") from error


def _from_table(table: RawTable, observations: Observations, key: str = "") -> Gazetteer:
    columns = [
        _coordinate(table, _hints.LATITUDE, "y", "latitude"),
        _coordinate(table, _hints.LONGITUDE, "x", "longitude"),
    ]
    nodes = _nodes(table, observations, key, columns)
    if (nodes < 0).all():
        return Gazetteer(_aligned(nodes[:0], np.zeros((0, 2)), observations))
    table, nodes = table.keep(nodes >= 0), nodes[nodes >= 0]
    # Degrees have no thousands, so the only mark in them is the decimal one.
    mark = "," if any("," in text for k in columns for text in table.labels(k)) else "."
    places = _aligned(nodes, read_numbers(table, columns, mark, Notes()).values, observations)
    return Gazetteer(places, population_beside(table, nodes, observations))


def _nodes(table: RawTable, observations: Observations, key: str, coordinates: list[int]) -> Ints:
    """Return the node of each row or -1, by the user's `key` or by the column that fits."""
    if key:
        return nodes_by(table, table.find(key, "After #, the path"), observations)
    remedy = "Name the right one after the path, as in 'FILE#{}'."
    return find_key(table, observations, coordinates, remedy, is_map=not coordinates)[1]


def _coordinate(table: RawTable, hint: frozenset[str], letter: str, what: str) -> int:
    names = {k: name for k, name in enumerate(table.header) if table.holds[k] != Content.TEXT}
    found = (
        [k for k, name in names.items() if _hints.means(name, hint)]
        or [k for k, name in names.items() if _hints.mentions(name, hint)]
        or [k for k, name in names.items() if name.lower() == letter]
    )
    if len(found) != 1:
        raise InputError(
            f"Columns of numbers that could be the {what}: {table.titles(found) or 'none'}. "
            f"Name one {what!r}, and give it in decimal degrees."
        )
    return found[0]


def _from_features(features: list[Feature], observations: Observations, key: str) -> Gazetteer:
    labels = pd.DataFrame([feature.labels for feature in features], dtype=object)
    if labels.empty:
        raise InputError("No feature has an id or a property that could name its region.")
    table = open_table(labels, Options(), Notes())
    nodes = _nodes(table, observations, key, [])
    parts: list[list[Feature]] = [[] for _ in observations.nodes]
    for feature, node in zip(features, nodes, strict=True):
        if node >= 0:
            parts[node].append(feature)
    shapes = [joined_shape(own) for own in parts]
    owners = np.array([k for k, shape in enumerate(shapes) for _ in shape.points], np.intp)
    points = np.array([point for shape in shapes for point in shape.points]).reshape(-1, 2)
    places = _aligned(owners, points, observations)
    several = [node for node, own in zip(observations.nodes, parts, strict=True) if len(own) > 1]
    if 0 < len(several) <= _FEW * sum(map(bool, parts)):
        Notes().warn(
            f"Several features are called {listing(several)}, and were joined. If they are "
            "namesakes, remove the others from the map."
        )
    outlines = tuple(shape.rings for shape in shapes)
    places = Places(places.latitude, places.longitude, outlines if any(outlines) else ())
    return Gazetteer(
        places, population_beside(table.keep(nodes >= 0), nodes[nodes >= 0], observations)
    )


def _aligned(nodes: Ints, points: Floats, observations: Observations) -> Places:
    """Put each (latitude, longitude) at its node."""
    latitude, longitude = at_nodes(nodes, points, observations, "places").T.copy()
    require_degrees(np.nan_to_num(latitude), np.nan_to_num(longitude))
    return Places(latitude, np.where(longitude > 180, longitude - 360, longitude))
