"""Who infected whom, where cases arrive, and how strongly regions are coupled."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.stats import nbinom

import epiweave as ew
from epiweave.inference import _routes, routes_in
from epiweave.model import mobility


@pytest.fixture(scope="module")
def invasion():
    options = {"mixing": "gravity", "invasion": True, "coupling": 0.03, "samples": 120}
    return ew.simulate(seasons="covid", step="day", regions=60, seed=2, **options)


def fit_until(run, day, **options):
    data = ew.read(run.to_frame()[:day], kind="incidence", population=run.population)
    return ew.reconstruct(data, generation_time=run.generation_time, **options)


@pytest.fixture(scope="module")
def fit(invasion):
    return fit_until(invasion, 120, places=invasion.places)


def test_mobility_of_two_towns_on_paper():
    # Radiation: 100² · 300 / (100 · 400) = 75 trips out and 75 in. Gravity: 300 / 10².
    trips = mobility(np.array([[1], [0]]), np.full((2, 1), 10.0), np.array([100.0, 300])).toarray()
    assert_allclose(trips, [[0, 1.5**0.25 * 3**0.75], [0.5**0.25, 0]])


def test_one_wave_warns_of_the_size_of_its_routes(fit):
    assert "A single wave shows which routes are large better than how large" in fit.reason


def contacts_of(model):
    """The whole matrix m."""
    return model.mixing.exposure(np.diag(model.sizes)).T / model.sizes[:, None]


@pytest.mark.parametrize("least", [1e-12, 0.05, 20])
@pytest.mark.parametrize("homogeneous", [0, 0.3])
def test_the_routes_are_those_of_the_whole_matrix(fit, homogeneous, least, monkeypatch):
    monkeypatch.setattr(_routes, "_BLOCK_ROWS", 7)
    routes, model = routes_in(fit)
    model, period = replace(model, homogeneous=homogeneous), slice(20, 90)
    contacts, pressure = contacts_of(model), routes.pressure[period]
    exposure = pressure @ contacts.T + routes.outside[period]
    caused = contacts * ((routes.cases[period] / exposure).T @ pressure) * (1 - np.eye(60))
    assert (caused >= least).any()
    assert_allclose(routes.caused(model, period, least).toarray(), caused * (caused >= least))


@pytest.mark.parametrize("homogeneous", [0, 0.9])
def test_first_sources_are_those_of_the_whole_matrix(fit, homogeneous):
    routes, model = routes_in(fit)
    few = model.mapped * (model.mapped > np.quantile(model.mapped.data, 0.9))
    model = replace(model, homogeneous=homogeneous, mapped=few)
    first, source, chance = routes.arrivals(model, routes.cases > 0)
    met = contacts_of(model) * routes.pressure[first] * (first < first[:, None])
    met = np.column_stack([routes.outside[first, np.arange(60)], met])
    assert routes.cases.any(axis=0).all()
    assert_allclose(source, met.argmax(axis=1) - 1)
    assert_allclose(chance, met.max(axis=1) / met.sum(axis=1))


@pytest.mark.parametrize("level", [0.05, 0.95])
def test_the_quantiles_of_a_route_are_negative_binomial(level):
    mean, size = np.geomspace(0.05, 1e5, 300), np.resize([1 / 3, 1.1, 3.3], 300)
    law = size, size / (size + mean)
    assert_allclose(_routes._quantile(level, *law), nbinom.ppf(level, *law))


def test_the_routes_add_up_to_the_imported_share(fit):
    routes = routes_in(fit)[0]
    table, cases = fit.spread(), routes.cases.sum(axis=0)
    arrived = table.groupby("target")["cases"].sum().reindex(fit.nodes).to_numpy()
    assert_allclose(arrived[cases > 500], (fit.imported * cases)[cases > 500], rtol=0.05)
    assert ((table["low"] <= table["cases"]) & (table["cases"] <= table["high"])).all()


def test_the_routes_are_near_the_true_ones(invasion, fit):
    both = fit.spread().merge(invasion.spread(), on=["source", "target"], suffixes=("", "_true"))
    assert np.corrcoef(np.log(both[["cases", "cases_true"]].to_numpy().T + 1))[0, 1] > 0.7
    assert 0.5 < fit.imported.median() / invasion.imported.median() < 2


def test_the_first_region_gives_more_than_it_gets_at_first(invasion, fit):
    times = invasion.to_frame().index
    early = fit.spread(end=times[35])
    net = (
        early.groupby("source")["cases"]
        .sum()
        .sub(early.groupby("target")["cases"].sum(), fill_value=0)
    )
    assert net.idxmax() == invasion.to_frame()[:30].sum().idxmax()
    assert fit.spread(times[0], str(times[35].date())).equals(early)


@pytest.mark.parametrize("period", [(3, None), ("soon", None), ("1990", "1991")])
def test_a_period_that_is_not_in_the_data_is_refused(fit, period):
    with pytest.raises(ew.InputError, match="The data run from"):
        fit.spread(*period)


def test_arrivals_are_right_in_number_and_order(invasion):
    so_far = invasion.to_frame().cumsum().to_numpy() > 0
    day = int(np.argmax(so_far.mean(axis=1) > 0.3))
    early, free = fit_until(invasion, day + 1, places=invasion.places), ~so_far[day]
    risk, hit = early.arrival(7).to_numpy()[free], so_far[day + 7, free]
    assert 0.5 < risk.sum() / hit.sum() < 2
    assert risk[hit].mean() > risk[~hit].mean()
    assert (early.arrival(14).to_numpy()[free] > risk).all()
    assert (early.mean_weights.sum(axis=1)[free] > 0).all()


def test_flows_take_the_place_of_the_map_in_any_unit(invasion):
    flows = sparse.csr_array(invasion.weights)
    one, other = (fit_until(invasion, 80, network=k * flows, directed=True) for k in (1, 1e6))
    assert_allclose(one.mean_weights.toarray(), other.mean_weights.toarray(), rtol=1e-3)
    ratios = one.mean_weights.toarray()[0, 1:] / flows.toarray()[0, 1:]
    assert_allclose(ratios, ratios[0])


def test_nodes_that_mix_strongly_get_no_imported_share():
    run = ew.simulate(seasons="flu", regions=6, years=3, mixing="even", coupling=0.6)
    fit = ew.reconstruct(run, generation_time=4)
    assert fit.imported.isna().all()
    assert "age groups" in fit.reason


def test_a_saved_model_keeps_its_routes_and_risks(fit, tmp_path):
    fit.save(tmp_path / "model.npz")
    opened = ew.load(tmp_path / "model.npz")
    pd.testing.assert_frame_equal(opened.spread(), fit.spread())
    pd.testing.assert_series_equal(opened.arrival(3), fit.arrival(3))


def test_populations_among_the_places_weigh_the_map_and_bound_nothing(invasion, fit):
    cases = ew.read(invasion.to_frame(), kind="incidence")
    places = invasion.places.assign(population=invasion.places["population"] * 1000)
    weighed = ew.reconstruct(cases, places=places, generation_time=invasion.generation_time)
    assert_allclose(weighed.mean_weights.toarray(), fit.mean_weights.toarray(), rtol=1e-3)
    assert not any("give --population" in note for note in weighed.notes)
    with pytest.raises(ew.InputError, match="need a population"):
        ew.allocate(weighed, 100, 7, reporting=0.5)


def test_a_single_wave_on_a_map_asks_for_populations(invasion):
    cases = ew.read(invasion.to_frame(), kind="incidence")
    bare = ew.reconstruct(cases, places=invasion.places.drop(columns="population"))
    assert any("give --population" in note for note in bare.notes)


def test_a_forecast_expects_a_city_to_be_reached_before_a_village():
    dates = pd.date_range("2024-03-03", periods=10, freq="W")
    cases = pd.DataFrame({"origin": 2 ** np.arange(2, 12), "east": 0, "west": 0}, dates)
    places = pd.DataFrame({"region": cases.columns, "latitude": 0, "longitude": [0, 0.3, -0.3]})

    def east_over_west(*populations):
        data, sized = ew.read(cases, kind="incidence"), places.assign(population=populations)
        ahead = ew.forecast(data, 4, places=sized).to_frame()
        totals = ahead.groupby("node")["value"].sum()
        return totals["east"] - totals["west"]

    assert east_over_west(1e6, 1e6, 1e3) > 0 > east_over_west(1e6, 1e3, 1e6)
