"""Finding the header: the last row of names before the rows that look like data."""

import re

import numpy as np

from epiweave._types import Bools, Ints
from epiweave.reading import _hints
from epiweave.reading.cells._cells import Cells
from epiweave.reading.cells._spelling import Content, is_serial, looks_packed
from epiweave.reading.cells._table import prevailing

# The sizes and thresholds are judgements.
_HEAD_ROWS = 200
_HEAD_CELLS = 2_000_000
_LEAST_HEAD_ROWS = 20
_HEADER_ROWS = 4  # group names, names, units and tags
_MOST_CLASHES = 0.2  # of the cells in a column of numbers or dates
_SAMPLE_CELLS = 200
_LONG_COUNT = 6  # 1, 2, 3 may be cases; 1 to 6 are names
_LEAST_CODE = 1000
_CODES_EXCEED_COUNTS = 5  # times, for a row of numbers to be taken as names
_WHOLE = re.compile("[0-9]{1,15}")


class Head:
    """The first rows of a source, compared with what their columns mostly hold.

    Attributes
    ----------
    width : int
        Columns that a usual row reaches.
    has_data : bool
        Whether some column holds only numbers or dates. Without one, no header stands out.
    """

    def __init__(self, cells: Cells, rows: Ints, *, pairs_are_labels: bool) -> None:
        widest = int(cells.widths[rows[:_HEAD_ROWS]].max())
        self._rows = rows[: np.clip(_HEAD_CELLS // widest, _LEAST_HEAD_ROWS, _HEAD_ROWS)]
        self._cells = cells
        self._codes = cells.rectangle(self._rows, widest)
        self._filled = np.count_nonzero(self._codes, axis=1)
        self._comments = cells.comments(self._rows)
        contents = cells.vocabulary.contents[self._codes]

        usual = _or_all(is_data(contents).any(axis=1) & ~self._comments, ~self._comments)
        self._full = self._filled >= np.quantile(self._filled[usual], 0.5, method="lower")
        usual &= self._full
        ends = widest - np.argmax(self._codes[usual, ::-1] != 0, axis=1)
        self.width = int(np.sort(ends)[len(ends) // 2])

        lower = contents[usual][(usual.sum() + 1) // 3 :]  # well below any header
        self._holds = prevailing(lower)
        clashes = ((lower >= Content.NUMBER) & (lower != self._holds)).sum(axis=0)
        pure = is_data(self._holds) & (clashes <= _MOST_CLASHES * len(lower))
        pure = pure if pure.any() else is_data(self._holds)
        self.has_data = bool(pure.any()) and not (pairs_are_labels and self.width == 2)
        self._agree = pure & (contents == self._holds)
        self._clash = pure & (contents >= Content.NUMBER) & ~self._agree
        self._unknown = (contents[:, pure] == Content.MISSING).all(axis=1)

    def boundary(self) -> tuple[int | None, int]:
        """Return the header, if there is one, and the first row of data, among the rows."""
        if not self.has_data:
            return None, int(np.argmax(self._full & ~self._comments))
        fits = self._fits()
        start = int(np.argmax(_or_all(fits & self._full, fits)))
        while start and fits[start - 1]:
            start -= 1
        above = [row for row in range(max(start - _HEADER_ROWS, 0), start) if self._may_name(row)]
        if above:
            top = max(above, key=self._merit)
            below = (row for row in range(top + 1, start) if not self._is_units(row))
            return top, next(below, start)
        return (start, start + 1) if self._numbers_are_names(start) else (None, start)

    def _texts(self, row: int) -> list[str]:
        return self._cells.texts(self._rows[row])

    def _fits(self) -> Bools:
        """Flag the rows that look like data. Where there are dates, those decide."""
        dates = np.flatnonzero((self._holds == Content.DATE) & self._agree.any(axis=0))
        if len(dates):
            fits = self._agree[:, dates].any(axis=1)
        else:
            fits = (self._agree.any(axis=1) | self._unknown) & ~self._clash.any(axis=1)
        return np.asarray(fits & ~self._comments)

    def _is_units(self, row: int) -> bool:
        """Tell a second row of words from a row of data, however empty or damaged."""
        if self._comments[row]:
            return True
        return bool(
            self._clash[row].any() and not (self._agree[row].any() or self._has_digits(row))
        )

    def _has_digits(self, row: int) -> bool:
        """Tell "about 5" from a name or a unit, where a number or a date belongs."""
        words = self._cells.vocabulary.spell(self._codes[row, self._clash[row]][:1])
        return any(re.search(r"^(?![(\[]|per ).*\d", word) for word in words)

    def _may_name(self, row: int) -> bool:
        if self._comments[row]:  # NumPy writes its header as a comment
            return len(without_hash(self._texts(row))) == self.width
        if self._filled[row] == 1 and self.width == 2:  # a title, unless it stands over values
            return bool(self._codes[row, 0] == 0 or self._cells.separator == " ")
        return bool(self._filled[row] > np.count_nonzero(self._holds) / 2)

    def _merit(self, row: int) -> tuple[bool, bool, int, int, int]:
        """Rank candidates: names are distinct, are not units, and stand close to the data."""
        names = {text for text in self._texts(row)[: self.width] if text}
        units = sum(bool(re.fullmatch(r"[(\[].*[)\]]", name)) for name in names)
        agreeing = int(self._agree[row].sum())
        # A row of data with one damaged cell is as full as the header above it.
        damaged = (agreeing > 0 or self._has_digits(row)) and row > 0 and self._may_name(row - 1)
        damaged = damaged and len(set(self._texts(row - 1))) >= len(names)
        return not self._comments[row], not damaged, len(names) - units, -agreeing, row

    def _numbers_are_names(self, row: int) -> bool:
        """Tell whether a first row that looks like data is a header of codes or times."""
        texts = self._texts(row)
        below = self._codes[row + 1 :, : self.width]
        names = [text for text in texts if text]
        if not len(below) or len(set(names)) < len(names):
            return False
        no_corner = not texts[0] or self._cells.widths[self._rows[row]] == len(names)
        if no_corner and len(names) == self.width - 1 and len(set(below[:, 0]) - {0}) == len(below):
            return all(re.fullmatch(r"\w+", name) for name in names)  # over R's row names
        numeric = [k for k, text in enumerate(texts) if _WHOLE.fullmatch(text)]
        if len(numeric) < 2 or len(numeric) < self._agree[row].sum():
            return False
        if len(numeric) < len(texts) or len(texts) != self.width:
            others = (text for text in texts if not _WHOLE.fullmatch(text))
            placed = any(
                _hints.means(text, _hints.PLACE | _hints.CODE | {"name"}) for text in others
            )
            return placed or _are_days([int(texts[k]) for k in numeric])
        return _unlike(texts, self._cells.vocabulary.spell(below.ravel()[:_SAMPLE_CELLS]))


def is_data(contents: np.ndarray) -> Bools:
    """Flag numbers and dates."""
    return np.asarray((contents == Content.NUMBER) | (contents == Content.DATE))


def without_hash(names: list[str]) -> list[str]:
    """Return the names of a header that is written as a comment."""
    if re.fullmatch("[#%]", names[0]):
        return names[1:]
    return [re.sub("^# +", "", names[0]), *names[1:]]


def _or_all(flags: Bools, otherwise: Bools) -> Bools:
    return flags if flags.any() else otherwise if otherwise.any() else ~otherwise


def _are_days(numbers: list[int]) -> bool:
    """Tell dates such as 20240106, and a spreadsheet's evenly spaced day numbers."""
    days = np.array(numbers, float)
    evenly = set(np.diff(days)) in ({1}, {7}) and len(days) > 2
    return bool((np.diff(days) > 0).all()) and (looks_packed(days) or (is_serial(days) and evenly))


def _unlike(names: list[str], cells: list[str]) -> bool:
    """Tell whether distinct whole numbers are too unlike the cells below to be a sample."""
    whole = [int(cell) for cell in cells if _WHOLE.fullmatch(cell)]
    numbers = [int(name) for name in names]
    if any(re.match("0[0-9]", name) for name in names):
        return not any(re.match("0[0-9]", cell) for cell in cells)
    fractions = sum(bool(re.fullmatch(r"0[.,]\d+|[\d.]+[eE]-\d+", cell)) for cell in cells)
    if fractions > len(cells) / 2:
        return True
    first = 0 if len(names) < _LONG_COUNT else min(numbers[0], 1)
    counting = numbers == list(range(first, first + len(names)))
    goes_on = set(np.diff(whole[: len(names)])) == {1}
    large = min(numbers) > max(_CODES_EXCEED_COUNTS * max(whole, default=0), _LEAST_CODE)
    return len(names) > 2 and ((counting and not goes_on) or (large and bool(whole)))
