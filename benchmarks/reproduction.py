"""Rt from daily reports, beside the estimate of Cori et al. (2013).

python benchmarks/reproduction.py [simulated] [outbreaks] [speed]
"""

import warnings

import numpy as np
import pandas as pd
from _common import PUBLIC_DATA, print_table, run_parts, timed, with_range
from scipy.signal import lfilter
from scipy.stats import gamma

import epiweave as ew

DAYS, LEAD, DELAY = 150, 50, (8, 4)
SEEDS = range(200, 206)  # none was used to choose a constant
SIZES = {"large": (3000, 1500, 700, 300), "small": (12, 8, 5, 3)}  # a region's usual daily cases
SERIAL_INTERVALS = {
    "Flu1918": (2.6, 1.5),
    "Flu2009": (2.6, 1.5),
    "SARS2003": (8.4, 3.8),
    "Measles1861": (14.9, 3.9),
}


def by_day(mean, sd, first=0):
    weights = np.diff(gamma.cdf(np.arange(LEAD + 1) - 0.5, (mean / sd) ** 2, scale=sd**2 / mean))
    weights[:first] = 0
    return weights / weights.sum()


def epidemic(seed, generation):
    """Return reports and true Rt. Growth jumps every five weeks or so, and drifts by region."""
    rng, sizes = np.random.default_rng(seed), np.concatenate(list(SIZES.values()))
    interval, shape = by_day(*generation, first=1), (LEAD + DAYS, len(sizes))
    phase = np.cumsum(rng.random(shape[0]) < 1 / 35)
    growth = ((-1) ** phase * rng.uniform(0.01, 0.06, shape[0])[phase])[:, None]
    growth = growth + lfilter([0.003], [1, -0.95], rng.standard_normal(shape), axis=0)
    truth = 1 / (np.exp(-growth[..., None] * np.arange(LEAD)) @ interval)
    level = np.exp(growth.cumsum(axis=0))
    infections = rng.poisson(sizes * level / np.median(level[LEAD:], axis=0)).astype(float)
    for day in range(LEAD, shape[0]):
        infections[day] = rng.poisson(
            truth[day] * (interval[:0:-1] @ infections[day - LEAD + 1 : day])
        )
    due = lfilter(by_day(*DELAY), 1, infections, axis=0)[LEAD:]
    weekdays = np.resize([0.7, 1.2, 1.25, 1.2, 1.1, 0.9, 0.65], DAYS)[:, None]
    reports = rng.poisson(due * weekdays * rng.gamma(30, 1 / 30, due.shape))
    return pd.DataFrame(reports, pd.date_range("2024-01-01", periods=DAYS)), truth[LEAD:]


def cori(reports, generation):
    """The posterior mean over a week, centred and moved back by the mean delay."""
    pressure = lfilter(by_day(*generation, first=1), 1, reports, axis=0)
    cases, pressure = (lfilter(np.ones(7), 1, x, axis=0) for x in (reports, pressure))
    later = np.minimum(np.arange(len(reports)) + DELAY[0] + 3, len(reports) - 1)
    return ((1 + cases) / (0.2 + pressure))[later]


def bands(table, **options):
    """Return the level x time x region quantiles at 5%, 50% and 95%."""
    fit = ew.reconstruct(ew.read(table, kind="incidence"), **options)
    values = fit.reproduction([0.05, 0.5, 0.95])["value"].to_numpy()
    return values.reshape(table.shape[1], -1, 3).T


def simulated():
    found, large = [], len(SIZES["large"])
    for seed in SEEDS:
        for generation in ((3, 1.8), (6, 3), (12, 4)):
            table, truth = epidemic([seed, generation[0]], generation)
            for end in (60, 90, 120, DAYS):
                low, middle, high = bands(table[:end], generation_time=generation, delay=DELAY)
                rival, last = cori(table[:end].to_numpy(), generation), end - 1 - DELAY[0]
                parts = {"large regions, latest": np.s_[last, :large]}
                if end == DAYS:
                    parts["large regions, past"] = np.s_[28 : last - 3, :large]
                    parts["small regions, past"] = np.s_[28 : last - 3, large:]
                for name, cells in parts.items():
                    true, known = truth[cells], np.isfinite(middle[cells])
                    scores = {
                        "Cori": np.abs(rival[cells] - true),
                        "epiweave": np.abs(middle[cells] - true),
                        "90% holds": (low[cells] <= true) & (true <= high[cells]),
                    }
                    means = {k: x[known].mean() for k, x in scores.items()}
                    found.append({"Rt in": name, "seed": seed} | means)
    by_seed = pd.DataFrame(found).groupby(["Rt in", "seed"]).mean()
    print_table(
        [
            {"Rt in": name}
            | {k: with_range(x, ".0%" if k == "90% holds" else ".3f") for k, x in part.items()}
            for name, part in by_seed.groupby("Rt in")
        ]
    )


def outbreaks():
    """Compare with EpiEstim's weekly windows, by their middle day, from the twelfth case on."""
    folder, rows = PUBLIC_DATA / "small-outbreaks", []
    for name, theirs in pd.read_csv(folder / "epiestim.csv").groupby("outbreak"):
        table = pd.read_csv(folder / f"{name}.csv", index_col=0)
        theirs = theirs[table["cases"].cumsum()[theirs["last_day"] - 3].to_numpy() >= 12]
        ours = bands(table, generation_time=SERIAL_INTERVALS[name])[1, theirs["last_day"] - 4, 0]
        theirs, ours = theirs[np.isfinite(ours)], ours[np.isfinite(ours)]
        inside = (theirs["low"] <= ours) & (ours <= theirs["high"])
        rows.append(
            {
                "outbreak": name,
                "EpiEstim": "{:.1f}–{:.1f}".format(*theirs["median"].agg(["min", "max"])),
                "epiweave": f"{ours.min():.1f}–{ours.max():.1f}",
                "inside EpiEstim's interval": f"{inside.mean():.0%}",
            }
        )
    print_table(rows)


def speed():
    one = pd.DataFrame(np.random.default_rng(0).poisson(100, 200), pd.date_range("2024", None, 200))
    districts = ew.read(PUBLIC_DATA / "germany-districts/cases.csv").to_frame()
    bands(one, generation_time=4)  # compiles the smoother
    print_table(
        [
            {"regions": table.shape[1], "days": len(table)}
            | {"seconds": timed(bands, table, generation_time=4, delay=DELAY)[1]}
            for table in (one, districts)
        ]
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ew.EpiweaveWarning)
    run_parts(simulated, outbreaks, speed)
