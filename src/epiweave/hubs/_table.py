"""The rows of one target for each output type, from joint draws of its past and future periods."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiweave._limits import MAX_GRID_CELLS
from epiweave._types import Floats
from epiweave.forecasting import Forecast
from epiweave.hubs._flusight import CHANGES, change_categories, is_rate_change
from epiweave.hubs._plan import Part
from epiweave.hubs._rules import Output
from epiweave.hubs._units import holds_counts, population_of
from epiweave.reporting import one_case

_PATHS = 4000  # a probability is then within 0.008 of its limit, as one standard error


_SAMPLES = 100  # where the hub leaves the choice
_DIGITS = 6


class TargetDraws:
    """Joint draws of the steps from `first` on, in the unit of a target.

    A period that was observed is as reported, or as it may yet be revised where the revisions are
    known. One that is missing or incomplete is drawn like the period after it.
    """

    def __init__(self, forecast: Forecast, part: Part, first: int, least: int = 0) -> None:
        self._forecast, self._part, self._first = forecast, part, min(first, 1)
        cells = (len(forecast.times) + 1 - self._first) * len(forecast.nodes)
        count = max(min(_PATHS, MAX_GRID_CELLS // (4 * cells)), least, 1)
        paths = self._with_past(forecast.sample_paths(count))
        self._paths = paths @ part.locations.weights * part.scale

    def paths(self, steps: Sequence[int]) -> Floats:
        """Return path x step x location values."""
        return self._paths[:, np.array(steps) - self._first]

    def quantiles(self, levels: Sequence[float], steps: Sequence[int]) -> Floats:
        """Return level x step x location values. Those ahead are the forecast's own."""
        values: Floats = np.quantile(self.paths(steps), levels, axis=0, method="inverted_cdf")
        # The forecast has no quantile at 0 or 1, which some hubs list.
        inner = tuple(np.clip(levels, 1e-6, 1 - 1e-6).tolist())
        forecast, locations = replace(self._forecast, quantiles=inner), self._part.locations
        frames: dict[Hashable, pd.DataFrame] = dict(
            iter(forecast.to_frame().groupby("node", sort=False))
        )
        ahead = [k for k, step in enumerate(steps) if step > 0]
        for k, label in enumerate(locations.labels):
            parts = [forecast.nodes[i] for i in np.flatnonzero(locations.weights[:, k])]
            frame = forecast.total(parts) if label is None else frames[label]
            table = _by_level(frame)[:, [steps[step] - 1 for step in ahead]]
            values[:, ahead, k] = table * self._part.scale[k]
        return values

    def _with_past(self, future: Floats) -> Floats:
        if self._first > 0:
            return future
        forecast = self._forecast
        observations = forecast.observations
        reports = np.array(observations.outbreaks[-1].values, dtype=float)
        whole = not np.any(reports % 1 > 0)
        past = np.repeat(reports[None, self._first - 1 :], len(future), axis=0)
        if (nowcast := forecast._nowcast) is not None:
            drawn = nowcast.draw(len(future), np.random.default_rng(forecast._seed))
            depth = min(drawn.shape[1], past.shape[1])
            past[:, -depth:] = drawn[:, -depth:] * one_case(reports)
        floor = np.nan_to_num(past)
        if (found := forecast._fit.reporting) is not None and observations.kind != "prevalence":
            past[:, (found.artefacts.incomplete | found.artefacts.awaited)[self._first - 1 :]] = (
                np.nan
            )
        paths = np.concatenate([past, future], axis=1)
        for k in reversed(range(past.shape[1])):
            stand_in = np.maximum(paths[:, k + 1], floor[:, k])
            paths[:, k] = np.where(np.isnan(paths[:, k]), stand_in, paths[:, k])
        return np.rint(paths) if whole else paths


def _by_level(frame: pd.DataFrame) -> Floats:
    return frame.pivot(index="quantile", columns="horizon", values="value").to_numpy(float)


