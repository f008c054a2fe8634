import json
import shutil
import sqlite3
import sys
from contextlib import closing, suppress

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import epiweave as ew
from epiweave import _limits
from epiweave.reading import read_gazetteer, read_places

CASES = ew.read(pd.DataFrame({"01": [3, 5], "02": [2, 4]}))


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def collection(*features):
    return {
        "type": "FeatureCollection",
        "features": [
            {
                "type": "Feature",
                "properties": {"name": "any", "code": code},
                "geometry": {"type": kind, "coordinates": coordinates},
            }
            for code, kind, coordinates in features
        ],
    }


@pytest.mark.parametrize(
    "text",
    [
        "region,latitude,longitude\n02,10.125,-3.5\n01,50.25,8.125\n99,0,0\n",
        "Long_;Lat;id\n-3,5;10,125;2\n8,125;50,25;1\n",
        "x,y,code,population\n356.5,10.125,02,1\n8.125,50.25,01,2\n",
    ],
)
def test_a_table_is_matched_by_label(tmp_path, text):
    (tmp_path / "places.csv").write_text(text)
    places = read_places(tmp_path / "places.csv", CASES)
    assert places.latitude.tolist() == [50.25, 10.125]
    assert places.longitude.tolist() == [8.125, -3.5]
    assert read_places(places, CASES) is places


def test_a_region_without_a_place_is_named():
    with pytest.warns(ew.EpiweaveWarning, match="no place for '01'"):
        places = read_places({"02": (1, 2)}, CASES)
    np.testing.assert_array_equal(places.longitude, [np.nan, 2])


def test_an_outline_gives_the_centroid_of_its_largest_part(tmp_path):
    holed = [box(0, -2, 4, 2), box(2, -1, 4, 1)]  # 16 at x = 2, less 4 at x = 3
    astride = [[box(178, 0, 180, 2)], [box(-180, 0, -179, 2)[::-1]]]
    file = tmp_path / "outlines.json"
    file.write_text(json.dumps(collection((2, "MultiPolygon", astride), (1, "Polygon", holed))))
    places = read_places(file, CASES)
    np.testing.assert_allclose(places.longitude, [20 / 12, 179])
    np.testing.assert_allclose(places.latitude, [0, 1], atol=1e-12)
    assert [ring.tolist() for ring in places.outlines[0]] == holed


def test_geojson_points_are_longitude_first():
    places = read_places(collection(("01", "Point", [8, 50, 300]), ("02", "Point", [9, 51])), CASES)
    assert (places.latitude.tolist(), places.outlines) == ([50, 51], ())


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"North": (1, 2)}, "no place for any region"),
        ({"01": (120, 30)}, "swapped"),
        ({"01": 5}, r"Expected \(latitude, longitude\)"),
        (collection(("01", "Polygon", [box(4e5, 5e6, 5e5, 6e6)])), "projected"),
        (collection(("01", "Polygon", [[1, 2]])), "not valid GeoJSON"),
        (collection(("01", "LineString", [[1, 2], [3, 4]])), "points or polygons"),
        (pd.DataFrame({"id": ["01"], "lat": [1]}), "could be the longitude: none"),
        (pd.DataFrame({"id": ["01", "01"], "lat": [1, 2], "lon": [1, 1]}), "several places"),
    ],
)
def test_unusable_places_are_refused(source, message):
    with pytest.raises(ew.InputError, match=message):
        read_places(source, CASES)


def test_the_point_lies_inside_the_largest_part():
    horseshoe = [[0, 40], [9, 40], [9, 49], [7, 49], [7, 42], [2, 42], [2, 49], [0, 49], [0, 40]]
    overseas = [[box(-54, 2, -50, 6)], [horseshoe]]
    astride = [[178, 0], [-176, 0], [-176, 2], [178, 2], [178, 0]]
    places = read_places(
        collection((1, "MultiPolygon", overseas), (2, "Polygon", [astride])), CASES
    )
    assert shapely.contains_xy(shapely.Polygon(horseshoe), places.longitude[0], places.latitude[0])
    assert places.longitude[1] == pytest.approx(-179)


