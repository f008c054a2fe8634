import numpy as np
import pandas as pd
import pytest

import epiweave as ew
from epiweave.reading import as_observations


@pytest.fixture
def values():
    return np.random.default_rng(0).random((8, 3))


def test_arrays_and_clean_frames_are_not_copied(values):
    frame = pd.DataFrame(values, pd.date_range("2024-01-01", periods=8), [5, "b", 7.5], copy=False)
    for data, nodes in ((values, (0, 1, 2)), (frame, (5, "b", 7.5))):
        observations = as_observations([data, data])
        assert observations.nodes == nodes
        assert observations.unit == "fraction"
        assert all(np.shares_memory(run.values, values) for run in observations.outbreaks)
    assert as_observations(observations) is observations


@pytest.mark.parametrize("order", ["C", "F"])
def test_npy_files_stay_on_disk(tmp_path, values, monkeypatch, order):
    monkeypatch.setattr("epiweave.data._blocks.BLOCK_CELLS", 8)
    monkeypatch.setattr("epiweave.reading._arrays.BLOCK_CELLS", 8)
    paths = [tmp_path / "a.npy", tmp_path / "b.npy"]
    np.save(paths[0], np.asarray(values, order=order))
    values[-1, -1] = 1.5
    np.save(paths[1], np.asarray(values, order=order))
    observations = ew.read(paths)
    assert all(isinstance(run.values, np.memmap) for run in observations.outbreaks)
    assert np.array_equal(observations.outbreaks[1].values, values)
    assert (ew.read(paths[0]).unit, observations.unit) == ("fraction", "unknown")


def test_outbreaks_are_aligned_by_label(save, cases):
    first, second = ew.read([cases, save(cases.iloc[:4, ::-1].to_csv())]).outbreaks
    assert np.array_equal(second.values, first.values[:4])
    with pytest.raises(ew.InputError, match=r"outbreak 2: .* here: 'Basel'\. Only there: 'Bern'"):
        ew.read([cases, cases.rename(columns={"Bern": "Basel"})])
    with pytest.raises(ew.InputError, match="step is 2 weeks"):
        ew.read([cases, cases[::2]])


def test_the_frame_of_observations_reads_back(cases):
    several = ew.read([cases, cases[:3] + 1])
    pd.testing.assert_frame_equal(ew.read(several.to_frame()).to_frame(), several.to_frame())


def test_frames_in_other_shapes(cases, long, same):
    for frame in (
        long,
        long.sample(frac=1, random_state=0),
        long.set_index(["date", "region"]),
        long.set_index(["date", "region"])["n"],
        long.set_index("date"),
        long.astype({"region": "category", "n": "Int64"}),
        cases.T,
        cases[::-1],
        cases.reset_index(),
        cases.astype(str),
        cases.astype("Int64"),
        cases.tz_localize("Europe/Zurich"),
        cases.to_period("W-SAT"),
        cases.set_axis(cases.index.date),
        cases.set_axis(cases.index.strftime("%d.%m.%Y")),
        cases.assign(CH=cases.sum(axis=1)),
    ):
        before = frame.copy()
        same(ew.read(frame), cases)
        assert frame.equals(before)


def test_a_long_frame_keeps_its_labels_and_doubles(values):
    long = pd.DataFrame(values, columns=[10, 2, 33]).rename_axis("time").reset_index()
    observations = ew.read(long.melt("time", var_name="node").astype({"node": int}))
    assert observations.nodes == (2, 10, 33)
    assert np.array_equal(observations.outbreaks[0].values, values[:, [1, 0, 2]])


def test_a_frame_with_a_missing_date_gets_a_missing_row(cases):
    frame = ew.read(cases.drop(cases.index[2])).to_frame()
    assert list(frame.index) == list(cases.index)
    assert frame.isna().all(axis=1).tolist() == [False, False, True, False, False, False]


def test_lists_and_other_arrays(columns):
    expected = {0: [1, 3], 1: [2, None]}
    assert columns(ew.read([[1, 2], [3, None]])) == expected
    assert columns(ew.read(np.ma.masked_equal([[1, 2], [3, 4]], 4))) == expected
    assert columns(ew.read(np.array([[1, 2], [3, -99]]))) == expected
    assert columns(ew.read([4, 1, 3])) == {0: [4, 1, 3]}
    assert len(ew.read(np.ones((4, 3, 2))).outbreaks) == 4


@pytest.mark.parametrize(
    "data",
    [
        None,
        5,
        [],
        {"a": 1},
        [[1, 2], [3]],
        np.ones((1, 3)),
        np.ones((3, 0)),
        np.ones((2, 2, 2, 2)),
        np.ones((3, 2), complex),
        np.array([["a", "b"], ["c", "d"]]),
        np.full((3, 2), np.nan),
        np.array([[1, np.inf], [2, 3]]),
        pd.DataFrame(),
        pd.DataFrame({"a": [[1], [2]]}),
    ],
)
def test_unusable_data(data):
    with pytest.raises(ew.InputError):
        ew.read(data)


@pytest.mark.parametrize(
    ("odd", "unit", "missing"),
    [
        (1.0, "fraction", 0),
        (-0.0, "fraction", 0),
        (np.nan, "fraction", 1),
        (-1e-9, "fraction", 1),
        (1.0000001, "unknown", 0),
    ],
)
def test_one_odd_value_among_fractions_is_noticed(values, odd, unit, missing):
    values[5, 1] = odd
    observations = ew.read(values)
    assert (observations.unit, np.isnan(observations.outbreaks[0].values).sum()) == (unit, missing)


@pytest.mark.parametrize("labels", [list("abcd"), range(4), ["01", "02", "03", "04"]])
@pytest.mark.parametrize("silent", [1, 3])
def test_a_column_without_any_value_stays_a_node(labels, silent):
    values = np.random.default_rng(0).poisson(50, (9, 4)).astype(float)
    values[:, silent] = values[-2:, -1] = np.nan
    frame = pd.DataFrame(values, pd.date_range("2024-01-06", periods=9), labels)
    for data in (values, frame, [frame, frame.fillna(1)]):
        observations = ew.read(data, population=np.full(4, 1000))
        np.testing.assert_array_equal(observations.outbreaks[0].values, values)
    assert ew.read(frame).nodes == tuple(labels)
