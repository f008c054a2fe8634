from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import sparse

import epiweave as ew
from epiweave.data import Places
from epiweave.output.plots._map import draw_map
from epiweave.output.plots._network import draw_probable_links
from epiweave.output.views._region_map import RegionMap


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def run():
    return ew.simulate(nx.random_labeled_tree(12, seed=0), samples=1000)


def line(ax, label):
    return next(drawn for drawn in ax.lines if drawn.get_label() == label).get_ydata()


def test_fan_shows_the_median_under_a_name_that_is_not_mathematics(ax, weekly_counts):
    name = r"$\nonsense$"
    forecast = ew.forecast(weekly_counts({"a": 0, name: 0.05}))
    table = forecast.to_frame().query("node == @name and quantile == 0.5")
    assert_allclose(line(ew.plots.fan(forecast, name, ax=ax), "median")[1:], table["value"])
    ax.figure.draw_without_rendering()
    assert ax.get_title(loc="left") == name
    with pytest.raises(ew.InputError, match="no node 'b'"):
        ew.plots.fan(forecast, "b", ax=ax)


def test_fan_without_a_node_shows_the_total(ax, weekly_counts):
    counts = weekly_counts({"a": 0, "b": 0.05}, weeks=12)
    assert_allclose(line(ew.plots.fan(ew.forecast(counts), ax=ax), "observed"), counts.sum(axis=1))


def test_only_probable_links_are_solid(ax):
    chance = sparse.csr_array(np.diag([0.99, 0.95, 0.6, 0.2, 0.01], k=1))
    draw_probable_links(ax, chance, list("abcdef"), np.ones(6, bool))
    drawn = [(len(c.get_segments()), c.get_linestyle()[0][1] is None) for c in ax.collections]
    assert drawn == [(2, True), (1, False), (1, False)]


def test_rounding_sinks_singular_values_below_the_noise_floor(run):
    above = []
    for values in (run.to_frame(), run.to_frame().round(6)):
        ax = ew.plots.singular_values(ew.reconstruct(values), ax=Figure().add_subplot())
        above.append((line(ax, "data") > line(ax, "noise floor")[0]).sum())
    assert above[0] > above[1] > 1


def test_prediction_continues_the_data(ax, run):
    fit = ew.reconstruct(run)
    ew.plots.prediction(fit, run, steps=7, ax=ax)
    ends = [drawn.get_ydata()[-1] for drawn in ax.lines if drawn.get_linestyle() == "--"]
    assert max(ends) == fit.predict(7).iloc[-1].max()


def test_the_map_colours_regions_by_label_and_needs_places(ax, weekly_counts):
    counts = weekly_counts(dict.fromkeys("abc", 0))
    forecast = ew.forecast(counts, places={"a": (50, 8), "b": (51, 9), "c": (52, 7)})
    ew.plots.region_map(forecast, pd.Series({"c": 0.9, "a": 0.0}, name="$plan$"), ax=ax)
    key = {patch.get_facecolor(): patch.get_label() for patch in ax.get_legend().get_patches()}
    labels = [key[tuple(colour)] for colour in ax.collections[0].get_facecolor()]
    assert labels == ["none", "unknown", "80% or more"]
    with pytest.raises(ew.InputError, match="no node in 'z'"):
        ew.plots.region_map(forecast, pd.Series({"z": 1}), ax=ax)
    with pytest.raises(ew.InputError, match="needs places"):
        ew.plots.region_map(ew.forecast(counts), ax=ax)


def test_fan_of_a_subtotal_sums_only_its_parts(ax, weekly_counts):
    counts = weekly_counts(dict.fromkeys("abcd", 0), weeks=12)
    cases = replace(ew.read(counts), subtotals={"West": ("a", "b")})
    west = counts["a"] + counts["b"]
    cases = replace(cases, outbreaks=(replace(cases.outbreaks[0], totals={"West": west.values}),))
    ew.plots.fan(ew.forecast(cases), "West", ax=ax)
    assert_allclose(line(ax, "observed"), west)
    assert line(ax, "median")[-1] == pytest.approx(600, rel=0.1)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_hole_in_an_outline_stays_open(ax, direction):
    square = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])
    places = Places(np.array([0.7]), np.array([0.7]), ((square, square[::direction] / 3),))
    draw_map(ax, RegionMap(names=["a"], places=places))
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, 0]
    hole, land = ax.transAxes.transform([(0.5, 0.5), (0.2, 0.2)]).astype(int)
    assert pixels[hole[1], hole[0]] == 255 > pixels[land[1], land[0]]
