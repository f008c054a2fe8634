"""A target's periods, past and future, as sample paths and quantiles by location."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epiweave._limits import MAX_GRID_CELLS
from epiweave._types import Floats
from epiweave.forecasting import Forecast
from epiweave.hubs._plan import Part
from epiweave.reporting import one_case

_PATHS = 4000  # a probability is then within 0.008 of its limit, as one standard error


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
