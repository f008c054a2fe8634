from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import pandas as pd
import pytest

from epiweave.evaluation import _experiments
from epiweave.evaluation._experiments import experiments, growth_exponent, samples_needed
from epiweave.output._experiments import write_experiments


def test_n_max_is_where_every_graph_stays_accurate():
    trials = pd.DataFrame(
        {"seen": [10, 20, 20, 30, 40], "prediction_error": [0.01, 0.01, 0.06, 0.05, 0.0]}
    )
    assert samples_needed(trials) == 30
    assert samples_needed(trials[:3]) is None


def test_the_exponent_of_a_cubic_is_three():
    assert growth_exponent(
        pd.DataFrame({"nodes": [1, 2, 4], "seconds": [5, 40, 320]})
    ) == pytest.approx(3)


def test_every_experiment_becomes_a_figure_and_a_table(tmp_path):
    quick_trial = cache(partial(_experiments._trial, "watts-strogatz", 4, 0, nodes=12, seen=500))

    def on_a_small_graph(method, **_):
        return quick_trial(method)

    def shrunk(study):
        measure = on_a_small_graph if study.measure is _experiments._trial else study.measure
        cases = [case for case in study.cases if case["seed"] == 0 and case.get("nodes", 0) <= 100]
        return replace(study, measure=measure, cases=cases)

    small = {
        name: {table: shrunk(study) for table, study in studies.items()}
        for name, studies in experiments(full=False).items()
    }
    findings = dict(write_experiments(small, tmp_path))
    assert len(findings) == 9
    assert {file.name for file in tmp_path.iterdir()} == {
        "envelopes.csv",
        *(f"{name}.{suffix}" for name in findings for suffix in ("png", "csv")),
    }
    assert "puts 0 of 4,950 pairs" in findings["link-estimates"]
    # The paper: beyond twenty nodes the rank hardly changes.
    rank = pd.read_csv(tmp_path / "rank.csv").set_index("nodes")["rank"]
    assert abs(rank[100] - rank[30]) <= 3


def test_a_stopped_run_resumes_where_it_stopped(cli, monkeypatch):
    measured = []

    def stopping_once(**case):
        measured.append(case)
        if len(measured) == 5:
            raise KeyboardInterrupt
        return {"rank": case["nodes"]}

    monkeypatch.setattr(_experiments, "_rank", stopping_once)
    cli("reproduce", "--full", "--only", "rank", code=130)
    assert not Path("out/rank.csv").exists()
    cli("reproduce", "--only", "rank")
    table = pd.read_csv("out/rank.csv")
    assert len(measured) == len(table) + 1
    assert table["rank"].equals(table["nodes"])
