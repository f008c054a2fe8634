"""The small files that used to go wrong, read in place."""

from pathlib import Path

import pytest

import epiweave as ew
from epiweave.data import current_nodes, past_total
from epiweave.reading import read_places

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def given(public_data):
    folder = public_data.parent / "inputs"
    if not folder.is_dir():
        pytest.skip("the small files are not in ../shared/inputs")
    return lambda number, **options: ew.read(next(folder.glob(f"{number:02}-*.csv")), **options)


@pytest.mark.parametrize(
    ("number", "regions", "totals"),
    [(1, 5, []), (10, 5, ["total"]), (11, 5, ["Total"]), (16, 3, []), (17, 3, [])],
)
def test_regions(given, number, regions, totals):
    observations = given(number)
    assert (len(observations.nodes), list(observations.outbreaks[0].totals)) == (regions, totals)
    assert observations.unit != "fraction"


@pytest.mark.parametrize("number", [6, 7, 8])
def test_running_totals(given, number):
    with pytest.warns(ew.EpiweaveWarning, match="look cumulative"):
        given(number)
    assert given(number, kind="cumulative").to_frame()["North"].median() == pytest.approx(
        120, abs=8
    )


def test_values_and_times(given):
    assert given(8, kind="cumulative").to_frame().loc["2024-01-06", "North"] == 123
    assert given(23).to_frame()["Bern"].iloc[0] == 1201
    for number in (13, 14):
        assert given(number, count_rows=True).to_frame().sum().tolist() == [15, 13, 27]
    assert str(given(18).to_frame().index[0].date()) == "2024-01-25"
    weeks = given(19).to_frame().index[[0, -1]]
    assert list(weeks.strftime("%G-%V")) == ["2023-45", "2024-08"]


@pytest.mark.parametrize(
    ("number", "message"),
    [
        (12, "'ILITOTAL'.*--value"),
        (13, "--count-rows"),
        (14, "--count-rows"),
        (15, "'23-Apr'"),
        (20, "as_of=2024-01-31.*--revisions"),
        (21, "age=total"),
        (22, "Columns 6 and 7.*2024-01-11"),
        (33, "--sum-over AGEGROUP,SEX"),
        (40, "--imported imported"),
    ],
)
def test_messages(given, number, message):
    with pytest.raises(ew.InputError, match=message):
        given(number)


def test_latest_totals(given):
    assert past_total(given(30))[-1] == 2254
    assert past_total(given(34))[-1] == 1997
    with pytest.warns(ew.EpiweaveWarning, match="different periods"):
        assert past_total(given(35))[-1] == 360
    assert past_total(given(36))[-1] == pytest.approx(600, abs=15)


def test_strata_blanks_and_corrections(given):
    with pytest.warns(ew.EpiweaveWarning, match="--blanks zero"):
        assert current_nodes(given(31)).sum() == 3
    assert past_total(given(31, blanks="zero")).mean() == pytest.approx(4, abs=1)
    with pytest.warns(ew.EpiweaveWarning, match="look cumulative"):
        given(32)
    assert past_total(given(32, kind="cumulative"))[-14:].mean() == pytest.approx(65, abs=8)
    assert given(33, sum_over="AGEGROUP,SEX").to_frame().sum().sum() == 1491


def test_periods_and_side_files(given):
    assert given(37, population=given(37).source).population[1] == 208_080
    weeks = given(38).to_frame().index
    assert (len(weeks), str(weeks[-1].date())) == (20, "2024-05-19")
    assert str(given(46, kind="incidence").to_frame().index[0].date()) == "2026-01-11"
    districts = given(45, kind="incidence")
    outlines = Path(districts.source).with_name("45-row-numbers-as-ids.geojson")
    with pytest.raises(ew.InputError, match="FILE#code"):
        read_places(outlines, districts)
    assert read_places(f"{outlines}#code", districts).latitude.tolist() == [10, 20, 30, 40]
