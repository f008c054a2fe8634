import numpy as np
import pandas as pd
import pytest

import epiweave as ew
from epiweave.data._timeline import Step


def series(times, header="date"):
    return f"{header};A / " + " / ".join(f"{time};{7 * k % 5}" for k, time in enumerate(times))


def days(observations):
    return [f"{day:%Y-%m-%d}" for day in observations.outbreaks[0].times]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%d.%m.%y",
        "%y-%m-%d",
        "%d %b %Y",
        "%d-%b-%y",
        "%d%b%Y",
        "%B %d, %Y",
        "%A, %d %B %Y",
        "%Y年%m月%d日",
        "%Y-%m-%dT00:00:00.000Z",
        "%Y-%m-%d 23:59:59+01:00",
        "%m/%d/%Y 12:00:00 AM",
        "X%m.%d.%y",
    ],
)
def test_spellings_of_dates(read, cases, same, spelling):
    same(read(cases.set_axis([day.strftime(spelling) for day in cases.index]).to_csv()), cases)


@pytest.mark.parametrize(
    "times",
    [
        ["29. Februar 2024", "1. März 2024"],
        ["29 févr. 2024", "1er mars 2024"],
        ["29 de febrero de 2024", "1 de marzo de 2024"],
        [45351, 45352],
        [1709164800000, 1709251200000],
        ["2024-02-29 18:00", "2024-03-01 09:30"],
        ["2024-02-29T00:00:00Z", "2024-02-29T23:00:00Z"],
    ],
)
def test_other_ways_to_write_two_days(read, times):
    assert days(read(series(times))) == ["2024-02-29", "2024-03-01"]


def test_spacing_settles_day_or_month_first(read):
    assert days(read(series(["2/1/2024", "2/8/2024", "2/15/2024"])))[0] == "2024-02-01"
    assert days(read(series(["5/3/2024", "12/3/2024", "2/4/2024", "9/4/2024"])))[0] == "2024-03-05"
    assert days(read(series(["1/11/2023", "1/12/2023", "1/1/2024"])))[1] == "2023-12-01"


def test_dates_that_spacing_does_not_settle_are_asked_about(read, refused):
    text = series(["1/2/2024", "1/3/2024", "1/4/2024"])
    assert "day first or month first" in refused(text)
    assert days(read(text, date_format="%d/%m/%Y")) == ["2024-02-01", "2024-03-01", "2024-04-01"]
    assert "Row 2: '1/2/2024' does not fit" in refused(text, date_format="%Y-%m-%d")


def test_one_format_holds_for_the_whole_column(refused):
    assert "Row 4: '1/26/2020'" in refused(series(["24/1/2020", "25/1/2020", "1/26/2020"]))
    assert "Row 3: '2023-02-29' does not exist" in refused(series(["2023-02-28", "2023-02-29"]))


@pytest.mark.parametrize(
    ("times", "step", "following"),
    [
        (["2024-01-03", "2024-01-01", "2024-01-02"], "1 day", "2024-01-04"),
        (["2024-01-06", "2024-01-27", "2024-01-13"], "1 week", "2024-02-03"),
        (["2024-01-06", "2024-01-20"], "2 weeks", "2024-02-03"),
        (["2023-12", "2024-01", "2024-02"], "1 month", "2024-03-01"),
        (["Dec 2023", "Jan 2024"], "1 month", "2024-02-01"),
        (["2023-12-31", "2024-01-31", "2024-02-29"], "1 month", "2024-03-31"),
        (["2023-Q4", "2024-Q1"], "3 months", "2024-04-01"),
        (
            ["2024-01-01 00:00", "2024-01-01 06:00", "2024-01-01 12:00"],
            "6 hours",
            "2024-01-01 18:00",
        ),
        ([10, 30, 20], "10 steps", 40),
        ([0, 0.25, 0.5], "1 step", 3),
    ],
)
def test_the_step_is_inferred_and_continued(read, times, step, following):
    observations = read(series(times, "time"))
    assert str(observations.step) == step
    expected = pd.Timestamp(following) if isinstance(following, str) else following
    assert list(observations.step.following(observations.outbreaks[0].times, 1)) == [expected]


def test_a_report_moved_by_a_holiday_keeps_its_week(read):
    observations = read(
        series(["2024-03-18", "2024-03-25", "2024-04-02", "2024-04-08", "2024-04-15"])
    )
    assert days(observations)[2] == "2024-04-01"
    assert "Moved 1 date" in observations.notes[0]


