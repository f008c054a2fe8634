"""Rows and columns that cover another period than the rest, as a year among months."""

import re

import numpy as np

from epiweave._errors import InputError, counted, listing
from epiweave._types import Ints
from epiweave.data import Notes, Options, SilentNotes
from epiweave.reading import _hints
from epiweave.reading.cells import Content, RawTable, ends_of, row_numbers
from epiweave.reading.roles._layout import where_hint
from epiweave.reading.roles._times import first_rows
from epiweave.reading.values import read_times

_PERIOD = re.compile(r"(?i)(day|week|month|quarter|year)(ly)?|daily|annual")
_SLACK = 0.2  # of the usual length, since months differ: a judgement


def of_one_length(table: RawTable, time: list[int], options: Options, notes: Notes) -> RawTable:
    """Drop the rows whose first and last day lie closer or farther apart than most."""
    _refuse_named_periods(table)
    bounds = _other_bound(table, time[0])
    if not (bounds or ends_of(table.labels(time[0])[0])):
        return table
    periods = table.groups(time[0], *bounds)
    cells = map(table.vocabulary.spell, table.codes[first_rows(periods)][:, [time[0], *bounds]])
    days, usual = _odd_lengths(list(cells), periods, options)
    if days.any():
        notes.warn(
            f"Rows cover different periods, most of them {counted(usual, 'day')}. Left out those "
            f"of {counted(days[days > 0][0], 'day')} or other lengths: "
            f"{row_numbers(table.rows[days > 0])}."
        )
    return table.keep(days == 0)


def require_one_length(table: RawTable, dated: list[int], options: Options) -> None:
    """Refuse a header of periods with different lengths."""
    if not ends_of(table.header[dated[0]]):
        return
    days, usual = _odd_lengths([[table.header[k]] for k in dated], np.arange(len(dated)), options)
    if odd := [dated[k] for k in np.flatnonzero(days)]:
        raise InputError(
            f"Most columns cover {counted(usual, 'day')}, but {table.titles(odd, 3)} cover other "
            f"periods. Give --drop-columns {','.join(str(k + 1) for k in odd)}."
        )


def _refuse_named_periods(table: RawTable) -> None:
    for column in table.holding(Content.TEXT):
        if 1 < table.distinct(column) <= 5 and not _hints.mentions(
            table.header[column], _hints.AGE
        ):
            labels = table.labels(column)
            if all(map(_PERIOD.fullmatch, labels)) and len(set(map(str.lower, labels))) > 1:
                usual = labels[np.bincount(table.factor(column)[0]).argmax()]
                raise InputError(
                    f"Rows cover different periods, told apart by {table.title(column)!r}: "
                    f"{listing(labels)}. Choose one, as in {where_hint(table, column, usual)}."
                )


def _other_bound(table: RawTable, time: int) -> list[int]:
    """Return the column that ends the periods which `time` starts, or the other way round."""
    sides = [
        side for side in (_hints.START, _hints.END) if not _hints.mentions(table.header[time], side)
    ]
    others = [k for k in table.holding(Content.DATE) if k != time]
    stamps = _hints.PUBLICATION | _hints.REPORT  # such as last_updated
    others = [k for k in others if len(sides) < 2 or not _hints.mentions(table.header[k], stamps)]
    return [k for side in sides for k in others if _hints.mentions(table.header[k], side)][:1]


def _odd_lengths(cells: list[list[str]], periods: Ints, options: Options) -> tuple[Ints, int]:
    """Return the days in each of the `periods`, or 0 where they are as usual; and the usual."""
    pairs = [ends_of(texts[0]) or [texts[0], texts[-1]] for texts in cells]
    try:
        ends = read_times([text for pair in pairs for text in pair], "", options, SilentNotes())
    except InputError:  # such as a first day without its year
        return 0 * periods, 0
    # Periods that share a bound are those of a running total, or days beside their week.
    if ends.dtype.kind != "M" or 2 * min(len(set(ends[::2])), len(set(ends[1::2]))) <= len(pairs):
        return 0 * periods, 0
    days = 1 + np.abs(ends[1::2] - ends[::2]).astype("timedelta64[D]").astype(int)[periods]
    usual = int(np.bincount(days).argmax())
    return days * (np.abs(days - usual) > max(1, _SLACK * usual)), usual
