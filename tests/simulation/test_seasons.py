from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import pdist

import epiweave as ew
from epiweave.data import Places
from epiweave.simulation import _geography, continue_seasons
from epiweave.simulation._seirs import DISEASES, Epidemic, Regions


@pytest.fixture(scope="module")
def flu():
    return ew.simulate(seasons="flu", regions=20, years=3, seed=1)


def steady_epidemic(name, links, population=1e9, **changes):
    """Return an epidemic without season, drift or introductions."""
    disease = replace(DISEASES[name], seasonality=0, common_drift=0, introductions=0, **changes)
    size = len(links)
    regions = Regions(
        population=np.full(size, population),
        links=sparse.csr_array(links),
        even=0,
        reporting=np.full(size, 0.5),
        local_drift=0,
        weather=None,
    )
    return Epidemic(disease, regions, 0, np.random.default_rng(0))


@pytest.mark.parametrize("name", DISEASES)
def test_without_seasons_the_endemic_equilibrium_holds(name):
    disease = DISEASES[name]
    year = steady_epidemic(name, [[0.0]]).advance(365)
    cycle = disease.latent + disease.infectious + disease.immunity
    assert year.reproduction == pytest.approx(1, abs=0.003)
    assert year.infections == pytest.approx(1e9 * (1 - 1 / disease.r0) * 365 / cycle, rel=0.02)


def test_growth_follows_the_euler_lotka_equation():
    epidemic = steady_epidemic("flu", [[0.0]], population=1e12)
    epidemic.susceptibility[:] = 1.1
    epidemic._compartments[1:3] //= 1000  # too few to use up the susceptible
    days = [epidemic.advance(1) for _ in range(14)]
    # The generation interval is the sum of two geometric times, counted in half days.
    growth = np.sqrt(days[-1].infections / days[-2].infections)
    implied = (1 + 3 * (growth - 1)) * (1 + 5 * (growth - 1))
    assert days[-1].reproduction > 1.1
    assert implied == pytest.approx(days[-2].reproduction, abs=0.005)


def test_infection_runs_from_column_to_row():
    week = steady_epidemic("flu", [[0, 0.2], [0, 0]]).advance(7)
    assert_allclose(week.imported / week.infections, [0.2, 0], atol=0.002)


def test_reports_are_a_share_of_the_cases_with_extra_noise():
    week = steady_epidemic("flu", np.zeros((2000, 2000))).advance(7)
    shares = week.reported / week.infections
    assert shares.mean() == pytest.approx(0.5, rel=0.02)
    assert shares.std() / shares.mean() == pytest.approx(50**-0.5, rel=0.1)


def test_flu_peaks_in_winter_and_carries_its_truth(flu):
    cases = flu.to_frame().sum(axis=1)
    months = cases.index.month
    assert cases[months <= 3].sum() > 20 * cases[months.isin([7, 8, 9])].sum()
    assert (flu.kind, flu.unit, set(cases.index.day_name())) == ("incidence", "count", {"Saturday"})
    assert_allclose(flu.weights.sum(axis=1), 0.08)
    assert flu.imported.between(0.05, 0.12).all()
    growth = np.log1p(cases).diff(2).shift(-1)[cases > 200].dropna()
    assert growth.corr(flu.reproduction.mean(axis=1)) > 0.85


def test_each_region_is_linked_to_its_nearest_on_the_globe(flu):
    km = Places(flu.places["latitude"].to_numpy(), flu.places["longitude"].to_numpy()).distances()
    links = flu.adjacency.toarray()
    assert_array_equal(links, links.T)
    assert np.take_along_axis(links, km.argsort(axis=1)[:, 1:3], axis=1).all()
    assert not links.trace()


@pytest.mark.parametrize(
    ("mixing", "imported"), [("even", 0.08), ("weather", 0.08), ("isolated", 0)]
)
def test_the_controls_have_no_links(mixing, imported):
    run = ew.simulate(seasons="covid", regions=10, years=2, mixing=mixing)
    assert run.adjacency.nnz == 0
    assert run.imported.median() == pytest.approx(imported, abs=0.01)


def test_weather_is_shared_by_near_regions():
    rng = np.random.default_rng(0)
    points = _geography.random_points(40, rng)
    loadings = _geography.random_weather(points, rng)
    correlation = loadings @ loadings.T
    assert_allclose(correlation.diagonal(), 1)
    expected = np.exp(-(pdist(points) ** 2) / (2 * 110**2))
    assert np.abs(correlation[np.triu_indices(40, 1)] - expected).mean() < 0.1