def numbered(**properties):
    """Points at the latitudes 10, 20 and so on."""
    rows = pd.DataFrame(properties).to_dict("records")
    points = ({"type": "Point", "coordinates": [0, 10 * (k + 1)]} for k in range(len(rows)))
    features = [{"properties": x, "geometry": point} for x, point in zip(rows, points, strict=True)]
    return {"type": "FeatureCollection", "features": features}


def test_the_key_that_fits_is_taken_and_a_tie_is_a_question(save):
    cases = ew.read(
        pd.DataFrame({"t": [1, 1, 1, 2, 2, 2], "zone": [1, 2, 3] * 2, "cases": 5}), node="zone"
    )
    for fitting in ({"OBJECTID": [1, 2, 3], "NR": [3, 1, 2]}, {"a": [2, 1, 3], "ZONE": [3, 1, 2]}):
        assert read_places(numbered(**fitting), cases).latitude.tolist() == [20, 30, 10]
    for tied in ({"a": [2, 1, 3], "b": [3, 1, 2]}, {"a": [1, 2, 3], "b": [3, 1, 9]}):
        with pytest.raises(ew.InputError, match=r"'a', 'b'.*FILE#[ab]"):
            read_places(numbered(**tied), cases)
    path = save(json.dumps(numbered(a=[2, 1, 3], b=[3, 1, 2])).encode())
    assert read_places(f"{path}#b", cases).latitude.tolist() == [20, 30, 10]


def in_mercator(ring):
    east, north = np.radians(ring).T
    return 6_378_137 * np.column_stack([east, np.log(np.tan(np.pi / 4 + north / 2))])


RINGS = {"02": box(9, 50, 11, 52), "01": box(6, 46, 8, 48)}


def write_map(path, layer="districts", rings=RINGS):
    shapes = shapely.to_wkb([shapely.Polygon(in_mercator(ring)) for ring in rings.values()])
    codes = [np.array(list(rings), object)]
    options = {"layer": layer, "crs": "EPSG:3857", "geometry_type": "Polygon"}
    pyogrio.raw.write(path, shapes, codes, ["code"], **options)
    return path


def topology(arcs=([0],)):
    """Two boxes, as whole steps of half a degree from the point before."""
    steps = [np.diff(np.array(ring) * 2, axis=0, prepend=0).tolist() for ring in RINGS.values()]
    shapes = [
        {"type": "Polygon", "id": "02", "arcs": list(arcs)},
        {"type": "Polygon", "id": "01", "arcs": [[~1]]},
    ]
    return {
        "type": "Topology",
        "transform": {"scale": [0.5, 0.5], "translate": [0, 0]},
        "objects": {"districts": {"type": "GeometryCollection", "geometries": shapes}},
        "arcs": steps,
    }


@pytest.mark.parametrize("name", ["a.shp", "a.zip", "a.gpkg", "a.geojson", "a.topojson"])
def test_each_format_of_map_in_its_projection(tmp_path, name):
    path = tmp_path / name
    if name == "a.topojson":
        path.write_text(json.dumps(topology()))
    elif name == "a.zip":
        (tmp_path / "all" / "maps").mkdir(parents=True)
        write_map(tmp_path / "all" / "maps" / "districts.shp")
        shutil.make_archive(tmp_path / "a", "zip", tmp_path / "all")
    else:
        write_map(path)
    if name == "a.gpkg":
        write_map(path, "nation", {"DE": box(6, 46, 11, 52)})
    places = read_places(path, CASES)
    np.testing.assert_allclose([places.latitude, places.longitude], [[47, 51], [7, 10]])


def test_faults_in_map_files(tmp_path, save):
    shapes, package = write_map(tmp_path / "a.shp"), write_map(tmp_path / "a.gpkg")
    with pytest.raises(ew.InputError, match="--places"):
        ew.read(package)
    with pytest.raises(ew.InputError, match="damaged"):
        read_places(save(package.read_bytes()[:3000]), CASES)
    (tmp_path / "a.prj").unlink()
    with pytest.raises(ew.InputError, match="projected"):
        read_places(shapes, CASES)
    (tmp_path / "a.dbf").unlink()
    with pytest.raises(ew.InputError, match=r"lacks a valid \.dbf"):
        read_places(shapes, CASES)


