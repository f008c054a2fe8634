import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import epiweave as ew


def files_in(folder):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir()}


def pairs(table):
    return set(map(frozenset, zip(table["source"], table["target"], strict=True)))


def test_help_does_not_wait_for_numpy():
    command = [sys.executable, "-X", "importtime", "-m", "epiweave", "forecast", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Forecast every region" in done.stdout
    assert "numpy" not in done.stderr


@pytest.mark.parametrize("suffix", ["csv", "npy"])
def test_simulated_files_give_back_their_network(cli, suffix):
    cli(
        "simulate",
        "--nodes",
        30,
        "--degree",
        4,
        "--outbreaks",
        2,
        "--samples",
        1000,
        "--format",
        suffix,
        "--out",
        "sim",
    )
    cli("reconstruct", *Path("sim").glob("outbreak-*"), "--no-report")
    truth = pd.read_csv("sim/true-links.csv")
    summary = json.loads(Path("out/summary.json").read_text())
    assert pairs(pd.read_csv("out/links.csv")) == pairs(truth)
    assert set(map(frozenset, nx.read_graphml("out/network.graphml", int).edges)) == pairs(truth)
    assert summary["verdict"] == "exact"
    assert summary["beta"] == pytest.approx(truth["weight"][0])
    assert summary["reproduction_number"] == pytest.approx(1.1)
    assert ew.load("out/model.npz").beta == summary["beta"]
    assert "report.html" not in files_in("out")


def test_a_given_graph_is_simulated_and_its_rates_found(cli):
    Path("graph.csv").write_text("source,target\n01,=1+1\n=1+1,NA\nNA,01\nNA,x\n")
    cli("simulate", "--graph", "graph.csv", "--noise", "process", "--beta", 0.2, "--out", "sim")
    assert Path("sim/outbreak-1.csv").read_text().startswith("time,01,'=1+1,NA,x\n")
    cli(
        "reconstruct",
        "sim/outbreak-1.csv",
        "--population",
        "sim/population.csv",
        "--network",
        "sim/true-links.csv",
    )
    fit = ew.load("out/model.npz")
    assert fit.nodes == ["01", "=1+1", "NA", "x"]
    assert fit.beta == pytest.approx(0.2, rel=0.1)


def test_forecast_writes_what_the_library_returns_and_repeats_itself(cli, weekly_counts):
    weekly_counts({"01": 0.1, "02": 0.1, "04": 0.1}).to_csv("cases.csv")
    for folder in ("a", "b"):
        out = cli(
            "forecast", "cases.csv", "--horizon", 2, "--format", "hubverse", "--out", folder
        ).out
    written = pd.read_csv("a/forecast.csv", dtype={"node": str}, parse_dates=["time"])
    expected = ew.forecast("cases.csv", 2).to_frame()
    pd.testing.assert_frame_equal(written, expected, check_dtype=False)
    assert "Rising: 3 of 3 regions" in out
    assert "2024-08-03-team-epiweave.csv" in files_in("a")
    assert files_in("a") == files_in("b")


def test_the_published_us_file_forecasts_every_state(cli, public_data):
    folder = public_data / "us-flu"
    cli("forecast", folder / "admissions.csv", "--population", folder / "locations.csv")
    table = pd.read_csv("out/forecast.csv", dtype={"node": str})
    assert (table["node"].nunique(), table["time"].min()) == (53, "2025-07-12")
    assert table["value"].min() >= 0
    assert table.groupby(["node", "time"])["value"].is_monotonic_increasing.all()


def test_backtest_sets_the_baselines_beside_the_model(cli, weekly_counts):
    weekly_counts({"a": 0.1, "b": 0.1}).to_csv("cases.csv")
    out = cli("backtest", "cases.csv", "--origin", "2024-06-01", "--origin", "2024-06-08").out
    scores = json.loads(Path("out/summary.json").read_text())["scores"]
    assert {name: row["tasks"] for name, row in scores.items()} == dict.fromkeys(
        ["epiweave", "no links", "random walk"], 16
    )
    assert "below a random walk's" in out


def test_inspect_shows_names_as_text(cli, weekly_counts):
    weekly_counts({"[red]x": 0, ":smile:": 0}).to_csv("cases.csv")
    out = cli("inspect", "cases.csv").out
    assert all(text in out for text in ("[red]x", ":smile:", "1 week", "2024-07-27"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["forecast", "nowhere.csv"], "nowhere.csv"),
        (["forecast", "cases.csv", "--horizon", 0], "horizon"),
        (["forecast", "cases.csv", "--where", "age"], "COLUMN=VALUE"),
        (["forecast", "cases.csv", "--format", "hubverse", "--model-id", "../up"], "TEAM-MODEL"),
        (["forecast", "cases.csv", "--out", "cases.csv"], "it is a file"),
        (["reconstruct", "cases.csv", "--method", "likelihood"], "--population"),
        (["simulate", "--beta", 5], "leaves [0, 1]"),
        (["simulate", "--nodes", 10**9], "limit"),
    ],
)
def test_bad_input_exits_2_and_keeps_earlier_results(cli, weekly_counts, arguments, message):
    weekly_counts({"a": 0, "b": 0}).to_csv("cases.csv")
    Path("out").mkdir()
    Path("out/summary.json").write_text("earlier")
    result = cli(*arguments, code=2)
    assert message in result.err
    assert (result.out, result.err.count("Error:")) == ("", 1)
    assert files_in("out") == {"summary.json": b"earlier"}


def test_ctrl_c_ends_quietly(cli, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("epiweave.output.tables._simulation.write_csv", interrupted)
    assert "Traceback" not in cli("simulate", "--samples", 5, code=130).err
    assert not Path("out").exists()


def test_files_left_from_an_earlier_run_are_pointed_out(cli):
    cli("simulate", "--samples", 5, "--outbreaks", 2)
    assert "not updated: outbreak-2.csv" in cli("simulate", "--samples", 5).err


def test_a_doubt_about_the_file_is_one_warning(cli, weekly_counts):
    weekly_counts({"a": 0, "b": 0}).cumsum().to_csv("cases.csv")
    lines = cli("forecast", "cases.csv", "--no-report").err.splitlines()
    assert [line[:8] for line in lines if "--kind cumulative" in line] == ["Warning:"]
