"""Columns of numbers that hold no cases: row numbers, the time said again, and populations.

A name only raises the suspicion, and the content must bear it out: AR is Arkansas unless it holds
the year, and ID is Idaho unless it numbers the rows.
"""

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from epiweave._errors import InputError
from epiweave._types import Floats
from epiweave.data import Options, SilentNotes
from epiweave.reading import _hints
from epiweave.reading.cells import YEARS, Content, RawTable, looks_packed
from epiweave.reading.roles._times import Times, first_rows, read_time
from epiweave.reading.values import read_numbers

# All judgements.
_MOSTLY = 0.8
_MANY_ROWS = 10  # over which counts do not follow the calendar, or fill a range, by chance
_FEW_CHANGES = 0.1  # of the rows, in a population that is updated now and then
_EVIDENT = 1800  # a calendar number this large, such as a year, needs no name
_GLANCE = 3  # rows


class Bookkeeping:
    """Tells which columns of a table with known time columns say nothing of the cases."""

    def __init__(self, table: RawTable, time: list[int], options: Options) -> None:
        self._table, self._time, self._options = table, time, options

    def __contains__(self, column: int) -> bool:
        table, time = self._table, self._time
        if numbers_rows(table, column):
            return True
        name, holds = table.header[column], table.holds[column]
        named = len(name) > 1 and _hints.means(name, _hints.TIME | _hints.SEASON)
        if not time or holds < Content.NUMBER:
            return False
        if not (named or holds == Content.DATE or self._starts_like_a_date(column)):
            return False
        if table.distinct(*time, column) > table.distinct(*time):
            return False
        return bool(holds > Content.NUMBER) or self._follows_time(column, named)

    @cached_property
    def _times(self) -> Times:
        return read_time(self._table, self._time, self._options, SilentNotes())

    @cached_property
    def _first_date(self) -> list[tuple[float, int]]:
        """The first row's date in each way that needs no name, and the slack in it."""
        first = self._times.values[self._times.index[:1]]
        ways = _calendars(pd.DatetimeIndex(first)) if first.dtype.kind == "M" else ()
        return [(number, slack) for _, (number,), slack in ways if number > _EVIDENT]

    @cached_property
    def _first_row(self) -> list[str]:
        return self._table.vocabulary.spell(self._table.codes[0])

    def _starts_like_a_date(self, column: int) -> bool:
        """Spare most columns of a wide table the full test."""
        text = self._first_row[column]
        if not re.fullmatch("[0-9]{4,13}", text):
            return False
        return any(abs(int(text) - number) <= slack for number, slack in self._first_date)

    def _follows_time(self, column: int, named: bool) -> bool:
        order = np.argsort(self._times.values)
        times = self._times.values[order]
        numbers = _numbers(self._table, column)[first_rows(self._times.index)[order]]
        name = self._table.header[column]
        known = ~np.isnan(numbers)
        times, numbers = times[known], numbers[known]
        if len(numbers) < 2:
            return False
        if times.dtype.kind == "M":
            for hint, calendar, slack in _calendars(pd.DatetimeIndex(times)):
                suspected = (named and _hints.mentions(name, hint)) or calendar.min() > _EVIDENT
                steady = not slack or np.ptp(numbers) <= np.ptp(calendar) + slack
                if suspected and steady and _agree(numbers, calendar, slack):
                    return True
        if _hints.mentions(name, _hints.YEAR):
            years = YEARS.start <= numbers.min() <= numbers.max() < YEARS.stop
            return named and years and set(np.diff(numbers)) <= {0, 1}
        return named and _counts_on(numbers, times.astype(float))


def numbers_rows(table: RawTable, column: int) -> bool:
    """Tell a column that is called nothing, or ID, and that tells the rows apart."""
    name = table.header[column]
    unnamed = any(table.header) and _hints.is_unnamed(name)
    if table.holds[column] != Content.NUMBER or not (
        unnamed or _is_called_id(name) or _hints.may_number_cases(name)
    ):
        return False
    if table.distinct(column) < len(table.rows):
        return False
    called_id = _hints.words(name)[-1:] in (("id",), ("uid",), ("objectid",))
    if (unnamed and column == 0) or (called_id and not is_among_codes(table, column)):
        return True
    numbers = _numbers(table, column)
    steps = np.diff(np.sort(numbers) if len(numbers) >= _MANY_ROWS else numbers)
    return bool(
        len(steps) >= _GLANCE - 1 and abs(np.mean(steps == 1) - np.mean(steps == -1)) >= _MOSTLY
    )