def test_maps_keep_the_limits(tmp_path, monkeypatch):
    with pytest.raises(ew.InputError, match="nesting"):
        read_places(topology(json.loads("[" * 30 + "0" + "]" * 30)), CASES)
    monkeypatch.setattr(_limits, "MAX_MAP_POINTS", 100)
    with pytest.raises(ew.InputError, match="points is past the limit"):
        read_places(topology([[0] * 30]), CASES)
    monkeypatch.setattr(_limits, "MAX_NODES", 1)
    with pytest.raises(ew.InputError, match="features is past the limit"):
        read_places(write_map(tmp_path / "a.gpkg"), CASES)
    monkeypatch.setattr(_limits, "MAX_UNPACKED_BYTES", 200)
    write_map(tmp_path / "a.shp")
    with pytest.raises(ew.InputError, match="unpacked bytes is past the limit"):
        read_places(shutil.make_archive(tmp_path / "b", "zip", tmp_path, "."), CASES)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    monkeypatch.delitem(sys.modules, "epiweave.reading.side_files._map_files", raising=False)
    with pytest.raises(ew.MissingExtraError, match=r"\[maps\]"):
        read_places(topology(), CASES)


NAMED = {"Zürich": box(8, 47, 9, 48), "Genève": box(6, 46, 7, 47)}
CANTONS = ew.read(pd.DataFrame(5, [0, 1], list(NAMED)))


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg"])
def test_an_archive_may_hold_more_than_the_map(tmp_path, name):
    for folder in ("cantons", "nation"):
        (tmp_path / "all" / folder).mkdir(parents=True)
    write_map(tmp_path / "all" / "cantons" / name, rings=NAMED)
    (tmp_path / "all" / "README.txt").write_text("Cantons")
    if name == "a.shp":
        write_map(tmp_path / "all" / "nation" / name, rings={"CH": box(6, 46, 9, 48)})
        (tmp_path / "all" / "cantons" / "a.cpg").unlink()
    places = read_places(shutil.make_archive(tmp_path / "a", "zip", tmp_path / "all"), CANTONS)
    np.testing.assert_allclose(places.latitude, [47.5, 46.5])


def test_geojson_in_a_legacy_code_page(save):
    text = json.dumps(numbered(name=list(NAMED)), ensure_ascii=False)
    with pytest.warns(ew.EpiweaveWarning, match="cp1252"):
        assert read_places(save(text.encode("cp1252")), CANTONS).latitude.tolist() == [10, 20]


def test_namesakes_are_pointed_out_and_stray_lines_are_not():
    outlines = collection(
        *((k, "Polygon", [box(x, 0, x + 2, 2)]) for k, x in [(1, 0), (2, 4), (2, 90)])
    )
    first, line = outlines["features"][0], {"type": "LineString", "coordinates": [[0, 0], [9, 9]]}
    first["geometry"] = {"type": "GeometryCollection", "geometries": [first["geometry"], line]}
    with pytest.warns(ew.EpiweaveWarning, match="Several features are called '02'"):
        assert read_places(outlines, CASES).longitude[0] == 1


def test_a_map_cannot_multiply_itself(tmp_path):
    package = write_map(tmp_path / "a.gpkg")
    with closing(sqlite3.connect(package)) as database:
        database.executescript(
            """ALTER TABLE districts ADD COLUMN vast TEXT AS (hex(zeroblob(1000000)));
            CREATE VIEW endless AS
            WITH RECURSIVE n(k) AS (SELECT 1 UNION ALL SELECT k + 1 FROM n)
            SELECT k AS fid, geom, code FROM n CROSS JOIN districts;
            INSERT INTO gpkg_contents (table_name, data_type, srs_id)
            VALUES ('endless', 'features', 3857);
            INSERT INTO gpkg_geometry_columns VALUES ('endless', 'geom', 'POLYGON', 3857, 0, 0);"""
        )
    np.testing.assert_allclose(read_places(package, CASES).latitude, [47, 51])
    with pytest.raises(ew.InputError, match="no column 'vast'"):
        read_places(f"{package}#vast", CASES)
    index = write_map(tmp_path / "a.shp").with_suffix(".shx")
    index.write_bytes(index.read_bytes() + index.read_bytes()[100:] * 50)
    with pytest.raises(ew.InputError, match=r"valid \.shx"):
        read_places(tmp_path / "a.shp", CASES)


