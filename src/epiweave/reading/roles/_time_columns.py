"""Which columns tell the time."""

import re

import numpy as np

from epiweave.data import Notes, Options
from epiweave.reading import _hints
from epiweave.reading.cells import YEARS, Content, RawTable, is_serial, looks_packed
from epiweave.reading.roles._times import LEADING, is_season

# All judgements.
_MOST_TIMES = 100_000  # examined in one column
_LEAST_RUN = 4  # of consecutive numbers, to be taken as times
_LONG_RUN = 20  # where nothing else speaks for it
_DENSE = 0.8


def find_time(table: RawTable, options: Options, notes: Notes) -> list[int]:
    """Return the column of times, or those of year and week, or none."""
    if options.time is not None:
        return table.find_all(options.time, "--time")
    taken = [table.find(options.value, "--value")] if options.value is not None else []
    taken += table.find_all(options.node, "--node") if options.node is not None else []
    dates = [k for k in table.holding(Content.DATE) if k not in taken and not is_season(table, k)]
    dated = [max(dates, key=lambda k: _merit(table, k))] if dates else []
    numeric = [k for k in table.holding(Content.NUMBER) if k not in taken]
    named = [k for k in numeric if _is_named(table, k) and not _is_region_code(table, k)]
    parts = _calendar_parts(table, numeric, named) or _season_and_week(table, named)
    named = [k for k in named if _may_be_time(table, k)]
    packed = [k for k in dict.fromkeys(named + numeric[:LEADING]) if _is_packed(table, k)][:1]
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


def _merit(table: RawTable, column: int) -> tuple[bool, int, bool, bool, str]:
    name = table.header[column]
    return (
        not _hints.mentions(name, _hints.PUBLICATION) and table.distinct(column) > 1,
        len({re.split(r"[T ]\d\d?:", text)[0] for text in table.labels(column)}),
        "".join(_hints.words(name)) in _hints.DATE | _hints.STEP,
        _hints.mentions(name, frozenset({"end", "ending"})),
        name.casefold(),
    )


def _is_named(table: RawTable, column: int) -> bool:
    name = table.header[column]
    if len(name) == 1 and name.isascii() and column:  # "t" may be a node after "r" and "s"
        return name in "tT" and column < 3 and _is_run(table, column)
    return _hints.means(name, _hints.TIME)


def _is_region_code(table: RawTable, column: int) -> bool:
    """Tell a code such as AR, whose counts are scattered as no years or weeks are."""
    if not _hints.is_short_code(table.header[column]):
        return False
    numbers = whole_numbers(table, column)
    scattered = (np.diff(numbers) > 1).sum() > 1  # weeks may skip a summer
    return bool(scattered) and not _may_be_time(table, column)


def _may_be_time(table: RawTable, column: int) -> bool:
    """Tell a time from a region whose name, such as AR or Tag, is a word for one somewhere."""
    if _hints.mentions(table.header[column], _hints.PLAIN_TIME):
        return True
    numbers = whole_numbers(table, column)
    if not len(numbers) or looks_packed(numbers):
        return column == 0 or not _hints.is_short_code(table.header[column])
    gaps, rows = np.diff(numbers), np.bincount(table.factor(column)[0])
    even = len(gaps) > 0 and np.mean(gaps == gaps.min()) >= _DENSE
    if _hints.is_short_code(table.header[column]):
        return bool(even and (rows.min() == rows.max() or column == 0))
    return bool(even or column == 0)


def _season_and_week(table: RawTable, named: list[int]) -> list[int]:
    weeks = [k for k in named if _hints.mentions(table.header[k], _hints.WEEK)][:1]
    seasons = [k for k in table.columns if weeks and is_season(table, k)][:1]
    return seasons + weeks if seasons else []


def whole_numbers(table: RawTable, column: int) -> np.ndarray:
    """Return the distinct numbers of a column, in order, if they are all whole."""
    codes = table.factor(column)[1]
    codes = codes[table.vocabulary.contents[codes] == Content.NUMBER]
    texts = table.vocabulary.spell(codes if len(codes) <= _MOST_TIMES else [])
    if not all(re.fullmatch(r"-?[0-9]{1,15}(\.0*(e\+00)?)?|[0-9.]{20}e\+0\d", t) for t in texts):
        return np.zeros(0)
    numbers = np.unique([float(text) for text in texts])
    return np.zeros(0) if (numbers % 1).any() else numbers


