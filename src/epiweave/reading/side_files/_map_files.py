"""Shapefiles, GeoPackage and TopoJSON, which GDAL reads, and projections, which PROJ undoes.

GDAL gets a copy of just those files, so that it follows no reference to another file or address.
"""

import json
import re
import sqlite3
import tempfile
import warnings
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from epiweave import _limits
from epiweave._errors import InputError, MissingExtraError
from epiweave._types import Floats
from epiweave.data import require_within
from epiweave.reading.cells import File, Format, is_address, load, zip_members
from epiweave.reading.side_files._outlines import Feature, projection_of

try:
    import pyogrio
    import pyproj
except ImportError as error:
    raise MissingExtraError(
        "Shapefiles, GeoPackage, TopoJSON and projected maps need pyogrio and pyproj. In the "
        'epiweave checkout, run: pip install ".[maps]"'
    ) from error

_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SHAPEFILE = b"\0\0\x27\x0a"
_SIMPLER = "Give a simpler map."
_DEEPEST = 12  # lists and objects around an arc's number
_DROPS = (
    """SELECT printf('DROP %s "%w"', type, name) FROM sqlite_master
    WHERE type IN ('view', 'trigger') ORDER BY type""",
    """SELECT printf('ALTER TABLE "%w" DROP COLUMN "%w"', t.name, c.name)
    FROM sqlite_master t, pragma_table_xinfo(t.name) c WHERE t.rootpage AND c.hidden = 2""",
)


def file_features(source: File, content: bytes, format: Format) -> list[Feature]:
    """Return the features of every layer in a GeoPackage or a shapefile."""
    if format == "GeoPackage":
        if not content[68:70] == b"GP":
            raise InputError("This is a database, but no GeoPackage. Save it as one.")
        return _read({"map.gpkg": content})
    if format == "zipped shapefile":
        files = zip_members(content, _PARTS)
    elif is_address(source):
        raise InputError("A shapefile is several files. Give the address of their zip archive.")
    else:
        beside = [x for x in Path(source).parent.iterdir() if x.stem == Path(source).stem]
        files = {x.name: load(x)[0] for x in beside if x.suffix.lower() in _PARTS}
    files = {
        re.sub(r"\W", "_", name[:-4])[-60:] + name[-4:].lower(): part
        for name, part in files.items()
    }
    for stem in [name[:-4] for name in files if name.endswith(".shp")] or ["map"]:
        if faulty := _faulty_part(*(files.get(stem + part, b"") for part in _PARTS[:3])):
            raise InputError(f"The shapefile lacks a valid {faulty} file. Add it.")
        with suppress(UnicodeError):  # without a .cpg file, GDAL would not try UTF-8
            table = files[f"{stem}.dbf"]
            table[int.from_bytes(table[8:10], "little") :].decode()
            files.setdefault(f"{stem}.cpg", b"UTF-8")
    return _read(files)


def _faulty_part(shapes: bytes, index: bytes, table: bytes) -> str | None:
    if not shapes.startswith(_SHAPEFILE):
        return ".shp"
    # An index that names one large shape many times would multiply the file.
    words = np.frombuffer(index[100 : len(index) // 4 * 4], ">u4")[1::2].sum(dtype=float)
    return ".shx" if not index or 2 * words > len(shapes) else None if table else ".dbf"


def _drop_queries(path: Path) -> None:
    """Keep only what a GeoPackage stores. A view or a computed column has no bound in size."""
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        for query in _DROPS:
            for (statement,) in database.execute(query).fetchall():
                database.execute(statement)


def topology_features(document: Mapping[str, Any]) -> list[Feature]:
    """Return the features of every object in TopoJSON."""
    try:
        sizes = [len(arc) for arc in document["arcs"]]
        require_within(
            "points", _points(document["objects"], sizes, 0), _limits.MAX_MAP_POINTS, _SIMPLER
        )
        kept = {
            key: document[key]
            for key in ("type", "transform", "objects", "arcs")
            if key in document
        }
        content = json.dumps(kept, allow_nan=False).encode()
    except InputError:
        raise
    except (TypeError, ValueError, LookupError, RecursionError) as error:
        raise InputError(f"This is not valid TopoJSON ({error!r}).") from error
    projection = projection_of(document)
    return [one._replace(projection=projection) for one in _read({"map.topojson": content})]


def _points(part: Any, sizes: list[int], depth: int) -> int:
    require_within("levels of nesting", depth, _DEEPEST, _SIMPLER)
    if isinstance(part, Mapping):
        part = [part.get("arcs"), part.get("geometries")] if depth else list(part.values())
    if isinstance(part, list | tuple):
        return sum(_points(one, sizes, depth + 1) for one in part)
    return 0 if part is None else sizes[max(part, ~part)]


def _read(files: Mapping[str, bytes]) -> list[Feature]:
    features: list[Feature] = []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # GDAL's remarks on what it repairs
        try:
            paths = [Path(folder, name) for name in files]
            for path in paths:
                path.write_bytes(files[path.name])
                if path.suffix == ".gpkg":
                    _drop_queries(path)
            layers = [
                (path, name)
                for path in paths
                if path.suffix not in _PARTS[1:]
                for name, kind in pyogrio.list_layers(path)
                if kind
            ]
            for path, layer in layers:
                features += _layer(path, layer, f"{layer}." if len(layers) > 1 else "")
                require_within("features", len(features), _limits.MAX_NODES, _SIMPLER)
        except InputError:
            raise
        except Exception as error:  # pyogrio passes on whatever a damaged part raises
            cause = str(error).replace(f"{folder}/", "")
            raise InputError(f"The map is damaged ({cause}). Fetch or save it again.") from error
    return features


def _layer(path: Path, layer: str, prefix: str) -> list[Feature]:
    most = _limits.MAX_NODES + 1
    facts, _, shapes, columns = pyogrio.raw.read(path, layer, force_2d=True, max_features=most)
    names = [prefix + name for name in facts["fields"]]
    return [
        Feature(dict(zip(names, labels, strict=True)), shape, facts["crs"])
        for shape, *labels in zip(shapes, *(column.tolist() for column in columns), strict=True)
    ]


@lru_cache(maxsize=8)
def to_degrees(projection: str) -> Callable[[Floats], Floats]:
    """Return the function from a projection's point x (x, y) arrays to longitudes and latitudes."""
    try:
        transformer = pyproj.Transformer.from_crs(projection, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"The projection {projection[:60]!r} is unknown. Convert the map."
        ) from error
    return lambda points: np.column_stack(transformer.transform(*points.T))
