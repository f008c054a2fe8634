"""Results as a notebook shows them."""

import re
from html import unescape

import pytest

import epiweave as ew

ODD = "<script>$x$"


def rows(result):
    page = result._repr_html_()
    assert "<script>" not in page
    cells = (re.findall(r"<t[hd]>(.*?)</t[hd]>", row) for row in page.split("<tr")[1:])
    return {unescape(row[0]): row[1:] for row in cells if row}


@pytest.fixture
def cases(weekly_counts):
    return ew.read(weekly_counts({ODD: 0.1, "b": 0}, weeks=16), kind="incidence", population=1e6)


def test_data_show_their_last_samples(cases):
    assert rows(cases)["2024-04-20"] == [f"{x:,.0f}" for x in cases.to_frame().iloc[-1]]


def test_a_fit_shows_rt_and_warns_of_what_it_assumed(cases):
    fit = ew.reconstruct(cases)
    median = fit.reproduction([0.5]).query("node == @ODD")["value"].iloc[-1]
    assert rows(fit)[ODD][0] == f"{median:.3g}"
    assert "<b>Warning:</b> A generation time of 5 days" in fit._repr_html_()


def test_a_forecast_and_a_backtest_show_their_figures(cases):
    forecast = ew.forecast(cases, quantiles=[0.5])
    assert rows(forecast)["2024-05-18"][0] == f"{forecast.total()['value'].iloc[-1]:,.0f}"
    assert rows(forecast)["b"][0] == f"{forecast.to_frame()['value'].iloc[-1]:,.0f}"
    assert rows(ew.backtest(cases, origins=1))["random walk"][-1] == "1"


def test_a_plan_and_a_scenario_show_their_regions():
    towns = ew.from_network([(ODD, "b")], beta=0.3, delta=0.2, initial=0.01, population=1000)
    assert rows(ew.allocate(towns, 2000, 5))[ODD][:3] == ["1,000", "1", "1,000"]
    scenario = ew.what_if(towns, 5, protect=0.5)
    assert rows(scenario)[ODD] == [f"{scenario.averted[ODD]:.3g}"]
    assert "Links" in towns._repr_html_()
