"""Data as they stood on earlier days, for backtests that see only what was known."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epiweave._errors import InputError, listing
from epiweave._types import Floats, Ints
from epiweave.data import Notes, Observations, Options, Outbreak, SilentNotes, reading
from epiweave.reading import _hints
from epiweave.reading.cells import Content, Table, name_of, open_table
from epiweave.reading.roles import Times, read_time
from epiweave.reading.side_files._keys import find_key
from epiweave.reading.values import read_numbers, repair, require_size


@dataclass(frozen=True, eq=False)
class Revisions:
    """Each value as first published, and each later change, in order of publication."""

    _like: Observations
    _times: pd.Index
    _published: np.ndarray
    _slots: Ints  # in the flat grid of time x (nodes, then totals)
    _values: Floats

    @property
    def days(self) -> pd.DatetimeIndex:
        """The days on which something was published."""
        return pd.DatetimeIndex(np.unique(self._published).astype("datetime64[us]"))

    @property
    def samples(self) -> pd.Series:
        """For each of the `days`, how many samples had some value by then."""
        like = self._like
        rows = self._slots // (len(like.nodes) + len(like.outbreaks[0].totals))
        known = ~np.isnan(self._values)
        firsts = np.sort(self._published[known][np.unique(rows[known], return_index=True)[1]])
        counts = np.searchsorted(firsts, np.unique(self._published), side="right")
        return pd.Series(np.maximum(counts - like.origin.cumulative, 0), self.days)

    def known_on(self, day: Any) -> Observations:
        """Return the observations as they stood at the end of `day`."""
        like = self._like
        moment = np.datetime64(pd.Timestamp(day).date())
        count = int(np.searchsorted(self._published, moment, side="right"))
        if not count:
            raise InputError(f"Nothing was published by {moment}; {self._published[0]} is first.")
        labels, nodes = list(like.outbreaks[0].totals), len(like.nodes)
        width = nodes + len(labels)
        slots, latest = np.unique(self._slots[:count][::-1], return_index=True)
        grid = np.full((len(self._times), width), np.nan)
        grid.flat[slots] = self._values[:count][::-1][latest]
        if like.origin.options.omits_zeros:
            grid.flat[np.setdiff1d(np.arange(grid.size), slots)] = 0
        rows = slice(slots[0] // width, slots[-1] // width + 1)
        values = np.ascontiguousarray(grid[rows, :nodes])
        totals = dict(zip(labels, grid[rows, nodes:].T, strict=True))
        for label, total in totals.items() if like.unit in ("count", "unknown") else ():
            sums = values[:, like.parts_of(label)].sum(axis=1)
            np.copyto(total, sums, where=np.isnan(total))
        if like.origin.cumulative and len(values) == 1:  # one total shows no rise
            values[:], totals = np.nan, {label: np.full(1, np.nan) for label in labels}
        known = replace(like, outbreaks=(Outbreak(values, self._times[rows], totals),), notes=())
        return repair(known, like.origin.cumulative and len(values) > 1, Notes())[0]


def read_revisions(source: Any, observations: Observations) -> Revisions:
    """Read a long table of publication day, time, region and value for the given observations."""
    with reading(name_of(source, "revisions")):
        if not isinstance(observations.outbreaks[0].times, pd.DatetimeIndex):
            raise InputError("Revisions need data with dates.")
        options, notes = observations.origin.options, Notes()
        table = open_table(source, Options(), notes)
        where = options.where or {}
        # A region that the data name may be absent here; a target that only this file has may not.
        table = table.where({name: where[name] for name in options.revision_columns})
        table = table.where({name: where[name] for name in _among(table, where)}, strict=False)
        everything = (*observations.nodes, *observations.outbreaks[0].totals)
        key, places = find_key(table, replace(observations, nodes=everything))
        if (places < 0).all():
            raise InputError(f"No column holds the regions, such as {listing(everything[:3])}.")
        table, places = table.keep(places >= 0), places[places >= 0]
        published, times = _two_dates(table, options, notes)
        axis = times.lay_out(np.arange(len(times.values)), observations.step, notes)
        require_size(len(axis), len(everything))
        column = _value_column(table, key, observations)
        values = read_numbers(table, [column], options.decimal, notes).values[:, 0]
        days = published.values.astype("datetime64[D]")[published.index]
        slots = axis.places[times.index] * len(everything) + places
        _require_one_value(table, published.index, slots, values)
        order = np.argsort(published.values[published.index], kind="stable")
        return Revisions(observations, axis.times(True), days[order], slots[order], values[order])


def revision_conditions(source: Any, where: Iterable[str]) -> tuple[str, ...]:
    """Return the --where conditions that choose among the targets or strata of revisions."""
    with reading(name_of(source, "revisions")):
        table = open_table(source, Options(), SilentNotes())
    names = _among(table, where)
    return tuple(x for x in names if not _hints.mentions(x, _hints.PLACE | _hints.CODE))


def _among(table: Table, where: Iterable[str]) -> list[str]:
    """Return the conditions on the table's columns, except one that chose the data's version."""
    names = [name for name in where if table.has(str(name).rstrip("!"))]
    return [name for name in names if table.holds[table.condition(name)[0]] != Content.DATE]


def _two_dates(table: Table, options: Options, notes: Notes) -> tuple[Times, Times]:
    """Return the day of publication, which is the later one, and the time of each row."""
    columns = table.holding(Content.DATE)
    if len(columns) != 2:
        raise InputError(
            "Expected two columns of dates, the day of publication and the time; found "
            f"{table.titles(columns) or 'none'}."
        )
    both = [read_time(table, [column], Options(weeks=options.weeks), notes) for column in columns]
    named = [_hints.mentions(table.header[column], _hints.PUBLICATION) for column in columns]
    means = [times.values.astype(np.int64)[times.index].mean() for times in both]
    later = int((named[1], means[1]) > (named[0], means[0]))
    return both[later], both[1 - later]


def _value_column(table: Table, key: int, observations: Observations) -> int:
    numeric = [k for k in table.holding(Content.NUMBER) if k != key]
    same = [k for k in numeric if table.header[k] == observations.origin.value]
    evident = [k for k in numeric if _hints.means(table.header[k], _hints.VALUE)]
    found = same or evident or numeric
    if len(found) != 1:
        raise InputError(
            f"Columns that could be the value: {table.titles(found) or 'none'}. "
            "Name it as in the data, or 'value'."
        )
    return found[0]


def _require_one_value(table: Table, published: Ints, slots: Ints, values: Floats) -> None:
    rows = pd.DataFrame({"day": published, "slot": slots, "value": values}).drop_duplicates()
    clashes = rows.index[rows.duplicated(["day", "slot"])]
    if len(clashes):
        raise InputError(
            f"Row {table.rows[clashes[0]]} gives another value for the same day of publication, "
            "time and region. Keep one, or choose rows with --where."
        )
