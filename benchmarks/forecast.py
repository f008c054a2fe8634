"""Score the plain `ew.forecast` call on real and simulated data, and time it.

Usage: python benchmarks/forecast.py [us] [south-germany] [italy] [germany] [simulated] [speed]
"""

import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from _common import PUBLIC_DATA, isolated, print_table, run_parts, timed

import epiweave as ew
from epiweave.evaluation._scores import score
from epiweave.inference._quantiles import DEFAULT_LEVELS
from epiweave.reading._revisions import read_revisions

LEVELS = np.array(DEFAULT_LEVELS)
TASK = ["origin", "horizon", "node"]
US = PUBLIC_DATA / "us-flu"
HHH4 = {"forecaster": "hhh4, true map (published)", "WIS": 1.158, "log WIS": 0.254}


def plain(table, horizon, **options):
    """Return level x horizon x node quantiles of `ew.forecast`."""
    values = ew.forecast(table, horizon, **options).to_frame()["value"].to_numpy()
    return values.reshape(-1, horizon, len(LEVELS)).T[..., : table.shape[1]]


def auto_ets(table, horizon, root):
    """Return the same of AutoETS with a weekly season, fitted to a root of each series."""
    from statsforecast.models import AutoETS

    widths = [round(100 - 200 * level) for level in LEVELS[:11]]
    keys = [f"lo-{w}" for w in widths] + ["mean"] + [f"hi-{w}" for w in widths[::-1]]
    fits = [
        AutoETS(season_length=7).forecast(series ** (1 / root), horizon, level=widths)
        for series in table.ffill().fillna(0).to_numpy().T
    ]
    return np.stack([[fit[key] for key in keys] for fit in fits], axis=-1).clip(0) ** root


def run(forecaster, known, truth, horizon):
    """Score a forecaster on each table of `known`, which maps origins to what was known."""
    with ProcessPoolExecutor() as pool:
        forecasts = list(pool.map(partial(forecaster, horizon=horizon), known.values()))
    tasks = []
    for origin, quantiles in zip(known, forecasts, strict=True):
        observed = truth[truth.index > origin].to_numpy()[:horizon]
        scores = score(quantiles[:, : len(observed)], LEVELS, observed)
        cells = [[origin], range(1, len(observed) + 1), truth.columns]
        index = pd.MultiIndex.from_product(cells, names=TASK)
        tasks.append(pd.DataFrame({name: s.ravel() for name, s in scores.items()}, index).dropna())
    return pd.concat(tasks)


def backtested(data, horizon, origins, **options):
    """Return the tasks of each model of `ew.backtest`."""
    tasks = ew.backtest(data, horizon, origins=origins, **options).to_frame()
    return {model: rows.set_index(TASK) for model, rows in tasks.groupby("model")}


def report(title, forecasters, held_out_from, relative_to=None, published=None):
    """Print mean scores, or their ratios: over all tasks, the tuning part and the held-out one."""
    rows = []
    for name, tasks in forecasters.items():
        held_out = tasks.index.get_level_values("origin") >= held_out_from
        row = {"forecaster": name}
        for part, chosen in {
            "": held_out | True,
            "tuning ": ~held_out,
            "held-out ": held_out,
        }.items():
            for label, column in (("WIS", "wis"), ("log WIS", "log_wis")):
                unit = 1 if relative_to is None else relative_to[column][chosen].mean()
                row[part + label] = float(tasks[column][chosen].mean() / unit)
        if "coverage_90" in tasks:
            row["50% cover"] = f"{tasks['coverage_50'].mean():.1%}"
            row["90% cover"] = f"{tasks['coverage_90'].mean():.1%}"
            row["held-out 90% cover"] = f"{tasks['coverage_90'][held_out].mean():.1%}"
        rows.append(row)
    print(f"{title}, {len(tasks):,} tasks\n")
    print_table([dict.fromkeys(rows[0], "") | row for row in [*rows, *filter(None, [published])]])


def without_labels(table, horizon):
    return plain(table.to_numpy(), horizon)


def us():
    final = ew.read(US / "admissions.csv", population=US / "locations.csv")
    hub = pd.read_csv(US / "hub-scores.csv", dtype={"location": str}, parse_dates=["as_of"])
    hub = hub.set_index(["as_of", "steps_ahead", "location"]).rename_axis(TASK)
    origins = hub.index.unique("origin")
    revisions = read_revisions(US / "revisions.csv", final)
    known = {day: revisions.known_on(day).to_frame() for day in origins}
    truth, people = final.to_frame(), pd.Series(final.population, final.nodes)
    informed = backtested(final, 4, origins, revisions=US / "revisions.csv")
    ours = {
        "epiweave": run(partial(plain, population=people), known, truth, 4),
        "epiweave, no dates or population": run(without_labels, known, truth, 4),
        "epiweave, given past revisions": informed["epiweave"],
        "the same, no links": informed["no links"],
    }
    theirs = {
        name: hub[[f"{key}_wis", f"{key}_log_wis"]].set_axis(["wis", "log_wis"], axis=1)
        for name, key in [
            ("FluSight-ensemble", "ensemble"),
            ("UMass-flusion", "flusion"),
            ("baseline", "baseline"),
        ]
    }
    baseline = theirs.pop("baseline")
    forecasters = {name: tasks.loc[hub.index] for name, tasks in ours.items()} | theirs
    title = "US influenza as published, relative to FluSight-baseline"
    report(title, forecasters, pd.Timestamp("2024-08-01"), baseline)


