"""Which columns tell the time."""

import re
from dataclasses import dataclass

import numpy as np

from epiweave._errors import InputError, counted
from epiweave._types import Ints
from epiweave.data import Notes, Options, Step
from epiweave.reading import _hints
from epiweave.reading.cells import (
    YEARS,
    Content,
    Table,
    Written,
    is_serial,
    looks_packed,
    written_date,
)
from epiweave.reading.values import (
    Axis,
    BadTime,
    explain,
    lay_out,
    read_times,
    resolve,
)

_LEADING = 6  # columns in which an unnamed time is sought
_MOST_TIMES = 100_000  # examined in one column
_LEAST_RUN = 4  # of consecutive numbers, to be taken as times
_LONG_RUN = 20  # where nothing else speaks for it
_DENSE = 0.8


@dataclass(frozen=True)
class Times:
    """The distinct times of a table, and which of them each row or column has."""

    values: np.ndarray  # dates or numbers
    index: Ints
    texts: list[str]
    rows: Ints | None  # where each first occurs; None for the header

    def lay_out(self, used: Ints, step: Step | None, notes: Notes) -> Axis:
        """Put some of the times on a regular axis."""
        try:
            return lay_out(self.values[used], step, notes)
        except BadTime as error:
            position = used[error.position]
            if self.rows is None:
                raise InputError(f"In the header, {self.texts[position]!r} {error}") from None
            raise explain(error, self.rows[position], self.texts[position]) from None


def find_time(table: Table, options: Options, notes: Notes) -> list[int]:
    """Return the column of times, or those of year and week, or none."""
    if options.time is not None:
        return table.find_all(options.time, "--time")
    taken = [table.find(options.value, "--value")] if options.value is not None else []
    taken += table.find_all(options.node, "--node") if options.node is not None else []
    dates = [k for k in table.holding(Content.DATE) if k not in taken and not _is_season(table, k)]
    dated = [max(dates, key=lambda k: _merit(table, k))] if dates else []
    numeric = [k for k in table.holding(Content.NUMBER) if k not in taken]
    named = [k for k in numeric if _is_named(table, k)]
    parts = _calendar_parts(table, numeric, named)
    packed = [k for k in dict.fromkeys(named + numeric[:_LEADING]) if _is_packed(table, k)][:1]
    # A constant date says when the file was made; the finest of the others is the time.
    found = [columns for columns in (dated, packed, parts) if columns]
    best = max(found, key=lambda columns: table.distinct(*columns), default=[])
    if best and table.distinct(*best) > 1:
        return best
    if named:
        return [max(named, key=table.distinct)]
    if other := best or _spelled(table, options, taken):
        return other
    counter = _counter(table, numeric)
    if counter and not (any(table.header) and _hints.is_unnamed(table.header[counter[0]])):
        notes.append(f"Took {table.titles(counter)} as the time, since it counts; see --time.")
    return counter


def read_time(table: Table, columns: list[int], options: Options, notes: Notes) -> Times:
    """Parse the time of each row."""
    index = table.groups(*columns)
    firsts = first_rows(index)
    order = np.argsort(firsts)  # as in the file
    firsts, index = firsts[order], np.argsort(order)[index]
    cells = [table.vocabulary.spell(table.codes[firsts, column]) for column in columns]
    texts = [" ".join(parts) for parts in zip(*cells, strict=True)]
    name = " ".join(table.header[column] for column in columns)
    try:
        if len(columns) == 1 or options.date_format:
            values = read_times(texts, name, options, notes)
        else:
            values = resolve(_joined(cells), name, options, notes, texts[0])
    except BadTime as error:
        raise explain(error, table.rows[firsts[error.position]], texts[error.position]) from None
    return Times(values, index, texts, table.rows[firsts])


def first_rows(groups: Ints) -> Ints:
    """Return the first row of each group."""
    firsts = np.full(groups.max() + 1, len(groups))
    np.minimum.at(firsts, groups, np.arange(len(groups)))
    return firsts


