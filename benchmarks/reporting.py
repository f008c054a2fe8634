"""How much separating reports from occurrences helps the simplest forecast.

python benchmarks/reporting.py [daily] [weekly] [forecasts] [peaks]

At each cut, a habit is imposed on real counts and the next week is forecast as "the same as the
last week": once from the reports as they stand, and once from the separated occurrences.
"""

import json
import warnings

import numpy as np
import pandas as pd
from _common import PUBLIC_DATA, print_table, run_parts, with_range
from _forecast_folds import unseen

import epiweave as ew
from epiweave.reporting import separate

CUTS, HISTORY = 24, 200
DAILY = {
    "world-covid": ("cumulative.csv", {"kind": "cumulative"}),
    "italy-provinces": ("cumulative.csv", {"kind": "cumulative"}),
    "italy-covid": ("regions-2020.csv", {"value": "nuovi_positivi"}),
}
WEEKLY = {
    "us-flu": ("admissions.csv", {}),
    "hungary-chickenpox": ("cases.csv", {}),
    "england-measles": ("cases.csv", {}),
    "simulated-seasons/flu-1": ("cases.csv", {}),
}


def load(sets):
    with warnings.catch_warnings(action="ignore"):
        read = {
            name: ew.read(PUBLIC_DATA / name / file, **how) for name, (file, how) in sets.items()
        }
    return {name: data.outbreaks[-1].values for name, data in read.items()}


def in_batches(counts, reports):
    """Hold the cases back until the next day with a report."""
    totals = np.where(reports, np.nan_to_num(counts).cumsum(axis=0), 0)
    return np.diff(np.maximum.accumulate(totals), axis=0, prepend=0)


# Each habit takes the counts, the day of each row counted from the last one seen, and a generator.
def on_days(*weekdays, since=-np.inf):
    def habit(counts, day, rng):
        chosen = np.isin((day + rng.integers(7, size=counts.shape[1])) % 7, weekdays)
        return in_batches(counts, chosen | (day < since))

    return habit


def irregular(counts, day, rng):
    return in_batches(counts, rng.random(counts.shape) < 0.4)


def holiday(counts, day, rng):
    start = rng.integers(-8, -1, counts.shape[1])
    return in_batches(counts, (day < start) | (day > start + 2))


def backlog(counts, day, rng):
    return counts * np.where(day == rng.integers(-6, 1, counts.shape[1]), 10, 1)


def weekly_backlog(counts, day, rng):
    return on_days(0)(counts, day, rng) * np.where((day > -7) & (day <= 0), 6, 1)


def short(*shares):
    def habit(counts, day, rng):
        return np.rint(counts * np.interp(day, range(-len(shares), 2), [1, *shares, 1]))

    return habit


def fall(share, since):
    return lambda counts, day, rng: np.rint(counts * np.where(day > since, share, 1))


