"""The real series to train on, and altered copies of them.

Only series under a permissive licence are used. The folder's README names their sources, and
src/epiweave/forecasting/members/CREDITS.md credits them beside the weights.
"""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from _simulations import YEAR, log_uniform
from scipy.ndimage import gaussian_filter1d

import epiweave as ew
from epiweave.forecasting._prepare import fill
from epiweave.reporting import separate

DATA = Path(__file__).parents[2] / "shared" / "data"


class Source(NamedTuple):
    name: str
    table: pd.DataFrame
    copies: int  # about as many as it has waves to teach
    prevalence: bool = False


def sources():
    """Yield every table, with counts or with rates on the scale of counts."""
    warnings.simplefilter("ignore", ew.EpiweaveWarning)

    def table(path, **options):
        return ew.read(DATA / path, **options).to_frame().dropna(how="all")

    yield Source("us-flu", table("us-flu/admissions.csv"), 400)
    for disease in ("flu", "covid", "rsv"):
        visits = table("us-flu/emergency-visits.csv", value=f"percent_visits_{disease}")
        yield Source("us-flu", (100 * visits).round(), 250)
    ill, everyone = (table("us-ili/visits.csv", value=f"{x}_visits") for x in ("ili", "all"))
    yield Source("us-ili", ill, 550)
    yield Source("us-ili", (1e4 * ill / everyone.where(everyone > 0)).round(), 400)
    for age in ("00+", "00-14", "60+"):
        options = {"value": "Fallzahl", "where": {"Altersgruppe": age}, "omits_zeros": True}
        yield Source("germany-flu", table("germany-flu/IfSG_Influenzafaelle.tsv", **options), 150)
    path = "germany-ari/ARE-Konsultationsinzidenz.tsv"
    yield Source("germany-ari", table(path, where={"Altersgruppe": "00+"}), 150)
    yield Source("germany-ari", table(path, where={"Bundesland_ID": "0"}, node="Altersgruppe"), 300)
    for column in ("nuovi_positivi", "totale_positivi", "totale_ospedalizzati"):
        cases = table("italy-covid/regions-2020.csv", value=column)
        yield Source("italy", cases, 120, prevalence=column != "nuovi_positivi")
    yield Source("italy", table("italy-provinces/cumulative.csv", kind="cumulative"), 200)
    yield Source("germany-districts", table("germany-districts/cases.csv"), 450)
    world = table("world-covid/cumulative.csv", kind="cumulative")
    yield Source("world-covid", world.drop(columns=["Italy", "Germany"]), 700)


def altered_copies(rng, source, cutoff):
    """Yield inputs, outcomes, the samples in a period and those in a year.

    The inputs are cleaned of reporting artefacts, and the outcomes keep their backlogs. With so few
    real waves, a network would learn them by heart from faithful copies.
    """
    table = source.table[source.table.index < cutoff]
    days, reports = (table.index[1] - table.index[0]).days, table.to_numpy(float)
    found = separate(reports, daily=days == 1, incomplete=0, additive=not source.prevalence)
    odd = found.artefacts.backlog | found.artefacts.dropped
    both = np.array([fill(found.occurred), np.where(odd, reports / found.pattern, found.occurred)])
    steps = (
        ([1, 7, 14, 30], [0.5, 0.4, 0.07, 0.03]) if days == 1 else ([1, 2, 4], [0.84, 0.08, 0.08])
    )
    for step in rng.choice(steps[0], source.copies, p=steps[1]):
        copy, period = _summed(rng, _some_regions(rng, both), step), 7 if days * step == 1 else 1
        if copy.shape[1] < 10:
            continue
        if rng.random() < 0.85:
            copy = _resampled(rng, copy, _warp(rng, copy[0], period))
        if rng.random() < 0.45:
            length = min(int(log_uniform(rng, 14, 150)) * period, copy.shape[1])
            copy = copy[:, rng.integers(copy.shape[1] - length + 1) :][:, :length]
        if rng.random() < 0.6:  # higher or lower waves
            mean = copy[0].mean(axis=0) + 1e-9
            copy = np.round(mean * (copy / mean) ** rng.lognormal(0, 0.2))
        if rng.random() < 0.45:
            copy = _resampled(rng, copy, log_uniform(rng, 0.01, 1))
        yield *copy, period, YEAR / days / step


def _some_regions(rng, both):
    nodes = both.shape[2]
    kept = min(int(log_uniform(rng, 8, 60)) if rng.random() < 0.88 else rng.integers(1, 5), nodes)
    merged = min(rng.choice([1, 2, 4], p=[0.8, 0.1, 0.1]), nodes // kept)
    return both[..., rng.permutation(nodes)[: kept * merged]].reshape(2, -1, kept, merged).sum(-1)


def _summed(rng, both, step):
    if step == 1:
        return both
    both = np.where(np.isnan(both), both[0], both)[:, rng.integers(step) :]
    return both[:, : both.shape[1] // step * step].reshape(2, -1, step, both.shape[2]).sum(axis=2)


def _warp(rng, counts, period):
    """Return factors that move the waves by some weeks and change their height."""
    smooth = gaussian_filter1d(np.log1p(counts), 1.5 * period, axis=0, mode="nearest")
    delay, height = gaussian_filter1d(rng.normal(size=(2, len(counts))), 12 * period, axis=1)
    unit = np.sqrt(2 * np.sqrt(np.pi) * 12 * period)  # which gives them a variance of 1
    times = np.arange(len(counts))
    moved = [np.interp(times + 2.5 * period * unit * delay, times, logs) for logs in smooth.T]
    return np.exp(np.transpose(moved) - smooth + 0.3 * unit * height[:, None])


def _resampled(rng, both, factors):
    """Thin or add to the counts. An outcome that was its input stays so."""
    counts, kept = np.round(np.nan_to_num(both)), np.minimum(factors, 1)
    drawn = rng.binomial(counts.astype(int), kept) + rng.poisson((factors - kept) * counts)
    return np.where(np.isnan(both), np.nan, np.where(both == both[0], drawn[0], drawn))
