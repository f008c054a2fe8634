import numpy as np
import pandas as pd
import pytest

import epiweave as ew
from epiweave.reading import looks_cumulative

pytestmark = pytest.mark.filterwarnings("error")


def daily(values):
    return pd.DataFrame(
        {"A": values}, pd.date_range("2024-03-01", periods=len(values)), dtype=float
    )


def weekly(weeks, seed=0):
    dates = pd.date_range("2023-01-07", periods=weeks, freq="7D")
    return pd.DataFrame(np.random.default_rng(seed).poisson([120, 60, 35], (weeks, 3)), dates)


@pytest.mark.parametrize(
    ("totals", "new"),
    [
        ([100, 103, 103, None, 120, 125], [3, 0, 8, 9, 5]),
        ([1, -99, 9, 12], [4, 4, 3]),
        ([None, 5, None, 6.5, None], [None, 0.75, 0.75, None]),
        ([10, 20, None, 18, 25], [10, None, None, 7]),
        ([100, 110, 0, 130, 135], [10, 10, 10, 5]),
        ([1000, 1010, 400, 410], [10, None, 10]),
        ([80, 90, 100, 12, 20], [10, 10, 12, 8]),
    ],
)
def test_each_rise_covers_the_samples_since_the_last_report(columns, totals, new):
    observations = ew.read(daily(totals), kind="cumulative")
    assert columns(observations) == {"A": new}
    assert observations.outbreaks[0].times[0] == pd.Timestamp("2024-03-02")
    assert (observations.kind, observations.origin.cumulative) == ("incidence", True)


@pytest.mark.parametrize("seed", range(10))
def test_no_case_is_lost_between_sparse_reports(seed):
    totals = weekly(40, seed).cumsum().astype(float)
    totals[1:-1] = totals[1:-1].mask(np.random.default_rng(seed).random((38, 3)) < 0.6)
    new = ew.read(totals, kind="cumulative").to_frame()
    assert (new % 1 == 0).all(axis=None)
    rebuilt = new.cumsum().to_numpy() + totals.to_numpy()[0]
    reported = totals[1:].notna().to_numpy()
    assert np.array_equal(rebuilt[reported], totals[1:].to_numpy()[reported])


def test_a_share_of_a_later_report_was_unknown_in_its_time():
    run = ew.read(daily([0, 4, None, None, 10]), kind="cumulative").outbreaks[0]
    np.testing.assert_array_equal(run.first(3).values[:, 0], [4, np.nan, np.nan])
    np.testing.assert_array_equal(run.first(4).values[:, 0], [4, 2, 2, 2])


def test_totals_of_the_year_to_date_start_again(same):
    new = weekly(60)
    same(ew.read(new.groupby(new.index.year).cumsum(), kind="cumulative"), new[1:])


def test_an_absent_row_keeps_the_running_total(read, columns):
    text = "t,region,n / 0,A,1 / 1,A,3 / 2,A,4 / 3,A,4 / 1,B,20 / 3,B,25"
    observations = read(text, kind="cumulative", omits_zeros=True)
    assert columns(observations) == {"A": [2, 1, 0], "B": [20, 0, 5]}


def corrected(new):
    new = new[:20].copy()
    new.iloc[12] = -9
    return new.cumsum()


@pytest.mark.parametrize(
    "total",
    [
        pd.DataFrame.cumsum,
        corrected,
        lambda new: new.cumsum()[np.isin(np.arange(60) % 7, (0, 2, 4))],
        lambda new: new.groupby(new.index.year).cumsum(),
    ],
)
def test_undeclared_running_totals_get_a_warning(total):
    totals = total(weekly(60))
    with pytest.warns(ew.EpiweaveWarning, match="--kind cumulative"):
        assert looks_cumulative(ew.read(totals))
    assert not looks_cumulative(ew.read(totals, kind="prevalence"))
    assert not looks_cumulative(ew.read(weekly(60)))


def test_a_count_that_climbs_through_each_week_is_no_running_total():
    assert not looks_cumulative(ew.read(daily([20, 40, 60, 80, 100, 110, 120] * 6)))


def test_many_small_corrections_do_not_hide_a_running_total():
    new = np.random.default_rng(0).poisson(40, (60, 2))
    new[5::6] = -2
    with pytest.warns(ew.EpiweaveWarning, match="look cumulative"):
        ew.read(pd.DataFrame(new.cumsum(axis=0), pd.date_range("2024-01-01", periods=60)))
