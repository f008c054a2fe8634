import pandas as pd
import pytest

import epiweave as ew
from epiweave.reading import read_revisions

REVISIONS = (
    "as_of,date,location,value / 2024-01-20,2024-01-06,01,9 / 2024-01-13,2024-01-06,01,5 / "
    "2024-01-13,2024-01-06,02,1 / 2024-01-13,2024-01-13,01,2 / 2024-01-20,2024-01-20,02,4 / "
    "2024-01-20,2024-01-06,02, / 2024-01-20,2024-01-20,99,7"
)


@pytest.fixture
def final(read):
    return read("date,01,02 / 2024-01-06,70,80 / 2024-01-13,90,60 / 2024-01-20,1,1", population=100)


def test_each_day_sees_the_last_value_published_by_then(save, final, columns):
    revisions = read_revisions(save(REVISIONS), final)
    assert list(revisions.days) == [pd.Timestamp("2024-01-13"), pd.Timestamp("2024-01-20")]
    assert columns(revisions.known_on("2024-01-19")) == {"01": [5, 2], "02": [1, None]}
    latest = revisions.known_on("2024-01-20")
    assert columns(latest) == {"01": [9, 2, None], "02": [None, None, 4]}
    assert latest.population.tolist() == [100, 100]
    with pytest.raises(ew.InputError, match="Nothing was published by 2024-01-12"):
        revisions.known_on("2024-01-12")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,location,value / 2024-01-06,01,5", "two columns of dates"),
        (REVISIONS.replace(",0", ",x"), "No column holds the regions"),
        (REVISIONS + " / 2024-01-13,2024-01-06,01,6", "Row 9 gives another value"),
    ],
)
def test_faults_in_revisions(save, final, text, message):
    with pytest.raises(ew.InputError, match=message):
        read_revisions(save(text), final)


def test_the_published_revisions_agree_with_their_definition(public_data):
    folder = public_data / "us-flu"
    rows = pd.read_csv(folder / "revisions.csv", dtype={"location": str}, parse_dates=["date"])
    known = rows[rows["as_of"] <= "2024-02-03"].sort_values("as_of", kind="stable")
    known = known.drop_duplicates(["date", "location"], keep="last")
    expected = known.pivot(index="date", columns="location", values="value")
    revisions = read_revisions(folder / "revisions.csv", ew.read(folder / "admissions.csv"))
    frame = revisions.known_on("2024-02-03").to_frame()
    pd.testing.assert_frame_equal(frame, expected, check_names=False, check_index_type=False)


@pytest.mark.parametrize(("kind", "samples"), [(None, [1, 2, 3]), ("cumulative", [0, 1, 2])])
def test_an_archive_may_start_with_the_series(read, save, kind, samples):
    days = ["2024-01-06", "2024-01-13", "2024-01-20"]
    final = read("date,A / " + " / ".join(f"{day},{day[-2:]}" for day in days), kind=kind)
    text = "as_of,date,region,value / " + " / ".join(f"{day},{day},A,{day[-2:]}" for day in days)
    revisions = read_revisions(save(text), final)
    assert revisions.samples.tolist() == samples
    assert [revisions.known_on(day).to_frame()["A"].count() for day in days] == samples


def test_where_chooses_a_target_that_only_the_revisions_have(cli, save, weekly_counts):
    counts = weekly_counts({"A": 0.0, "B": 0.02})
    rows = counts.reset_index().melt("date", var_name="region")
    rows["as_of"] = rows["date"].clip(lower=counts.index[20])
    archive = pd.concat([rows.assign(target="flu"), rows.assign(target="rsv", value=1)])
    command = ["forecast", save(counts.to_csv()), "--no-report"]
    command += ["--revisions", save(archive.to_csv(index=False))]
    assert "--where" in cli(*command, code=2).err
    cli(*command, "--where", "target=flu")
    assert "'flu', 'rsv'" in cli(*command, "--where", "target=covid", code=2).err
    assert "no column 'age'" in cli(*command, "--where", "age=all", code=2).err
