"""The layouts of health agencies, with made-up numbers, and the public data."""

import numpy as np
import pandas as pd
import pytest

import epiweave as ew
from epiweave.reading import align_graph, read_graph

COUNTS = [[12, 30, 21], [150, 95, 98]]
REGIONS = [
    {"name": "Korea, South", "iso2": "KR", "iso3": "KOR", "id": "410", "people": 51_000_000},
    {"name": "Namibia", "iso2": "NA", "iso3": "NAM", "id": "516", "people": 2_500_000},
]

# Header, row, options, the field that labels a region, and the first time.
LONG = {
    "ECDC daily": (
        "dateRep,day,month,year,cases,deaths,countriesAndTerritories,geoId,countryterritoryCode,"
        "popData2020,continentExp",
        '{day:%d/%m/%Y},{day.day},{day.month},{day.year},{n},{k},"{name}",{iso2},{iso3},{people},X',
        {},
        "iso2",
        "2021-01-09",
    ),
    "ECDC weekly": (
        "country,country_code,continent,population,indicator,weekly_count,year_week,rate_14_day",
        '"{name}",{iso3},X,{people},cases,{n},2021-0{week},{rate}',
        {"value": "weekly_count"},
        "iso3",
        "2021-01-10",
    ),
    "OWID": (
        "iso_code,continent,location,date,total_cases,new_cases,new_cases_per_million,population",
        '{iso3},,"{name}",{day:%Y-%m-%d},{k}00.0,{n}.0,{rate},{people}.0',
        {},
        "iso3",
        "2021-01-09",
    ),
    "WHO": (
        "Date_reported,Country_code,Country,WHO_region,New_cases,Cumulative_cases,New_deaths",
        '{day:%Y-%m-%d},{iso2},"{name}",R{id},{n},{k}00,',
        {},
        "iso2",
        "2021-01-09",
    ),
    "WHO FluNet": (
        "WHOREGION,HEMISPHERE,COUNTRY_CODE,COUNTRY_AREA_TERRITORY,ISO_WEEKSTARTDATE,ISO_YEAR,"
        "ISO_WEEK,MMWR_YEAR,MMWR_WEEK,ORIGIN_SOURCE,SPEC_PROCESSED_NB,INF_ALL,ISOYW",
        'X,NH,{iso3},"{name}",{day:%Y-%m-%d},2021,{week},2021,{week},SENTINEL,{k}00,{n},20210{week}',
        {"value": "INF_ALL"},
        "iso3",
        "2021-01-09",
    ),
    "CDC FluView": (
        "PERCENTAGE OF VISITS FOR INFLUENZA-LIKE-ILLNESS REPORTED BY SENTINEL PROVIDERS\n"
        "REGION TYPE,REGION,YEAR,WEEK,% WEIGHTED ILI,%UNWEIGHTED ILI,AGE 0-4,ILITOTAL",
        'States,"{name}",2021,{week},X,{rate},X,{n}',
        {"value": "ILITOTAL", "weeks": "mmwr"},
        "name",
        "2021-01-09",
    ),
    "CDC Socrata": (
        "Week Ending Date,Geographic aggregation,Total Influenza Admissions,created_at",
        '{day:%m/%d/%Y} 12:00:00 AM,{iso2},"{n:,}",02/0{week}/2021 03:2{k}:00 PM',
        {},
        "iso2",
        "2021-01-09",
    ),
    "Delphi": (
        ",geo_value,signal,time_value,issue,lag,value,stderr,sample_size,geo_type",
        "{k},{iso2},flu,{day:%Y-%m-%d},2021-03-0{k},{k},{n},,,state",
        {},
        "iso2",
        "2021-01-09",
    ),
    "UKHSA": (
        "theme,topic,geography_type,geography,geography_code,metric,stratum,sex,age,year,month,"
        "epiweek,date,metric_value,in_reporting_delay_period",
        'disease,Flu,Region,"{name}",E{id},m,default,all,all,2021,1,{week},{day:%Y-%m-%d},{n},False',
        {},
        "E{id}",
        "2021-01-09",
    ),
    "RIVM": (
        "Date_of_report;Date_of_publication;Municipality_code;Municipality_name;Total_reported",
        "2021-02-01 10:00:00;{day:%Y-%m-%d};GM{id};{name};{n}",
        {},
        "GM{id}",
        "2021-01-09",
    ),
    "Sentinelles": (
        '# @source="a network", @meta={"period":[202101,202103]}\n'
        "week,indicator,inc,inc_low,inc100,geo_insee,geo_name",
        '20210{week},3,{n},{k},{k},{id},"{name}"',
        {"value": "inc"},
        "id",
        "2021-01-10",
    ),
    "unknown language": (
        "év;hét;megye;esetszám",
        "2021;{week};{name};{n}",
        {"time": "év,hét", "step": "week"},
        "name",
        "2021-01-10",
    ),
}


