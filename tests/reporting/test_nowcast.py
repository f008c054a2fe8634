import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epiweave as ew
from epiweave.reporting import Nowcast

SHARES = [0.4, 0.3, 0.2, 0.1]  # of the cases, by delay
DATES = pd.date_range("2024-01-06", periods=40, freq="7D")


@pytest.fixture(scope="module")
def reports():
    """Every report that will ever be made. Cases are steady, at 2,000 and 500 a week."""
    index = pd.MultiIndex.from_product(
        [DATES, ["North", "South"], range(4)], names=["reference_date", "region", "delay"]
    )
    means = np.tile(np.outer([2000, 500], SHARES).ravel(), len(DATES))
    rows = pd.Series(np.random.default_rng(0).poisson(means), index, name="count").reset_index()
    rows["report_date"] = rows["reference_date"] + pd.to_timedelta(7 * rows.pop("delay"), "D")
    return rows


def table_on(reports, day):
    known = reports[reports["report_date"] <= day]
    return known.pivot_table("count", "reference_date", "region", "sum").rename_axis("date")


def archive(reports, last):
    editions = [table_on(reports, day).stack().rename("value") for day in DATES[last >= DATES]]
    return pd.concat(editions, keys=DATES[last >= DATES], names=["as_of"]).reset_index()


def bands(fit, **options):
    rows = fit.nowcast([0.025, 0.5, 0.975], **options)
    return rows["value"].to_numpy().reshape(2, -1, 3).T


def test_a_triangle_is_completed_at_every_delay(reports):
    fit = ew.reconstruct(ew.read(reports[reports["report_date"] <= DATES[-1]], kind="incidence"))
    (low, median, high), final = bands(fit), table_on(reports, "2030").to_numpy()
    np.testing.assert_allclose(median[-3:], final[-3:], rtol=0.08)
    assert ((low <= final) & (final <= high)).mean() > 0.98
    assert (np.diff((high - low)[-4:], axis=0) > 0).all()
    np.testing.assert_array_equal(high[:-3], final[:-3])
    assert fit.reproduction([0.5], total=True)["value"].iloc[-1] == pytest.approx(1, abs=0.04)


def test_an_archive_gives_what_its_triangle_gives_and_later_editions_are_unseen(reports):
    day = DATES[30]
    triangle = ew.read(reports[reports["report_date"] <= day], kind="incidence")
    table = ew.read(table_on(reports, day), kind="incidence")
    for last in (day, DATES[-1]):
        found = bands(ew.reconstruct(table, revisions=archive(reports, last)))
        np.testing.assert_allclose(found, bands(ew.reconstruct(triangle)))


def test_a_declared_end_is_completed_by_the_model(reports):
    table = table_on(reports, DATES[-1])
    low, median, high = bands(ew.reconstruct(ew.read(table, kind="incidence"), incomplete=3))
    np.testing.assert_allclose(median[-1], [2000, 500], rtol=0.15)
    assert (low[-1] < [2000, 500]).all()
    assert (high[-1] > [2000, 500]).all()
    assert (low >= table.to_numpy()).all()
    np.testing.assert_array_equal(high[:-3], table[:-3])


def test_complete_counts_stay_and_a_window_sums_them(reports):
    table = table_on(reports, "2030")
    for quantile in bands(ew.reconstruct(ew.read(table, kind="incidence")), window=3):
        np.testing.assert_array_equal(quantile, table.rolling(3).sum())


@given(st.floats(5, 500), st.floats(0, 0.3), st.floats(0, 3))
def test_draws_have_the_expected_mean(added, error, clustering):
    cell = np.ones((1, 1))
    nowcast = Nowcast(
        reported=100 * cell,
        added=added * cell,
        withdrawn=0 * cell,
        shared_error=error * cell,
        regional_error=0 * cell,
        own_error=error * cell,
        clustering=clustering,
    )
    drawn = nowcast.draw(4000, np.random.default_rng(0))
    assert drawn.min() >= 100
    assert drawn.mean() == pytest.approx(100 + added, rel=0.04)


def test_one_region_that_corrects_a_mistake_lowers_no_other():
    table = pd.DataFrame(100, DATES[:20].rename("date"), [f"R{k}" for k in range(8)])
    table = table.rename_axis(columns="region")
    mistaken = table.iloc[:-1].assign(R0=1000)
    editions = [x.stack().rename("value") for x in (mistaken, table)]
    revisions = pd.concat(editions, keys=DATES[18:20], names=["as_of"]).reset_index()
    rows = ew.reconstruct(ew.read(table, kind="incidence"), revisions=revisions).nowcast([0.5])
    assert rows.query("node != 'R0'")["value"].min() > 90
