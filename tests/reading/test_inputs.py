"""The small files that used to go wrong, read in place."""

import pytest

import epiweave as ew

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def given(public_data):
    folder = public_data.parent / "inputs"
    if not folder.is_dir():
        pytest.skip("the small files are not in ../shared/inputs")
    return lambda number, **options: ew.read(next(folder.glob(f"{number:02}-*")), **options)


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
    ],
)
def test_messages(given, number, message):
    with pytest.raises(ew.InputError, match=message):
        given(number)
