"""Weeks in two calendars, periods written as ranges, and files as DHIS2 writes them."""

import pandas as pd
import pytest

import epiweave as ew

pytestmark = pytest.mark.filterwarnings("error")

ISO, MMWR = "2026-01-11", "2026-01-17"


def weekly(header, cell):
    rows = (f"{cell.format(week)},{7 * week % 5}" for week in range(2, 8))
    return " / ".join([f"{header},cases", *rows])


@pytest.mark.parametrize(
    ("header", "cell", "options", "first"),
    [
        ("MMWR week", "2026W{}", {}, ISO),
        ("epiweek", "2026-w0{}", {}, ISO),
        ("epiweek", "KW {}/2026", {}, ISO),
        ("Jahr,KW", "2026,{}", {}, ISO),
        ("week", "2026-EW{}", {}, MMWR),
        ("period", "2026SunW{}", {}, MMWR),
        ("SE", "20260{}", {}, MMWR),
        ("ano,SE", "2026,{}", {}, MMWR),
        ("ano,semana_epidemiologica", "2026,{}", {}, MMWR),
        ("epi_week", "2026-W0{}", {"weeks": "mmwr"}, MMWR),
        ("x", "2026-W0{}", {"date_format": "%G-W%V"}, ISO),
        ("x", "wk{} of 2026", {"date_format": "wk%V of %Y", "weeks": "mmwr"}, MMWR),
        ("x", "2026 U{}", {"date_format": "%Y U%U"}, MMWR),
    ],
)
def test_the_cells_then_the_header_name_the_calendar(read, header, cell, options, first):
    times = read(weekly(header, cell), **options).to_frame().index
    assert list(times) == list(pd.date_range(first, periods=6, freq="7D"))


def test_bare_weeks_get_a_warning_where_the_calendars_lie_apart(read):
    with pytest.warns(ew.EpiweaveWarning, match=f"{ISO}.*{MMWR}.*--weeks"):
        read(weekly("year,week", "2026,{}"))
    assert len(read(weekly("year,week", "2024,{}")).notes) == 1


def test_a_week_that_the_format_allows_must_exist(refused):
    assert "does not exist" in refused("t,n / 2021-W52,1 / 2021-W53,2", date_format="%G-W%V")


@pytest.mark.parametrize("dash", ["/", "_", " to "])
def test_a_file_of_dhis2(save, dash):
    ends = pd.date_range("2022-12-18", periods=5, freq="7D")
    rows = pd.DataFrame(
        {
            "time_period": f"{end - pd.Timedelta(days=6):%F}{dash}{end:%F}",
            "rainfall": 1.5 * k + size,
            "disease_cases": size + 7 * k % 5,
            "population": 1000 * size + end.year,
            "location": place,
        }
        for k, end in enumerate(ends)
        for place, size in (("Bokeo", 40), ("Vientiane", 90))
    )
    path = save(rows.to_csv(index=False))
    observations = ew.read(path, population=path)
    assert list(observations.to_frame().index) == list(ends)
    assert observations.to_frame()["Bokeo"].tolist() == [40, 42, 44, 41, 43]
    assert observations.population.tolist() == [42023, 92023]


@pytest.mark.parametrize(
    "text",
    [
        "year,region,population / 2023,A,50 / 2024,A,60 / 2030,A,99 / 2025,B,70 / 2026,B,80",
        "year,A,B / 2023,50,1 / 2024,60,70 / 2025,99,99",
    ],
)
def test_a_population_by_year_is_taken_at_the_end_of_the_data(read, save, text):
    data = "date,A,B / 2023-12-31,3,4 / 2024-01-01,2,5"
    assert read(data, population=save(text)).population.tolist() == [60, 70]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("from,to", "{},{}"),
        ("period", "{}/{}"),
        ("date,end_date", "{},{}"),
        ("first_day,last_day", "{},{}"),
    ],
)
def test_a_month_among_weeks_is_left_out(read, columns, header, row):
    ends = pd.date_range("2024-03-10", periods=4, freq="7D")
    rows = [row.format(f"{end - pd.Timedelta(days=6):%F}", f"{end:%F}") + ",A,5" for end in ends]
    rows += [row.format("2024-03-01", "2024-03-31") + ",A,22"]
    with pytest.warns(ew.EpiweaveWarning, match="different periods.*31 days.*row 6"):
        assert columns(read(" / ".join([f"{header},region,n", *rows]))) == {"A": [5] * 4}


def test_a_quarter_among_months_is_refused(refused):
    assert "'2024-Q2' is not written like" in refused("t,n / 2024M01,1 / 2024M02,2 / 2024-Q2,9")


WEEKS = [
    f"{end - pd.Timedelta(days=6):%d/%m/%Y} - {end:%d/%m/%Y}"
    for end in pd.date_range("2024-03-10", periods=3, freq="7D")
]


def test_a_partial_week_is_left_out_in_any_format_of_dates(read, columns):
    text = " / ".join(["t,n", *(f"{week},9" for week in WEEKS), "25/03/2024 - 29/03/2024,6"])
    with pytest.warns(ew.EpiweaveWarning, match="different periods.*5 days"):
        assert columns(read(text, date_format="%d/%m/%Y")) == {"n": [9, 9, 9]}


def test_a_month_in_a_header_of_weeks_is_a_question(read, refused, columns):
    text = f"region,{','.join(WEEKS)},01/03/2024 - 31/03/2024 / A,5,6,4,22 / B,1,3,2,8"
    assert "--drop-columns 5" in refused(text)
    assert columns(read(text, drop_columns="5")) == {"A": [5, 6, 4], "B": [1, 3, 2]}


def test_periods_that_a_column_names_are_a_question(read, refused):
    rows = [f"2024-0{k}-01,A,Monthly,{k % 3}" for k in range(1, 5)] + ["2024-01-01,B,Annual,90"]
    text = " / ".join(["date,region,frequency,cases", *rows])
    assert "--where 'frequency=Monthly'" in refused(text)
    assert read(text, where={"frequency": "Monthly"}).nodes == ("A",)


def test_the_sum_of_a_year_among_its_months_is_skipped(read, columns):
    text = "year,month,n / 2023,11,4 / 2023,12,2 / 2023,Total,6 / 2024,1,3"
    assert columns(read(text)) == {"n": [4, 2, 3]}


@pytest.mark.parametrize("other", ["week_start", "season_start", "last_updated"])
def test_another_date_beside_days_bounds_no_period(read, other):
    days = pd.date_range("2024-01-01", periods=12)
    beside = {
        "week_start": days.to_period("W").start_time,
        "season_start": days[0],
        "last_updated": days + pd.to_timedelta([1, 1, 9] * 4, "D"),
    }
    rows = pd.DataFrame({"date": days, other: beside[other], "cases": [5, 3, 4] * 4})
    assert read(rows.to_csv(index=False)).to_frame()["cases"].sum() == 48


def test_one_year_of_the_months_of_dhis2(read):
    text = "time_period,location,disease_cases / 202401,A,5 / 202402,A,3 / 202403,A,4"
    assert str(read(text).step) == "1 month"
