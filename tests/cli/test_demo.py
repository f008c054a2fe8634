import re
from pathlib import Path

import pandas as pd

RELEASED = {
    *("links.csv", "network.graphml", "model.npz"),
    *("summary.json", "report.html", "overview.png"),
}


def written():
    return {file.name for file in Path("out").iterdir()}


def pairs(table):
    return set(map(frozenset, zip(table["source"], table["target"], strict=True)))


def test_the_demo_says_that_it_simulates_and_its_files_bear_out_its_figures(cli):
    facts = dict(line.split(": ", 1) for line in cli("demo").out.splitlines())
    assert facts["Data"].startswith("Simulated, not real")
    assert "Simulated data, not real" in Path("out/report.html").read_text("utf-8")
    assert written() >= RELEASED

    true = pairs(pd.read_csv("out/true-links.csv"))
    chosen = pairs(pd.read_csv("out/links.csv").query("chosen == 1"))
    assert f"found {len(true & chosen)} of the {len(true)} true links" in facts["Network"]
    assert len(true & chosen) > 0.7 * len(true | chosen)

    cases, truth = (
        pd.read_csv(f"out/{name}.csv", index_col="date").unstack()
        for name in ("demo-cases", "true-reproduction")
    )
    table = pd.read_csv("out/reproduction.csv").query("quantile == 0.5")
    error = (table["value"].to_numpy() - truth)[cases >= 5].abs().mean()
    assert f"off by {error:.2f} on average" in facts["Growth"]

    doses = pd.read_csv("out/plan.csv")["doses"].sum()
    assert facts["Plan"].startswith(f"{doses:,.0f} doses")
    assert 5 < int(re.search(r"avert (\d+)%", facts["Plan"])[1]) < 60
    assert pd.read_csv("out/forecast.csv")["time"].min() > cases.index[-1][1]


def test_the_papers_exact_recovery_is_one_flag_away(cli):
    out = cli("demo", "--paper").out
    assert "Simulated, not real" in out
    assert "Verdict: Exact" in out
    assert "0.0% of the links are wrong" in out
    assert written() == RELEASED
