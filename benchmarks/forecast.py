"""Score the plain `ew.forecast` call on real and simulated data, and time it.

Usage: python benchmarks/forecast.py [accuracy] [speed]; on request: [ablation]

To compare with release 0.1.0, first run _forecast_rivals.py where that release is installed.
"""

import time
import warnings
from unittest.mock import patch

import numpy as np
import pandas as pd
from _common import isolated, print_table, run_parts, timed
from _forecast_cases import CASES, HELD_OUT, hub_scores
from _forecast_rivals import LEVELS, auto_ets, cached, ets_regions, plain, quantiles_of

import epiweave as ew
from epiweave.evaluation._scores import score
from epiweave.forecasting import _model, _prepare, history_of, random_walk

LINKS_STRIDE = 3  # the forecast is repeated without links at every third origin
MEDIAN = 11  # among the levels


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


def without_links(case, origins):
    with patch.object(_model._Ensemble, "candidate_links", lambda _: []):
        return [quantiles_of(ew.forecast(case.known(day), case.horizon)) for day in origins]


def against_flusion(case, forecasts, ours):
    hub = hub_scores().set_index(["as_of", "steps_ahead", "location"])
    tasks = pd.MultiIndex.from_product([case.origins, range(1, 5), forecasts[0].nodes])
    theirs = hub.reindex(tasks)[["flusion_wis", "flusion_log_wis"]].to_numpy()
    return f"over UMass-flusion: {relative(ours, theirs.T.reshape(2, *ours.shape[1:]))}"


def next_week(case, forecasts, truth):
    """Score next week's sum where the last week had 100 cases, by the error of log(1 + x)."""
    last = np.array([f.observations.to_frame().iloc[-7:].sum() for f in forecasts])
    came = truth[:, :7].sum(axis=1)
    kept = (last >= 100) & np.isfinite(came)
    paths = np.array([f.sample_paths(400)[:, :7].sum(axis=1) for f in forecasts])
    low, median, high = np.quantile(paths, [0.05, 0.5, 0.95], axis=1)
    medians = np.array([quantiles_of(f)[MEDIAN, :7].sum(axis=0) for f in forecasts])
    errors = [np.abs(np.log1p(x) - np.log1p(came))[kept].mean() for x in (median, medians, last)]
    return (
        f"next week's sum over 'the same as last week': {errors[0] / errors[2]:.3f} from paths, "
        f"{errors[1] / errors[2]:.3f} from daily medians; "
        f"90% cover {((low <= came) & (came <= high))[kept].mean():.1%}"
    )


def compare(name, case):
    truth = outcomes(case)
    forecasts = [ew.forecast(case.known(day), case.horizon) for day in case.origins]
    ours = scores_of([quantiles_of(f) for f in forecasts], truth)
    walks = [random_walk(history_of(f.observations), case.horizon, LEVELS) for f in forecasts]
    release, some = cached("release", name), slice(None, None, LINKS_STRIDE)
    unlinked = scores_of(without_links(case, case.origins[some]), truth[some])
    row = {
        "data": name + " (held out)" * (name in HELD_OUT),
        "origins": len(forecasts),
        "random walk": relative(ours, scores_of(walks, truth)),
        "AutoETS": "",
        "release": "" if release is None else relative(ours, scores_of(release, truth)),
        "90% cover": f"{np.nanmean(ours[2]):.1%}",
        "link weight": f"{np.mean([f.link_weight for f in forecasts]):.1%}",
        "no links": relative(ours[:, some], unlinked),
    }
    remark = f"WIS {np.nanmean(ours[0]):.4g}, log WIS {np.nanmean(ours[1]):.4g}"
    if name.startswith("us-flu"):
        remark += f"; {against_flusion(case, forecasts, ours)}"
    elif name == "world-covid":
        remark += f"; {next_week(case, forecasts, truth)}"
    else:
        regions, ets = ets_regions(case), cached("ets", name, lambda: auto_ets(case))
        row["AutoETS"] = relative(ours[..., regions], scores_of(ets, truth[..., regions]))
    print(f"- {name}: {remark}", flush=True)
    return row


def accuracy():
    warnings.simplefilter("ignore", ew.EpiweaveWarning)
    rows = [compare(name, make()) for name, make in CASES.items()]
    print("\nWIS / log WIS of epiweave over each rival's\n")
    print_table(rows)


def ablation():
    """Take each part out in turn, on four development sets."""
    warnings.simplefilter("ignore", ew.EpiweaveWarning)
    members = _model.MEMBERS
    changes = {
        **{
            f"the {name} member": (_model, "MEMBERS", {k: members[k] for k in members if k != name})
            for name in members
        },
        "holidays": (_prepare, "holiday_effects", lambda *arguments: np.zeros(arguments[-1])),
        "topping up": (_prepare, "_LATE_SHARE", 0.0),
        "the late total": (_prepare, "_LATE_REPORTS", 0.0),
        "flares": (_model, "flares", lambda *_: (0.0, 0.0)),
    }
    rows = {part: {"without": part} for part in changes}
    for name in ("us-flu 2023-24", "us-flu 2024-25", "italy-covid incidence", "childhood-1"):
        case = CASES[name]()
        whole = scores_of(plain(case), outcomes(case))
        for part, change in changes.items():
            with patch.object(*change):
                rows[part][name] = relative(scores_of(plain(case), outcomes(case)), whole)
    print_table(list(rows.values()))


def forecast_seconds(samples, nodes):
    """Time the first call of a process, with the imports that it sets off."""
    rng = np.random.default_rng(0)
    season = np.exp(2 * np.cos(2 * np.pi * np.arange(samples) / 52))[:, None]
    drift = rng.normal(0, 0.05, (samples, nodes)).cumsum(axis=0)
    counts = rng.poisson(season * rng.lognormal(3, 1, nodes) * np.exp(drift))
    table = pd.DataFrame(counts, pd.date_range("2015-01-03", periods=samples, freq="7D"))
    start = time.process_time()
    seconds = timed(lambda: ew.forecast(table, population=10**7).to_frame())[1]
    return seconds, time.process_time() - start


def speed():
    rows = []
    for samples, nodes in ((180, 52), (520, 52), (200, 3000)):
        (seconds, cpu), memory = isolated(forecast_seconds, samples, nodes)
        case = f"{nodes:,} regions x {samples} weeks"
        rows.append({"case": case, "s": seconds, "CPU s": cpu, "GiB": memory})
    print_table(rows)


if __name__ == "__main__":
    run_parts(accuracy, speed, on_request=(ablation,))
