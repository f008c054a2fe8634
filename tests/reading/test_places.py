import json

import numpy as np
import pandas as pd
import pytest

import epiweave as ew
from epiweave.reading import read_places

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


def test_an_outline_gives_its_centroid(tmp_path):
    holed = [box(0, -2, 4, 2), box(2, -1, 4, 1)]  # 16 at x = 2, less 4 at x = 3
    astride = [[box(178, 0, 180, 2)], [box(-180, 0, -179, 2)[::-1]]]
    file = tmp_path / "outlines.json"
    file.write_text(json.dumps(collection((2, "MultiPolygon", astride), (1, "Polygon", holed))))
    places = read_places(file, CASES)
    np.testing.assert_allclose(places.longitude, [20 / 12, 179.5])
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
