import numpy as np
import pandas as pd
import pytest

import epiweave as ew
from epiweave.reading import as_observations, read_imported

pytestmark = pytest.mark.filterwarnings("error")

DAYS = pd.date_range("2024-03-01", periods=4, name="date")
LOCAL = pd.DataFrame({"A": [4, 6, 3, 7], "B": [2, 3, 5, 1]}, DAYS)
IMPORTED = pd.DataFrame({"A": [0, 2, 0, 0], "B": [1, 0, 0, 1]}, DAYS)


def long(table, name):
    return table.reset_index().melt("date", var_name="region", value_name=name)


def found(source, observations):
    (grid,), included = read_imported(source, observations)
    return grid.tolist(), included


@pytest.mark.parametrize(
    "source",
    [
        IMPORTED[["B", "A"]],
        IMPORTED.to_numpy(),
        IMPORTED.to_numpy().tolist(),
        ew.read(IMPORTED),
        long(IMPORTED, "travellers").query("travellers > 0"),
        pd.DataFrame({"onset": DAYS[[0, 1, 1, 3]], "district": list("BAAB"), "age": [3, 50, 8, 9]}),
    ],
)
def test_a_source_is_aligned_by_label_and_date(source):
    assert found(source, ew.read(LOCAL + IMPORTED)) == (IMPORTED.to_numpy().tolist(), True)


def test_cases_that_exceed_the_data_lie_beside_them():
    assert found(IMPORTED * 2, ew.read(LOCAL)) == ((2 * IMPORTED).to_numpy().tolist(), False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,region,cases / 2024-03-01,C,1 / 2024-03-02,A,1", "no region 'C'"),
        ("date,region,cases / 2024-04-01,A,1", "no '2024-04-01'"),
        ("date,region,cases / 2024-03-01,A,-1", "negative"),
    ],
)
def test_what_the_data_lack_is_an_error(save, text, message):
    with pytest.raises(ew.InputError, match=message):
        read_imported(save(text), ew.read(LOCAL))


def test_a_column_beside_the_local_cases(save):
    table = pd.DataFrame({"local": LOCAL["A"], "imported": IMPORTED["A"]})
    expected = [[0], [2], [0], [0]], False
    for source in (table, save(table.to_csv())):
        with pytest.raises(ew.InputError, match="--imported imported"):
            ew.read(source)
        observations = as_observations(source, imported="imported")
        assert observations.to_frame().to_dict("list") == {"local": [4, 6, 3, 7]}
        assert found(None, observations) == found("imported", observations) == expected
    assert found(table["imported"], ew.read(table[["local"]])) == expected
    assert found("imported", ew.read(source, value="local")) == expected
    assert read_imported(None, ew.read(LOCAL)) is None


@pytest.mark.parametrize("marks", [(0, 1), (False, True), ("no", "yes"), ("Local", "Imported")])
def test_a_flag_marks_the_imported_rows(same, marks):
    parts = (
        long(x, "cases").assign(imported=m) for x, m in zip((LOCAL, IMPORTED), marks, strict=True)
    )
    table = pd.concat(parts).query("cases > 0")
    with pytest.raises(ew.InputError, match="--imported imported"):
        ew.read(table)
    cases = table.iloc[np.repeat(np.arange(len(table)), table["cases"])].drop(columns="cases")
    for source in (table, cases):
        observations = ew.read(source, imported="imported", count_rows=source is cases)
        same(observations, LOCAL + IMPORTED)
        assert found(None, observations) == (IMPORTED.to_numpy().tolist(), True)


def test_running_totals_of_imported_cases():
    table = long(LOCAL.cumsum(), "cases").merge(long(IMPORTED.cumsum(), "imported"))
    assert "--imported imported" in ew.read(table, kind="cumulative").notes[0]
    observations = ew.read(table, kind="cumulative", imported="imported")
    assert found(None, observations) == (IMPORTED[1:].to_numpy().tolist(), True)


def test_each_outbreak_has_its_own():
    later = LOCAL.shift(100, "D")
    observations = ew.read([LOCAL, later])
    for source in (
        [IMPORTED, IMPORTED.shift(100, "D")],
        pd.concat([IMPORTED, IMPORTED.shift(100, "D")]),
    ):
        np.testing.assert_array_equal(read_imported(source, observations)[0], [IMPORTED] * 2)


def test_a_name_that_is_neither_file_nor_column(save):
    with pytest.raises(ew.InputError, match=r"no column 'travel.csv'.*also takes a file"):
        as_observations(save(LOCAL.to_csv()), imported="travel.csv")
