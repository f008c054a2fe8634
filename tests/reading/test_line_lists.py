import numpy as np
import pandas as pd
import pytest

import epiweave as ew

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def patients():
    rng = np.random.default_rng(0)
    days = rng.choice(np.delete(np.arange(70), [5, 6, 30]), 300)
    return pd.DataFrame(
        {
            "case_id": np.arange(300) + 5000,
            "born": pd.Timestamp("1950-01-01") + pd.to_timedelta(rng.integers(0, 20000, 300), "D"),
            "onset": pd.Timestamp("2024-03-01") + pd.to_timedelta(days, "D"),
            "district": rng.choice(["East", "North", "South"], 300),
            "sex": rng.choice(["f", "m"], 300),
            "age": rng.integers(0, 90, 300),
        }
    )


@pytest.mark.parametrize(
    ("options", "rule"),
    [
        ({}, "D"),
        ({"step": "week"}, "W-SUN"),
        ({"step": "week", "weeks": "mmwr"}, "W-SAT"),
        ({"step": "month"}, "MS"),
    ],
)
def test_cases_are_counted_as_pandas_counts_them(read, patients, same, options, rule):
    expected = pd.crosstab(patients["onset"], patients["district"]).resample(rule).sum()
    for observations in (
        read(patients.to_csv(index=False), count_rows=True, **options),
        ew.read(patients, count_rows=True, **options),
    ):
        same(observations, expected)
        assert (observations.kind, observations.unit) == ("incidence", "count")


@pytest.mark.parametrize(
    "kept",
    [
        "onset district",
        "onset district age",
        "onset district cases",
        "onset sex age case_id district",
    ],
)
def test_a_line_list_is_noticed(refused, patients, kept):
    assert "--count-rows" in refused(patients.assign(cases=1)[kept.split()].to_csv(index=False))


def test_ages_are_no_counts_where_no_day_has_two_cases(refused, patients):
    rare = patients.drop_duplicates("onset")[["onset", "district", "age"]]
    assert "--count-rows" in refused(rare.to_csv(index=False))


def test_rows_that_stand_for_several_cases(read, refused, columns):
    text = "date,region,cases / 2024-01-01,A,2 / 2024-01-01,A,2 / 2024-01-03,A,1 / 2024-01-03,B,4"
    assert "--value to add those up" in refused(text, count_rows=True)
    assert columns(read(text, count_rows=True, value="cases")) == {"A": [4, 0, 1], "B": [0, 0, 4]}
    ones = read(text, count_rows=True, drop_columns="cases")
    assert columns(ones) == {"A": [2, 0, 1], "B": [0, 0, 1]}


def test_cases_without_a_date_are_named(read, columns):
    text = "onset,age / 2024-01-01,30 / ,41 / 2024-01-03,5 / 2024-01-03,7"
    with pytest.warns(ew.EpiweaveWarning, match="1 case without a time in 'onset': row 3"):
        assert columns(read(text, count_rows=True)) == {"cases": [1, 0, 2]}


def test_cases_that_are_dated_by_week(read, refused, columns):
    text = "week,region / 2024-W01,A / 2024-W04,A / 2024-W04,a"
    assert list(columns(read(text, count_rows=True)).values()) == [[1, 0, 0, 2]]
    assert "dated by week" in refused(text, count_rows=True, step="day")


def test_a_mistyped_year_among_cases(refused, patients):
    patients.loc[7, "onset"] = pd.Timestamp("2042-03-09")
    assert "Row 9: '2042-03-09' lies" in refused(patients.to_csv(index=False), count_rows=True)


def test_options_that_contradict_counting(refused):
    assert "--kind" in refused("t / 1 / 2", count_rows=True, kind="cumulative")


def test_times_of_day_do_not_hide_a_line_list(refused, patients):
    patients["onset"] += pd.to_timedelta(np.arange(300) * 251, "s")
    rows = patients[["onset", "district"]].assign(weight=patients["age"] + 0.5)
    assert "--count-rows" in refused(rows.to_csv(index=False))


def test_the_region_of_a_case_must_be_plain(refused, patients):
    for table, cause in (
        (patients.assign(district=""), "'district', is empty"),
        (patients.assign(hospital_city=["u", "v"] * 150), "Choose with --node"),
    ):
        assert cause in refused(table.to_csv(index=False), count_rows=True)
