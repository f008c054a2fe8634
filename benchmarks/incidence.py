"""Networks, reproduction numbers and imported shares from new cases.

python benchmarks/incidence.py [real] [simulated] [prediction] [speed]; on request: [large]
"""

import itertools
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from _case_data import own_seasons, real_cases, shared_seasons
from _common import (
    PUBLIC_DATA,
    calibration,
    isolated,
    print_table,
    run_parts,
    sparse_precision,
    with_range,
)
from sklearn.covariance import LedoitWolf
from sklearn.metrics import average_precision_score

import epiweave as ew
from epiweave.inference import choose_method
from epiweave.reading import read_places

# None of these seeds was used to choose a constant.
FRESH = {
    "three diseases": [{"seasons": disease} for disease in ("flu", "childhood", "covid")],
    "15 regions": [{"seasons": "flu", "regions": 15, "years": 4}],
    "120 or 200 regions": [
        {"seasons": "flu", "regions": 120},
        {"seasons": "flu", "regions": 200, "years": 4},
    ],
    "coupling 2% or 25%": [{"seasons": "flu", "coupling": share} for share in (0.02, 0.25)],
    "daily or monthly": [
        {"seasons": "flu", "step": "day", "years": 4},
        {"seasons": "childhood", "step": "month", "years": 20},
    ],
    "isolated": [{"seasons": "flu", "mixing": "isolated"}],
    "homogeneous mixing": [{"seasons": "flu", "mixing": "even"}],
    "spatial confounding": [
        {"seasons": disease, "mixing": "weather"} for disease in ("flu", "childhood", "covid")
    ],
}
FRESH_SEEDS = (101, 102)


def pairs(matrix, case):
    matrix = matrix.toarray() if hasattr(matrix, "toarray") else matrix
    if case.scored is not None and len(matrix) != len(case.links):
        matrix = matrix[np.ix_(case.scored, case.scored)]
    return matrix[np.triu_indices(len(matrix), 1)]


def precision(scores, case):
    truth = pairs(case.links, case)
    return average_precision_score(truth, pairs(scores, case)) if truth.any() else np.nan


def best_correlation(case):
    """Score four plain correlations of weekly counts, and give the rival the best of them."""
    counts = choose_method(case.data, "incidence", "auto")[0].to_frame()
    if case.data.step.unit == "day":
        counts = counts.resample("7D").mean() * 7
    counts = counts.interpolate(limit_direction="both").fillna(0).to_numpy()
    logs = np.log1p(counts)
    with np.errstate(invalid="ignore", divide="ignore"):
        scores = [np.corrcoef(x.T) for x in (counts, logs, logs - logs.mean(axis=1)[:, None])]
    inverse = LedoitWolf().fit(np.sqrt(counts)).precision_
    scores.append(-inverse / np.sqrt(np.outer(np.diag(inverse), np.diag(inverse))))
    return max(precision(np.nan_to_num(score), case) for score in scores)


def real():
    rows = []
    for case in real_cases():
        fit = ew.reconstruct(case.data)
        chosen = pairs(fit.adjacency, case) > 0
        rows.append(
            {
                "data": case.name,
                "chance": pairs(case.links, case).mean(),
                "correlation": best_correlation(case),
                "epiweave": precision(fit.link_probability, case),
                "neighbours among the chosen": f"{pairs(case.links, case)[chosen].sum()}"
                f"/{chosen.sum()}",
            }
        )
    print_table(rows)


def reproduction_scores(fit, case):
    """Return the error over that of growth from two weeks before to two after, and the coverage."""
    counts, truth = case.data.to_frame().to_numpy(), case.reproduction
    if case.data.step.unit != "week":
        return np.nan, np.nan
    frame = fit.reproduction([0.05, 0.5, 0.95])["value"].to_numpy()
    low, middle, high = frame.reshape(counts.shape[1], -1, 3).T[:, 2:-2]
    rate = (np.log(counts[4:] + 0.5) - np.log(counts[:-4] + 0.5)) / 28
    latent, infectious = np.array([1.5, 2.5]) * case.generation_time / 4
    baseline, truth = (1 + latent * rate) * (1 + infectious * rate), truth[2:-2]
    scored = (counts[2:-2] >= 5) & np.isfinite(middle)
    error = np.abs(middle - truth)[scored].mean() / np.abs(baseline - truth)[scored].mean()
    return error, ((low <= truth) & (truth <= high))[scored].mean()


def scores(case, name, source):
    fit = ew.reconstruct(case.data, generation_time=case.generation_time)
    mapped = ew.reconstruct(case.data, generation_time=case.generation_time, places=case.places)
    nearest = read_places(case.places, case.data).distances().argsort(axis=1).argsort(axis=1)
    error, coverage = reproduction_scores(fit, case)
    ratio = fit.imported.to_numpy() / np.maximum(case.imported, 1e-9)
    within = np.nan if "isolated" in case.name else np.mean((ratio > 0.5) & (ratio < 2))
    return {
        "data": name,
        "source": source if case.links.any() else "no links",
        "correlation": best_correlation(case),
        "epiweave": precision(fit.link_probability, case),
        "distance": precision(-np.minimum(nearest, nearest.T), case),
        "with places": precision(mapped.link_probability, case),
        "real": pairs(case.links, case),
        "chance": pairs(fit.link_probability, case),
        "chance with places": pairs(mapped.link_probability, case),
        "error of Rt": error,
        "90% holds": coverage,
        "imported share": within,
    }


