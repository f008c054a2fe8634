"""The forecasting tasks on each data set. They need no more than release 0.2.0 offers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import pandas as pd
from _common import PUBLIC_DATA

import epiweave as ew

US = PUBLIC_DATA / "us-flu"
SIMULATED = (
    *(f"{disease}-{k}" for disease in ("flu", "childhood") for k in (1, 2, 3)),
    *("even-mixing", "shared-weather", "isolated"),
)


@dataclass(frozen=True)
class Case:
    """A table as its source gives it, and the origins from which it is forecast."""

    table: pd.DataFrame
    origins: list
    horizon: int = 4
    options: dict = field(default_factory=dict)  # of `ew.read`
    published: Callable | None = None  # the table as it stood at an origin

    def known(self, origin):
        table = self.published(origin) if self.published else self.table.loc[:origin]
        return ew.read(table, **self.options)


def wide(path):
    return pd.read_csv(PUBLIC_DATA / path, index_col=0, parse_dates=True)


def population_in(path):
    return pd.read_csv(PUBLIC_DATA / path, index_col=0)["population"]


def with_population(observations):
    return {"population": pd.Series(observations.population, observations.nodes)}


def hub_scores():
    return pd.read_csv(US / "hub-scores.csv", dtype={"location": str}, parse_dates=["as_of"])


def us(year):
    final = ew.read(US / "admissions.csv", population=US / "locations.csv")
    rows = pd.read_csv(US / "revisions.csv", dtype={"location": str}, parse_dates=["as_of", "date"])

    def published(day):
        latest = rows[rows["as_of"] <= day].drop_duplicates(["date", "location"], keep="last")
        return latest.pivot(index="date", columns="location", values="value")[list(final.nodes)]

    days = hub_scores()["as_of"].drop_duplicates()
    origins = sorted(days[days.between(f"{year}-08-01", f"{year + 1}-08-01")])
    return Case(final.to_frame(), origins, options=with_population(final), published=published)


def south_germany():
    folder = PUBLIC_DATA / "south-germany-flu"
    table = pd.read_csv(folder / "counts.txt", sep=" ").reset_index(drop=True)
    districts = pd.read_csv(folder / "population.txt", sep=" ", dtype={"id": str}, index_col=0)
    origins = [52 * year + week for year in (5, 6, 7) for week in range(1, 14, 2)]
    return Case(table, origins, options={"population": districts.set_index("id")["pop31.12.2001"]})


def germany():
    path = PUBLIC_DATA / "germany-flu" / "IfSG_Influenzafaelle.tsv"
    table = ew.read(path, value="Fallzahl", where={"Altersgruppe": "00+"}).to_frame()
    weeks = table.index[:-4]
    in_season = (weeks >= "2022-10-01") & ((weeks.month >= 10) | (weeks.month <= 4))
    return Case(table, list(weeks[in_season][::2]))


def italy(column):
    folder = PUBLIC_DATA / "italy-covid"
    data = ew.read(folder / "regions-2020.csv", value=column, population=folder / "population.csv")
    table = data.to_frame()
    return Case(table, list(table.loc["2020-03-15":].index[:-14:13]), 14, with_population(data))


def provinces():
    table = wide("italy-provinces/cumulative.csv")
    return Case(table, list(table.index[45:-14:61]), 14, {"kind": "cumulative"})


def world():
    """Leave out the two countries whose regions are among the training data."""
    table = wide("world-covid/cumulative.csv").drop(columns=["Italy", "Germany"])
    origins = list(pd.date_range("2020-04-01", periods=15, freq="30D"))
    return Case(table, origins, 14, {"kind": "cumulative"})


def measles():
    """Take every fourth town by size, and the twenty largest."""
    table, population = (
        wide("england-measles/cases.csv"),
        population_in("england-measles/places.csv"),
    )
    by_size = population.sort_values(ascending=False, kind="stable").index
    towns = by_size[:20].append(by_size[20::4])
    return Case(
        table[towns], list(table.index[150:-4:47]), options={"population": population[towns]}
    )


def chickenpox():
    table = wide("hungary-chickenpox/cases.csv")
    return Case(table, list(table.index[110:-4:7]))


def emergency_visits(disease):
    """Return the percentage of emergency visits in each state, as revised since."""
    rows = pd.read_csv(US / "emergency-visits.csv", dtype={"location": str}, parse_dates=["date"])
    table = rows.pivot(index="date", columns="location", values=f"percent_visits_{disease}")
    return table.drop(columns="US", errors="ignore")


def visits(disease):
    table = emergency_visits(disease)
    return Case(table, list(table.loc["2023-10-07":].index[:-4:3]))


def dengue():
    table = ew.read(PUBLIC_DATA / "sri-lanka-dengue" / "cases.csv").to_frame()
    return Case(table, list(table.index[110:-4:17]))


def consultations():
    path = PUBLIC_DATA / "germany-ari" / "ARE-Konsultationsinzidenz.tsv"
    table = ew.read(path, where={"Altersgruppe": "00+"}).to_frame()
    # Release 0.2.0 reads the national figure as a region.
    table = table.drop(columns="0", errors="ignore").dropna(how="all")
    return Case(table, list(table.index[20:-4:3]))


def simulated(name):
    table = wide(f"simulated-seasons/{name}/cases.csv")
    options = {"population": population_in(f"simulated-seasons/{name}/places.csv")}
    return Case(table, list(table.index[107:-4:11]), options=options)


def outbreak(model, noise):
    run = ew.simulate(ew.model.watts_strogatz(50, 6, seed=100), noise=noise, model=model, seed=100)
    return Case(run.to_frame(), list(range(10, 56, 5)), options=with_population(run))


HELD_OUT = {"sri-lanka-dengue": dengue, "germany-ari": consultations}
REAL = {
    "us-flu 2023-24": partial(us, 2023),
    "us-flu 2024-25": partial(us, 2024),
    "world-covid": world,
    "south-germany-flu": south_germany,
    "italy-covid prevalence": partial(italy, "totale_positivi"),
    "italy-covid incidence": partial(italy, "nuovi_positivi"),
    "italy-provinces": provinces,
    "england-measles": measles,
    "germany-flu": germany,
    "hungary-chickenpox": chickenpox,
    "us covid visits": partial(visits, "covid"),
    "us rsv visits": partial(visits, "rsv"),
    **HELD_OUT,
}
CASES = {
    **REAL,
    **{name: partial(simulated, name) for name in SIMULATED},
    "SIS outbreak": partial(outbreak, "sis", "process"),
    "SIR survey": partial(outbreak, "sir", "survey"),
}
