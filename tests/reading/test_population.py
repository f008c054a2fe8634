import numpy as np
import pandas as pd
import pytest

import epiweave as ew
from epiweave.reading.side_files import _keys

CASES = (
    "t,code,name,n / 0,01,Ulm,3 / 0,NA,Köln,5 / 0,12,Bonn,1 / "
    "1,01,Ulm,2 / 1,NA,Köln,40 / 1,12,Bonn,7"
)
PEOPLE = [120_000, 330_000, 1_080_000]  # of 01, 12 and NA


@pytest.mark.parametrize(
    "text",
    [
        "code,population / NA,1080000 / 99,5 / 01,120000 / 12,330000",
        "NA,1080000 / 01,120000 / 12,330000",
        "Stadt;Fläche;Einwohner / KÖLN;405,0;1.080.000 / Ulm;118,7;120.000 / Bonn;141,1;330.000",
        'Cities / id,people / 1,"120,000" / 12,"330,000" / NA,"1,080,000" / Source: census',
        "code;väki / 01;120.000 / 12;330.000 / NA;1.080.000 / XX;unbekannt",
        '"name" "id" "popFrac" "pop2001" / "Ulm" 1 0.08 120000 / "Bonn" 2 0.2 330000 / '
        '"Köln" 3 0.72 1080000',
        ",code,year,n / 0,01,2020,120000 / 1,12,2020,330000 / 2,NA,2020,1080000",
        "Köln,Ulm,Bonn / 1080000,120000,330000",
        "t,code,n,pop / 0,01,3,120000 / 1,01,4,120000 / 0,12,1,330000 / 0,NA,1,1080000",
    ],
)
def test_population_files_are_aligned_by_label(read, save, text):
    observations = read(CASES, population=save(text))
    assert observations.population.tolist() == PEOPLE
    assert observations.unit == "count"


def test_populations_in_memory(read):
    by_label = {"NA": 1_080_000, 1: 120_000, "12": 330_000, "more": 5}
    frame = pd.DataFrame({"code": list(by_label), "size": list(by_label.values())})
    for population in (by_label, pd.Series(by_label), frame, PEOPLE, np.array(PEOPLE)):
        assert read(CASES, population=population).population.tolist() == PEOPLE
    assert read(CASES, population=50).population.tolist() == [50] * 3


def test_numbered_nodes_take_a_file_with_or_without_labels(save):
    values = np.array([[1, 5, 2], [3, 2, 2]])
    for text in ("node,population / 2,30 / 0,10 / 1,20", "10 / 20 / 30", "0,10 / 1,20 / 2,30"):
        assert ew.read(values, population=save(text)).population.tolist() == [10, 20, 30]


def test_several_possible_columns_are_asked_about(read, refused, save):
    path = save("code,pop2010,pop2020 / 01,100,110 / 12,200,220 / NA,300,330")
    assert "'pop2010', 'pop2020'. Name it with --population-column" in refused(
        CASES, population=path
    )
    chosen = read(CASES, population=path, population_column="pop2020")
    assert chosen.population.tolist() == [110, 220, 330]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("code,pop / 01,100", "no population above zero for '12', 'NA'"),
        ("code,pop / 01,100 / 12,0 / NA,", "no population above zero for '12', 'NA'"),
        ("code,pop / 01,100 / 12,6 / NA,30", "exceed the population in '12', 'NA'"),
        ("code,age,pop / 01,young,60 / 01,old,40", "'01' has several populations: '60', '40'"),
        ("code,pop / a,100 / b,200", "No column holds the regions"),
        ("code,pop / 01,100 / 12,many / NA,300", "Row 3, column 'pop': 'many'"),
    ],
)
def test_faults_in_a_population_file_are_listed(refused, save, text, message):
    assert message in refused(CASES, population=save(text))


@pytest.mark.parametrize("population", [0, -5, np.nan, [1, 2], {}, {"01": "many"}, object()])
def test_unusable_populations(refused, population):
    assert refused(CASES, population=population).startswith("population: ")


def test_the_regions_are_not_sought_in_each_column_of_a_wide_table(monkeypatch):
    calls, locate = [], _keys.locate
    monkeypatch.setattr(_keys, "locate", lambda *given: calls.append(given) or locate(*given))
    people = pd.DataFrame([1000 + np.arange(300)]).add_prefix("r")
    observations = ew.read(pd.DataFrame(5, range(3), people.columns), population=people)
    assert observations.population.tolist() == people.iloc[0].tolist()
    assert len(calls) < 3
