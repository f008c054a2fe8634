import os
import re
from pathlib import Path

import pandas as pd

RELEASED = {
    *("links.csv", "network.graphml", "model.npz"),
    *("summary.json", "report.html", "overview.png"),
}


def written():
    return {file.name for file in Path("out").iterdir()}


def test_the_demo_says_that_it_simulates_and_its_files_bear_out_its_figures(cli):
    facts = dict(line.split(": ", 1) for line in cli("demo").out.splitlines())
    assert facts["Data"].startswith("Simulated, not real")
    assert "Simulated data, not real" in Path("out/report.html").read_text("utf-8")
    assert written() >= RELEASED

    seen, true = (pd.read_csv(f"out/{x}-cases.csv", index_col=0) for x in ("demo", "true"))
    assert seen[:-10].equals(true[:-10])
    assert facts["Nowcast"].startswith(f"{seen.tail(7).sum().sum():,} cases are reported")
    assert facts["Nowcast"].endswith(f"there were {true.tail(7).sum().sum():,}.")

    reached = seen.columns[seen.any()]
    found, real = (
        pd.read_csv(f"out/{name}.csv").sort_values("cases").groupby("target")["source"].last()
        for name in ("spread", "true-spread")
    )
    right, of, by_map = map(int, re.findall(r"\d+", facts["Routes"]))
    assert of == len(reached) - 1  # the first region has no source
    assert (found.reindex(reached) == real.reindex(reached)).sum() - right in (0, 1)
    assert right > by_map

    awaited = pd.read_csv("out/regions.csv").query("reached == 'never'")
    assert f"{awaited['arrival_risk'].sum():.1f} were expected" in facts["Arrivals"]

    truth = pd.read_csv("out/true-reproduction.csv", index_col="date").unstack()
    table = pd.read_csv("out/reproduction.csv").query("quantile == 0.5")
    error = (table["value"].to_numpy() - truth)[seen.unstack() >= 5].abs().mean()
    assert f"off by {error:.2f} on average" in facts["Rt"]

    doses = pd.read_csv("out/plan.csv")["doses"].sum()
    assert facts["Plan"].startswith(f"{doses:,.0f} doses")
    plan, pro_rata = map(int, re.findall(r"(\d+)%", facts["Plan"])[:2])
    assert plan > 1.3 * pro_rata
    assert pd.read_csv("out/forecast.csv")["time"].min() > seen.index[-1]

    # The commands on the page give the same answers.
    command = re.search(r"<dd>epiweave (reconstruct .*?)</dd>", Path("out/report.html").read_text())
    os.chdir("out")
    cli(*command[1].split(), "--no-report")
    pd.testing.assert_frame_equal(*(pd.read_csv(f"{x}/forecast.csv") for x in (".", "fit")))


def test_the_papers_exact_recovery_is_one_flag_away(cli):
    out = cli("demo", "--paper").out
    assert "Simulated, not real" in out
    assert "Verdict: Exact" in out
    assert "0.0% of the links are wrong" in out
    assert written() == RELEASED
