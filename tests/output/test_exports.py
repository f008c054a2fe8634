import csv
import json

import numpy as np
import pandas as pd
import pytest

from epiweave.output.tables._exports import write_csv, write_json


def test_formulas_become_text_and_all_else_is_unchanged(tmp_path):
    formulas = ["=1+1", "@SUM(A1)", "+A1", "-2+3", "\tx"]
    plain = ["01", "NA", "1e3", "-5", "a=b", 'say "x", é']
    write_csv(pd.DataFrame({"=node": formulas + plain, "value": -1.5}), tmp_path / "t.csv")
    header, *rows = csv.reader((tmp_path / "t.csv").read_text("utf-8").splitlines())
    assert header == ["'=node", "value"]
    assert rows == [[label, "-1.5"] for label in [f"'{text}" for text in formulas] + plain]


@pytest.mark.parametrize("columns", [slice(None), slice(1), slice(3, 4)])
@pytest.mark.parametrize("rows", [0, 5])
def test_a_table_is_written_as_pandas_would(tmp_path, monkeypatch, rows, columns):
    monkeypatch.setattr("epiweave.output.tables._exports._ROWS_AT_ONCE", 2)
    table = pd.DataFrame(
        {
            "text": ["a,b", "", None, 'two\n"lines"', "é"],
            "mixed": [1, "b", ("c", 2), 2.5, None],
            7: [1, 2, 2, -(10**15), 0],
            "float": [1.0, np.nan, 1e-7, 0.1 + 0.2, np.inf],
            "single": np.float32([0.1, 1, np.nan, 3e20, 0.1]),
            "flag": [True, False, True, True, False],
            "nullable": pd.array([1, None, 3, 3, 4], "Int64"),
            "kind": pd.Categorical(["x,", "y", "x,", None, "y"]),
            "day": pd.to_datetime(["2024-01-01", None, *["2024-01-02"] * 3]),
            "hour": pd.date_range("2024", periods=5, freq="h"),
        }
    ).iloc[:rows, columns]
    write_csv(table, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_bytes() == table.to_csv(index=False).encode()


def test_json_is_strict(tmp_path):
    write_json({"a": np.array([1, np.inf]), "b": (np.int64(2), np.nan)}, tmp_path / "s.json")
    assert json.loads((tmp_path / "s.json").read_text()) == {"a": [1, None], "b": [2, None]}
