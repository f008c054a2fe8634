"""What each member may see, and a forecast from a fit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epiweave as ew
from epiweave.forecasting._combination import combine
from epiweave.forecasting._distribution import HIGH, LOW, MEDIAN, SCORES
from epiweave.forecasting._panel import Panel, Prediction
from epiweave.forecasting.members import _trained, trained


def panel_of(counts, origins, period=1, season=None):
    return Panel(
        counts=counts,
        reliability=np.ones(counts.shape),
        period=period,
        season=season,
        horizons=np.array([1, 2, 4]),
        origins=np.asarray(origins),
    )


@pytest.mark.parametrize(("period", "season"), [(1, 52.18), (1, 12.0), (7, None)])
def test_the_trained_member_sees_nothing_after_an_origin(period, season):
    counts = np.random.default_rng(0).gamma(3, 20, (150, 5))
    whole = panel_of(counts, [120, 149], period, season)
    cut = replace(whole, counts=counts[:121], origins=np.array([120]))
    np.testing.assert_allclose(
        trained(whole).medians[:, :, :1], trained(cut).medians, rtol=0, atol=1e-4
    )


def test_a_fall_in_one_last_count_is_doubted_while_reports_may_be_late():
    counts = np.random.default_rng(0).poisson(2000, (60, 12)).astype(float)
    counts[-1, 0] = 1400
    final = panel_of(counts, [59])
    sure, doubted = (trained(x).medians[0, 0, 0, 0] for x in (final, replace(final, provisional=1)))
    assert np.log(1400) < sure < doubted < np.log(2100)


def test_the_weights_are_small():
    assert _trained.WEIGHTS.stat().st_size < 1_000_000


def test_no_hemisphere_is_assumed(table):
    waves = 300 * np.exp(2 * np.cos(2 * np.pi * np.arange(130) / 52))
    north = table(np.outer(waves, [1, 2, 3]))
    south = north.shift(freq="182D")
    np.testing.assert_array_equal(*(ew.forecast(x).to_frame()["value"] for x in (north, south)))


def test_stacking_finds_the_weight_and_the_spread_that_made_the_data():
    rng, shape = np.random.default_rng(0), (1, 3, 120, 40)
    logs = 6 + rng.normal(0, 0.3, (124, 1)) + rng.normal(0, 0.3, (124, 40))
    panel = panel_of(np.expm1(logs), np.arange(4, 124))
    truth = np.log1p(panel.outcomes[0] + ~panel.outcomes[1].astype(bool) * 400)
    # Independent errors with variances 3 : 1 earn weights 1 : 3, and leave a deviation of 0.087.
    errors = [
        rng.normal(0, s / 2**0.5, (*shape[:3], 1)) + rng.normal(0, s / 2**0.5, shape)
        for s in (0.1732, 0.1)
    ]
    medians = truth + errors[0]
    reference = Prediction(
        medians=medians,
        widths=np.full(shape[1:], 0.1732 * 3.29),
        quantiles=medians[0, :, -1] + 0.1732 * SCORES[:, None, None],
    )
    found = combine(panel, {"first": reference, "second": Prediction(medians=truth + errors[1])})
    assert found.members["second"] == pytest.approx(0.75, abs=0.1)
    assert (found.quantiles[HIGH] - found.quantiles[LOW]).mean() / 3.29 == pytest.approx(
        0.095, abs=0.02
    )
    assert found.common.mean() == pytest.approx(0.5, abs=0.12)
    expected = truth + 0.25 * errors[0] + 0.75 * errors[1]
    assert np.abs(found.quantiles[MEDIAN] - expected[0, :, -1]).mean() < 0.03


@pytest.fixture(scope="module")
def growing():
    means = np.outer(200 * np.exp(0.04 * np.arange(44)), [1, 2, 4])
    dates = pd.date_range("2024-01-06", periods=44, freq="7D")
    return pd.DataFrame(np.random.default_rng(0).poisson(means), dates, list("abc"))


def test_a_fit_is_forecast_like_its_data_and_the_same_once_saved(growing, at, tmp_path):
    fit = ew.reconstruct(growing.iloc[:40], generation_time=4)
    result = ew.forecast(fit)
    assert list(result.times) == list(growing.index[40:])
    np.testing.assert_allclose(at(result), growing.iloc[40:], rtol=0.12)
    np.testing.assert_allclose(at(result), at(ew.forecast(growing.iloc[:40])), rtol=0.05)
    fit.save(tmp_path / "model.npz")
    pd.testing.assert_frame_equal(
        ew.forecast(ew.load(tmp_path / "model.npz")).to_frame(), result.to_frame()
    )


def test_a_fit_brings_its_nowcast(growing, at):
    late = growing.iloc[:40].copy()
    late.iloc[-1] = (0.7 * late.iloc[-1]).round().astype(int)
    result = ew.forecast(ew.reconstruct(late, generation_time=4, incomplete=1))
    np.testing.assert_allclose(at(result), growing.iloc[40:], rtol=0.15)


def test_a_fit_to_rates_keeps_their_unit(growing):
    people = pd.Series([1e6, 2e6, 4e6], list("abc"))
    rates = ew.read(growing / people * 1e5, unit="per100k", population=people, kind="incidence")
    total = ew.forecast(ew.reconstruct(rates), 1).total().query("quantile == 0.5")["value"]
    assert total.item() == pytest.approx(20 * np.exp(0.04 * 44), rel=0.1)


def test_what_a_fit_cannot_honour_is_refused(growing):
    with pytest.raises(ew.InputError, match="brings its own incomplete"):
        ew.forecast(ew.reconstruct(growing), incomplete=2)
    with pytest.raises(ew.InputError, match="keeps no data"):
        ew.forecast(ew.reconstruct(ew.simulate(ew.model.watts_strogatz(10, 2))))
