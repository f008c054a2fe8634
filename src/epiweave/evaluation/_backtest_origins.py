"""When a backtest forecasts, and what it knew then."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from epiweave._errors import InputError, listing, require_count
from epiweave.data import Outbreak
from epiweave.forecasting import MIN_SAMPLES
from epiweave.reading import Revisions

_WARM_UP = 1 / 3  # of the series: by default, no forecast is made from less


def choose_origins(
    origins: int | Iterable[Any], run: Outbreak, revisions: Revisions | None
) -> pd.Index:
    """Return the origins among the times of `run`, or among the days of publication."""
    times = run.times
    possible = _sample_times(run) if revisions is None else _publication_days(revisions, run)
    if isinstance(origins, Integral | float):
        require_count("origins", origins)
        possible = possible[possible >= min(times[int(len(times) * _WARM_UP)], possible[-1])]
        places = np.linspace(len(possible) - 1, 0, min(int(origins), len(possible)))
        spread: pd.Index = possible[np.unique(places.round().astype(int))]
        return spread.rename("origin")
    asked = _as_times(origins, times)
    # With revisions any day will do: what was known is what had been published by then.
    between = (asked >= possible[0]) & (asked < times[-1])
    valid = asked.isin(possible) if revisions is None else between
    if asked.empty or not valid.all():
        first, last = possible[[0, -1]].astype(str)
        meaning = (
            "the time of the last sample seen" if revisions is None else "a day of publication"
        )
        raise InputError(
            f"Cannot forecast from {listing(asked[~valid].astype(str)) or 'no origins'}. An origin "
            f"is {meaning}; choose from {first} to {last}."
        )
    return asked.unique().sort_values().rename("origin")


def origins_across_waves(
    count: int, run: Outbreak, revisions: Revisions | None, horizon: int
) -> pd.Index:
    """Return origins from the steepest rises to the steepest declines, and one at the highest peak.

    Evenly spaced ones can fall in step with the season. Each of the others stands for an equal part
    of the past, in which a time counts with the root of its cases.
    """
    possible = choose_origins(len(run.times), run, revisions)
    rows = run.times.searchsorted(possible, side="right") - 1
    if (whole := rows + horizon < len(run.times)).sum() <= count:
        return possible[-count:]
    possible, rows = possible[whole], rows[whole]
    total = pd.DataFrame(run.values).ffill().sum(axis=1).rolling(horizon, min_periods=1).mean()
    before, after = total.to_numpy()[[rows, rows + horizon]]
    order = np.argsort((after - before) / (after + before + 1e-300), kind="stable")
    mass = np.sqrt(before + after + 1e-300)[order].cumsum()
    chosen = order[np.searchsorted(mass, (np.arange(count - 1) + 0.5) / (count - 1) * mass[-1])]
    spread: pd.Index = possible[np.union1d(chosen, (before + after).argmax())]
    return spread


def _sample_times(run: Outbreak) -> pd.Index:
    samples = np.isfinite(run.values).any(axis=1).cumsum()
    if samples[-1] <= MIN_SAMPLES:
        raise InputError(
            f"A backtest needs at least {MIN_SAMPLES + 1} samples in time; found {samples[-1]}. "
            "Give a longer series."
        )
    times: pd.Index = run.times[(samples >= MIN_SAMPLES) & (samples < samples[-1])]
    return times


def _publication_days(revisions: Revisions, run: Outbreak) -> pd.Index:
    """Return the days by which enough was published to forecast, with a sample still to come."""
    days = revisions.days.tz_localize(pd.DatetimeIndex(run.times).tz)
    days = days[days < run.times[-1]]
    if days.empty:
        raise InputError(
            "Every revision was published after the last sample, so nothing can be scored. "
            "Give the latest data beside the revisions."
        )
    usable: pd.Index = days[revisions.samples.to_numpy()[: len(days)] >= MIN_SAMPLES]
    if usable.empty:
        raise InputError(
            f"A forecast needs {MIN_SAMPLES} samples, and no table published before the last "
            "sample has as many. Give revisions that hold the earlier values too."
        )
    return usable


def _as_times(origins: Any, times: pd.Index) -> pd.Index:
    listed = [origins] if np.ndim(origins) == 0 and not hasattr(origins, "__next__") else origins
    try:
        if not isinstance(times, pd.DatetimeIndex):
            return pd.Index(pd.to_numeric(list(listed)))
        asked = pd.DatetimeIndex(list(listed))
        return asked if asked.tz else asked.tz_localize(times.tz)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"origins must be a number of origins, or times such as {times[-2]}: {error}"
        ) from error
