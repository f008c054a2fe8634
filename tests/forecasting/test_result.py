import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import epiweave as ew


@pytest.fixture(scope="module")
def waves(table):
    """Twelve regions that follow one random walk."""
    walk = np.random.default_rng(0).normal(0, 0.1, (120, 1)).cumsum(axis=0)
    return table(500 * np.exp(walk) * np.ones(12))


@pytest.fixture(scope="module")
def result(waves):
    return ew.forecast(waves)


def test_the_frame_continues_the_dates_with_exact_levels(waves):
    frame = ew.forecast(waves, horizon=2).to_frame()
    assert list(frame) == ["node", "time", "horizon", "quantile", "value"]
    assert list(frame["time"].unique() - waves.index[-1]) == list(pd.to_timedelta([7, 14], "D"))
    assert [repr(level) for level in frame["quantile"][:5]] == [
        "0.01",
        "0.025",
        "0.05",
        "0.1",
        "0.15",
    ]


def test_paths_have_the_quantiles_of_the_frame(waves, result, at):
    paths = result.sample_paths(4000)
    for level in (0.1, 0.5, 0.9):
        np.testing.assert_allclose(np.quantile(paths, level, axis=0), at(result, level), rtol=0.04)
    chance = (paths[:, -1] > waves.iloc[-1].mean()).mean(axis=0)  # the level without noise
    np.testing.assert_allclose(result.rising, chance, atol=0.12)
    assert np.corrcoef(paths[:, 2, 0], paths[:, 3, 0])[0, 1] > 0.7
    np.testing.assert_array_equal(paths, result.sample_paths(4000))
    assert (paths != result.sample_paths(4000, seed=1)).any()


def width(frame):
    values = frame[frame["horizon"] == 1].set_index("quantile")["value"]
    return values[0.95] - values[0.05]


def test_independent_errors_cancel_in_a_total(table):
    tables = (table(np.full((200, 25), 100), seed=seed) for seed in range(3))
    widths = [width(ew.forecast(counts).total()) for counts in tables]
    assert np.mean(widths) == pytest.approx(2 * 1.645 * np.sqrt(2500), rel=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_the_total_of_many_rare_counts_holds_most_of_its_poisson_distribution(table, seed):
    rare = ew.read(table(np.full((60, 200), 0.02), seed=seed), kind="incidence")
    low, high = ew.forecast(rare, quantiles=[0.05, 0.95]).total()["value"].values.reshape(-1, 2).T
    assert (poisson.cdf(high, 4) - poisson.cdf(low - 1, 4) > 0.75).all()
    assert (high <= poisson.ppf(0.999, 4)).all()


def test_the_totals_own_forecast_does_not_hold_back_an_invasion(monkeypatch):
    run = ew.simulate(seasons="covid", step="day", samples=90, invasion=True, seed=20).to_frame()
    early = ew.read(run[run.sum(axis=1).cumsum() < 500], kind="incidence")

    def median():
        return ew.forecast(early, 14, quantiles=[0.5]).total()["value"].iloc[-1]

    reconciled = median()
    monkeypatch.setattr("epiweave.forecasting._model.reconciled", lambda found, *_: found)
    assert reconciled == pytest.approx(median(), rel=0.15)


def test_common_errors_do_not_cancel(waves, result):
    total = result.total()
    assert width(total) == pytest.approx(2 * 1.645 * 0.1 * waves.iloc[-1].sum(), rel=0.3)


def test_the_total_of_some_regions(result, at):
    median = result.total(["r1", "r5"]).query("quantile == 0.5")["value"]
    np.testing.assert_allclose(median, at(result)[["r1", "r5"]].sum(axis=1), rtol=0.02)
    with pytest.raises(ew.InputError, match="Unknown node 'r99'"):
        result.total(["r1", "r99"])


def test_the_total_of_rates_is_their_mean_by_population(table):
    rates = table(np.tile([1000, 4000], (40, 1))) / 10
    observations = ew.read(rates, unit="per100k", population={"r0": 3e6, "r1": 1e6})
    median = ew.forecast(observations).total().query("quantile == 0.5")["value"]
    np.testing.assert_allclose(median, (3 * 100 + 400) / 4, rtol=0.03)


def test_a_total_in_the_data_is_forecast_as_the_sum(waves, result):
    with_total = ew.forecast(waves.assign(country=waves.sum(axis=1)))
    assert "country" not in with_total.nodes
    country = with_total.to_frame().query("node == 'country'")["value"]
    np.testing.assert_array_equal(country, result.total()["value"])


def test_a_national_rate_in_the_data_is_forecast_as_a_rate(table):
    rates = table(np.tile([1000, 4000], (40, 1))) / 10
    rates["country"] = rates @ [0.75, 0.25]
    people = {"r0": 3e6, "r1": 1e6, "country": 4e6}
    result = ew.forecast(ew.read(rates, unit="per100k", population=people))
    assert "country" not in result.nodes
    median = result.to_frame().query("node == 'country' and quantile == 0.5")["value"]
    np.testing.assert_allclose(median, 175, rtol=0.03)


def test_rates_that_add_up_have_one_total(table):
    rates = table(np.tile([1000, 2500, 4000], (40, 1))) / 10
    result = ew.forecast(ew.read(rates.assign(total=rates.sum(axis=1)), unit="per100k"))
    published = result.to_frame().query("node == 'total'")
    np.testing.assert_allclose(published.query("quantile == 0.5")["value"], 750, rtol=0.03)
    np.testing.assert_array_equal(published["value"], result.total()["value"])


def test_places_are_kept_in_the_order_of_the_nodes(table):
    data = table(np.full((20, 2), 50))
    result = ew.forecast(data, places={"r1": (47.5, 7.6), "r0": (46.9, 7.4)})
    assert result.places.latitude.tolist() == [46.9, 47.5]