@pytest.mark.parametrize("agency", LONG)
def test_long_layouts(read, agency):
    header, row, options, label, start = LONG[agency]
    lines = [header]
    for week, day in enumerate(pd.date_range("2021-01-09", periods=3, freq="7D"), 1):
        for region, counts in zip(REGIONS, COUNTS, strict=True):
            n = counts[week - 1]
            lines.append(row.format(day=day, week=week, n=n, rate=n / 8, k=len(lines), **region))
    frame = read("\n".join(lines), **options).to_frame()
    assert list(frame) == [region.get(label) or label.format(**region) for region in REGIONS]
    assert list(frame.index) == list(pd.date_range(start, periods=3, freq="7D"))
    assert frame.T.to_numpy().tolist() == COUNTS


def test_jhu_regions_take_two_columns(read, columns):
    observations = read(
        "Province/State,Country/Region,Lat,Long,1/22/20,1/23/20,1/24/20 / "
        ',"Korea, South",35.9,127.8,1,1,2 / Hubei,China,30.9,112.3,444,444,549 / '
        "Anhui,China,31.8,117.2,1,9,15 / ,Japan,36.2,138.3,2,2,2",
        kind="cumulative",
    )
    assert columns(observations) == {
        "Korea, South": [0, 1],
        "Hubei, China": [0, 105],
        "Anhui, China": [8, 6],
        "Japan": [0, 0],
    }


def test_jhu_counties_bring_their_own_population(save):
    path = save(
        "UID,iso2,code3,FIPS,Admin2,Province_State,Lat,Combined_Key,Population,1/22/20,1/23/20 / "
        '84001001,US,840,1001.0,Lee,Alabama,32.5,"Lee, Alabama, US",55869,3,5 / '
        '84001003,US,840,1003.0,Clay,Alabama,30.7,"Clay, Alabama, US",223234,0,2 / '
        '84005001,US,840,,Lee,Arkansas,34.2,"Lee, Arkansas, US",17486,1,1'
    )
    observations = ew.read(path, population=path)
    assert observations.nodes == ("84001001", "84001003", "84005001")
    assert observations.names["84005001"] == "Lee, Arkansas, US"
    assert observations.population.tolist() == [55869, 223234, 17486]


def test_counties_of_one_name_stay_apart(read, save, columns):
    places = ["Kent,Delaware,10001", "Kent,Texas,48263", "Unknown,Texas,", "Sussex,Delaware,1"]
    rows = [f"2021-01-0{t},{place},{t * k},0" for t in (1, 2) for k, place in enumerate(places)]
    people = save(
        "state,county,pop / Texas,Kent,7 / Delaware,Kent,8 / Texas,Unknown,9 / Delaware,Sussex,6"
    )
    observations = read(
        "date,county,state,fips,cases,deaths / " + " / ".join(rows), population=people
    )
    assert columns(observations)["Kent, Texas"] == [1, 2]
    assert observations.population.tolist() == [8, 7, 6, 9]


def test_us_admissions(public_data):
    folder = public_data / "us-flu"
    observations = ew.read(folder / "admissions.csv", population=folder / "locations.csv")
    frame = observations.to_frame()
    assert frame.shape == (179, 52)
    assert frame.loc["2023-11-25", "04"] == 209
    assert np.isnan(frame.loc["2024-08-17", "25"])
    assert list(observations.outbreaks[0].totals) == ["US"]
    assert (observations.names["01"], observations.population[0]) == ("Alabama", 5_157_699)


def test_italy(public_data):
    folder = public_data / "italy-covid"
    options = {"value": "totale_positivi", "population": folder / "population.csv"}
    frame = ew.read(folder / "regions-2020.csv", **options).to_frame()
    assert frame.shape == (312, 21)
    assert frame.loc["2020-12-31", "05"] == 91_073


def test_germany(public_data):
    path = public_data / "germany-flu" / "IfSG_Influenzafaelle.tsv"
    observations = ew.read(path, value="Fallzahl", where={"Altersgruppe": "00+"})
    assert len(observations.nodes) == 16
    assert observations.outbreaks[0].totals["00"][0] == 1536
    assert any("--omits-zeros" in note for note in observations.notes)


def test_south_germany(public_data):
    folder = public_data / "south-germany-flu"
    observations = ew.read(folder / "counts.txt", population=folder / "population.txt")
    assert observations.to_frame().shape == (416, 140)
    assert (observations.nodes[0], observations.population[0]) == ("8336", 219_149)
    neighbours = align_graph(folder / "neighbours.txt", observations)
    assert neighbours[[0]].indices.tolist() == [1, 2]


def test_the_contact_network(public_data):
    labels, links = read_graph(public_data / "contact-network" / "infectious-edges.csv")
    assert (len(labels), links.nnz) == (410, 2 * 2765)
