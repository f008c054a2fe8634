"""Score the plain `ew.forecast` call on real and simulated data, and time it.

Usage: python benchmarks/forecast.py [accuracy] [short] [signals] [speed]
On request: [ablation], and [release], which compares with the last release.

First run `python training/train.py 2023 2024`, for weights that have not seen what is scored. For
Chronos-2 and the release, run _forecast_rivals.py.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from _common import isolated, print_table, run_parts, timed
from _forecast_cases import CASES, HELD_OUT, REAL, SIMULATED, US, emergency_visits, hub_scores
from _forecast_folds import unseen
from _forecast_rivals import CHRONOS_ORIGINS, LEVELS, cached, chronos_regions, plain, quantiles_of
from scipy.signal import find_peaks

import epiweave as ew
from epiweave.evaluation._scores import score
from epiweave.forecasting import Ensemble, history_of, random_walk

US_SEASONS = ("us-flu 2023-24", "us-flu 2024-25")


def each_case(names):
    """Yield each case while the weights that have not seen it are in use."""
    warnings.simplefilter("ignore", ew.EpiweaveWarning)
    for name in names:
        with unseen(name):
            yield name, CASES[name]()


def outcomes(case):
    """Return the origin x horizon x node values that followed."""
    final = ew.read(case.table, **case.options).to_frame()
    return np.array([final[final.index > day].iloc[: case.horizon] for day in case.origins])


def scores_of(quantiles, truth):
    """Return WIS, log WIS and 90% coverage for each origin, horizon and node."""
    scores = score(np.swapaxes(quantiles, 0, 1), LEVELS, truth)
    return np.where(np.isnan(truth), np.nan, [scores[k] for k in ("wis", "log_wis", "coverage_90")])


def relative(ours, theirs):
    """Return the ratios of WIS and of log WIS, over the tasks that both have."""
    both = np.isfinite(ours[0] + theirs[0])
    return " / ".join(f"{ours[k][both].sum() / theirs[k][both].sum():.3f}" for k in (0, 1))


def ranges(name, rows):
    """Join the rows of several data sets into one, with the lowest and highest of each figure."""

    def joined(cells):
        columns = zip(*(cell.split(" / ") for cell in cells if cell), strict=True)
        ordered = (sorted(each, key=lambda x: float(x.rstrip("%"))) for each in columns)
        return " / ".join(f"{each[0].rstrip('%')}–{each[-1]}" for each in ordered)

    return {"data": name} | {key: joined(row[key] for row in rows) for key in list(rows[0])[1:]}


def against_flusion(case, ours):
    hub = hub_scores().set_index(["as_of", "steps_ahead", "location"])
    tasks = pd.MultiIndex.from_product([case.origins, range(1, 5), case.table.columns])
    theirs = hub.reindex(tasks)[["flusion_wis", "flusion_log_wis"]].to_numpy()
    return relative(ours, theirs.T.reshape(2, *ours.shape[1:]))


def around_peaks(case):
    """Tell the origin x horizon targets in the four weeks around a peak of the total.

    A peak is a high point of the total that is twice the troughs on both sides, and at least a
    fifth of the highest.
    """
    total = ew.read(case.table, **case.options).to_frame().sum(axis=1)
    week = 7 if case.horizon == 14 else 1
    logs = np.log1p(total.rolling(week, min_periods=1, center=True).mean())
    peaks = find_peaks(logs, height=logs.max() - np.log(5), prominence=np.log(2))[0]
    rows = total.index.searchsorted(case.origins, side="right")[:, None] + np.arange(case.horizon)
    away = rows[..., None] - peaks
    return ((-2 * week < away) & (away <= 2 * week)).any(axis=-1)


def total_holds(forecast, truth):
    """Tell, for each horizon, whether the 90% interval holds the sum of the regions that report."""
    known = np.isfinite(truth).all(axis=0)
    low, high = np.quantile(forecast.sample_paths() @ known, [0.05, 0.95], axis=0)
    total = truth[:, known].sum(axis=1)
    return (low <= total) & (total <= high)


def compare(name, case):
    truth = outcomes(case)
    forecasts = [ew.forecast(case.known(day), case.horizon) for day in case.origins]
    ours = scores_of([quantiles_of(f) for f in forecasts], truth)
    walks = [random_walk(history_of(f.observations), case.horizon, LEVELS) for f in forecasts]
    chronos = cached("chronos", name)
    row = {
        "data": name + " (held out)" * (name in HELD_OUT),
        "random walk": relative(ours, scores_of(walks, truth)),
        "Chronos-2": "",
        "90% cover": f"{np.nanmean(ours[2]):.1%}",
        "at peaks": f"{np.nanmean(ours[2][near]):.0%}"
        if (near := around_peaks(case)).any()
        else "",
        "total": f"{np.mean(list(map(total_holds, forecasts, truth))):.0%}",
    }
    if chronos is not None:
        regions, some = chronos_regions(case), CHRONOS_ORIGINS
        theirs = scores_of(chronos, truth[some][..., regions])
        row["Chronos-2"] = relative(ours[:, some][..., regions], theirs)
    return row


def accuracy():
    rows = {name: compare(name, case) for name, case in each_case(CASES)}
    seasons = ranges("simulated-seasons", [rows.pop(name) for name in SIMULATED])
    print_table([*rows.values(), seasons])


def release():
    rows = []
    for name, case in each_case(CASES):
        if (theirs := cached("release", name)) is None:
            sys.exit("First run _forecast_rivals.py where the last release is installed.")
        ours, theirs = (scores_of(x, outcomes(case)) for x in (plain(case), theirs))
        rows.append({"data": name, "over the release": relative(ours, theirs)})
    print_table(rows)


def short():
    """Forecast the real weekly sets from their last 8 to 15 weeks alone, at every other origin."""
    rows = []
    for name, case in each_case(REAL):
        if case.horizon != 4:
            continue
        case, ours, walks = replace(case, origins=case.origins[::2]), [], []
        for k, day in enumerate(case.origins):
            known = case.known(day)
            run, weeks = known.outbreaks[-1], slice(-8 - k % 8, None)
            run = replace(run, values=run.values[weeks], times=run.times[weeks], totals={})
            known = replace(known, outbreaks=(run,))
            ours.append(quantiles_of(ew.forecast(known)))
            walks.append(random_walk(history_of(known), 4, LEVELS))
        ours, walks = (scores_of(x, outcomes(case)) for x in (ours, walks))
        cover = f"{np.nanmean(ours[2]):.1%}"
        rows.append({"data": name, "random walk": relative(ours, walks), "90% cover": cover})
    held_out = [row for row in rows if row["data"] in HELD_OUT]
    tuning = [row for row in rows if row not in held_out]
    print_table([ranges("tuning", tuning), ranges("held out", held_out)])


def signals():
    """Give US admissions their revisions, a signal that should help, another, and noise."""
    flu, covid = emergency_visits("flu"), emergency_visits("covid")
    noise = pd.DataFrame(np.random.default_rng(0).poisson(30, flu.shape), flu.index, flu.columns)
    archive = pd.read_csv(US / "revisions.csv", dtype={"location": str}, parse_dates=["as_of"])
    given = {
        "nothing": lambda day: {},
        "revisions": lambda day: {"revisions": archive[archive["as_of"] <= day]},
        "visits for influenza": lambda day: {"signals": flu[:day]},
        "visits for COVID-19": lambda day: {"signals": covid[:day]},
        "noise": lambda day: {"signals": noise[:day]},
    }
    rows = {label: {"given": label} for label in given}
    for name, case in each_case(US_SEASONS):
        for label, keywords in given.items():
            found = [ew.forecast(case.known(day), **keywords(day)) for day in case.origins]
            ours = scores_of([quantiles_of(f) for f in found], outcomes(case))
            rows[label][name[-7:]] = against_flusion(case, ours)
            rows[label][f"cover, {name[-7:]}"] = f"{np.nanmean(ours[2]):.0%}"
    print_table(list(rows.values()))


def ablation():
    """Take each part out in turn, at every other origin of the real sets that are not held out."""
    rows = []
    for name, case in each_case(name for name in REAL if name not in HELD_OUT):
        case, found = replace(case, origins=case.origins[::2]), {}
        for day in case.origins:
            ensemble = Ensemble(history_of(case.known(day)), case.horizon)
            fits, members = (
                {"": ensemble.distribution(), "links": ensemble.distribution(links=False)},
                ensemble._predictions,
            )
            for left_out in ("pooled", "network", "pooled and network"):
                ensemble._predictions = {k: x for k, x in members.items() if k not in left_out}
                fits[left_out] = ensemble.distribution()
            for part, fit in fits.items():
                found.setdefault(part, []).append(fit.quantiles(LEVELS))
        whole, *parts = (scores_of(x, outcomes(case)) for x in found.values())
        ratios = (relative(part, whole) for part in parts)
        rows.append({"data": name} | dict(zip(list(found)[1:], ratios, strict=True)))
    _, *summary = ranges("", rows).items()
    print_table([{"left out": part, "score": ratios} for part, ratios in summary])


def forecast_seconds(samples, nodes):
    """Time the first call of a process, with the imports that it sets off, and the second."""
    rng = np.random.default_rng(0)
    season = np.exp(2 * np.cos(2 * np.pi * np.arange(samples) / 52))[:, None]
    drift = rng.normal(0, 0.05, (samples, nodes)).cumsum(axis=0)
    counts = rng.poisson(season * rng.lognormal(3, 1, nodes) * np.exp(drift))
    table = pd.DataFrame(counts, pd.date_range("2015-01-03", periods=samples, freq="7D"))
    return [timed(lambda: ew.forecast(table, population=10**7).to_frame())[1] for _ in range(2)]


def speed():
    rows = []
    for samples, nodes in ((180, 52), (200, 3000)):
        (first, second), memory = isolated(forecast_seconds, samples, nodes)
        size = {"regions": f"{nodes:,}", "weeks": samples}
        rows.append(size | {"first call": first, "second call": second, "GiB": memory})
    print_table(rows)


if __name__ == "__main__":
    run_parts(accuracy, short, signals, speed, on_request=(ablation, release))