def _is_packed(table: RawTable, column: int) -> bool:
    numbers = whole_numbers(table, column)
    if _is_named(table, column) and not _hints.is_short_code(table.header[column]):
        return len(numbers) > 0 and (looks_packed(numbers) or is_serial(numbers))
    if len(numbers) < _LEAST_RUN or not (looks_packed(numbers) or is_serial(numbers)):
        return False
    even = np.isin(np.diff(numbers), (1, 7)).mean() > _DENSE / (1 + looks_packed(numbers))
    return bool(even) and not _hints.mentions(table.header[column], _hints.CODE | _hints.PLACE)


def _calendar_parts(table: RawTable, numeric: list[int], named: list[int]) -> list[int]:
    """Return the columns of year and week, year and month, or year, month and day."""

    def within(column: int, low: int, high: int) -> bool:
        numbers = whole_numbers(table, column)
        return len(numbers) > 0 and low <= np.median(numbers) <= high

    def called(hint: frozenset[str], high: int) -> list[int]:
        numbers = [k for k in named if within(k, 1, high)]
        words = [k for k in table.holding(Content.TEXT) if _is_named(table, k)]
        return [k for k in numbers + words if _hints.mentions(table.header[k], hint)]

    leading = [k for k in numeric[:LEADING] if _is_run(table, k) and any(table.header)]
    years = [k for k in dict.fromkeys(named + leading) if within(k, YEARS.start, YEARS.stop)]
    if not years:
        return []
    weeks, months, days = (
        called(_hints.WEEK, 53),
        called(_hints.MONTH, 12),
        called(_hints.DAY | _hints.DATE, 31),
    )
    if months and days and days[0] in numeric:
        return [years[0], months[0], days[0]]
    if parts := weeks or months:
        return [min(years, key=lambda year: abs(year - parts[0] + 0.5)), parts[0]]
    beside = [k for k in (years[0] + 1, years[0] - 1) if k in numeric]
    return next(([years[0], k] for k in beside if _divides_years(table, years[0], k)), [])


def _divides_years(table: RawTable, year: int, part: int) -> bool:
    """Tell weeks or months without a name: they count up to the end of a year, and start anew."""
    numbers = whole_numbers(table, part)
    if _hints.mentions(table.header[part], _hints.PLACE | _hints.CODE | _hints.VALUE):
        return False
    if len(numbers) < _LEAST_RUN or numbers[0] < 1 or (np.diff(numbers) > 1).sum() > 1:
        return False
    if table.distinct(year) == 1:
        return bool(numbers[-1] <= 53) and _is_named(table, year)
    return numbers[-1] in (12, 52, 53) and table.distinct(year, part) >= 2 * table.distinct(year)


def _is_run(table: RawTable, column: int) -> bool:
    numbers = whole_numbers(table, column)
    return len(numbers) > 0 and bool((np.diff(numbers) == 1).all())


def _spelled(table: RawTable, options: Options, taken: list[int]) -> list[int]:
    """Return a column of text that must be the time, for its name or the user's format."""
    texts = [k for k in table.holding(Content.TEXT) if k not in taken]
    named = [k for k in texts if _hints.means(table.header[k], _hints.TIME)]
    if named or not texts:
        return named[:1]
    counts = re.compile(r"(?i)(t|day|week|step) ?_?\d+")
    counting = all(map(counts.fullmatch, table.labels(texts[0])))
    return texts[:1] if counting or options.date_format else []


def _counter(table: RawTable, numeric: list[int]) -> list[int]:
    """Return a column that numbers the times, whatever it is called."""
    rows = len(table.rows)
    leading = range(min(LEADING, len(table.header)))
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


def _counts_rows(table: RawTable) -> bool:
    """Tell a first column of times from a region whose cases happen to be 1, 2, 3, 4."""
    rows, beside = len(table.rows), whole_numbers(table, 1)
    if table.distinct(0) < rows or (len(beside) == rows and len(set(np.diff(beside))) == 1):
        return False
    if not any(table.header):
        return rows >= (_LONG_RUN if len(beside) else _LEAST_RUN)
    first, second = (re.sub(r"\d+|^\w$", "#", name) for name in table.header[:2])
    return rows >= _LEAST_RUN and first != second  # "A" and "B", or "n1" and "n2", are siblings
