import csv
import json

import numpy as np
import pandas as pd

from epiweave.output._exports import write_csv, write_json


def test_formulas_become_text_and_all_else_is_unchanged(tmp_path):
    formulas = ["=1+1", "@SUM(A1)", "+A1", "-2+3", "\tx"]
    plain = ["01", "NA", "1e3", "-5", "a=b", 'say "x", é']
    write_csv(pd.DataFrame({"=node": formulas + plain, "value": -1.5}), tmp_path / "t.csv")
    header, *rows = csv.reader((tmp_path / "t.csv").read_text("utf-8").splitlines())
    assert header == ["'=node", "value"]
    assert rows == [[label, "-1.5"] for label in [f"'{text}" for text in formulas] + plain]


def test_json_is_strict(tmp_path):
    write_json({"a": np.array([1, np.inf]), "b": (np.int64(2), np.nan)}, tmp_path / "s.json")
    assert json.loads((tmp_path / "s.json").read_text()) == {"a": [1, None], "b": [2, None]}
