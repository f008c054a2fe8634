"""The forecast follows processes whose future is known from a formula."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import stats

import epiweave as ew

SIZES = np.array([1.0, 2.0, 4.0, 8.0])


def seasons(weeks, period=365.25 / 7):
    return np.outer(200 * np.exp(2 * np.cos(2 * np.pi * np.arange(weeks) / period)), SIZES)


@pytest.mark.parametrize("rate", [-0.05, 0.05])
def test_steady_growth_and_decline_go_on(table, at, rate):
    means = np.outer(2000 * np.exp(rate * np.arange(34)), SIZES)
    result = ew.forecast(table(means[:30]))
    np.testing.assert_allclose(at(result), means[30:], rtol=0.07)
    assert result.transmission.iloc[-4] == pytest.approx(np.exp(rate), abs=0.02)
    assert (result.rising > 0.9).all() if rate > 0 else (result.rising < 0.1).all()


@pytest.mark.parametrize("mean", [0.3, 4, 400])
def test_plain_poisson_counts_get_poisson_quantiles(table, at, mean):
    result = ew.forecast(table(np.full((150, 30), mean)), horizon=1)
    for level in (0.05, 0.5, 0.95):
        truth = stats.poisson.ppf(level, mean)
        assert at(result, level).iloc[0].mean() == pytest.approx(truth, abs=0.75, rel=0.015)


def test_ten_samples_of_a_new_outbreak(table, at):
    means = np.outer(5 * np.exp(0.3 * np.arange(12)), SIZES)
    results = [ew.forecast(table(means[:10], seed=seed), horizon=2) for seed in range(10)]
    low, median, high = (np.array([at(r, level) for r in results]) for level in (0.05, 0.5, 0.95))
    np.testing.assert_allclose(median.mean(axis=0), means[10:], rtol=0.2)
    assert ((low < means[10:]) & (means[10:] < high)).mean() > 0.8
    assert any("10 samples" in note for note in results[0].notes)


@pytest.mark.parametrize("dates", [True, False])
@pytest.mark.parametrize("years", [3, 10])
def test_the_turn_of_the_season_is_foreseen(table, at, dates, years):
    seen = round(years * 365.25 / 7) - 2  # still rising, two weeks before the peak
    means = seasons(seen + 8)
    data = table(means[:seen])
    result = ew.forecast(data if dates else data.to_numpy(), horizon=8)
    np.testing.assert_allclose(at(result), means[seen:], rtol=0.2)
    assert any("every 52 samples" in note for note in result.notes) != dates


def test_a_season_of_another_length_is_found_and_noise_has_none(table):
    monthly = ew.forecast(table(seasons(60, period=12)).to_numpy())
    assert any("every 12 samples" in note for note in monthly.notes)
    noise = ew.forecast(table(np.full((200, 4), 50)).to_numpy())
    assert any("No season" in note for note in noise.notes)


def test_a_holiday_dip_comes_back(table, at):
    means = np.full((212, 4), 5000.0)
    means[1::52] *= 0.6
    observations = ew.read(table(means[:208]).to_numpy(), season_length=52)
    medians = at(ew.forecast(observations))
    np.testing.assert_allclose(medians.drop(2), 5000, rtol=0.1)
    assert (medians.loc[2] < 4000).all()


@pytest.mark.parametrize("dates", [True, False])
def test_weekdays_are_a_pattern_and_not_growth(table, at, dates):
    week = np.array([0.3, 1.3, 1.2, 1.2, 1.2, 1.1, 0.7])
    means = np.outer(500 * week[np.arange(72) % 7], SIZES)
    data = table(means[:58], freq="D")  # ends on the jump from the lowest day to the highest
    result = ew.forecast(data if dates else data.to_numpy(), horizon=14)
    np.testing.assert_allclose(at(result), means[58:], rtol=0.08)
    assert result.rising.between(0.2, 0.8).all()


@pytest.mark.parametrize("row", [-1, -2, -4])
@pytest.mark.parametrize(("columns", "factor"), [([3], 8), ([0, 1, 2, 3], 8), ([3], 0)])
def test_a_backlog_or_dropped_report_is_not_a_trend(table, at, row, columns, factor):
    means = np.tile(100 * SIZES, (40, 1))
    data = table(means)
    data.iloc[row, columns] *= factor
    result = ew.forecast(data)
    np.testing.assert_allclose(at(result), means[:4], rtol=0.25)
    named = [note for note in result.notes if f"{data.index[row]:%F}" in note]
    assert any("report" in note or "backlog" in note for note in named)


def test_a_lasting_jump_is_believed(table, at):
    means = np.tile(100 * SIZES, (40, 1))
    means[-4:, 0] *= 6
    assert at(ew.forecast(table(means))).iloc[0, 0] == pytest.approx(600, rel=0.3)


def test_missing_cells_are_not_zeros(table, at):
    means = np.outer(300 * np.exp(0.02 * np.arange(64)), SIZES)
    whole = table(means[:60])
    ragged = whole.mask(np.random.default_rng(1).random(whole.shape) < 0.15)
    ragged.iloc[[0, -1]] = whole.iloc[[0, -1]]
    ragged.iloc[:30, 1] = ragged.iloc[-5:, 3] = ragged.iloc[40:42] = np.nan
    result = ew.forecast(ragged, neighbours=[("r0", "r3"), ("r2", "r3")])
    np.testing.assert_allclose(at(result), means[60:], rtol=0.08)
    notes = " ".join(result.notes)
    assert "less history: 'r1'" in notes
    assert "wider intervals: 'r3'" in notes


def test_a_silent_region_gets_wider_intervals(table, at):
    drift = np.random.default_rng(0).normal(0, 0.08, (60, 6)).cumsum(axis=0)
    data = table(2000 * np.exp(drift))
    silent = data.copy()
    silent.iloc[-6:, 0] = np.nan
    width = [(at(r, 0.95) / at(r, 0.05)).iloc[0, 0] for r in map(ew.forecast, (data, silent))]
    assert np.log(width[1]) > 1.5 * np.log(width[0])


def test_rows_without_any_report_at_the_end_count_as_steps(table, at):
    data = table(seasons(40))
    padded = ew.read(data)
    padded.outbreaks[0].values.flags.writeable = True
    padded.outbreaks[0].values[-2:] = np.nan
    expected = at(ew.forecast(data.iloc[:-2], horizon=4)).iloc[2:]
    np.testing.assert_array_equal(at(ew.forecast(padded, horizon=2)), expected)


def test_zero_and_constant_regions_are_forecast_without_links(table, at):
    data = table(seasons(90)).assign(empty=0.0, stuck=25.0)
    result = ew.forecast(data)
    assert (at(result)["empty"] == 0).all()
    np.testing.assert_allclose(at(result)["stuck"], 25, atol=1)
    assert result.shares["links_known"].tolist() == [True] * 4 + [False] * 2
    weights = result.weights.toarray()
    assert not weights[4:].any()
    assert not weights[:, 4:].any()
    assert any("unknown" in note and "'stuck'" in note for note in result.notes)


@pytest.mark.parametrize(
    "values", [np.full((30, 3), 7.0), np.outer(2.0 ** np.arange(10), [1, 2, 3])]
)
def test_counts_that_happen_to_fit_exactly_keep_their_intervals(at, values):
    result = ew.forecast(values, population=100_000)
    assert (at(result, 0.05) < at(result, 0.95)).all(axis=None)


def test_one_region(table, at):
    means = seasons(164)[:, -1:]
    result = ew.forecast(table(means[:160]))
    np.testing.assert_allclose(at(result), means[160:], rtol=0.1)
    assert result.link_weight == 0


def test_rates_are_forecast_like_the_counts_behind_them(table, at):
    counts = table(seasons(70) / 40)
    people = pd.Series(7300 * SIZES, counts.columns)
    rates = ew.forecast(counts / people * 1e4, incomplete=0)
    whole = ew.forecast(counts, population=people, incomplete=0)
    for level in (0.01, 0.9):
        np.testing.assert_allclose(at(rates, level) * people / 1e4, at(whole, level), atol=0.6)
    assert at(rates, 0.01).iloc[0, 0] == 0


def test_the_order_of_regions_and_the_horizon_do_not_matter(table, at):
    data = table(seasons(70))
    turned = at(ew.forecast(data.iloc[:, ::-1], horizon=9), 0.9)
    pd.testing.assert_frame_equal(turned.iloc[:4, ::-1], at(ew.forecast(data), 0.9), rtol=0.03)


def test_real_links_earn_weight_and_chance_ones_do_not(paired):
    result = ew.forecast(paired(0.3))
    assert result.link_weight > 0.1
    assert (result.weights.toarray().argmax(axis=1) == np.arange(20) ^ 1).mean() >= 0.8
    assert not result.weights.diagonal().any()
    assert ew.forecast(paired(0)).link_weight < 0.02


def test_a_map_counts_only_if_it_is_right(paired):
    right = ew.forecast(paired(0.3), neighbours=[(k, k + 1) for k in range(0, 20, 2)])
    wrong = ew.forecast(paired(0.3), neighbours=[(k, k + 10) for k in range(10)])
    assert right.weights[0, 1] > 0.15
    assert wrong.weights[0, 10] < right.weights[0, 1] / 3


def test_revisions_restore_what_the_latest_value_lacks(table, at):
    final = table(np.tile(1000 * SIZES, (30, 1)))
    long = final.rename_axis(index="date", columns="location").stack().rename("value").reset_index()
    first = long.assign(as_of=long["date"], value=(0.7 * long["value"]).round())
    revisions = pd.concat([first, long.assign(as_of=long["date"] + pd.Timedelta(days=7))])
    known = final.copy()
    known.iloc[-1] = (0.7 * known.iloc[-1]).round()
    assert (at(ew.forecast(known)).iloc[0] < 950 * SIZES).all()
    restored = ew.forecast(known, revisions=revisions)
    np.testing.assert_allclose(at(restored), np.tile(1000 * SIZES, (4, 1)), rtol=0.05)


@pytest.mark.parametrize("population", [None, 1000])
def test_clean_trajectories_continue_the_reconstructed_model(at, population):
    graph = ew.model.watts_strogatz(20, 4)
    truth = ew.simulate(graph, samples=900, outbreaks=2, population=population)
    first, last = (pd.DataFrame(run.values) for run in truth.outbreaks)
    result = ew.forecast([first, last.iloc[:600]], horizon=300, population=population)
    assert result.method == "reconstruction"
    np.testing.assert_allclose(at(result, 0.01), last.iloc[600:], rtol=1e-6)
    np.testing.assert_allclose(result.weights.toarray(), truth.weights.toarray(), atol=1e-8)
    assert (result.rising == 1).all()


@pytest.mark.parametrize("model", ["sis", "sir"])
@pytest.mark.parametrize("noise", ["process", "survey"])
def test_noisy_outbreaks_get_calibrated_forecasts(model, noise):
    outbreak = ew.simulate(ew.model.watts_strogatz(30, 4), noise=noise, model=model, seed=11)
    scores = ew.backtest(outbreak, origins=range(12, 56, 6)).summary().iloc[0]
    assert scores["relative_wis"] < 0.6
    assert 0.8 < scores["coverage_90"] < 0.98


@settings(max_examples=60)
@given(
    values=arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=30).map(lambda s: (s[0] + 3, s[1] % 5 + 1)),
        elements=st.sampled_from([0, 0, 1, 2, 7, 0.5, 1e-9, 999, 1000, np.nan]),
    ),
    horizon=st.integers(1, 40),
    population=st.sampled_from([None, 1000]),
    freq=st.sampled_from(["D", "7D", "MS"]),
)
@pytest.mark.filterwarnings("ignore::epiweave.EpiweaveWarning", "error::RuntimeWarning")
def test_forecasts_are_finite_ordered_and_possible(values, horizon, population, freq):
    values[[0, 1, -2, -1], 0] = np.nan_to_num(values[[0, 1, -2, -1], 0])
    values[0] = np.nan_to_num(values[0])
    data = pd.DataFrame(values, pd.date_range("2021-01-01", periods=len(values), freq=freq))
    result = ew.forecast(data, horizon, population)
    quantiles = result.to_frame()["value"].to_numpy().reshape(-1, 23)
    assert (np.diff(quantiles) >= 0).all()
    for drawn in (quantiles, result.sample_paths(5)):
        assert drawn.min() >= 0
        assert drawn.max() <= (population or 1e9)
    assert result.shares[["own", "imported"]].stack().between(0, 1).all()
    assert result.rising.between(0, 1).all()
    assert np.isfinite(result.weights.data).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon must be a whole number"),
        ({"horizon": 10**6}, "past the limit"),
        ({"quantiles": [0.5, 1]}, "strictly between 0 and 1"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_arguments_are_named(table, options, message):
    with pytest.raises(ew.InputError, match=message):
        ew.forecast(table(seasons(10)), **options)


def test_too_few_samples(table):
    with pytest.raises(ew.InputError, match="at least 4 samples in time; found 3"):
        ew.forecast(table(seasons(3)))


def test_a_region_that_takes_off_alone_is_not_pulled_back():
    mean = np.full((54, 20), 80.0)
    mean[:, 0] *= np.exp(0.2 * np.maximum(np.arange(54) - 42, 0))
    counts = np.random.default_rng(0).poisson(mean)
    result = ew.forecast(counts[:50], quantiles=[0.05, 0.5, 0.95])
    bands = result.to_frame()["value"].to_numpy().reshape(20, 4, 3)
    assert (bands[0, :, 0] < mean[50:, 0]).all()
    assert (0.95 * mean[50:, 0] < bands[0, :, 2]).all()
    assert bands[0, -1, 1] > 1.2 * counts[49, 0]
    assert bands[1:, :, 1].mean() == pytest.approx(80, rel=0.15)


def test_one_smooth_series_is_not_taken_for_a_noiseless_network():
    result = ew.forecast(0.01 * np.exp(0.1 * np.arange(8))[:, None], quantiles=[0.05, 0.95])
    assert result.method == "transmission"
    assert (result.to_frame().groupby("horizon")["value"].nunique() == 2).all()


def test_a_real_fall_to_zero_is_followed(table, at):
    data = table(np.tile([200, 300, 100], (53, 1)))
    data.iloc[-3:, 0] = 0
    medians = at(ew.forecast(data))
    assert (medians["r0"] == 0).all()
    np.testing.assert_allclose(medians["r1"], 300, rtol=0.2)


def test_regions_out_of_step_go_their_own_ways(table, at):
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, 30)
    means = 500 * np.exp(2 * np.sin(2 * np.pi * np.arange(83)[:, None] / 37 + phases))
    result = ew.forecast(table(means[:80]), horizon=3)
    error = np.abs(np.log(at(result).iloc[-1] / means[-1])).mean()
    assert error < 0.25 * np.abs(np.log(means[79] / means[-1])).mean()
    assert result.members.idxmax() == "pooled"
    assert result.members.sum() == pytest.approx(1)


def test_the_transmission_is_an_estimate_and_no_ratio_of_noisy_totals(table):
    data = table(np.outer(5 * np.exp(0.03 * np.arange(60)), [1, 2]))
    np.testing.assert_allclose(ew.forecast(data).transmission.iloc[1:60], np.exp(0.03), atol=0.03)
    assert data.sum(axis=1).pct_change().std() > 0.15


def test_a_weekly_report_among_daily_ones_comes_back_on_its_day(table, at):
    data = table(np.full((60, 3), 100), freq="D")
    data["r0"] = data["r0"].rolling(7, min_periods=1).sum() * (np.arange(60) % 7 == 6)
    np.testing.assert_allclose(
        at(ew.forecast(data, horizon=7))["r0"], [0, 0, 700, 0, 0, 0, 0], rtol=0.1
    )


def test_a_cluster_among_sparse_counts_is_no_weekday_pattern(given, at):
    result = ew.forecast(given(29), 1)
    assert 2 <= at(result)["North"].item() <= 8
    assert at(result, 0.95)["North"].item() < 25


def test_cases_stay_within_the_population(given, at):
    result = ew.forecast(given(41), 28, population=20_000)
    left = 20_000 - result.observations.to_frame().sum().to_numpy()
    assert (result.sample_paths(200).sum(axis=1) <= left).all()
    assert (at(result).sum() <= left).all()
    assert (at(result).iloc[0] > 700).all()
    assert any("kept within it" in note for note in result.notes)


def test_people_infected_may_add_up_to_more_than_the_population(table, at):
    data = ew.read(table(np.full((8, 3), 1000), freq="D"), population=10_000, kind="prevalence")
    np.testing.assert_allclose(at(ew.forecast(data, 14)), 1000, rtol=0.15)


def test_undeclared_numbers_infected_are_not_bent_to_the_population(table, at):
    data = ew.read(table(np.full((100, 3), 3000), freq="D"), population=350_000)
    np.testing.assert_allclose(at(ew.forecast(data, 14)), 3000, rtol=0.1)


def test_noise_is_no_trend(given, cli):
    out = cli("forecast", given(43), "--no-report").out
    assert "Rising: No region clearly" in out
    assert "Falling: No region clearly" in out
