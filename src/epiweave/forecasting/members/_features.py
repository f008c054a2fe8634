"""What the trained member sees of a region, at one origin and horizon.

A *move* is a difference of log counts, and the forecast is a weighted sum of moves. The *state*
decides the weights. Both are seen three ways: in the region, as a mean over the regions, and in the
total. Nothing here knows the calendar: the season comes from the series' own earlier years.

The weights in `trained.npz` belong to these features. After a change, run training/train.py.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d, minimum_filter1d

from epiweave._types import Floats, Ints
from epiweave.forecasting._panel import Panel
from epiweave.forecasting._series import change, discounted_means, lagged, moving_means

LONGEST_HORIZON = 26  # periods; a longer one is seen as this, but for the season
_MOST_ANALOGUES = 600


@dataclass(frozen=True, eq=False, kw_only=True)
class Features:
    """Origin x node x feature arrays. Those ahead have the horizon as a first axis too."""

    state: Floats
    moves: Floats
    state_ahead: Floats
    moves_ahead: Floats
    level: Floats  # origin x node: log(1 + count), from which the moves start
    scale: Floats  # origin x node: a first guess of the error


class _Logs:
    """The time x series logs of the nodes and, last, of their total."""

    def __init__(self, panel: Panel) -> None:
        self.panel, self.period = panel, panel.period
        self.counts = np.c_[panel.counts, panel.counts.sum(axis=1)]
        self.logs = self.log(moving_means(self.counts, self.period))
        self.means = [self.log(self.mean(self.counts, life)) for life in (1, 3, 9, 26, 100)]
        sizes = np.exp(self.means[3][:, :-1] / 2)
        self.shares = sizes / sizes.sum(axis=1, keepdims=True)
        self.growth = self.change(self.logs, 1)
        self.bend = self.change(self.growth, 1)
        self.roughness = self.size(self.bend, 4)
        self.noise = change(change(np.log1p(self.counts), 1), 1)
        self.typical = self.common(self.logs)
        self.apart = self.growth - self.common(self.growth)
        self.usually_apart = lagged(self.size(self.apart, 8), self.period)

    def common(self, values: Floats) -> Floats:
        return np.asarray((values[:, :-1] * self.shares).sum(axis=1, keepdims=True))

    def log(self, counts: Floats) -> Floats:
        return np.log(counts + 1 / self.period)

    def change(self, values: Floats, since: int, until: int = 0) -> Floats:
        return change(values, since * self.period, until * self.period)

    def mean(self, values: Floats, half_life: float) -> Floats:
        return discounted_means(values, half_life * self.period)

    def size(self, values: Floats, half_life: float) -> Floats:
        return self.mean(np.abs(values), half_life) + 0.003

    def correlation(self, one: Floats, other: Floats, half_life: float) -> Floats:
        squares = self.mean(one**2, half_life) * self.mean(other**2, half_life)
        return np.asarray(self.mean(one * other, half_life) / np.sqrt(squares + 1e-12))

    def views(self, columns: Iterable[Floats]) -> Floats:
        """Stack origin x series columns as each node's own, their mean, and the total's."""
        stacked = np.stack(list(columns), axis=-1, dtype=np.float32)
        own, shares = stacked[..., :-1, :], self.shares[self.panel.origins, None].astype(np.float32)
        views = np.broadcast_arrays(own, shares @ own, stacked[..., -1:, :])
        return np.concatenate(views, axis=-1)

    def at_origins(self, columns: Iterable[Floats]) -> Floats:
        return self.views(column[self.panel.origins] for column in columns)


def features_of(panel: Panel) -> Features:
    """Describe every origin by the samples up to it."""
    series, origins, period = _Logs(panel), panel.origins, panel.period
    years = _EarlierYears(series)
    moves = series.at_origins(column for part in (_moves(series), years.moves()) for column in part)
    analogues, trust = _analogues(series)
    moves_ahead = series.views([*years.moves_ahead(), *analogues])
    shares = series.shares[origins]
    setting = np.broadcast_arrays(
        np.log(np.minimum((origins + 1) / period, 300) / 30)[:, None],
        np.log((shares**2).sum(axis=1, keepdims=True)).clip(-3.5) / 2,
        np.log(shares * shares.shape[1]).clip(-2, 2),
        years.number[origins] / 3,
        float(period > 1),
        np.arange(len(origins))[::-1, None] < panel.provisional,
        np.log(np.clip((panel.season or 52 * period) / period / 52, 0.2, 2)),
    )
    parts = series.at_origins(_state(series)), series.at_origins(years.skill())
    periods = np.minimum((panel.horizons + (period - 1) / 2) / period, LONGEST_HORIZON)
    horizons = np.stack([np.log(periods / 2.5), 1 / periods], axis=-1)[:, None, None]
    horizons = np.broadcast_to(horizons, (*moves_ahead.shape[:-1], 2))
    daily_noise = (period > 1) * discounted_means(np.abs(series.noise), 3 * period) / 2
    return Features(
        state=_joined(np.arcsinh(3 * moves), *parts, np.stack(setting, axis=-1)),
        moves=moves,
        state_ahead=_joined(np.arcsinh(3 * moves_ahead), series.views(trust), horizons),
        moves_ahead=moves_ahead,
        level=np.log1p(panel.recent[origins]),
        scale=np.sqrt(np.hypot(series.roughness, daily_noise)[origins, :-1]),
    )


def _joined(*parts: Floats) -> Floats:
    return np.concatenate(parts, axis=-1, dtype=np.float32)


def _moves(series: _Logs) -> Iterator[Floats]:
    """Yield recent growth, the gaps to ever longer means, and for daily data the last days."""
    logs, period = series.logs, series.period
    yield from (series.change(logs, far, near) for near, far in pairwise((0, 1, 2, 3, 4, 6, 9, 13)))
    yield from (short - long for short, long in pairwise([logs, *series.means]))
    for days in (1, 3):
        yield series.log(moving_means(series.counts, min(days, period))) - logs
        yield change(logs, days) * (period > 1)
    # Late reports show as falls in some regions that are unlike their usual noise.
    usual = series.usually_apart
    yield from ((series.apart + usual).clip(max=0), (series.apart - usual).clip(0))
    yield series.change(logs - series.typical, 2, 1).clip(-2 * usual, 2 * usual)


def _state(series: _Logs) -> Iterator[Floats]:
    """Yield the height, the sizes of past changes, and how far those have persisted."""
    logs, growth, period = series.logs, series.growth, series.period
    record = np.maximum.accumulate(logs)
    extremes = [record, lagged(record, 20 * period)]
    for extreme, width in ((maximum_filter1d, 10 * period), (minimum_filter1d, 26 * period)):
        extremes.append(extreme(logs, width, axis=0, mode="nearest", origin=(width - 1) // 2))
    yield from (np.arcsinh(2 * (logs - extreme)) for extreme in extremes)
    yield from (np.minimum(values, 14) / 3 for values in (logs, series.means[2]))
    yield from (np.exp(-logs) / period, series.mean((series.counts == 0) * 1.0, 4))

    typical, apart, three = series.typical, series.apart, series.change(logs, 3)
    yield np.log(series.roughness)
    for values, half_lives in (
        (series.noise, (3, 26)),
        (growth, (26,)),
        (apart, (2, 26)),
        (series.change(logs, 4), (50,)),
        (series.change(logs - typical, 4), (50,)),
    ):
        yield from (np.log(series.size(values, life)) for life in half_lives)
    yield from (np.tanh(values / series.roughness) for values in (growth, series.bend, three / 3))

    for values, span, half_life in (
        (logs, 1, 8),
        (logs, 1, 50),
        (logs, 2, 50),
        (logs - typical, 1, 30),
        (logs - typical, 3, 30),
    ):
        before = series.change(values, 2 * span, span)
        yield series.correlation(series.change(values, span), before, half_life)
    yield series.correlation(growth, growth - apart, 30)
    outlying = np.tanh(apart / series.usually_apart / 3) ** 3
    yield from (3 * outlying, 3 * (outlying - lagged(series.mean(outlying, 8), period)))
    yield series.correlation(three, lagged(logs - series.means[3], 3 * period), 50)


def _analogues(series: _Logs) -> tuple[list[Floats], list[Floats]]:
    """Say how each series went on from like times: any, and those at the same time of the year.

    Returns horizon x origin x series moves, and what tells how far to trust them.
    """
    panel, logs, period = series.panel, series.logs, series.period
    origins, growth, stride = panel.origins, series.change(logs, 2), (period + 1) // 2
    times = np.arange(5 * period, len(logs), stride)[-_MOST_ANALOGUES:]
    later = times + panel.horizons[:, None]
    came = (logs[later.clip(max=len(logs) - 1)] - logs[times]).astype(np.float32)
    terms = np.stack([came**0, came, came**2, came**0 * growth[times]], -1, dtype=np.float32)

    moves, trust = [], []
    for likeness in _likenesses(series, growth, times):
        sums = [
            (likeness * (ends <= origins[:, None])) @ each.swapaxes(0, 1)
            for ends, each in zip(later, terms, strict=True)
        ]
        number, *means = np.transpose(sums, (3, 0, 2, 1))
        steadied = number + 0.02  # without an analogue, nothing moves
        mean, squares, before = means / steadied
        moves += [mean, growth[origins] * number / steadied - before]
        scatter = (squares - mean**2).clip(0) + 0.003
        trust += [np.log(scatter) / 3, np.log(steadied * stride / period) / 2]
    return moves, trust


def _likenesses(series: _Logs, growth: Floats, times: Ints) -> Iterator[Floats]:
    """Yield series x origin x time weights: by height and growth, and then by the season too."""
    panel, logs = series.panel, series.logs
    marks = [logs, logs - series.means[2], growth, series.change(logs, 5, 2)]
    scaled = (np.stack(marks, -1) / [0.6, 0.4, 0.3, 0.6]).astype(np.float32)
    now, then = (scaled[rows].swapaxes(0, 1) for rows in (panel.origins, times))
    distances = np.vecdot(now, now)[..., None] + np.vecdot(then, then)[:, None] - 2 * now @ then.mT
    near = 1 / (1 + distances / 2)
    near *= near * near
    yield near
    years = (panel.origins[:, None] - times) / (panel.season or 1)
    apart = np.where(years > 0.5, 6 - 6 * np.cos(2 * np.pi * years), 3)
    yield np.sqrt(near) * np.exp(-apart, dtype=np.float32) * bool(panel.season)


class _EarlierYears:
    """The course at the same time of the earlier years: of all, of the last, and of the one before.

    The rows go on to the last horizon. Without such a year they do not change.
    """

    def __init__(self, series: _Logs) -> None:
        panel, self._series = series.panel, series
        self._season = panel.season or 2.0 * (len(panel.counts) + panel.horizons[-1])
        # A local parabola keeps the height of a peak.
        self._reach = max(round((panel.season or 0) / 10), 1)
        place = np.arange(-self._reach, self._reach + 1) / (self._reach + 1)
        kernel = (1 - place**2) / (1 - place**2).sum()
        second, fourth = kernel @ place**2, kernel @ place**4
        kernel *= (fourth - second * place**2) / (fourth - second**2)
        smoothed = convolve1d(series.logs, kernel, axis=0, mode="nearest")
        every, slope = tuple(0.85**year for year in range(8)), change(smoothed, 1)
        self._level, self.number = self._mean(smoothed, every)
        self._courses = [self._mean(slope, w)[0].cumsum(axis=0) for w in (every, (1,), (0, 1))]

    def moves(self) -> Iterator[Floats]:
        """Yield how their growth and their level differ from the present one."""
        logs, now = self._series.logs, slice(len(self._series.logs))
        for usual in self._growth():
            yield (usual - self._series.change(logs, 3)) * (usual != 0)
        yield (self._level[now] - logs) * (self.number[now] > 0)

    def moves_ahead(self) -> Iterator[Floats]:
        """Yield horizon x origin x series: their growth, and the way to their level."""
        origins = self._series.panel.origins
        later = self._series.panel.horizons[:, None] + origins
        yield from (course[later] - course[origins] for course in self._courses)
        yield (self._level[later] - self._series.logs[origins]) * (self.number[later] > 0)

    def skill(self) -> Iterator[Floats]:
        """Yield how well their growth has foretold the actual one."""
        actual = self._series.change(self._series.logs, 3)
        yield from (self._series.correlation(usual, actual, 50) for usual in self._growth())

    def _growth(self) -> Iterator[Floats]:
        now = slice(len(self._series.logs))
        return (self._series.change(course[now], 3) for course in self._courses)

    def _mean(self, values: Floats, weights: tuple[float, ...]) -> tuple[Floats, Floats]:
        """Return the weighted mean over the years that there are, and their summed weight."""
        times = np.arange(len(values) + self._series.panel.horizons[-1])
        sums, total = np.zeros((len(times), values.shape[1])), np.zeros((len(times), 1))
        for year, weight in enumerate(weights, 1):
            places = times - year * self._season
            inside = (places >= self._reach / 2) & (places < len(values) - 1 - self._reach / 2)
            before, part = places[inside].astype(int), places[inside, None] % 1
            sums[inside] += weight * ((1 - part) * values[before] + part * values[before + 1])
            total[inside] += weight
        return sums / (total + 1e-9), total