def south_germany():
    folder = PUBLIC_DATA / "south-germany-flu"
    truth = pd.read_csv(folder / "counts.txt", sep=" ").reset_index(drop=True)
    people = pd.read_csv(folder / "population.txt", sep=" ", dtype={"id": str}, index_col=0)
    people = people.set_index("id")["pop31.12.2001"]
    origins = [52 * year + week for year in (5, 6, 7) for week in range(1, 14, 2)]
    known = {origin: truth.loc[:origin] for origin in origins}
    mapped = backtested(truth, 4, origins, population=people, neighbours=folder / "neighbours.txt")
    forecasters = {
        "epiweave": run(partial(plain, population=people), known, truth, 4),
        "epiweave, no population": run(plain, known, truth, 4),
        "epiweave, given the map": mapped["epiweave"],
        "epiweave, no links": mapped["no links"],
        "random walk": mapped["random walk"],
    }
    report("South German influenza", forecasters, 52 * 7, published=HHH4)


def italy():
    folder = PUBLIC_DATA / "italy-covid"
    for title, column in (("prevalence", "totale_positivi"), ("incidence", "nuovi_positivi")):
        data = ew.read(
            folder / "regions-2020.csv", value=column, population=folder / "population.csv"
        )
        truth, people = data.to_frame(), pd.Series(data.population, data.nodes)
        origins = truth.index[truth.index >= "2020-03-15"][:-14:7]
        known = {day: truth.loc[:day] for day in origins}
        forecasters = {
            "epiweave": run(partial(plain, population=people), known, truth, 14),
            "AutoETS": run(partial(auto_ets, root=1), known, truth, 14),
            "AutoETS on fourth roots": run(partial(auto_ets, root=4), known, truth, 14),
        }
        report(f"Italian COVID-19 {title}", forecasters, pd.Timestamp("2020-10-01"))


def germany():
    path = PUBLIC_DATA / "germany-flu" / "IfSG_Influenzafaelle.tsv"
    data = ew.read(path, value="Fallzahl", where={"Altersgruppe": "00+"})
    weeks = data.to_frame().index[:-4]
    origins = weeks[(weeks >= "2022-10-01") & ((weeks.month >= 10) | (weeks.month <= 4))]
    report("German influenza", backtested(data, 4, origins), pd.Timestamp("2025-08-01"))


def simulated():
    rows = []
    for model in ("sis", "sir"):
        for noise in ("process", "survey"):
            graphs = {seed: ew.model.watts_strogatz(50, 6, seed=seed) for seed in range(100, 105)}
            runs = [ew.simulate(g, noise=noise, model=model, seed=s) for s, g in graphs.items()]
            tasks = pd.concat(ew.backtest(r, origins=range(10, 56, 5)).to_frame() for r in runs)
            means = tasks.groupby("model").mean(numeric_only=True)
            ours, walk = means.loc["epiweave"], means.loc["random walk"]
            rows.append(
                {
                    "model": model,
                    "noise": noise,
                    "relative WIS": ours["wis"] / walk["wis"],
                    "relative log WIS": ours["log_wis"] / walk["log_wis"],
                    "50% cover": f"{ours['coverage_50']:.1%}",
                    "90% cover": f"{ours['coverage_90']:.1%}",
                }
            )
    print("Simulated outbreaks, relative to the random walk\n")
    print_table(rows)


def forecast_seconds(samples, nodes):
    """Time the first call of a process, with the imports that it sets off."""
    rng = np.random.default_rng(0)
    season = np.exp(2 * np.cos(2 * np.pi * np.arange(samples) / 52))[:, None]
    drift = rng.normal(0, 0.05, (samples, nodes)).cumsum(axis=0)
    counts = rng.poisson(season * rng.lognormal(3, 1, nodes) * np.exp(drift))
    table = pd.DataFrame(counts, pd.date_range("2015-01-03", periods=samples, freq="7D"))
    return timed(lambda: ew.forecast(table, population=10**7).to_frame())[1]


def speed():
    rows = []
    for samples, nodes in ((180, 52), (520, 52), (200, 3000)):
        seconds, memory = isolated(forecast_seconds, samples, nodes)
        rows.append({"case": f"{nodes:,} regions x {samples} weeks", "s": seconds, "GiB": memory})
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "epiweave", "forecast", US / "admissions.csv"]
        command += ["--population", US / "locations.csv", "--out", out]
        seconds = timed(subprocess.run, command, check=True, capture_output=True)[1]
    rows.append({"case": "`epiweave forecast` on the US file", "s": seconds, "GiB": ""})
    print_table(rows)


if __name__ == "__main__":
    run_parts(us, south_germany, italy, germany, simulated, speed)
