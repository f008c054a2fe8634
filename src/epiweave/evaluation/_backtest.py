"""Forecast from past origins with what was known then, and score the result."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from epiweave._errors import InputError
from epiweave._parallel import Scheduler, run_tasks
from epiweave._types import Floats
from epiweave.data import Observations, cut_to, node_index, show_time
from epiweave.evaluation._backtest_origins import choose_origins
from epiweave.evaluation._backtest_result import BASELINE, MODEL, WITHOUT_LINKS, Backtest
from epiweave.evaluation._scores import score
from epiweave.forecasting import (
    Ensemble,
    Inputs,
    Signals,
    history_of,
    random_walk,
    sample_ends,
    signals_known_by,
    training_cutoff,
)
from epiweave.inference import DEFAULT_LEVELS
from epiweave.reading import as_observations

_LEVELS = np.array(DEFAULT_LEVELS)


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
        The weighted interval score, error and coverage of every origin, horizon and node, for the
        three models. `summary` gives their means.

    References
    ----------
    Bracher, Ray, Gneiting and Reich (2021).

    Examples
    --------
    >>> counts = np.random.default_rng(0).poisson(50, size=(40, 3))
    >>> backtest(counts, horizon=2, origins=[20, 30]).summary()[["model", "tasks"]]
             model  tasks
    0     epiweave     12
    1     no links     12
    2  random walk     12
    """
    observations = as_observations(data, population)
    if observations.irregular:
        raise InputError(f"{observations.source}: a backtest needs samples on a regular step.")
    inputs = Inputs.read(
        observations,
        horizon,
        seed,
        signals=signals,
        neighbours=neighbours,
        places=places,
        revisions=revisions,
        incomplete=incomplete,
    )
    chosen = choose_origins(origins, observations.outbreaks[-1], inputs.revisions)
    shared = observations, inputs
    scored = run_tasks(
        _score_origin, shared, list(chosen), description="Backtesting", scheduler=scheduler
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
        notes=tuple(_notes(inputs, chosen[0])),
        _tasks=tasks,
    )


def _score_origin(shared: tuple[Observations, Inputs], origin: Any) -> pd.DataFrame:
    observations, inputs = shared
    if inputs.revisions is None:
        known = cut_to(observations, (observations.outbreaks[-1].times <= origin).sum())
        signals = signals_known_by(inputs.signals, sample_ends(known)[-1])
    else:
        known, signals = inputs.revisions.known_on(origin), signals_known_by(inputs.signals, origin)
    times = known.step.following(known.outbreaks[-1].times, inputs.horizon)
    truth = _values_at(observations, times)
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
        for model, values in _quantiles(inputs, known, signals).items()
    )


def _quantiles(inputs: Inputs, known: Observations, signals: Signals) -> dict[str, Floats]:
    ensemble = Ensemble(inputs.history(known, signals), inputs.horizon)
    clean = inputs.clean_fit(known)
    return {
        MODEL: (clean[0].distribution if clean else ensemble.distribution()).quantiles(_LEVELS),
        WITHOUT_LINKS: ensemble.distribution(links=False).quantiles(_LEVELS),
        BASELINE: random_walk(history_of(known), inputs.horizon, _LEVELS),
    }


def _values_at(observations: Observations, times: pd.Index) -> Floats:
    run = observations.outbreaks[-1]
    rows = run.times.get_indexer(times)
    return np.where(rows[:, None] >= 0, run.values[rows], np.nan)


def _notes(inputs: Inputs, first: Any) -> Iterator[str]:
    if inputs.revisions is not None:
        yield "Each forecast saw only the values that had been published by its origin."
    else:
        yield (
            "Each forecast saw the samples up to its origin, in their final form. If your source "
            "revises recent values, live forecasts will score worse; give the revisions to "
            "measure it."
        )
    if inputs.signals:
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