def test_days_and_months_report_the_same_epidemic():
    daily, monthly = (
        ew.simulate(seasons="childhood", regions=3, samples=samples, step=step)
        for step, samples in (("day", 91), ("month", 3))
    )
    pd.testing.assert_frame_equal(
        daily.reproduction.resample("ME").mean(), monthly.reproduction, check_freq=False
    )


def test_a_given_graph_keeps_its_labels_and_directions():
    graph = nx.DiGraph([("a", "b", {"weight": 3}), ("c", "b", {"weight": 1})])
    run = ew.simulate(graph, seasons="covid", years=1, coupling=0.2, population=50_000)
    assert (run.nodes, run.places) == (("a", "b", "c"), None)
    assert_allclose(run.weights.toarray(), [[0, 0, 0], [0.15, 0, 0.05], [0, 0, 0]])


def test_a_run_continues_as_the_longer_run_does(flu):
    longer = ew.simulate(seasons="flu", regions=20, samples=len(flu.reproduction) + 20, seed=1)
    for _ in range(2):
        assert_array_equal(continue_seasons(flu, 20), longer.to_frame().tail(20))


def test_measures_act_on_the_regions_that_they_name(flu):
    free = continue_seasons(flu, 20)
    first = np.arange(20) == 0
    assert free[3:, 0].sum() > 50
    assert continue_seasons(flu, 20, protected=first)[3:, 0].sum() == 0
    assert continue_seasons(flu, 20, transmission=0.8).sum() < 0.5 * free.sum()
    # Without its links, the region keeps too few contacts to sustain what they fed.
    slowed = {"transmission": np.where(first, 0.6, 1)}
    cut = continue_seasons(flu, 20, cut=[(0, k) for k in range(1, 20)], **slowed)
    assert cut[:, 0].sum() < 0.5 * continue_seasons(flu, 20, **slowed)[:, 0].sum()


def invasion(seasons="covid", **options):
    return ew.simulate(seasons=seasons, invasion=True, **options)


def kilometres(run):
    return Places(run.places["latitude"].to_numpy(), run.places["longitude"].to_numpy()).distances()


def test_gravity_follows_size_and_distance_but_for_a_few_far_routes():
    run = invasion(mixing="gravity", regions=100, samples=1)
    shares, km = run.weights.toarray() / 0.08, kilometres(run)
    row, column = np.nonzero(~np.eye(100, dtype=bool))
    terms = [np.log(run.population[column]), np.log(km[row, column] + 20), np.eye(100)[row]]
    design, logs = np.column_stack(terms), np.log(shares[row, column])
    fitted = np.linalg.lstsq(design, logs, rcond=None)[0]
    departures = logs - design @ fitted
    far = departures > 2.5
    assert_allclose(fitted[:2], [1, -3], atol=0.1)
    assert departures[~far].std() == pytest.approx(0.5, abs=0.03)
    assert far.sum() == 2 * 10
    assert run.adjacency.toarray()[row[far], column[far]].all()
    assert_allclose(shares.sum(axis=1), 1)
    assert_array_equal(run.adjacency.toarray(), np.maximum(shares, shares.T) >= 0.1)


def test_the_largest_regions_are_hubs_with_far_links():
    run = invasion(mixing="hubs", regions=100, samples=1)
    links, km = run.adjacency.toarray() > 0, kilometres(run)
    rest, hubs = np.split(run.population.argsort(), [95])
    assert_array_equal(links, links.T)
    assert links[:, hubs].any(axis=1).all()
    assert links[hubs].sum(axis=1).mean() > 4 * links[rest].sum(axis=1).mean()
    assert km[hubs][links[hubs]].mean() > 3 * np.median(km[rest][links[rest]])
    assert np.take_along_axis(links, km.argsort(axis=1)[:, 1:2], axis=1).all()


def test_unequal_coupling_is_log_normal_about_the_coupling():
    run = invasion(regions=1000, samples=1, coupling=0.03, coupling_spread=0.7)
    logs = np.log(run.weights.sum(axis=1))
    assert_allclose([logs.mean(), logs.std()], [np.log(0.03), 0.7], atol=0.06)
    capped = invasion(samples=4, coupling=0.5, coupling_spread=3)
    assert capped.weights.sum(axis=1).max() == pytest.approx(1)


