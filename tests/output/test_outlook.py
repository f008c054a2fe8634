import json
from pathlib import Path

import numpy as np
import pytest

import epiweave as ew
from epiweave.output.views._outlook import forecast_outlook, total_outlook


def test_a_region_that_stopped_reporting_long_ago_is_not_in_the_latest_total(weekly_counts):
    counts = weekly_counts({"a": 0, "b": 0}).astype(float)
    counts.iloc[10:, 1] = np.nan
    forecast = ew.forecast(counts)
    total = total_outlook(forecast, forecast_outlook(forecast))
    assert total.latest[0] == counts.iloc[-1, 0]


@pytest.mark.parametrize("trend", [1, -1])
def test_a_sustained_change_is_a_trend_and_staying_at_zero_is_not(weekly_counts, trend):
    tables = (weekly_counts(dict.fromkeys("abc", 0.1 * trend), 20, seed) for seed in range(6))
    results = [ew.forecast(counts.assign(zero=0)) for counts in tables]
    *changing, zero = np.array([forecast_outlook(result).trend for result in results]).T
    assert trend * np.mean(changing) > 0.5  # among few cases, chance can hide it
    assert not zero.any()
    assert results[0].rising["zero"] < 0.25


def test_a_region_that_falls_while_the_total_rises_is_expected_to_fall(weekly_counts):
    for seed in range(4):
        up, down = ew.forecast(weekly_counts({"up": 0.1, "down": -0.1}, 20, seed)).rising
        assert up > 0.75
        assert down < 0.45


def test_the_last_region_with_cases_comes_first_though_all_medians_are_zero(weekly_counts):
    counts = weekly_counts(dict.fromkeys("abc", 0)) * 0
    counts.iloc[[3, -2], 2] = 1
    outlook = forecast_outlook(ew.forecast(ew.read(counts, kind="incidence")))
    assert not np.median(outlook.bands, axis=0).any()
    assert outlook.largest_first[0] == 2


def test_one_low_value_is_no_fall_and_the_return_from_it_no_rise(weekly_counts):
    counts = weekly_counts(dict.fromkeys("abcdef", 0))
    counts.iloc[-3:, 0] = [310, 310, 230]
    forecast = ew.forecast(ew.read(counts, kind="prevalence"))
    assert forecast.to_frame().query("node == 'a' and quantile == 0.5")["value"].min() > 230
    assert forecast_outlook(forecast).trend[0] == 0


def test_a_region_that_has_ended_is_neither_rising_nor_falling(public_data, cli):
    cli("forecast", next((public_data.parent / "inputs").glob("30-*.csv")), "--no-report")
    summary = json.loads(Path("out/summary.json").read_text("utf-8"))
    assert (sorted(summary["falling"]), summary["rising"]) == (["East", "North", "South"], [])