def without_sums(table: Table, column: int, notes: Notes) -> Table:
    """Drop the rows that have no time because they are sums or remarks."""
    if table.holds[column] not in (Content.DATE, Content.NUMBER):
        return table
    timeless = np.flatnonzero(~np.isin(table.contents[:, column], (Content.DATE, Content.NUMBER)))
    kept = np.ones(len(table.rows), bool)
    for row in timeless:
        texts = table.vocabulary.spell(table.codes[row, :_LEADING])
        text = table.vocabulary.spell([table.codes[row, column]])[0]
        at_the_end = row == len(kept) - 1 and not re.search(r"\d", text)
        summed = any(
            _hints.mentions(cell, _hints.TOTAL) for cell in (texts if not text else [text])
        )
        if not (at_the_end or summed or Content.NUMBER not in table.contents[row]):
            break  # it is reported as a bad time
        kept[row] = False
    if not kept.any():
        raise InputError(f"No row has both a time in {table.title(column)!r} and a value.")
    if not kept.all():
        notes.append(
            f"Skipped {counted(int((~kept).sum()), 'row')} without a time, such as a sum, "
            f"first row {table.rows[~kept][0]}."
        )
    return table.keep(kept)


def _merit(table: Table, column: int) -> tuple[bool, int, bool, bool, str]:
    name = table.header[column]
    return (
        not _hints.mentions(name, _hints.PUBLICATION) and table.distinct(column) > 1,
        len({re.split(r"[T ]\d\d?:", text)[0] for text in table.labels(column)}),
        "".join(_hints.words(name)) in _hints.DATE | _hints.STEP,
        _hints.mentions(name, frozenset({"end", "ending"})),
        name.casefold(),
    )


def _is_season(table: Table, column: int) -> bool:
    spans = (re.fullmatch(r"\d\d(\d\d)[-/](\d\d)", text) for text in table.labels(column))
    return all(span and int(span[2]) == int(span[1]) + 1 for span in spans)


def _is_named(table: Table, column: int) -> bool:
    name = table.header[column]
    if len(name) == 1 and name.isascii() and column:  # "t" may be a node after "r" and "s"
        return name in "tT" and column < 3 and _is_run(table, column)
    return _hints.means(name, _hints.TIME)


def _integers(table: Table, column: int) -> np.ndarray:
    """Return the distinct numbers of a column, in order, if they are all whole."""
    codes = table.factor(column)[1]
    codes = codes[table.vocabulary.contents[codes] == Content.NUMBER]
    texts = table.vocabulary.spell(codes if len(codes) <= _MOST_TIMES else [])
    if not all(re.fullmatch(r"-?[0-9]{1,15}(\.0*(e\+00)?)?|[0-9.]{20}e\+0\d", t) for t in texts):
        return np.zeros(0)
    numbers = np.unique([float(text) for text in texts])
    return np.zeros(0) if (numbers % 1).any() else numbers


def _is_packed(table: Table, column: int) -> bool:
    numbers = _integers(table, column)
    if _is_named(table, column):
        return len(numbers) > 0 and (looks_packed(numbers) or is_serial(numbers))
    if len(numbers) < _LEAST_RUN or not (looks_packed(numbers) or is_serial(numbers)):
        return False
    even = np.isin(np.diff(numbers), (1, 7)).mean() > _DENSE / (1 + looks_packed(numbers))
    return bool(even) and not _hints.mentions(table.header[column], _hints.CODE | _hints.PLACE)


def _calendar_parts(table: Table, numeric: list[int], named: list[int]) -> list[int]:
    """Return the columns of year and week, year and month, or year, month and day."""

    def within(column: int, low: int, high: int) -> bool:
        numbers = _integers(table, column)
        return len(numbers) > 0 and low <= np.median(numbers) <= high

    def called(hint: frozenset[str], high: int) -> list[int]:
        numbers = [k for k in named if within(k, 1, high)]
        words = [k for k in table.holding(Content.TEXT) if _is_named(table, k)]
        return [k for k in numbers + words if _hints.mentions(table.header[k], hint)]

    leading = [k for k in numeric[:_LEADING] if _is_run(table, k) and any(table.header)]
    years = [k for k in dict.fromkeys(named + leading) if within(k, YEARS.start, YEARS.stop)]
    if not years:
        return []
    weeks, months, days = called(_hints.WEEK, 53), called(_hints.MONTH, 12), called(_hints.DAY, 31)
    if months and days and days[0] in numeric:
        return [years[0], months[0], days[0]]
    if parts := weeks or months:
        return [min(years, key=lambda year: abs(year - parts[0] + 0.5)), parts[0]]
    beside = [k for k in (years[0] + 1, years[0] - 1) if k in numeric]
    return next(([years[0], k] for k in beside if _divides_years(table, years[0], k)), [])


