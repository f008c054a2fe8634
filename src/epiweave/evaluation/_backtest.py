"""Forecast from past origins with what was known then, and score the result."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epiweave._errors import InputError, require_count
from epiweave._parallel import Scheduler, run_tasks
from epiweave._types import Floats, Sparse
from epiweave.data import Observations, Places, node_index, show_time
from epiweave.evaluation._backtest_origins import choose_origins, known_at
from epiweave.evaluation._backtest_result import BASELINE, MODEL, WITHOUT_LINKS, Backtest
from epiweave.evaluation._scores import score
from epiweave.forecasting import (
    Ensemble,
    Signals,
    aligned,
    continue_clean,
    history_of,
    random_walk,
    read_signals,
    require_horizon,
    sample_ends,
    signals_known_by,
    training_cutoff,
    with_signals,
)
from epiweave.inference import DEFAULT_LEVELS
from epiweave.reading import Revisions, as_observations, read_places, revisions_of

_LEVELS = np.array(DEFAULT_LEVELS)


@dataclass(frozen=True)
class _Inputs:
    observations: Observations
    revisions: Revisions | None
    incomplete: int | None
    signals: Signals
    neighbours: Sparse | None
    places: Places | None
    horizon: int
    seed: int


def backtest(
    data: Any,
    horizon: int = 4,
    population: Any = None,
    *,
    origins: int | Iterable[Any] = 30,
    revisions: Any = None,
    incomplete: int | None = None,
    signals: Any = None,
    neighbours: Any = None,
    places: Any = None,
    scheduler: Scheduler = None,
    seed: int = 0,
) -> Backtest:
    """Score forecasts on past data, beside a random walk and the model without links.

    Everything is fitted anew at each origin, from the samples up to it. The source is read once,
    so its layout, its unit and which row is a total are decided from all of it.

    Parameters
    ----------
    data, horizon, population, incomplete, neighbours, places, seed
        As in `forecast`. Of several outbreaks the last is scored.
    origins : int or list of times
        The times of the last sample seen, or how many of them to spread evenly over the last
        two thirds of the series. With `revisions` they are days of publication.
    revisions : path or DataFrame, optional
        As in `forecast`. Each forecast then sees the table as it stood on its day, and is scored
        against `data`.
    signals : list of data, or a mapping of them by name, optional
        As in `forecast`. Each is cut at the origin.
    scheduler : str or dask.distributed.Client, optional
        Run the origins on a Dask cluster, not on local threads.

    Returns
    -------
    Backtest
        The scores of every origin, horizon and node, for the three models.

    Examples
    --------
    >>> counts = np.random.default_rng(0).poisson(50, size=(40, 3))
    >>> backtest(counts, horizon=2, origins=[20, 30]).summary()[["model", "tasks"]]
             model  tasks
    0     epiweave     12
    1     no links     12
    2  random walk     12
    """
    require_count("seed", seed, 0)
    observations = as_observations(data, population)
    if observations.irregular:
        raise InputError(f"{observations.source}: a backtest needs samples on a regular step.")
    require_horizon(horizon, observations)
    published = revisions_of(observations, revisions)
    chosen = choose_origins(origins, observations.outbreaks[-1], published)
    graph = aligned(neighbours, observations)
    located = None if places is None else read_places(places, observations)
    others = read_signals(signals, observations)
    plan = _Inputs(observations, published, incomplete, others, graph, located, horizon, seed)
    scored = run_tasks(
        _score_origin, plan, list(chosen), description="Backtesting", scheduler=scheduler
    )
    tasks = pd.concat(scored, ignore_index=True)
    if tasks.empty:
        raise InputError(
            f"{observations.source}: no value follows the origins within {horizon} steps, so "
            "there is nothing to score. Choose other origins."
        )
    return Backtest(
        observations=observations,
        origins=chosen,
        notes=tuple(_notes(plan, chosen[0])),
        _tasks=tasks,
    )


def _score_origin(plan: _Inputs, origin: Any) -> pd.DataFrame:
    if plan.revisions is None:
        known = known_at(plan.observations, origin)
        signals = signals_known_by(plan.signals, sample_ends(known)[-1])
    else:
        known, signals = plan.revisions.known_on(origin), signals_known_by(plan.signals, origin)
    times = known.step.following(known.outbreaks[-1].times, plan.horizon)
    truth = _values_at(plan.observations, times)
    # A node that had not reported yet was not in anyone's table on that day.
    reported = np.isfinite(known.outbreaks[-1].values).any(axis=0)
    ahead, node = np.nonzero(np.isfinite(truth) & reported)
    tasks = {
        "origin": origin,
        "node": node_index(known.nodes)[node],
        "time": times[ahead],
        "horizon": ahead + 1,
        "observed": truth[ahead, node],
    }
    return pd.concat(
        pd.DataFrame(
            {"model": model, **tasks, **score(values[:, ahead, node], _LEVELS, truth[ahead, node])}
        )
        for model, values in _quantiles(plan, known, signals).items()
    )


def _quantiles(plan: _Inputs, known: Observations, signals: Signals) -> dict[str, Floats]:
    history = history_of(known, plan.revisions, plan.incomplete)
    history = replace(history, neighbours=plan.neighbours, places=plan.places)
    ensemble = Ensemble(with_signals(history, signals, known, plan.horizon), plan.horizon)
    linked, unlinked = ensemble.fit(), ensemble.fit(links=False)
    plain = not (plan.incomplete or plan.signals)
    if clean := continue_clean(known, plan.horizon, plan.seed) if plain else None:
        linked = clean[0]
    return {
        MODEL: linked.distribution.quantiles(_LEVELS),
        WITHOUT_LINKS: unlinked.distribution.quantiles(_LEVELS),
        BASELINE: random_walk(history_of(known), plan.horizon, _LEVELS),
    }


def _values_at(observations: Observations, times: pd.Index) -> Floats:
    run = observations.outbreaks[-1]
    rows = run.times.get_indexer(times)
    return np.where(rows[:, None] >= 0, run.values[rows], np.nan)


def _notes(plan: _Inputs, first: Any) -> Iterator[str]:
    if plan.revisions is not None:
        yield "Each forecast saw only the values that had been published by its origin."
    else:
        yield (
            "Each forecast saw the samples up to its origin, in their final form. If your source "
            "revises recent values, live forecasts will score worse; give the revisions to "
            "measure it."
        )
    if plan.signals:
        yield (
            "Signals were cut at each origin, in their final form. One that is published later or "
            "revised will help live forecasts less."
        )
    cutoff = training_cutoff()
    if not isinstance(first, pd.Timestamp) or first.tz_localize(None) < cutoff:
        yield (
            f"One member was trained on public series dated before {show_time(cutoff)}, of "
            "influenza, COVID-19 and other respiratory illness. If these data are among them, "
            "origins before that training cut-off flatter it."
        )