def describes_place(table: RawTable, column: int) -> bool:
    """Tell a population, a coordinate or a code by its name, and because it hardly changes."""
    name = table.header[column]
    if not (_hints.means(name, _hints.DESCRIPTION) or _is_called_id(name)):
        return False
    numbers = np.sort(_numbers(table, column))
    numbers = numbers[~np.isnan(numbers)]
    changes = np.count_nonzero(np.diff(numbers))
    steady = not changes or (changes <= _FEW_CHANGES * len(numbers) and numbers[0] > _EVIDENT)
    return bool(steady and len(numbers) and numbers.all())


def seems_no_region(table: RawTable, column: int) -> bool:
    """Tell a name that the user would not expect among the regions."""
    name = table.header[column]
    suspect = _hints.means(name, _hints.DESCRIPTION | _hints.PLAIN_TIME) or _is_called_id(name)
    return suspect and len(name) > 1 and not is_among_codes(table, column)


def is_among_codes(table: RawTable, column: int) -> bool:
    """Tell whether a name such as CAS is one of the codes that head the table."""
    name = table.header[column]
    if not _hints.is_short_code(name):
        return False
    return sum(len(x) == len(name) and _hints.is_short_code(x) for x in table.header) > 1


def _is_called_id(name: str) -> bool:
    return _hints.means(name, _hints.CODE | _hints.ROW_NUMBER)


def _numbers(table: RawTable, column: int) -> Floats:
    try:
        return read_numbers(table, [column], None, SilentNotes()).values[:, 0]
    except InputError:  # which is reported if the column is used
        return np.full(len(table.rows), np.nan)


def _calendars(dates: pd.DatetimeIndex) -> Iterator[tuple[frozenset[str], Floats, int]]:
    """Yield each way to number dates: the names for it, the numbers, and the slack in them."""
    year, week = dates.isocalendar()[["year", "week"]].to_numpy(float).T
    seconds = dates.to_numpy("datetime64[s]").astype(float)
    ways = [
        (_hints.YEAR, dates.year, 0),
        (_hints.MONTH, dates.month, 0),
        (_hints.MONTH, 100 * dates.year + dates.month, 0),
        (_hints.WEEK, week, 1),  # conventions differ
        (_hints.WEEK, 100 * year + week, 1),
        (_hints.DAY | _hints.DATE, dates.day, 0),
        (_hints.DAY, dates.day_of_year, 0),
        (_hints.DATE, 10_000 * dates.year + 100 * dates.month + dates.day, 0),
        (_hints.DATE, seconds // 86_400 + 25_569, 0),  # a spreadsheet's number of the day
        (_hints.DATE, seconds, 86_400),
        (_hints.DATE, 1000 * seconds, 86_400_000),
    ]
    for hint, numbers, slack in ways:
        yield hint, np.asarray(numbers, float), slack


def _agree(numbers: Floats, calendar: Floats, slack: int) -> bool:
    """Tell whether numbers are mostly the calendar's, or mostly off by the same small amount."""
    offsets = numbers - calendar
    usual = np.quantile(offsets, 0.5, method="lower")
    same = offsets == usual if slack <= 1 else np.abs(offsets) <= slack
    return bool(abs(usual) <= slack and same.mean() >= _MOSTLY)


def _counts_on(numbers: Floats, times: Floats) -> bool:
    """Tell numbers that keep step with the time, and may start again as weeks and weekdays do."""
    steps = np.diff(numbers)
    if looks_packed(numbers) and (steps > 0).all():
        return True
    slopes = steps / np.maximum(np.diff(times), 1e-300)
    usual = np.median(slopes)
    in_step = np.isclose(slopes, usual, rtol=0.11, atol=0) | (steps == 1)  # months differ in length
    return bool(usual > 0 and (in_step | (steps <= -6)).all() and in_step.mean() >= _MOSTLY)