def test_unequal_coupling_holds_without_links_too():
    options = {"seasons": "covid", "regions": 12, "years": 2, "coupling_spread": 0.7}
    shares = ew.simulate(**options).weights.sum(axis=1)
    assert_allclose(ew.simulate(mixing="even", **options).imported, shares, rtol=0.35)


@pytest.mark.parametrize("mixing", ["network", "gravity", "hubs"])
@pytest.mark.parametrize(("step", "days"), [("day", 1), ("week", 7)])
def test_an_invasion_reaches_the_regions_over_weeks(mixing, step, days):
    for seed in range(4):
        run = invasion(mixing=mixing, step=step, samples=140 // days, population=300_000, seed=seed)
        cases = run.to_frame()
        arrival = (cases > 0).to_numpy().argmax(axis=0) * days
        assert cases.sum().min() > 0
        assert np.ptp(arrival) >= 21
        assert (
            cases.cumsum().idxmax(axis=1)[cases.cumsum().sum(axis=1) > 20].iloc[0]
            == run.first_region
        )


def test_an_invasion_goes_only_where_links_lead():
    graph = nx.DiGraph([("a", "b")])
    graph.add_node("c")
    run = invasion(graph=graph, population=100_000, samples=26)
    cases = run.to_frame().sum()
    assert (run.first_region, cases["c"]) == ("a", 0)
    assert cases["b"] > 1000
    assert run.reproduction.iloc[0, 2] == pytest.approx(2.5 * 1.1, rel=0.2)
    assert run.spread()[["source", "target"]].to_numpy().tolist() == [["a", "b"]]


def test_a_region_without_contacts_of_its_own_owes_all_its_cases_to_the_other():
    run = invasion("childhood", regions=2, coupling=1, step="day", population=10**6)
    caused = run.spread().set_index("target")["cases"].sort_index()
    assert_allclose(caused, 10**6 * run.reporting, rtol=0.02)  # each person, once
    assert_allclose(caused, run.to_frame().sum(), rtol=0.1)


@pytest.mark.parametrize(
    ("mixing", "regions"), [("network", 300), ("gravity", 10), ("even", 10), ("isolated", 3)]
)
def test_the_routes_into_a_region_add_up_to_its_imported_cases(mixing, regions):
    run = ew.simulate(seasons="covid", regions=regions, years=2, mixing=mixing, population=10**6)
    spread = run.spread()
    caused = spread.groupby("target")["cases"].sum().reindex(run.nodes, fill_value=0)
    assert_allclose(caused / run.to_frame().sum(), run.imported, rtol=0.2, atol=0.001)
    assert (spread["source"] != spread["target"]).all()
    pd.testing.assert_frame_equal(spread, run.spread())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seasons": "plague"}, "Unknown seasons"),
        ({"beta": 0, "noise": "none"}, "beta, noise do not apply to seasons"),
        ({"years": 2, "samples": 9}, "years does not apply"),
        ({"years": float("nan")}, "years must be"),
        ({"regions": 1}, "at least 2"),
        ({"regions": 10**6}, "limit"),
        ({"step": "hour"}, "whole days"),
        ({"coupling": 8}, "from 0 to 1"),
        ({"mixing": "isolated", "coupling": 0.1}, "coupling does not apply"),
        ({"mixing": "even", "graph": nx.path_graph(3)}, "graph does not apply"),
        ({"mixing": "hubs", "graph": nx.path_graph(3)}, "draws its own links"),
        ({"mixing": "gravity", "regions": 2001}, "2,000"),
        ({"mixing": "isolated", "invasion": True}, "invasion does not apply"),
        ({"coupling": 0, "coupling_spread": 1}, "coupling_spread does not apply"),
        ({"coupling_spread": -1}, "from 0 to 3"),
        ({"invasion": "r03"}, "True or False"),
        ({"invasion": True, "graph": nx.empty_graph(3)}, "link"),
        ({"regions": 3, "graph": nx.path_graph(3)}, "regions does not apply"),
        ({"graph": np.ones((2, 2))}, "to itself"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ew.InputError, match=message):
        ew.simulate(**{"seasons": "flu"} | options)
