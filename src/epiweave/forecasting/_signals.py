"""Other series on the same regions: read, cut at a day, and put on the step of the data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epiweave._errors import InputError, listing
from epiweave._types import Floats, Ints
from epiweave.data import Observations, cut_to, locate, reading, show_time
from epiweave.forecasting._history import MIN_SAMPLES, AlignedSignal, History
from epiweave.reading import as_observations

Signals = dict[str, Observations]


def read_signals(signals: Any, observations: Observations) -> Signals:
    """Read one signal, a list of them or a mapping by name, and refuse any that cannot be used."""
    if signals is None:
        return {}
    listed = signals if isinstance(signals, list | tuple) else [signals]
    given = signals.items() if isinstance(signals, Mapping) else ((None, one) for one in listed)
    found: Signals = {}
    for number, (label, source) in enumerate(given, 1):
        with reading(f"Signal {number if label is None else label}"):
            signal = as_observations(source)
            _require_usable(signal, observations)
        name = str(label or (signal.origin.value if signal.source != "data" else None) or number)
        found[f"{name} ({number})" if name in found else name] = signal
    return found


def _require_usable(signal: Observations, observations: Observations) -> None:
    own, times = signal.outbreaks[-1].times, observations.outbreaks[-1].times
    if signal.irregular or len(signal.outbreaks) > 1:
        raise InputError("it must be one series on a regular step.")
    if isinstance(own, pd.DatetimeIndex) != isinstance(times, pd.DatetimeIndex):
        raise InputError("it and the data must both have dates, or both have numbered steps.")
    if (_columns(signal, observations) < 0).all():
        raise InputError(
            f"its regions, {listing(signal.nodes)}, are not those of the data, "
            f"{listing(observations.nodes)}. Label them alike."
        )
    places = _places(signal, observations)
    if not ((places > -len(times)) & (places <= 0)).any():
        raise InputError(
            f"it runs from {show_time(own[0])} to {show_time(own[-1])}, and shares no time with "
            "the data. Check its dates."
        )


def signals_known_by(signals: Signals, time: Any) -> Signals:
    """Leave out the samples that end after a time."""
    time = time.tz_localize(None) if isinstance(time, pd.Timestamp) else time
    counts = {name: int((sample_ends(signal) <= time).sum()) for name, signal in signals.items()}
    return {name: cut_to(signals[name], k) for name, k in counts.items() if k >= MIN_SAMPLES}


def sample_ends(observations: Observations) -> pd.Index:
    """Return the times of the last outbreak, with months dated by their last day."""
    times, step = observations.outbreaks[-1].times, observations.step
    if not isinstance(times, pd.DatetimeIndex):
        return times
    times = times.tz_localize(None)
    if step.unit != "month" or times.is_month_end.all():
        return times
    return times + pd.offsets.MonthEnd(step.size)


def align_signal(
    signal: Observations, observations: Observations, history: History, horizon: int
) -> AlignedSignal | None:
    """Average a finer signal over each step and hold a coarser one. None if too little is left."""
    places, values = _places(signal, observations), signal.outbreaks[0].values
    step = float(np.median(np.diff(places)))
    # The same step on another weekday goes to the nearest sample.
    rows = (np.rint(places) if abs(step - 1) < 0.01 else np.ceil(places - 1e-6)).astype(int)
    unfinished = step < 0.99 and places[-1] + step < rows[-1] + 1e-6
    kept = np.arange(rows[0], min(rows[-1] - unfinished, horizon) + 1)
    table = pd.DataFrame(values).groupby(rows).mean().reindex(kept)
    if step > 1.01:
        table = table.ffill(limit=int(np.ceil(step)))
    if table.notna().any(axis=1).sum() < MIN_SAMPLES:
        return None
    # On the scale of counts, whatever its unit. The least value bounds how small a step matters.
    least, mean = table.where(table > 0).min(), table.mean()
    counts = table / least.clip(mean / 1000, mean / 10).fillna(1)
    return AlignedSignal(
        history=History(
            values=counts.to_numpy(),
            whole=True,
            season=history.season,
            daily=history.daily,
            prevalence=signal.kind == "prevalence" or step > 1.01,
        ),
        start=len(history.values) - 1 + int(kept[0]),
        columns=_columns(signal, observations),
    )


def _columns(signal: Observations, observations: Observations) -> Ints:
    """Return each node's column, or -1. A single series that is no node's serves them all."""
    nodes = locate(signal.nodes, observations)
    if len(nodes) == 1 and nodes[0] < 0:
        return np.zeros(len(observations.nodes), np.intp)
    columns = np.full(len(observations.nodes), -1)
    columns[nodes[nodes >= 0]] = np.flatnonzero(nodes >= 0)
    return columns


def _places(signal: Observations, observations: Observations) -> Floats:
    """Return the steps from the end of the data to the end of each of the signal's samples."""
    own, times, step = sample_ends(signal), sample_ends(observations), observations.step
    if isinstance(own, pd.DatetimeIndex) and step.unit == "month":
        months = 12 * (own.year - times[-1].year) + own.month - times[-1].month
        return np.asarray((months - 1 + own.day / own.days_in_month) / step.size, float)
    return np.asarray((own - times[-1]) / (step.following(times, 1)[0] - times[-1]), float)