def target_rows(forecast: Forecast, part: Part, first_sample: int) -> Iterator[pd.DataFrame]:
    """Yield a table for each output type. Samples are numbered from `first_sample`."""
    target, steps = part.target, list(part.steps.values())
    most = _sample_count(target.outputs["sample"]) if "sample" in part.output_types else 0
    # A change is measured from the period before horizon 0.
    start = steps[0] - next(iter(part.steps)) - 1 if is_rate_change(target) else steps[0]
    draws = TargetDraws(forecast, part, start, most)
    ids: Sequence[Any]
    for kind in part.output_types:
        output = target.outputs[kind]
        if is_rate_change(target):
            ids, values = CHANGES, _changes(forecast, part, draws, start)
        elif target.is_date:
            ids, values = _peak_weeks(part, draws, kind)
        else:
            ids, values = _amounts(part, draws, kind)
            if kind != "cdf":
                values = _within_limits(values, forecast, part, output)
        rows = _labelled(part, ids, values)
        rows.insert(rows.shape[1] - 2, "output_type", kind)
        if kind == "sample" and output.samples:
            rows["output_type_id"] = _sample_ids(rows, output, len(ids), first_sample)
        yield rows.astype({"value": np.int64}) if output.integer else rows


def _sample_count(output: Output) -> int:
    return int(np.clip(_SAMPLES, *output.samples)) if output.samples else len(output.ids.values)


def _amounts(part: Part, draws: TargetDraws, kind: str) -> tuple[Sequence[Any], Floats]:
    """Return the ids, and id x horizon x location values. A peak has a single horizon."""
    output, steps = part.target.outputs[kind], list(part.steps.values())
    paths = draws.paths(steps)
    if part.target.is_peak:
        paths = paths.max(axis=1, keepdims=True)
    if kind == "sample":
        count = _sample_count(output)
        return range(count) if output.samples else output.ids.values, paths[:count]
    if kind == "mean":
        return [None], paths.mean(axis=0, keepdims=True)
    ids: list[Any] = sorted(output.ids.values) if kind != "median" else [None]
    if kind == "cdf":
        return ids, np.stack([(paths <= bound).mean(axis=0) for bound in ids])
    levels = [0.5 if level is None else level for level in ids]
    if part.target.is_peak:
        return ids, np.quantile(paths, levels, axis=0, method="inverted_cdf")
    return ids, draws.quantiles(levels, steps)


def _changes(forecast: Forecast, part: Part, draws: TargetDraws, baseline: int) -> Floats:
    population = population_of(forecast.observations, part.locations, part.target.name)
    changes = draws.paths(list(part.steps.values())) - draws.paths([baseline])
    found = [change_categories(changes[:, k], population, h) for k, h in enumerate(part.steps)]
    return np.stack([(np.array(found) == k).mean(axis=1) for k in range(len(CHANGES))])


def _peak_weeks(part: Part, draws: TargetDraws, kind: str) -> tuple[Sequence[str], Floats]:
    """Return each week's chance of being the highest. Weeks that tie share it."""
    paths = draws.paths(list(part.steps.values()))
    highest = paths == paths.max(axis=1, keepdims=True)
    chances = (highest / highest.sum(axis=1, keepdims=True)).mean(axis=0)[:, None]
    return part.ends, (chances.cumsum(axis=0) if kind == "cdf" else chances).clip(0, 1)


def _within_limits(values: Floats, forecast: Forecast, part: Part, output: Output) -> Floats:
    observations = forecast.observations
    if observations.population is not None and holds_counts(part.target):
        # The CDC's hubs refuse a count that reaches the population.
        population = population_of(observations, part.locations, part.target.name)
        values = np.minimum(values, np.ceil(population) - 1)
    decimals = _DIGITS - int(np.floor(np.log10(values.max() or 1)))
    rounded = values.round(0 if output.integer else max(decimals, 0))
    return rounded.clip(output.minimum, output.maximum)


def _labelled(part: Part, ids: Sequence[Any], values: Floats) -> pd.DataFrame:
    location, horizon, which = np.indices(values.T.shape).reshape(3, -1)
    target = part.target
    columns = {**part.fixed, "location": np.array(part.locations.names)[location]}
    if not target.is_peak:
        if target.allowed("horizon"):
            columns["horizon"] = np.array(list(part.steps))[horizon]
        if target.end_column:
            columns[target.end_column] = np.array(part.ends)[horizon]
    labels = pd.Series(list(ids), dtype=None if None not in ids else object).to_numpy()[which]
    return pd.DataFrame(columns | {"output_type_id": labels, "value": values.T.ravel()})


def _sample_ids(rows: pd.DataFrame, output: Output, count: int, first: int) -> pd.Series:
    """Number the samples. Rows share a number as far as the hub takes them as one joint draw."""
    tasks = rows.columns.drop(["output_type", "output_type_id", "value"])
    compound = [name for name in tasks if output.compound is None or name in output.compound]
    unit = rows.groupby(compound, sort=False).ngroup() if compound else 0
    numbers = first + unit * count + rows["output_type_id"]
    return pd.Series("s" + numbers.astype(str) if output.text_ids else numbers)
