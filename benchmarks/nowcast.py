"""Nowcasts from what was known on each day, beside the counts as reported and the hubs' teams.

python benchmarks/nowcast.py [accuracy]
"""

import warnings

import numpy as np
import pandas as pd
from _common import PUBLIC_DATA, print_table, run_parts

import epiweave as ew
from epiweave.evaluation._scores import weighted_interval_score
from epiweave.reading import read_revisions

LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])


def nowcast(data, window=1, **options):
    """Return a table with a row for each node and time, and a column for each level."""
    rows = ew.reconstruct(data, **options).nowcast(LEVELS, window=window)
    return rows.pivot(index=["node", "time"], columns="quantile", values="value")


def scored(quantiles, truth, reported):
    truth, reported = (x.reindex(quantiles.index).fillna(0) for x in (truth, reported))
    values = quantiles.fillna(0).to_numpy()
    return pd.DataFrame(
        {
            "as reported": (truth - reported).abs(),
            "epiweave": weighted_interval_score(values.T, LEVELS, truth.to_numpy()),
            "50% holds": truth.between(values[:, 2], values[:, -3]),
            "95% holds": truth.between(values[:, 0], values[:, -1]),
        }
    )


def summary(task, table, teams=()):
    return {
        "task": task,
        "as reported": table["as reported"].mean(),
        "best team": table[list(teams)].mean(skipna=False).min() if len(teams) else "",
        "epiweave": table["epiweave"].mean(),
    } | {level: f"{table[level].mean():.0%}" for level in ("50% holds", "95% holds")}


def admissions():
    """The German hub's task on every third of its days: 7-day sums that end 0 to 28 days back."""
    rows = pd.read_csv(PUBLIC_DATA / "germany-admissions/triangle.csv", parse_dates=[0])
    rows = rows[rows["age_group"] != "00+"]
    arrival = rows["reference_date"] + pd.to_timedelta(rows["delay"], "D")

    def weekly(rows):
        table = rows.pivot_table("count", "reference_date", "age_group", "sum", fill_value=0)
        return table.rolling(7).sum().T.stack()

    found = []
    for day in pd.date_range("2021-11-22", "2022-04-29", freq="3D"):
        known = rows[arrival <= day]
        quantiles = nowcast(ew.read(known, kind="incidence"), 7, generation_time=4)
        found.append(scored(quantiles.groupby("node").tail(29), weekly(rows), weekly(known)))
    return summary("germany-admissions", pd.concat(found))


def late_flu(longest_delay):
    """Influenza in the German states: the last whole week, as it stands four weeks later."""
    folder = PUBLIC_DATA / "germany-flu-late"
    rows = pd.read_csv(folder / "triangle.csv", parse_dates=[0, 1])
    rows = rows[rows["region"].str.startswith("DE-") & (rows["delay_weeks"] <= longest_delay)]
    hub = pd.read_csv(folder / "hub-scores.csv", parse_dates=[0, 1])
    hub = hub[hub["region"].str.startswith("DE-") & (hub["horizon"] == 0)]
    hub, found = hub.dropna(subset="KIT-simple_nowcast"), []
    for day, tasks in hub.set_index(["region", "target_end_date"]).groupby("forecast_date"):
        known = rows[rows["report_date"] <= day].drop(columns="delay_weeks")
        quantiles = nowcast(ew.read(known, kind="incidence"), generation_time=3)
        reported = known.groupby(["region", "reference_date"])["count"].sum()
        ours = scored(quantiles.reindex(tasks.index), tasks["truth"], reported)
        found.append(tasks.iloc[:, 3:].join(ours))
    return pd.concat(found), tasks.columns[3:]


def us_flu():
    """The last week of each edition of the US admissions, from the tenth edition on."""
    folder = PUBLIC_DATA / "us-flu"
    data = ew.read(folder / "admissions.csv")
    truth = data.to_frame().T.stack()
    revisions, found = read_revisions(folder / "revisions.csv", data), []
    for day in revisions.days[9:-8]:
        known = revisions.known_on(day)
        quantiles = nowcast(known, revisions=folder / "revisions.csv", generation_time=3)
        quantiles = quantiles.groupby("node").tail(1)
        found.append(scored(quantiles.dropna(), truth, known.to_frame().T.stack()))
    return summary("us-flu", pd.concat(found))


def accuracy():
    (cut, teams), longer = late_flu(4), late_flu(10)[0]
    print_table(
        [
            admissions(),
            summary("germany-flu-late", cut, teams),
            summary("where all teams answered", cut.dropna(), teams),
            summary("the same, delays to ten weeks", longer.dropna(), teams),
            us_flu(),
        ]
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ew.EpiweaveWarning)
    run_parts(accuracy)