def errors(values, habit, week):
    """Return the mean absolute errors of log(1 + next week's sum), as reported and separated."""
    rng, found = np.random.default_rng(0), []
    for cut in np.linspace(len(values) // 5, len(values) - week, CUTS).astype(int):
        counts = values[max(cut - HISTORY, 0) : cut + week]
        day = np.arange(len(counts))[:, None] + week + 1 - len(counts)
        reports = habit(counts, day, rng)
        past, truth = reports[:-week], reports[-week:].sum(axis=0)
        separated = separate(past, daily=week == 7)
        known = np.isfinite(separated.occurred)
        last = known & (known[::-1].cumsum(axis=0)[::-1] <= week)
        level = np.nansum(separated.occurred * last, axis=0) / week
        sums = [np.nansum(past[-week:], axis=0), level * separated.factors(week).sum(axis=0)]
        scored = np.isfinite(truth) & (counts[-2 * week : -week].sum(axis=0) >= 20)
        found.append(np.abs(np.log1p(sums) - np.log1p(truth))[:, scored])
    return np.hstack(found).mean(axis=1)


def compare(sets, habits, week):
    data = load(sets)
    rows = []
    for name, habit in habits.items():
        plain, ours = np.transpose([errors(values, habit, week) for values in data.values()])
        rows.append({"artefact": name, "reported": plain.mean(), "separated": with_range(ours)})
    print_table(rows)
    return data


def daily():
    habits = {
        "none": short(),
        "weekly": on_days(0),
        "random days": irregular,
        "newly weekly": on_days(0, since=-10),
        "three holidays": holiday,
        "tenfold backlog": backlog,
        "weekly, sixfold backlog": weekly_backlog,
        "three incomplete days": short(0.7, 0.4, 0.1),
        "real fall to 30%": fall(0.3, -8),
        "real fall to 0": fall(0, -8),
    }
    compare(DAILY, habits, 7)


def weekly():
    habits = {
        "none": short(),
        "last week 40%": short(0.4),
        "last week 0": short(0),
        "real fall to 30%": fall(0.3, -2),
        "real fall to 0": fall(0, -2),
    }
    rows = []
    for values in compare(WEEKLY, habits, 1).values():
        cuts = np.linspace(len(values) // 5, len(values), 100).astype(int)
        last = [separate(values[max(cut - HISTORY, 0) : cut]).occurred[-1] for cut in cuts]
        whole = changed(values, separate(values).occurred)
        rows.append((whole, changed(values[cuts - 1], np.array(last))))
    shares = (with_range(each, ".2%") for each in np.transpose(rows))
    print_table([dict(zip(("values changed", "last values changed"), shares, strict=True))])


def changed(reports, occurred):
    return np.mean((reports != occurred)[np.isfinite(reports)])


def forecasts():
    """Score `ew.forecast` itself, on the sum of its seven medians, with a mix of habits."""
    habits = [short(), on_days(0, 1, 2, 3, 4), on_days(0, 2, 4), on_days(0), holiday, backlog]
    rng, rows = np.random.default_rng(0), []
    for name, values in load(DAILY).items():
        found = []
        for cut in np.linspace(len(values) // 5, len(values) - 7, 8).astype(int):
            counts = values[max(cut - HISTORY, 0) : cut + 7]
            day = np.arange(len(counts))[:, None] + 8 - len(counts)
            kinds = np.arange(counts.shape[1]) % len(habits)
            reports = np.choose(kinds, [habit(counts, day, rng) for habit in habits])
            table = pd.DataFrame(reports[:-7], pd.date_range("2021-01-01", periods=len(day) - 7))
            with unseen(name):
                result = ew.forecast(ew.read(table, kind="incidence"), 7, quantiles=[0.5])
            ours = result.to_frame().groupby("node")["value"].sum().reindex(table.columns)
            misses = np.log1p([reports[-14:-7].sum(axis=0), ours]) - np.log1p(reports[-7:].sum(0))
            found.append(np.abs(misses)[:, counts[-14:-7].sum(axis=0) >= 100])
        same, ours = np.nanmean(np.hstack(found), axis=1)
        rows.append({"data": name, "same as last week": same, "epiweave": ours})
    print_table(rows)


def peaks():
    """Score FluSight's peak targets over two seasons, from final values."""
    folder = PUBLIC_DATA / "us-flu"
    data = ew.read(folder / "admissions.csv").to_frame()
    hub = json.loads((folder / "tasks.json").read_text())
    listed = hub["rounds"][0]["model_tasks"][3]["output_type"]["pmf"]["output_type_id"]
    latest, rows = pd.to_datetime(listed["required"]), []
    for week in (0, 4, 8, 12):
        covered, error, so_far, near = [], [], [], []
        for weeks in (latest - pd.Timedelta(weeks=52 * years) for years in (1, 2)):
            listed["required"] = list(weeks.strftime("%Y-%m-%d"))
            with unseen(f"us-flu {weeks[0]:%Y}-{weeks[-1]:%y}"):
                result = ew.forecast(data[: weeks[week]], len(weeks) - 1 - week)
            size, timing = (
                result.to_hubverse(f"peak {kind}inc flu hosp", hub=hub)
                .pivot(index="output_type_id", columns="location", values="value")
                .drop(columns="US")
                for kind in ("", "week ")
            )
            truth, when = data.loc[weeks].max(), data.loc[weeks].fillna(0).to_numpy().argmax(axis=0)
            covered.append(truth.between(size.loc[0.05], size.loc[0.95]))
            error.append(np.log1p(size.loc[0.5]) - np.log1p(truth))
            so_far.append(np.log1p(data.loc[weeks[: week + 1]].max()) - np.log1p(truth))
            close = np.abs(np.arange(len(weeks))[:, None] - when) <= 1
            near.append((timing.to_numpy() * close).sum(axis=0))
        rows.append(
            {
                "data up to": f"{latest[week]:%d %B}",
                "highest so far": np.nanmean(np.abs(so_far)),
                "epiweave": np.mean(np.abs(error)),
                "90% holds": f"{np.mean(covered):.0%}",
                "timing": np.mean(near),
            }
        )
    print_table(rows)


if __name__ == "__main__":
    run_parts(daily, weekly, forecasts, peaks)
