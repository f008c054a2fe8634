"""How much separating reports from occurrences helps the simplest forecast.

python benchmarks/reporting.py [daily] [weekly] [speed]

At each cut, a habit is imposed on real counts and the next week is forecast as "the same as the
last week": once from the reports as they stand, and once from the separated occurrences.
"""

import time
import warnings

import numpy as np
from _common import PUBLIC_DATA, print_table, run_parts, timed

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


def backlog(counts, day, rng, size=10):
    return counts * np.where(day == rng.integers(-6, 1, counts.shape[1]), size, 1)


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
    rows = [
        {"habit": name}
        | {
            key: "{:.2f} → {:.2f}".format(*errors(values, habit, week))
            for key, values in data.items()
        }
        for name, habit in habits.items()
    ]
    print_table(rows)
    return data


def daily():
    habits = {
        "as published": short(),
        "no weekends": on_days(0, 1, 2, 3, 4),
        "weekly": on_days(0),
        "random days": irregular,
        "weekly for the last 10 days": on_days(0, since=-10),
        "three holidays": holiday,
        "a tenfold backlog": backlog,
        "weekly, with a backlog": lambda *given: on_days(0)(backlog(*given, 40), *given[1:]),
        "last days 70%, 40%, 10% in": short(0.7, 0.4, 0.1),
        "a real fall to 30%, 8 days ago": fall(0.3, -8),
        "a real fall to 0, 8 days ago": fall(0, -8),
    }
    compare(DAILY, habits, 7)


def weekly():
    habits = {
        "as published": short(),
        "last week 40% in": short(0.4),
        "last week 0": short(0),
        "a real fall to 30%, 2 weeks ago": fall(0.3, -2),
        "a real fall to 0, 2 weeks ago": fall(0, -2),
    }
    rows = []
    for name, values in compare(WEEKLY, habits, 1).items():
        cuts = np.linspace(len(values) // 5, len(values), 100).astype(int)
        last = [separate(values[max(cut - HISTORY, 0) : cut]).occurred[-1] for cut in cuts]
        rows.append(
            {
                "data": name,
                "values changed": changed(values, separate(values).occurred),
                "last values changed": changed(values[cuts - 1], np.array(last)),
            }
        )
    print_table(rows)


def changed(reports, occurred):
    return f"{np.mean((reports != occurred)[np.isfinite(reports)]):.2%}"


def speed():
    rng, rows = np.random.default_rng(0), []
    for nodes, samples, habit in [(3000, 200, None), (200, 1000, irregular)]:
        counts = rng.poisson(rng.lognormal(4, 1.5, nodes), (samples, nodes)).astype(float)
        reports = in_batches(counts, rng.random(counts.shape) < (0.4 if habit else 0.98))
        start = time.process_time()
        seconds = timed(separate, reports, daily=habit is not None)[1]
        size = f"{nodes:,} regions by {samples:,} {'days' if habit else 'weeks'}"
        rows.append({"size": size, "seconds": seconds, "CPU seconds": time.process_time() - start})
    print_table(rows)


if __name__ == "__main__":
    run_parts(daily, weekly, speed)
