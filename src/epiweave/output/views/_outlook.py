"""Each region's past beside its predicted future, as plots and the report show them."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epiweave._errors import InputError, counted
from epiweave._types import Floats, Ints
from epiweave.data import (
    Observations,
    Step,
    current_nodes,
    past_total,
    total_is_a_mean,
    total_weights,
)
from epiweave.forecasting import Forecast, known_past
from epiweave.inference import Reconstruction, context_of, present_of, total_paths
from epiweave.inference.predictors import affordable
from epiweave.output.views._case_results import is_of_cases
from epiweave.output.views._text import Facts, display_name, fit_names, some_of

BAND_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
LOW, LOWER_QUARTILE, MEDIAN, UPPER_QUARTILE, HIGH = range(5)
_LIKELY = 0.75  # the probability from which a region is said to rise or fall

# Judgements of what reads well.
_CYCLES_AHEAD = 4
_LEAST_HISTORY = 16  # much longer, and the last peak dwarfs the forecast
_HISTORY_PER_STEP_AHEAD = 3
_SAMPLES_LATELY = 3
_NOTICEABLE_CHANGE = 0.02
_PREDICTED_CELLS = 400_000


@dataclass(frozen=True, eq=False)
class Outlook:
    """Regions are the last axis of every array."""

    nodes: list[Hashable]
    names: list[str]
    past_times: pd.Index
    past: Floats  # the whole of the last outbreak
    recent: int  # how many of its last steps a chart shows beside the future
    latest: Floats  # the last value seen, however long ago
    times: pd.Index
    bands: Floats  # level x time x region, at BAND_LEVELS
    trend: Ints  # 1 rising, -1 falling, 0 neither
    cycle: int = 1  # steps over which reporting repeats itself: 7 for days
    paths: Floats | None = None  # trajectory x step, where the only region is a total

    @property
    def largest_first(self) -> Ints:
        """Positions of the regions, by their predicted level, or else by how high it may be."""
        lately = np.nansum(self.past[-self.recent :], axis=0)
        return np.lexsort((-lately, -self.bands[HIGH, -1], -self.bands[MEDIAN, -1]))

    @property
    def now(self) -> Floats:
        """The mean over the latest cycle, which evens out the days of the week."""
        return np.asarray(self._lately.mean(axis=0))

    @property
    def later(self) -> Floats:
        """The mean of the medians over the last cycle ahead."""
        return np.asarray(np.vstack([self._lately, self.bands[MEDIAN]])[-self.cycle :].mean(axis=0))

    @property
    def growth(self) -> Floats:
        """The relative change from `now` to `later`; NaN from zero."""
        now, change = self.now, self.later - self.now
        growth: Floats = np.divide(change, now, np.full_like(now, np.nan), where=now > 0)
        return np.where(change == 0, 0, growth)

    @property
    def _lately(self) -> Floats:
        lately = self.past[-self.cycle :]
        return np.where(np.isnan(lately), self.latest, lately)

    def ending(self) -> Floats:
        """Return a total's mean over the last cycle ahead, at BAND_LEVELS."""
        if self.cycle == 1 or self.paths is None:
            return self.bands[:, -1, 0]
        known = np.broadcast_to(self._lately.T, (len(self.paths), len(self._lately)))
        means = np.hstack([known, self.paths])[:, -self.cycle :].mean(axis=1)
        return np.quantile(means, BAND_LEVELS)

    def names_with_trend(self, trend: int) -> list[str]:
        """Name the regions that move in one direction, the largest first."""
        return [self.names[i] for i in self.largest_first if self.trend[i] == trend]


def _last_seen(values: Floats) -> Floats:
    """Return the last value of each column that is not missing."""
    rows = len(values) - 1 - np.isfinite(values[::-1]).argmax(axis=0)
    latest: Floats = values[rows, np.arange(values.shape[1])]
    return latest


