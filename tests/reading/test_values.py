import numpy as np
import pandas as pd
import pytest

import epiweave as ew
from epiweave.reading import describe

pytestmark = pytest.mark.filterwarnings("error")


def daily(values, name="A"):
    days = pd.date_range("2024-01-01", periods=len(values))
    return pd.DataFrame({name: values}, days).to_csv(index_label="date")


@pytest.mark.parametrize("population", [None, 1000])
def test_a_simulation_is_neither_cumulative_nor_has_a_total(read, population):
    star = np.array([[0, 1, 1, 1], [1, 0, 0, 0], [1, 0, 0, 0], [1, 0, 0, 0]])
    frame = ew.simulate(star, samples=40, initial=0.001, population=population).to_frame()
    observations = read(frame.to_csv(), population=population)
    assert (len(observations.nodes), observations.notes) == (4, ())


def test_corrections_are_missing_and_reported(read, columns):
    falling = read(daily([10, 15, 12, 20]), kind="cumulative")
    negative = read(daily([10, 5, -3, 8]))
    assert columns(falling) == {"A": [5, None, 8]}
    assert columns(negative) == {"A": [10, 5, None, 8]}
    for observations in (falling, negative):
        assert any("first -3 in 'A' at 2024-01-03" in note for note in observations.notes)


@pytest.mark.parametrize("cell", ["<5", "< 10", "≤5", "1-4", "1 to 4", "*", "[c]", "-99", "-999"])
def test_suppressed_cells_are_never_counts(read, columns, cell):
    observations = read(daily([7, cell, 9]))
    assert columns(observations) == {"A": [7, None, 9]}
    assert "suppress" in observations.notes[0]


@pytest.mark.parametrize("cell", ["about 5", "inf", "1e999", "12*"])
def test_other_text_is_an_error_with_its_place(refused, cell):
    assert f"Row 3, column 'A': '{cell}'" in refused(daily([7, cell, 9]))


def test_units(read, refused):
    assert read(daily([0.5, 1, 0])).unit == "fraction"
    assert read(daily([0.5, 2, 0])).unit == "unknown"
    assert read(daily([0.5, 1, 0]), population=10).unit == "count"
    assert read(daily(["0.5%", "12 %"])).unit == "percent"
    assert read(daily([0.5, 250]), unit="per100k", population=10).unit == "per100k"
    assert "exceed 100" in refused(daily([0.5, 250]), unit="percent")
    assert "Unknown unit 'permille'" in refused(daily([1, 2]), unit="permille")


@pytest.mark.parametrize("name", ["rate", "cases_per_100k", "Inzidenz", "% positive"])
def test_rates_are_never_taken_as_counts_or_fractions(read, refused, name):
    text = daily([0.5, 0.25], name)
    assert "--unit" in refused(text, value=name, population=1000)
    assert read(text, value=name).unit == "unknown"


def test_a_later_population_keeps_a_declared_unit(read):
    text = daily([0, 1, 0])
    assert ew.read(read(text), population=50).unit == "count"
    assert ew.read(read(text, unit="fraction"), population=50).unit == "fraction"


def test_constant_regions_are_kept_and_named(read):
    observations = read("t,A,Zero,Flat / 0,3,0,2 / 1,1,0,2 / 2,8,0,2")
    assert observations.nodes == ("A", "Zero", "Flat")
    assert dict(describe(observations))["Constant"] == "'Zero', 'Flat'"


def test_a_backlog_is_flagged_and_left_as_it_is(read, columns):
    values = [20, 25, 18, 22, 400, 21, 19, 24]
    observations = read(daily(values))
    assert columns(observations) == {"A": values}
    assert "backlog" in observations.notes[0]
    assert "400 in 'A' at 2024-01-05" in observations.notes[0]


def test_a_weekday_pattern_is_flagged(read):
    assert "Sundays have 25%" in read(daily([120, 90, 90, 90, 90, 60, 20] * 6)).notes[0]
    assert read(daily(np.random.default_rng(0).poisson(80, 42))).notes == ()


def test_describe_tells_how_the_file_was_understood(read, cases, long):
    total = cases.sum(axis=1).rename("n").rename_axis("date").reset_index().assign(region="CH")
    table = pd.concat([long, total])
    text = table[table["date"] != "2024-01-20"].to_csv(index=False, sep=";")
    facts = dict(describe(read(text, population=50_000)))
    assert facts["Format"] == "semicolon-separated text, utf-8"
    assert facts["Columns"] == "time 'date'; region 'region'; value 'n'"
    assert facts["Step"].startswith("1 week, on Saturdays")
    assert facts["Range"] == "2024-01-06 to 2024-02-10, 6 samples"
    assert facts["Regions"] == "3: 'Bern', 'Genève', 'Zürich'"
    assert facts["Totals"] == "'CH'"
    assert facts["Gaps"] == "3 of 18 values are missing; there are none for '2024-01-20'"


def test_a_growing_count_that_falls_once_is_not_cumulative(read):
    counts = np.round(300 * 1.1 ** np.arange(45))
    counts[3] = counts[2] - 5
    assert read(daily(counts)).notes == ()


def test_among_rates_the_total_is_the_weighted_mean(read):
    text = "t,A,B,Land / 0,10,50,40 / 1,30,10,15 / 2,8,4,5"
    people = {"A": 1000, "B": 3000, "Land": 4000}
    observations = read(text, population=people, unit="per100k")
    assert observations.population.tolist() == [1000, 3000]
    assert observations.outbreaks[0].totals["Land"].tolist() == [40, 15, 5]
    assert len(read(text.replace(",40", ",4"), population=people, unit="per100k").nodes) == 3


def test_zeros_and_ones_are_counts_unless_they_last(read):
    rare = [0, 1, 0, 0, 0, 1, 1, 0, 0, 0, 1, 0]
    assert read(daily(rare)).unit == ew.read(rare).unit == "count"
    assert "0 or 1" in read(daily(rare)).notes[0]
    assert read(daily(rare), unit="fraction").unit == "fraction"
    assert read(daily(rare), kind="prevalence").unit == "fraction"
    assert ew.read(np.repeat(rare, 4) > 0).unit == "fraction"
