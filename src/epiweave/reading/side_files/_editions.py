"""Data as they stood on earlier days, for nowcasts and for backtests that see only those."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epiweave import _limits
from epiweave._errors import InputError, require_count
from epiweave._types import Floats, Ints
from epiweave.data import Notes, Observations, Options, Outbreak, require_within
from epiweave.reading.values import repair

_MARGIN = 64  # samples around an edition, in which a running total's gaps and restarts are seen


@dataclass(frozen=True, eq=False)
class Revisions:
    """Each value as first published, and each later change, in order of publication."""

    _like: Observations
    _times: pd.Index
    _published: np.ndarray
    _slots: Ints  # in the flat grid of time x (nodes, then totals)
    _values: Floats
    _opened: np.ndarray  # for each time, the day from which the table has it
    _absent: Floats  # for each node and total, its value in an open time until one is published

    @property
    def days(self) -> pd.DatetimeIndex:
        """The days on which something was published."""
        return pd.DatetimeIndex(np.unique(self._published).astype("datetime64[us]"))

    @property
    def samples(self) -> pd.Series:
        """For each of the `days`, how many samples had some value by then."""
        firsts = self._opened
        if np.isnan(self._absent).all():
            known = ~np.isnan(self._values)
            rows = self._slots[known] // len(self._absent)
            firsts = self._published[known][np.unique(rows, return_index=True)[1]]
        counts = np.searchsorted(np.sort(firsts), np.unique(self._published), side="right")
        whole = (counts - self._like.origin.cumulative - self._ratio + 1) // self._ratio
        return pd.Series(np.maximum(whole, 0), self.days)

    @property
    def _ratio(self) -> int:
        """Samples of the source in one of the observations, which may be resampled."""
        step = self._like.step
        fine = self._like.origin.resampled_from or step
        return math.ceil(round((fine.per_year or 1) / (step.per_year or 1), 6))

    def about(self, observations: Observations) -> "Revisions":
        """Return the same revisions, with editions on the times of an earlier table."""
        return replace(self, _like=observations)

    def known_on(self, day: Any) -> Observations:
        """Return the observations as they stood at the end of `day`."""
        moment = np.datetime64(pd.Timestamp(day).date())
        if moment < self._published[0]:
            raise InputError(f"Nothing was published by {moment}; {self._published[0]} is first.")
        grid = np.tile(self._absent, (len(self._times), 1))
        self._publish(grid, 0, moment)
        known = self._table(grid, np.flatnonzero(self._opened <= moment))
        if (reports := known.origin.reports) is None:
            return known
        origin = replace(known.origin, reports=reports[reports["published"] <= moment])
        return replace(known, origin=origin)

    def editions(self, days: Iterable[Any], last: int | None = None) -> Floats:
        """Return day x time x node values as they stood at the end of each day, or NaN.

        The times are those of the observations' last outbreak, or the `last` so many of them.
        """
        times = self._like.outbreaks[-1].times.tz_localize(None)  # type: ignore[attr-defined]
        if last is not None:
            require_count("last", last)
            times = times[-last:]
        moments = pd.DatetimeIndex(list(days)).tz_localize(None).to_numpy("datetime64[D]")
        shape = len(moments), len(times), len(self._like.nodes)
        require_within("cells of editions", math.prod(shape), _limits.MAX_GRID_CELLS, "Take fewer.")
        editions = np.full(shape, np.nan)
        first, end = self._times.searchsorted(times[[0, -1]])
        margin = _MARGIN + self._ratio
        near = np.arange(max(first - margin, 0), min(end + margin, len(self._times)))
        grid, done = np.tile(self._absent, (len(self._times), 1)), 0
        for k in np.argsort(moments):
            done = self._publish(grid, done, moments[k])
            if len(rows := near[self._opened[near] <= moments[k]]):
                run = self._table(grid, rows).outbreaks[0]
                places = times.get_indexer(run.times)
                editions[k, places[places >= 0]] = run.values[places >= 0]
        return editions

    def _publish(self, grid: Floats, done: int, day: np.datetime64) -> int:
        """Bring a grid that holds the first `done` values up to a day. Return their new number."""
        count = int(np.searchsorted(self._published, day, side="right"))
        slots, latest = np.unique(self._slots[done:count][::-1], return_index=True)
        grid.flat[slots] = self._values[done:count][::-1][latest]
        return count

    def _table(self, grid: Floats, rows: Ints) -> Observations:
        """Return some consecutive rows as `read` would."""
        like, nodes = self._like, len(self._like.nodes)
        labels, values = list(like.outbreaks[0].totals), grid[rows, :nodes]
        totals = dict(zip(labels, grid[rows, nodes:].T, strict=True))
        for label, total in totals.items() if like.unit in ("count", "unknown") else ():
            sums = values[:, like.parts_of(label)].sum(axis=1)
            np.copyto(total, sums, where=np.isnan(total))
        if like.origin.cumulative and len(values) == 1:  # one total shows no rise
            values[:], totals = np.nan, {label: np.full(1, np.nan) for label in labels}
        known = replace(like, outbreaks=(Outbreak(values, self._times[rows], totals),), notes=())
        kind = "cumulative" if like.origin.cumulative and len(values) > 1 else None
        options = Options(
            kind=kind, resample=like.origin.options.resample, weeks=like.origin.options.weeks
        )
        known = repair(
            replace(known, step=like.origin.resampled_from or like.step), options, Notes()
        )[0]
        return replace(known, season_length=like.season_length)