def test_row_numbers_never_win_in_silence(save):
    cases = ew.read(pd.DataFrame(5, [0, 1], ["1", "2", "3"]))
    table = save("id,code,lat,lon,pop / 1,3,30,0,300 / 2,1,10,0,100 / 3,2,20,0,200")
    with pytest.raises(ew.InputError, match=r"'id', 'code'.*FILE#code"):
        read_places(table, cases)
    assert read_places(f"{table}#code", cases).latitude.tolist() == [10, 20, 30]
    with pytest.raises(ew.InputError, match=r"'id', 'code'.*Keep only"):
        ew.read(cases, population=table)
    with pytest.raises(ew.InputError, match="FILE#state"):
        read_places(numbered(id=[1, 2, 3, 4], state=[3, 3, 1, 2]), cases)


def test_a_map_without_usable_labels_or_projection(tmp_path):
    with pytest.raises(ew.InputError, match="no place for any region"):
        read_places(numbered(**{"": ["", ""]}), CASES)
    shapes = write_map(tmp_path / "a.shp")
    projection = shapes.with_suffix(".prj")
    projection.write_bytes(projection.read_bytes().replace(b"WGS_", b"WG\xff_", 1))
    with pytest.raises(ew.InputError, match="damaged"):
        read_places(shapes, CASES)


def test_half_a_character_in_a_map(save):
    half, cases = "\ud800", ew.read(pd.DataFrame(5, [0, 1], ["1", "2"]))
    text = json.dumps(numbered(codeX=[2, 1], name=["X", "b"]))
    document = json.loads(text.replace("X", "\\ud800"))
    assert read_places(save(json.dumps(document).encode()), cases).latitude.tolist() == [20, 10]
    with pytest.raises(ew.InputError):
        read_places(document | {"crs": {"properties": {"name": half}}}, cases)
    shapes = topology()
    shapes["objects"]["districts"]["geometries"][0]["properties"] = {half: half}
    with suppress(ew.InputError):
        read_places(shapes, CASES)


@pytest.mark.parametrize(
    ("header", "first", "second", "expected"),
    [
        ("population", "1200", "300", [1200, 300]),
        ("Einwohner", "1.200", "300", [1200, 300]),
        ("population", "1200", "", None),
        ("population", "1200", "0", None),
        ("population", "1200", "unknown town", None),
        ("population density", "12", "3", None),
        ("beds", "1200", "300", None),
    ],
)
def test_only_a_whole_column_of_populations_is_taken(tmp_path, header, first, second, expected):
    (tmp_path / "p.csv").write_text(f"code,lat,lon,{header}\n02,1,2,{second}\n01,3,4,{first}\n")
    found = read_gazetteer(tmp_path / "p.csv", CASES)
    assert found.places.latitude.tolist() == [3, 1]
    np.testing.assert_equal(found.population, expected)


def test_a_map_gives_populations_unless_the_data_have_them_or_are_rates():
    document = collection(*[(code, "Point", [1, 2]) for code in ("99", "02", "01")])
    for feature, people in zip(document["features"], (7, 300, 1200), strict=True):
        feature["properties"]["population"] = people
    assert read_gazetteer(document, CASES).population.tolist() == [1200, 300]
    assert read_gazetteer(document, ew.read(CASES, population=50)).population.tolist() == [50, 50]
    assert read_gazetteer(document, ew.read(CASES, unit="per100k")).population is None
