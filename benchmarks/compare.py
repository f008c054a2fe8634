"""Compare two commits on the same quick tasks, and name what got slower or less accurate.

Usage: python benchmarks/compare.py OLD [NEW]

NEW is the working tree by default. It needs no public data, and exits with 1 if anything is worse.
"""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from _common import print_table, sparse_precision, timed
from scipy import sparse

import epiweave as ew

ROOT = Path(__file__).parents[1]
SLOWER, LEAST_SECONDS, LESS_ACCURATE = 1.25, 0.1, 1.03  # below these, a difference is noise


def simulate(folder):
    """Write the data once, so that a change to the simulator cannot favour a commit."""
    runs = {
        "clean": ew.simulate(ew.model.watts_strogatz(500, 6), samples=300, outbreaks=4),
        "noisy": ew.simulate(ew.model.watts_strogatz(50, 6), noise="process", outbreaks=5),
        "cases": ew.simulate(seasons="flu", regions=60, years=4),
    }
    for name, run in runs.items():
        np.save(folder / name, [outbreak.values for outbreak in run.outbreaks])
        sparse.save_npz(folder / f"{name}-links", (run.adjacency + run.adjacency.T).sign())
    runs["cases"].to_frame().to_csv(folder / "cases.csv")
    runs["cases"].reproduction.to_csv(folder / "reproduction.csv")
    wide = pd.DataFrame(np.random.default_rng(0).poisson(20, (500, 1000))).add_prefix("r")
    wide.index = pd.date_range("2020-01-01", periods=500)
    wide.stack().rename_axis(["date", "region"]).rename("cases").to_csv(folder / "long.csv")


def tasks(folder):
    """Yield each task's name, and a function that does it and returns its error, if it has one."""
    cases = pd.read_csv(folder / "cases.csv", index_col=0, parse_dates=True)

    def links(name, data, **options):
        fit = ew.reconstruct(data, **options)
        truth = sparse.load_npz(folder / f"{name}-links.npz")
        return 1 - sparse_precision(fit.link_probability, truth)

    def reproduction():
        found = ew.reconstruct(cases, generation_time=4).reproduction([0.5])
        found = found.pivot(index="time", columns="node", values="value")[cases.columns]
        truth = pd.read_csv(folder / "reproduction.csv", index_col=0).to_numpy()
        return np.nanmean(np.abs(np.log(found.to_numpy() / truth))[cases >= 10])

    def plan():
        fit = ew.reconstruct(cases.iloc[:160, :20], 100_000, generation_time=4, method="incidence")
        ew.allocate(fit, 200_000, 12)

    def read():
        ew.read(folder / "long.csv")

    clean, noisy = (list(np.load(folder / f"{name}.npy")) for name in ("clean", "noisy"))
    yield "clean links, 1 − AP", lambda: links("clean", clean)
    yield "noisy links, 1 − AP", lambda: links("noisy", noisy, population=10_000)
    yield "links from cases, 1 − AP", lambda: links("cases", cases, generation_time=4)
    yield "Rt, log error", reproduction
    yield "forecasts, log WIS", lambda: ew.backtest(cases, origins=8).summary()["log_wis"][0]
    yield "a plan", plan
    yield "reading 500,000 rows", read


def measure(folder):
    """Print each task's seconds and error. The first run pays for imports and compilation."""
    warnings.simplefilter("ignore")
    found = {name: [timed(task) for _ in range(2)][1][::-1] for name, task in tasks(folder)}
    print(json.dumps(found))


def measured(commit, folder):
    source = ROOT
    if commit:
        (source := folder / f"source{len(list(folder.iterdir()))}").mkdir()
        archive = subprocess.check_output(["git", "archive", commit, "src"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
    command = [sys.executable, __file__, "--measure", folder]
    environment = os.environ | {"PYTHONPATH": str(source / "src")}
    return json.loads(subprocess.check_output(command, env=environment))


def verdict(old, new):
    """Judge the seconds and the error of one task."""
    slower = new[0] > SLOWER * old[0] + LEAST_SECONDS
    worse = old[1] is not None and new[1] > LESS_ACCURATE * old[1] + 1e-3
    return ", ".join(word for word, so in (("slower", slower), ("less accurate", worse)) if so)


def precise(error):
    return "" if error is None else f"{error:.4g}"


def main(old, new=None):
    with TemporaryDirectory() as name:
        simulate(Path(name))
        before, after = (measured(commit, Path(name)) for commit in (old, new))
    rows = [
        {"task": task, "old s": before[task][0], "new s": after[task][0]}
        | {"old error": precise(before[task][1]), "new error": precise(after[task][1])}
        | {"worse": verdict(before[task], after[task])}
        for task in before
    ]
    print_table(rows)
    sys.exit(any(row["worse"] for row in rows))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(Path(sys.argv[2]))
    elif len(sys.argv) in (2, 3):
        main(*sys.argv[1:])
    else:
        sys.exit(__doc__)