def test_a_date_off_the_step_is_an_error(refused):
    times = ["2024-01-06", "2024-01-13", "2024-01-20", "2024-01-23", "2024-01-27", "2024-02-03"]
    assert "Row 5: '2024-01-23' is off the regular step" in refused(series(times))


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("week", ["2020-W52", "2020-W53", "2021-W01"]),
        ("x", ["2020-52", "2020-53", "2021-01"]),
        ("yearweek", [202052, 202053, 202101]),
        ("Meldewoche", ["KW 52/2020", "KW 53/2020", "KW 1/2021"]),
        ("Jahr;KW", ["2020;52", "2020;53", "2021;1"]),
        ("year;week", ["2020;W52", "2020;W53", "2021;W01"]),
        ("week", ["2020.52", "2020.53", "2021.01"]),
        ("x", ["21.12. - 27.12.2020", "28.12.2020 - 3.1.2021", "4.1. - 10.1.2021"]),
        ("week;year", ["52;2020", "53;2020", "1;2021"]),
    ],
)
def test_iso_weeks_end_on_sunday(read, header, times):
    observations = read(series(times, header))
    assert days(observations) == ["2020-12-27", "2021-01-03", "2021-01-10"]
    assert observations.nodes == ("A",)


def test_mmwr_weeks_end_on_saturday(read):
    weeks = ["2020;53", "2021;1"]
    expected = ["2021-01-02", "2021-01-09"]
    assert days(read(series(weeks, "year;week"), weeks="mmwr")) == expected
    assert days(read(series(weeks, "MMWR Year;MMWR Week"))) == expected
    # Only MMWR gives 2014 a week 53.
    assert days(read(series(["2014;53", "2015;1"], "year;week"))) == ["2015-01-03", "2015-01-10"]


def test_a_week_that_does_not_exist(refused):
    assert "Row 3: '2021-W53' does not exist" in refused(series(["2021-W52", "2021-W53"]))
    assert "--weeks mmwr" in refused(series(["2014-W52", "2014-W53"]))
    assert "Row 3" in refused(series(["2021;52", "2021;53"], "year;week"))


def test_weeks_across_new_year_need_their_year(refused):
    assert "--time YEAR,WEEK" in refused(series([51, 52, 1, 2], "week"))


def test_year_month_and_day_columns(read):
    text = series(["2024;2;29", "2024;3;1"], "a;b;c")
    assert days(read(text, time="a,b,c")) == ["2024-02-29", "2024-03-01"]
    assert days(read(series(["2023;12", "2024;1"], "year;month"))) == ["2023-12-01", "2024-01-01"]


def test_what_is_absent_is_missing_and_never_zero(read, columns):
    observations = read(
        "date,region,n / 2024-01-01,A,1 / 2024-01-02,A, / 2024-01-03,A,NA / 2024-01-05,A,0 / "
        "2024-01-03,Late,4 / 2024-01-05,Late,2 / 2024-01-01,Early,3"
    )
    assert columns(observations) == {
        "A": [1, None, None, None, 0],
        "Early": [3, None, None, None, None],
        "Late": [None, None, 4, None, 2],
    }
    assert "Regions that start late: 'Late'." in observations.notes
    assert "Regions that end early: 'Early'." in observations.notes


def test_a_source_may_be_declared_to_omit_zeros(read, columns):
    text = "t,region,n / 0,A,1 / 1,A, / 2,A,3 / 1,B,2 / 2,B,1"
    assert columns(read(text, omits_zeros=True)) == {"A": [1, None, 3], "B": [0, 2, 1]}


@pytest.mark.parametrize("year", [2204, 2042, 2025, 1024])
@pytest.mark.parametrize("frequency", ["D", "7D", "MS"])
def test_a_mistyped_year_points_to_its_row(refused, year, frequency):
    times = [f"{day:%Y-%m-%d}" for day in pd.date_range("2022-01-01", periods=12, freq=frequency)]
    times[4] = f"{year}{times[4][4:]}"
    assert f"Row 6: '{times[4]}' lies" in refused(series(times))


def test_seasons_with_a_summer_gap_are_one_series(read):
    weeks = pd.date_range("2022-10-01", periods=70, freq="7D").delete(range(25, 52))
    assert len(read(series(weeks.date)).outbreaks[0].times) == 70


