"""The time of each row, once its columns are known."""

import re
from dataclasses import dataclass

import numpy as np

from epiweave._errors import InputError, counted
from epiweave._types import Ints
from epiweave.data import Notes, Options, SilentNotes, Step
from epiweave.reading import _hints
from epiweave.reading.cells import Content, RawTable, Written, full_year, row_numbers, written_date
from epiweave.reading.values import Axis, BadTime, lay_out, read_times, resolve

LEADING = 6  # columns in which an unnamed time, or the word for a sum, is sought

_SEASON = re.compile(r"(\d\d|\d{4}) ?[-/–_] ?(?:\d\d)?(\d\d)")
_USUAL_FIRST_WEEK = 40  # of an influenza season in the north
_MIDYEAR = 27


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
            raise BadTime(used[error.position], str(error)).among(self.texts, self.rows) from None


def read_time(table: RawTable, columns: list[int], options: Options, notes: Notes) -> Times:
    """Parse the time of each row."""
    index = table.groups(*columns)
    firsts = first_rows(index)
    order = np.argsort(firsts)  # as in the file
    firsts, index = firsts[order], np.argsort(order)[index]
    cells = [table.vocabulary.spell(table.codes[firsts, column]) for column in columns]
    texts = [" ".join(parts) for parts in zip(*cells, strict=True)]
    name = " ".join(table.header[column] for column in columns)
    if (
        len(columns) == 2
        and (seasons := [is_season(table, column) for column in columns]).count(True) == 1
    ):
        season, weeks = cells if seasons[0] else cells[::-1]
        cells = [_calendar_years(season, weeks, notes), weeks]
    try:
        if len(columns) == 1 or options.date_format:
            values = read_times(texts, name, options, notes)
        else:
            values = resolve(_joined(cells), name, options, notes, texts[0])
    except BadTime as error:
        raise error.among(texts, table.rows[firsts]) from None
    return Times(values, index, texts, table.rows[firsts])


def share_in_order(table: RawTable, pair: list[int], options: Options) -> float:
    """Return the share of the rows that have both dates, and the first no later than the second."""
    both = np.asarray((table.contents[:, pair] > Content.MISSING).all(axis=1))
    if not both.any():
        return 0.0
    try:
        first, second = (read_time(table.keep(both), [k], options, SilentNotes()) for k in pair)
    except InputError:  # which is reported if the column is used
        return 0.0
    days = [x.values.astype(float)[x.index] for x in (first, second)]
    return float((days[0] <= days[1]).sum() / len(both))


def first_rows(groups: Ints) -> Ints:
    """Return the first row of each group."""
    firsts = np.full(groups.max() + 1, len(groups))
    np.minimum.at(firsts, groups, np.arange(len(groups)))
    return firsts


def without_sums(table: RawTable, column: int, notes: Notes) -> RawTable:
    """Drop the rows that have no time because they are sums or remarks."""
    if table.holds[column] not in (Content.DATE, Content.NUMBER):
        return table
    timeless = np.flatnonzero(~np.isin(table.contents[:, column], (Content.DATE, Content.NUMBER)))
    kept = np.ones(len(table.rows), bool)
    for row in timeless:
        texts = table.vocabulary.spell(table.codes[row, :LEADING])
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
            f"Skipped {counted(int((~kept).sum()), 'row')} without a time, such as a sum: "
            f"{row_numbers(table.rows[~kept])}."
        )
    return table.keep(kept)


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


def is_season(table: RawTable, column: int) -> bool:
    """Tell whether a column holds seasons such as 2023/24."""
    if table.holds[column] < Content.DATE:
        return False
    spans = (_SEASON.fullmatch(text) for text in table.labels(column))
    return all(span and int(span[2]) == (int(span[1]) + 1) % 100 for span in spans)


def _calendar_years(seasons: list[str], weeks: list[str], notes: Notes) -> list[str]:
    """Return the year of each week of a season, both in the order of the file."""
    numbers = np.array(
        [int(re.sub("[^0-9]", "", week.partition(".")[0])[:4] or 0) for week in weeks]
    )
    start = _first_week(np.array(seasons), numbers)
    (notes.append if start else notes.warn)(
        f"Took each season to start in calendar week {start or _USUAL_FIRST_WEEK}. "
        "If that is wrong, add a column of years."
    )
    firsts = np.array([full_year(int(re.split(r"\D", season)[0])) for season in seasons])
    return list(map(str, firsts + (numbers < (start or _USUAL_FIRST_WEEK))))


def _first_week(seasons: np.ndarray, weeks: Ints) -> int | None:
    """Return the week after the summer break, or else the one at which the file changes season."""
    distinct = np.unique(weeks)
    if distinct[0] >= _MIDYEAR:
        return int(distinct[0])
    if (gaps := np.diff(distinct)).max(initial=0) > 1 and distinct[gaps.argmax() + 1] >= _MIDYEAR:
        return int(distinct[gaps.argmax() + 1])
    within = seasons[1:] == seasons[:-1]
    steps = np.diff(weeks)
    wraps = within & (np.abs(steps) >= 51)
    if not wraps.any() or (np.abs(steps[within & ~wraps]) != 1).any():
        return None  # sorted by number, or not at all
    if within.all():
        return int(weeks[0] if steps[wraps][0] < 0 else weeks[-1])
    return int(np.maximum(weeks[1:], weeks[:-1])[~within][0])