def _divides_years(table: Table, year: int, part: int) -> bool:
    """Tell weeks or months without a name: they count up to the end of a year, and start anew."""
    numbers = _integers(table, part)
    if _hints.mentions(table.header[part], _hints.PLACE | _hints.CODE | _hints.VALUE):
        return False
    if len(numbers) < _LEAST_RUN or numbers[0] < 1 or (np.diff(numbers) > 1).sum() > 1:
        return False
    if table.distinct(year) == 1:
        return bool(numbers[-1] <= 53) and _is_named(table, year)
    return numbers[-1] in (12, 52, 53) and table.distinct(year, part) >= 2 * table.distinct(year)


def _is_run(table: Table, column: int) -> bool:
    numbers = _integers(table, column)
    return len(numbers) > 0 and bool((np.diff(numbers) == 1).all())


def _joined(cells: list[list[str]]) -> list[Written | None]:
    """Put the cells of year and week, or of year, month and day, together."""
    if len(cells) > 3:
        raise InputError("--time takes one column, YEAR,WEEK, YEAR,MONTH or YEAR,MONTH,DAY.")
    dates: list[Written | None] = []
    for parts in zip(*cells, strict=True):
        found = [re.fullmatch(r"[^\W\d]* ?([0-9]{1,4})(\.0*)?", part) for part in parts]
        numbers = tuple(int(match[1]) for match in found if match)
        if len(numbers) < len(parts):  # perhaps the month has a name
            dates.append(written_date(" ".join(parts)))
        elif len(numbers) == 3:
            dates.append(Written("ymd", numbers))
        else:
            dates.append(Written("week or month", tuple(sorted(numbers, reverse=True))))
    return dates


def _spelled(table: Table, options: Options, taken: list[int]) -> list[int]:
    """Return a column of text that must be the time, for its name or the user's format."""
    texts = [k for k in table.holding(Content.TEXT) if k not in taken]
    named = [k for k in texts if _hints.means(table.header[k], _hints.TIME)]
    if named or not texts:
        return named[:1]
    counts = re.compile(r"(?i)(t|day|week|step) ?_?\d+")
    counting = all(map(counts.fullmatch, table.labels(texts[0])))
    return texts[:1] if counting or options.date_format else []


def _counter(table: Table, numeric: list[int]) -> list[int]:
    """Return a column that numbers the times, whatever it is called."""
    rows = len(table.rows)
    leading = range(min(_LEADING, len(table.header)))
    runs = [k for k in leading if k in numeric and _is_run(table, k)]
    for column in runs:  # in long form, times and regions cross
        times = table.distinct(column)
        placed = _hints.mentions(table.header[column], _hints.PLACE | _hints.CODE)
        if _LEAST_RUN <= times <= rows / 2 and not placed and len(table.header) > 2:
            for other in leading:
                crossed = times * table.distinct(other)
                if table.distinct(column, other) == rows >= _DENSE * crossed:
                    return [column]
    if 0 not in numeric or len(table.header) < 2:
        return []
    if any(table.header) and _hints.is_unnamed(table.header[0]):
        return [0]
    return [0] if 0 in runs and table.frame is None and _counts_rows(table) else []


def _counts_rows(table: Table) -> bool:
    """Tell a first column of times from a region whose cases happen to be 1, 2, 3, 4."""
    rows, beside = len(table.rows), _integers(table, 1)
    if table.distinct(0) < rows or (len(beside) == rows and len(set(np.diff(beside))) == 1):
        return False
    if not any(table.header):
        return rows >= (_LONG_RUN if len(beside) else _LEAST_RUN)
    first, second = (re.sub(r"\d+|^\w$", "#", name) for name in table.header[:2])
    return rows >= _LEAST_RUN and first != second  # "A" and "B", or "n1" and "n2", are siblings
