import numpy as np
import pandas as pd
import pytest

import epiweave as ew


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a new file. In text, " / " ends a line."""

    def write(content, name=None, encoding="utf-8"):
        path = tmp_path / (name or f"file{len(list(tmp_path.iterdir()))}.csv")
        if isinstance(content, str):
            content = (content.replace(" / ", "\n") + "\n").encode(encoding)
        path.write_bytes(content)
        return path

    return write


@pytest.fixture
def read(save):
    return lambda content, **options: ew.read(save(content), **options)


@pytest.fixture
def refused(read):
    """Return the message with which a file is refused."""

    def message(content, **options):
        with pytest.raises(ew.InputError) as caught:
            read(content, **options)
        return str(caught.value)

    return message


@pytest.fixture
def cases():
    """Six weeks in three regions."""
    values = [[12, 1500, 7], [30, 2250, 0], [21, 980, 3], [8, 12345, 9], [40, 700, 2], [5, 31, 11]]
    weeks = pd.date_range("2024-01-06", periods=6, freq="7D")
    return pd.DataFrame(values, weeks, ["Bern", "Genève", "Zürich"])


@pytest.fixture
def long(cases):
    return cases.rename_axis("date").reset_index().melt("date", var_name="region", value_name="n")


@pytest.fixture
def same():
    def check(observations, expected):
        frame = observations.to_frame()
        assert list(frame.columns) == list(expected.columns)
        assert list(frame.index) == list(expected.index)
        np.testing.assert_array_equal(frame.to_numpy(), expected.to_numpy(float))

    return check


@pytest.fixture
def columns():
    """Return the values as plain lists by region, with None where one is missing."""

    def lists(observations):
        frame = observations.to_frame()
        return {node: [None if np.isnan(v) else v for v in frame[node]] for node in frame}

    return lists


@pytest.fixture(params=["long", "wide"])
def table(request, cases, long):
    return long if request.param == "long" else cases.rename_axis("date").reset_index()
