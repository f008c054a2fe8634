"""The events that a fit is run for: a region takes off or dies out, or the end is incomplete."""

import numpy as np
import pandas as pd
import pytest

import epiweave as ew


def latest(fit, **options):
    """Return the last 5%, 50% and 95% quantiles of Rt, with a row for each node."""
    rows = fit.reproduction([0.05, 0.5, 0.95], **options)
    rows = rows[rows["time"] == rows["time"].max()]
    return rows.pivot(index="node", columns="quantile", values="value")


def weekly(means, seed=0):
    counts = np.random.default_rng(seed).poisson(means)
    return pd.DataFrame(counts, pd.date_range("2015-01-04", periods=len(means), freq="7D"))


def test_a_region_that_takes_off_is_called_and_gets_doses(given):
    fit = ew.reconstruct(given(24), generation_time=7)
    bands = latest(fit)
    assert bands.index[bands[0.05] > 1].tolist() == ["Isle"]
    assert bands.loc["Isle", 0.05] < 1.6 < bands.loc["Isle", 0.95]
    plan = ew.allocate(fit, 50_000, 8, population=np.full(10, 100_000))
    assert plan.to_frame().set_index("node")["protected"].idxmax() == "Isle"


@pytest.mark.parametrize(
    ("number", "generation", "expected"),
    [
        (25, 5, {"West": 1.8, "North": 0.9}),
        (39, (12, 2.4), {"North": 3.0, "West": 3.0}),
        (44, 5, {"r5": 1.46}),
    ],
)
def test_the_latest_rt(given, number, generation, expected):
    fit = ew.reconstruct(given(number), generation_time=generation)
    medians = latest(fit)[0.5][list(expected)]
    np.testing.assert_allclose(medians, list(expected.values()), rtol=0.08)
    assert number == 39 or fit.imported[next(iter(expected))] < 0.1  # it grows by itself


def test_without_cases_there_is_no_rt(given):
    fit = ew.reconstruct(given(26), generation_time=5)
    assert latest(fit).isna().all(axis=1).to_dict() == {
        "East": False,
        "North": False,
        "South": False,
        "West": True,
    }
    assert any("No Rt" in note and "West" in note for note in fit.notes)


def test_an_incomplete_end_is_noticed_and_is_no_collapse(given):
    fit = ew.reconstruct(given(27), generation_time=5)
    low, _, high = latest(fit, total=True).iloc[0]
    assert 0.6 < low < 0.85 < high < 1.3
    assert fit.predict(4).iloc[-1].sum() == pytest.approx(2500, rel=0.25)
    assert any("2024-05-29" in note and "incomplete" in note for note in fit.notes)


def test_a_long_delay_is_asked_about_and_can_be_declared(given):
    with pytest.warns(ew.EpiweaveWarning, match="--incomplete"):
        ew.reconstruct(given(28), generation_time=5)
    fit = ew.reconstruct(given(28), generation_time=5, incomplete=14)
    assert latest(fit, total=True)[0.5].item() == pytest.approx(1.2, abs=0.08)
    assert fit.predict(4).iloc[-1].sum() == pytest.approx(6900, rel=0.2)


def test_imported_cases_infect_but_are_not_local(given, cli):
    assert "--imported" in "".join(vars(cli("reconstruct", given(40), code=2)).values())
    fit = ew.reconstruct(given(40), generation_time=5, imported="imported")
    assert latest(fit)[0.5].item() == pytest.approx(0.6, abs=0.06)


def test_the_total_has_its_own_rt(given):
    low, median, high = latest(ew.reconstruct(given(42), generation_time=7), total=True).iloc[0]
    assert low < 1.05 < high
    assert median == pytest.approx(1.05, abs=0.03)


def test_a_delay_dates_rt_by_infection():
    days = np.arange(120)
    infections = 500 * np.exp(0.04 * np.minimum(days, 120 - days))  # I / Λ passes 1 on day 62
    reports = np.convolve(infections, ew.model.Interval(10, 3).weights(1))[20:120]
    counts = pd.DataFrame(reports.round(), pd.date_range("2024-01-21", periods=100))

    def turn(**options):
        rt = ew.reconstruct(ew.read(counts, kind="incidence"), generation_time=4, **options)
        return 30 + np.argmax(rt.reproduction([0.5])["value"].to_numpy()[10:] < 1)

    assert turn(delay=(10, 3)) == pytest.approx(62, abs=2)
    assert turn() == pytest.approx(72, abs=3)


def test_the_catching_up_after_a_yearly_holiday_is_no_outbreak():
    shown = np.tile(np.r_[np.ones(50), 0.5, 1.6], 6)
    counts = weekly(np.outer(shown, [400, 300, 200, 100]))
    fit = ew.reconstruct(ew.read(counts, kind="incidence"), generation_time=10)
    low, median, _ = latest(fit, total=True).iloc[0]
    assert low < 1
    assert median < 1.15


@pytest.mark.parametrize(("end", "doubted"), [("2020-12-31", True), ("2020-10-29", False)])
def test_a_dip_and_rebound_is_put_down_to_reporting_at_the_turn_of_the_year(end, doubted):
    shown = np.r_[np.ones(83), 0.75, 0.6, 0.6, 0.7, 0.9, 1.15, 1.45]
    counts = np.random.default_rng(0).poisson(np.outer(shown, [4000, 3000, 2000, 1000]))
    table = pd.DataFrame(counts, pd.date_range(end=end, periods=len(shown)))
    fit = ew.reconstruct(ew.read(table, kind="incidence"), generation_time=5)
    assert (latest(fit, total=True)[0.05].item() < 1) == doubted