def fit_outlook(
    fit: Reconstruction, observations: Observations, steps: int | None = None
) -> Outlook:
    """Continue the last outbreak: by default for a quarter of its length, or 4 weeks of cases."""
    if list(observations.nodes) != fit.nodes:
        raise InputError("The data have other nodes than the fit. Give the data it was made from.")
    run = observations.outbreaks[-1]
    cycle = cycle_of(observations.step)
    if steps is None and is_of_cases(fit):
        steps = _CYCLES_AHEAD * cycle
    elif steps is None:
        steps = max(1, min(len(run.times) // 4, _PREDICTED_CELLS // len(fit.nodes)))
    bands = _like_the_data(
        _bands(fit.predict_quantiles(steps, BAND_LEVELS), steps), fit, run.values
    )
    latest = _last_seen(run.values)
    return Outlook(
        nodes=fit.nodes,
        names=[display_name(observations, node) for node in fit.nodes],
        past_times=run.times,
        past=run.values,
        recent=_recent(steps) if is_of_cases(fit) else len(run.times),
        cycle=cycle,
        latest=latest,
        times=observations.step.following(run.times, steps),
        bands=bands,
        trend=_trend_of(bands, latest) * current_nodes(observations),
    )


def saved_outlook(fit: Reconstruction, table: pd.DataFrame, steps: int) -> Outlook:
    """Show a table of predictions. A saved model's last state stands for the past."""
    values = table["value"].to_numpy().reshape(len(fit.nodes), steps, -1).T
    levels = table["quantile"].to_numpy()[: len(values)]
    bands = values[[np.abs(levels - level).argmin() for level in BAND_LEVELS]]
    latest = present_of(fit)
    return Outlook(
        nodes=fit.nodes,
        names=fit_names(fit),
        past_times=context_of(fit).last_times[-1:],
        past=latest[None],
        recent=1,
        latest=latest,
        times=pd.Index(table["time"].iloc[: steps * len(levels) : len(levels)]),
        bands=bands,
        trend=_trend_of(bands, latest),
    )


def _trend_of(bands: Floats, latest: Floats) -> Ints:
    """Tell which regions end with their 50% interval clearly above (1) or below (-1) `latest`."""
    rising = bands[LOWER_QUARTILE, -1] > latest * (1 + _NOTICEABLE_CHANGE)
    falling = bands[UPPER_QUARTILE, -1] < latest * (1 - _NOTICEABLE_CHANGE)
    trend: Ints = rising.astype(int) - falling
    return trend


def forecast_outlook(forecast: Forecast, past: Floats | None = None) -> Outlook:
    """Show each node's forecast after the past that it starts from, or a better known one."""
    forecast = replace(forecast, quantiles=BAND_LEVELS)
    observations = forecast.observations
    run = replace(observations.outbreaks[-1], values=known_past(forecast) if past is None else past)
    bands = _bands(forecast.to_frame(), len(forecast.times))[..., : len(forecast.nodes)]
    chance, median = forecast.rising.to_numpy(), bands[MEDIAN, -1]
    # One odd value is no trend, nor is coming back from it or staying at zero.
    lately = _bridged(run.values)[-_SAMPLES_LATELY:]
    usual = np.median(lately, axis=0)
    levels = np.array([usual, lately[-1] if cycle_of(observations.step) == 1 else usual])
    rising = (chance >= _LIKELY) & (median > levels).all(axis=0)
    falling = (chance <= 1 - _LIKELY) & (median < levels).all(axis=0)
    return Outlook(
        nodes=list(forecast.nodes),
        names=[display_name(observations, node) for node in forecast.nodes],
        past_times=run.times,
        past=run.values,
        recent=_recent(len(forecast.times)),
        cycle=cycle_of(observations.step),
        latest=_last_seen(run.values),
        times=forecast.times,
        bands=bands,
        trend=(rising.astype(int) - falling) * current_nodes(observations),
    )


def total_outlook(forecast: Forecast, regions: Outlook, total: Hashable = None) -> Outlook:
    """Show all nodes as one, as `Forecast.total` does, or the parts of a `total` in the data."""
    observations, at_levels = forecast.observations, replace(forecast, quantiles=BAND_LEVELS)
    if total not in observations.subtotals:
        summed = _as_one(observations, regions, _bands(at_levels.total(), len(regions.times)))
        if regions.cycle == 1:
            return summed
        paths = forecast.sample_paths(affordable(regions.bands[0].size))
        return replace(summed, paths=paths @ total_weights(observations))
    bands = _bands(at_levels.total(observations.subtotals[total]), len(regions.times))
    summed = _as_one(observations, regions, bands, observations.parts_of(total).astype(float))
    return replace(summed, nodes=[total], names=[display_name(observations, total)])


def fit_total_outlook(fit: Reconstruction, observations: Observations, regions: Outlook) -> Outlook:
    """Show all nodes of a fit as one."""
    paths = total_paths(fit, len(regions.times), total_weights(observations))
    bands = np.quantile(paths, BAND_LEVELS, axis=0, method="inverted_cdf")
    return replace(_as_one(observations, regions, bands[..., None]), paths=paths)


def _as_one(
    observations: Observations, regions: Outlook, bands: Floats, chosen: Floats | None = None
) -> Outlook:
    which = "chosen regions" if observations.left_out else "regions"
    name = f"Mean of the {which}" if total_is_a_mean(observations) else f"All {which}"
    run = replace(observations.outbreaks[-1], values=regions.past)
    total = past_total(replace(observations, outbreaks=(run,)), chosen)[:, None]
    return replace(
        regions,
        nodes=[name],
        names=[name],
        past=total,
        latest=_last_seen(total),
        bands=bands,
        trend=np.zeros(1, np.intp),
    )


def trend_facts(outlook: Outlook) -> Facts:
    """Say which regions are rising and which are falling."""
    facts = []
    for heading, trend in (("Rising", 1), ("Falling", -1)):
        names = outlook.names_with_trend(trend)
        text = f"{len(names):,} of {counted(len(outlook.nodes), 'region')}: {some_of(names)}."
        facts.append((heading, text if names else "No region clearly."))
    return facts


def _like_the_data(bands: Floats, fit: Reconstruction, values: Floats) -> Floats:
    """Round predicted cases where the reported ones are whole."""
    return bands.round() if is_of_cases(fit) and not (values % 1 > 0).any() else bands


def cycle_of(step: Step) -> int:
    """Count the steps that make up "the latest week": seven days, or else one step."""
    return 7 if step == Step(1, "day") else 1


def _recent(steps_ahead: int) -> int:
    return max(_LEAST_HISTORY, _HISTORY_PER_STEP_AHEAD * steps_ahead)


def _bridged(values: Floats) -> Floats:
    """Fill each gap with the region's nearest earlier value, or else its first."""
    filled: Floats = pd.DataFrame(values).ffill().bfill().fillna(0).to_numpy()
    return filled


def _bands(table: pd.DataFrame, steps: int) -> Floats:
    bands: Floats = table["value"].to_numpy().reshape(-1, steps, len(BAND_LEVELS)).T
    return bands
