import numpy as np
import pytest
from matplotlib.path import Path
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

from epiweave.data import Places
from epiweave.output.views._geometry import SIDE, shapes_of
from epiweave.output.views._region_map import Layer


def shapes(latitude, longitude, outlines=()):
    return shapes_of(Places(np.array(latitude, float), np.array(longitude, float), outlines))


def test_north_is_up_and_a_degree_east_is_half_as_long_at_60_degrees():
    south, north, east = shapes([59.5, 60.5, 59.5], [0, 0, 1]).points
    assert north[1] < south[1]
    assert (east - south)[0] == pytest.approx((south - north)[1] / 2)


def test_neighbours_across_the_date_line_stay_neighbours():
    x = shapes([0, 0, 0], [178, -179, -176]).points[:, 0]
    assert_allclose(np.diff(x), x[1] - x[0])
    assert x[0] < x[1]


def test_a_cell_holds_only_what_is_nearest_to_its_region():
    rng = np.random.default_rng(0)
    found = shapes(*rng.normal(size=(2, 60)))
    probes = rng.uniform(0, found.size, (5000, 2))
    distances, nearest = KDTree(found.points).query(probes, 2)
    clear = np.diff(distances).ravel() > 3  # corners are rounded to whole map units
    for region, (ring,) in enumerate(found.rings):
        assert Path(ring).contains_point(found.points[region])
        assert (nearest[Path(ring).contains_points(probes) & clear, 0] == region).all()


@pytest.mark.parametrize("latitude", [[5], [5, 5], [5, 6, 7], [5, np.nan], [90, 90]])
def test_one_place_or_places_in_a_line_still_give_a_map(latitude):
    found = shapes(latitude, np.zeros(len(latitude)))
    assert found.size.max() == pytest.approx(SIDE)
    assert [len(rings) for rings in found.rings] == list(np.isfinite(latitude))


def test_outlines_keep_their_shape_and_lose_needless_points():
    angle = np.linspace(0, 2 * np.pi, 400_000)
    circle = np.column_stack([np.cos(angle), np.sin(angle)])
    (ring,) = shapes([0], [0], ((circle,),)).rings[0]
    assert len(ring) < 50_000
    assert_allclose(np.hypot(*(ring - SIDE / 2).T), SIDE / 2, atol=1)


@pytest.mark.parametrize(
    ("values", "scale", "labels"),
    [
        ([0, 0.01, 0.12, 0.3], "share", ["none", "under 5%", "10% to 15%", "25% or more"]),
        ([0, 0], "amount", ["under 0.01", "under 0.01"]),
        ([0, 7, 7], "amount", ["under 7", "7 or more", "7 or more"]),
        ([0.5, 1, 1.3], "reproduction", ["under 0.70", "0.95 to 1.05", "1.20 to 1.40"]),
    ],
)
def test_each_value_lies_in_the_class_that_names_it(values, scale, labels):
    members, classes = Layer("x", np.array(values, float), scale).classes()
    assert [classes[member][1] for member in members] == labels