def test_data_without_dates_may_be_given_a_step_or_a_season(read, refused):
    weekly = read(series([1, 2, 3], "t"), step="2 weeks")
    assert (weekly.step, round(weekly.season_length, 2)) == (Step(2, "week"), 26.09)
    assert list(weekly.step.following(weekly.outbreaks[0].times, 2)) == [4, 5]
    assert read(series([1, 2, 3], "t"), season_length=52).season_length == 52
    assert "Unknown --step" in refused(series([1, 2], "t"), step="fortnight")


def test_weeks_and_months_without_known_names(read, refused):
    weeks = ["2021;51", "2021;52", "2022;1", "2022;2"]
    assert days(read(series(weeks, "év;hét")))[0] == "2021-12-26"
    assert days(read(series(["2024;Jan", "2024;Feb"], "year;month"))) == [
        "2024-01-01",
        "2024-02-01",
    ]
    assert "weeks or months" in refused(series(["2024;1", "2024;2"], "év;hét"), time="év,hét")
    assert "'Jan 24' is not a date" in refused(series(["Jan 24", "Jan 25"]))


def test_too_few_samples(refused):
    assert "At least 2 samples in time are needed; found 1" in refused(series(["2024-01-01"]))


def test_uneven_numbers_are_kept_as_they_are(read):
    rng = np.random.default_rng(0)
    for times in (
        np.cumsum(rng.exponential(size=12)),
        np.arange(12) + rng.uniform(0, 0.03, 12),
        np.cumsum(rng.integers(1, 50, 12)),
    ):
        frame = pd.DataFrame(rng.random((12, 2)), pd.Index(times, name="time"))
        for observations in (ew.read(frame), read(frame[::-1].to_csv())):
            run = observations.outbreaks[0]
            assert observations.irregular
            assert np.array_equal(run.times, times)
            assert np.array_equal(run.values, frame)
            assert observations.step.following(run.times, 1)[0] == times[-1] + 1


def test_one_uneven_outbreak_keeps_the_times_of_all(read):
    rows = [f"x,{t},1" for t in (0, 0.5, 1)] + [f"y,{t},2" for t in (0, 0.31, 0.97, 1.2, 2.9)]
    runs = read("run,time,A / " + " / ".join(rows)).outbreaks
    assert [list(run.times) for run in runs] == [[0, 0.5, 1], [0, 0.31, 0.97, 1.2, 2.9]]


@pytest.mark.parametrize("form", ["{:.3f}", "{:.4g}", "{!r}"])
def test_rounded_decimals_are_evenly_spaced_and_a_mistyped_one_is_an_error(read, refused, form):
    times = [form.format(k / 7) for k in range(90)]
    assert list(read(series(times)).outbreaks[0].times) == list(range(90))
    times[40] = "5.77"
    assert "'5.77' is off the step" in refused(series(times))


def test_daily_reports_that_turn_weekly_stay_on_days(read):
    days = pd.date_range("2024-01-01", periods=400)
    times = days[:10].append(days[13::7])
    assert str(read(series(times.strftime("%Y-%m-%d")), kind="incidence").step) == "1 day"


def test_a_day_of_the_month_that_is_called_date(read):
    observations = read("year,month,date,A / 2024,1,30,5 / 2024,1,31,2 / 2024,2,1,4")
    assert list(observations.outbreaks[0].times) == list(pd.date_range("2024-01-30", periods=3))


@pytest.mark.parametrize("form", ["{0}/{2}", "{0}-{1}"])
@pytest.mark.parametrize(("start", "weeks"), [(45, 16), (27, 104), (40, 52)])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_season_and_a_week(read, form, start, weeks, direction):
    ends = pd.date_range(pd.Timestamp.fromisocalendar(2022, start, 7), periods=weeks, freq="7D")
    rows = []
    for k, (year, week, _) in enumerate(ends.isocalendar().to_numpy().tolist()):
        first = year - (week < start)
        rows.append(f"{form.format(first, first + 1, first - 1999)},{week},{k % 5}")
    run = read("season,week,cases / " + " / ".join(rows[::direction])).outbreaks[0]
    assert list(run.times) == list(ends)
    assert run.values[:, 0].tolist() == [k % 5 for k in range(weeks)]


def test_a_step_adds_nothing_up_but_its_hint_does(read, refused, columns):
    text = series(pd.date_range("2024-01-01", periods=14).strftime("%Y-%m-%d"))
    assert "--resample" in refused(text, step="week")
    assert columns(read(text, resample="week")) == {"A": [12, 15]}
    assert columns(read(text, step="week", count_rows=True, value="A")) == {"A": [12, 15]}