def simulated():
    rows = [scores(case, "tuning", "tuning") for case in shared_seasons()]
    for name, settings in FRESH.items():
        for options, seed in itertools.product(settings, FRESH_SEEDS):
            rows.append(scores(own_seasons(name, seed=seed, **options), name, "unseen"))
    table = pd.DataFrame(rows)
    print_table(
        [
            {
                "data": name,
                "correlation": part["correlation"].mean(),
                "epiweave": with_range(part["epiweave"]),
                "distance": part["distance"].mean(),
                "with places": with_range(part["with places"]),
            }
            for name, part in table[table["source"] != "no links"].groupby("data", sort=False)
        ]
    )
    sources = {name: table[table["source"] == name] for name in ("tuning", "unseen", "no links")}
    print_table(
        [
            {"data": name}
            | calibration(*(np.concatenate(list(part[k])) for k in ("chance", "real")))
            for name, part in sources.items()
        ]
        + [
            {"data": "all, with places"}
            | calibration(*(np.concatenate(list(table[k])) for k in ("chance with places", "real")))
        ]
    )
    forms = {"error of Rt": ".2f", "90% holds": ".0%", "imported share": ".0%"}
    print_table(
        [
            {"data": name} | {k: with_range(part[k], form) for k, form in forms.items()}
            for name, part in sources.items()
        ]
    )


def prediction():
    """Predict four steps from six origins, and compare with the last value held."""
    rows, wanted = [], ("us-flu", "hungary-chickenpox", "flu-1", "childhood-1")
    for case in (*real_cases(), *shared_seasons()):
        if case.name not in wanted:
            continue
        counts, covered, errors = case.data.to_frame(), [], []
        for end in len(counts) - 4 - 11 * np.arange(6):
            fit = ew.reconstruct(counts[:end], generation_time=case.generation_time)
            frame = fit.predict_quantiles(4, [0.05, 0.5, 0.95])["value"].to_numpy()
            low, middle, high = frame.reshape(-1, 4, 3).T
            truth, last = counts.to_numpy()[end : end + 4], counts.to_numpy()[end - 1]
            covered.append(((low <= truth) & (truth <= high))[truth + last >= 5])
            errors.append(
                [np.nansum(np.abs(np.log1p(x) - np.log1p(truth))) for x in (middle, last)]
            )
        ours, held = np.sum(errors, axis=0)
        rows.append((ours / held, np.concatenate(covered).mean()))
    error, coverage = np.transpose(rows)
    print_table([{"error": with_range(error), "90% holds": with_range(coverage, ".0%")}])


def _command(folder, *arguments):
    """Run `epiweave reconstruct` in a new process. Return its seconds and peak GiB."""
    command = [sys.executable, "-m", "epiweave", "reconstruct", *arguments, "--out", folder]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, used = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(map(str, command))}")
    return {"seconds": time.perf_counter() - start, "GiB": used.ru_maxrss / 2**20}


def _simulate(folder, regions, weeks):
    run = ew.simulate(seasons="flu", regions=regions, samples=weeks, seed=103)
    run.to_frame().to_csv(folder / "cases.csv")
    run.places.to_csv(folder / "places.csv", index=False)
    return run.adjacency


def _simulated_rows(regions, weeks, mapped=(False, True)):
    """Yield a row of time and memory, and the average precision, for each run."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        truth = isolated(_simulate, folder, regions, weeks)[0]
        for places in mapped:
            options = ["--generation-time", "4", *["--places", folder / "places.csv"] * places]
            cost = _command(folder, folder / "cases.csv", *options)
            score = isolated(_saved_precision, folder / "model.npz", truth + truth.T)[0]
            yield {"data": f"{regions:,} regions" + ", places" * places, **cost}, score


def _print_runs(runs, others=()):
    print_table([*(row for row, _ in runs), *others])
    print_table([{row["data"]: score for row, score in runs}])


def _saved_precision(model, truth):
    return sparse_precision(ew.load(model).link_probability, truth)


def speed():
    """Time the whole command, with its report."""
    list(_simulated_rows(5, 50, [False]))  # compiles the smoother
    runs, rows = [*_simulated_rows(300, 200), *_simulated_rows(3000, 200)], []
    places = ["--places", PUBLIC_DATA / "germany-districts/places.csv"]
    delayed = [*places, "--generation-time", "5,2.5", "--delay", "7,3.5"]
    for name, options in (("england-measles", []), ("germany-districts", delayed)):
        with TemporaryDirectory() as folder:
            cost = _command(folder, PUBLIC_DATA / name / "cases.csv", *options)
        rows.append({"data": name, **cost})
    _print_runs(runs, rows)


def large():
    _print_runs(list(_simulated_rows(30_000, 200, [True])))


if __name__ == "__main__":
    run_parts(real, simulated, prediction, speed, on_request=[large])
