"""The choice of pairs and what is known of them, against the evident way with whole matrices."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.metrics import average_precision_score

import epiweave as ew
from epiweave._sparse import from_rows
from epiweave.data import Places
from epiweave.inference.incidence import _candidates, _comovement, _contact, _evidence, _solve
from epiweave.inference.incidence._candidates import Flows, Knowledge, highest, list_candidates
from epiweave.inference.incidence._comovement import Comovement, choose_panel
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._settings import LinkSettings, RenewalSettings
from epiweave.model import Interval, Timing

NODES = 70
ALL, OTHERS = np.arange(NODES), ~np.eye(NODES, dtype=bool)
PEOPLE = np.random.default_rng(0).lognormal(9, 1, NODES)


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    for module in (_comovement, _candidates, _contact):
        monkeypatch.setattr(module, "TILE", 16)


@pytest.fixture
def places():
    """They lie across the date line. Five share a spot, and the last has none."""
    north, east = np.random.default_rng(1).uniform(-2, 2, (2, NODES))
    north[:5], east[:5], north[-1] = 0.5, 0.5, np.nan
    return Places(north + 60, east % 360 - 180)


def departures(rows):
    rng = np.random.default_rng(2)
    values = rng.normal(size=(rows, NODES)) + rng.normal(size=(rows, 1))
    return values / np.linalg.norm(values, axis=0)


def candidates_of(places, **known):
    values = np.ones((9, NODES)) * (ALL % 9 != 4)  # some regions have no cases
    counts = Counts.complete(Timing.of(7, Interval(6, 3)), values)
    parts = Comovement(departures(30), ALL, 2.0), Flows.of(places, PEOPLE, LinkSettings())
    return list_candidates(*parts, counts, Knowledge(**known), LinkSettings(), 0.8), *parts


@pytest.mark.parametrize("rows", [20, 200])
@pytest.mark.parametrize("panel", [ALL, ALL[::3]])
def test_comovement_is_that_of_the_inverted_correlations(rows, panel):
    chosen = np.isin(ALL, panel)

    def standardised(scores):
        yardstick = np.where(chosen & OTHERS, scores, np.nan)
        scores = (scores.T - np.nanmean(yardstick, axis=1)) / np.nanstd(yardstick, axis=1)
        return (scores + scores.T) / 2 * OTHERS

    precision = np.linalg.inv(departures(rows).T @ departures(rows) + 2 * np.eye(NODES))
    scores = standardised(-precision / np.sqrt(np.outer(*[precision.diagonal()] * 2)))
    partners = scores.clip(0) * chosen
    expected = standardised(scores + standardised(partners @ partners.T))
    assert_allclose(Comovement(departures(rows), panel, 2.0)[ALL] * OTHERS, expected, atol=1e-9)


def test_a_panel_is_spread_over_the_regions_with_cases():
    active = np.arange(12) % 2 == 1
    assert choose_panel(active, 3).tolist() == [1, 5, 9]
    assert choose_panel(active, 7).tolist() == [0, 1, 3, 5, 7, 9, 11]
    assert choose_panel(active, 99).tolist() == list(range(12))


@pytest.mark.parametrize("most", [2, 9, 500])
def test_the_nearest_regions_are_those_of_all_distances(places, most):
    neighbours, km = places.nearest(most)
    expected = np.sort(np.where(OTHERS, places.distances(), np.nan), axis=1)
    assert_allclose(np.sort(km), expected[:, : min(most, NODES - 2)])
    assert (neighbours != ALL[:, None])[:-1].all()


def test_shares_and_ranks_are_those_of_all_pairs(places):
    distances = np.where(OTHERS, places.distances(), np.nan)
    km, own = np.nan_to_num(distances.clip(2), nan=np.inf), PEOPLE[:, None]
    within = own + (km[:, None] < km[..., None]) @ PEOPLE
    outward = own**2 * PEOPLE / (within * (within + PEOPLE))
    trips = ((outward + outward.T) / own) ** 0.25 * (PEOPLE / km**2) ** 0.75
    shares = trips / trips.sum(axis=1, keepdims=True).clip(1e-300)
    by_km = pd.DataFrame(distances).rank(axis=1).to_numpy()
    by_trips = (0.35 / np.maximum(shares, shares.T).clip(1e-300)) ** (1 / 1.35)
    flows = Flows.of(places, PEOPLE, LinkSettings())
    assert_allclose(flows.shares.toarray(), shares)
    ranks = flows.rank(ALL[:, None], ALL)
    assert_allclose(ranks[OTHERS], np.sqrt(np.minimum(by_km, by_km.T) * by_trips)[OTHERS])


def test_the_highest_values_are_those_of_a_stable_sort():
    values = np.random.default_rng(0).integers(9, size=200) * 1.0
    assert_array_equal(highest(values, 40), np.argsort(-values, kind="stable")[:40])


@pytest.mark.parametrize("mapped", [False, True])
def test_candidates_are_the_given_links_and_then_the_nearest(places, mapped):
    present, absent = np.eye(NODES, k=31), np.eye(NODES, k=1) + np.eye(NODES, k=-2)
    given = {"present": sparse.csr_array(present), "absent": sparse.csr_array(absent)}
    found, comovement, flows = candidates_of(places if mapped else None, directed=True, **given)
    ranks, cases = flows.rank(ALL[:, None], ALL), ALL % 9 != 4
    order = comovement[ALL] + 2 * np.nan_to_num(np.log(20 / ranks).clip(0))
    barred = (absent > 0) | (~np.outer(cases, cases) & (flows.shares.toarray() == 0))
    order = np.select([~OTHERS, present > 0, barred], [-np.inf, np.inf, -1e9], order)
    assert_array_equal(found.sources, np.argsort(-order, axis=1, kind="stable")[:, :41])
    assert_allclose(found.comovement, comovement[ALL][tuple(found.ends)])
    assert_array_equal(found.absent, (barred & (present == 0))[tuple(found.ends)])


@pytest.mark.parametrize("directed", [False, True])
def test_the_reverse_of_an_entry_is_that_of_the_transposed_matrix(directed):
    candidates = candidates_of(None, directed=directed)[0]
    values = np.random.default_rng(0).random(candidates.sources.shape)
    expected = from_rows(candidates.sources, values).toarray().T[ALL[:, None], candidates.sources]
    assert 0 < (expected == 0).mean() < 1
    assert_allclose(candidates.reverse(values), expected, atol=1e-12)


def test_shared_neighbours_are_those_of_the_squared_matrix():
    sources = candidates_of(None)[0].sources
    chance = np.random.default_rng(0).uniform(0.03, 0.3, sources.shape)
    matrix = from_rows(sources, chance).toarray()
    degree = (matrix := np.maximum(matrix, matrix.T)).sum(axis=1)
    expected = (matrix / (degree + 1) @ matrix)[ALL[:, None], sources]
    own, other, shared, *_ = _evidence._neighbours(sources, chance)
    assert_allclose(np.exp(shared - 3) - 0.01, expected)
    assert_allclose(np.expm1(own) + chance, np.broadcast_to(degree[:, None], sources.shape))
    assert_allclose(np.expm1(other) + chance, degree[sources])


def test_a_panel_and_near_trips_find_the_links_that_all_pairs_do(monkeypatch):
    run = ew.simulate(seasons="flu", regions=150, years=3, seed=5)
    real = (run.adjacency + run.adjacency.T).toarray().ravel() > 0
    whole = ew.reconstruct(run, places=run.places, generation_time=4)
    settings = RenewalSettings(links=LinkSettings(panel=50, neighbours=50))
    monkeypatch.setattr(_solve, "FitOptions", partial(_solve.FitOptions, settings=settings))
    part = ew.reconstruct(run, places=run.places, generation_time=4)
    scores = [
        average_precision_score(real, x.link_probability.toarray().ravel()) for x in (whole, part)
    ]
    assert scores[1] != scores[0]
    assert scores[1] > scores[0] - 0.02 > 0.7
