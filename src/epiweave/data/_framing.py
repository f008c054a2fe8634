"""Stage 2, last part: find the table among titles, units, notes and empty rows."""

import re
from dataclasses import dataclass

import numpy as np

from epiweave import _limits
from epiweave._errors import InputError
from epiweave._types import Bools, Ints
from epiweave.data import _hints
from epiweave.data._cells import Cells, Codes
from epiweave.data._options import Notes, counted, require_within
from epiweave.data._spelling import Content
from epiweave.data._table import Table, prevailing

_HEAD_ROWS = 200  # the header is sought in these
_HEAD_CELLS = 2_000_000
_LEAST_HEAD_ROWS = 20
_HEADER_ROWS = 4  # group names, names, units and tags
_CODES_EXCEED_COUNTS = 5  # times, for a row of numbers to be taken as names


def find_table(cells: Cells, notes: Notes) -> Table:
    """Return the table that the cells hold."""
    ragged = _Ragged(cells, np.cumsum(cells.widths) - cells.widths)
    rows = np.flatnonzero(ragged.count(cells.codes != 0))
    if not len(rows):
        raise InputError("The file is empty. Fetch or save it again.")
    head = _Head(ragged, rows)
    top, start = head.boundary()
    names = [] if top is None else ragged.texts(rows[top])
    body = rows[start:]
    remarks = _remarks(ragged, body, head.has_data)
    skipped = [*np.delete(rows[:start], [] if top is None else [top]), *body[remarks]]
    body = body[~remarks]
    if not len(body):
        raise InputError("There are no rows of data below the header. Fetch or save it again.")

    header = _aligned(names, ragged, body, head.width)
    codes = ragged.rectangle(body, len(header))
    _check_widths(ragged, body, len(header), notes)
    table = Table(header, codes, cells.vocabulary, body + 1, cells.format, cells.separator)
    if top is not None:
        table = _without_repeats(table, ragged.row(rows[top]), notes)
    if skipped:
        example = " ".join(ragged.texts(skipped[0])).strip()[:60]
        notes.append(
            f"Skipped {counted(len(skipped), 'row')} of titles or remarks, "
            f"such as row {skipped[0] + 1}: {example!r}."
        )
    return _without_empty_columns(table)


@dataclass(frozen=True)
class _Ragged:
    cells: Cells
    starts: Ints

    def row(self, row: int) -> Codes:
        """Return a row without its empty end."""
        return np.trim_zeros(self.cells.codes[self.starts[row] :][: self.cells.widths[row]], "b")

    def texts(self, row: int) -> list[str]:
        return self.cells.vocabulary.spell(self.row(row))

    def count(self, flags: Bools) -> Ints:
        """Count the flagged cells of each row."""
        counts = np.zeros(len(self.starts), np.intp)
        used = self.cells.widths > 0
        if used.any():
            counts[used] = np.add.reduceat(flags, self.starts[used], dtype=np.int32)
        return counts

    def rectangle(self, rows: Ints, width: int) -> Codes:
        """Cut or pad rows to one width."""
        size = len(rows) * width
        require_within("cells", size, _limits.MAX_GRID_CELLS, "Keep fewer rows or columns.")
        starts, widths = self.starts[rows], self.cells.widths[rows]
        if (widths == width).all() and starts[-1] - starts[0] == size - width:
            return self.cells.codes[starts[0] :][:size].reshape(-1, width)
        columns = np.arange(width)
        codes = self.cells.codes.take(starts[:, None] + columns, mode="clip")
        codes[columns >= widths[:, None]] = 0
        return codes


class _Head:
    """The first rows, compared with what their columns mostly hold."""

    def __init__(self, ragged: _Ragged, rows: Ints) -> None:
        widest = int(ragged.cells.widths[rows[:_HEAD_ROWS]].max())
        self.rows = rows[: np.clip(_HEAD_CELLS // widest, _LEAST_HEAD_ROWS, _HEAD_ROWS)]
        self.ragged = ragged
        self.codes = ragged.rectangle(self.rows, widest)
        self.contents = ragged.cells.vocabulary.contents[self.codes]
        self.filled = np.count_nonzero(self.codes, axis=1)
        data = _is_data(self.contents).any(axis=1) & ~_is_comment(ragged, self.rows)
        self.has_data = bool(data.mean() > 0.1)
        usual = data if self.has_data else np.ones(len(data), bool)
        self.usual_filled = np.median(self.filled[usual])
        usual &= self.filled >= self.usual_filled
        self.holds = prevailing(self.contents[usual])
        ends = widest - np.argmax(self.codes[usual, ::-1] != 0, axis=1)
        self.width = int(np.sort(ends)[len(ends) // 2])

    def boundary(self) -> tuple[int | None, int]:
        """Return the header row, if there is one, and the first row of data."""
        if not self.has_data:  # only names, as in a list of links
            first = int(np.argmax((self.filled >= self.usual_filled) & ~self._comments()))
            return None, first
        fits = self._fits()
        start = int(np.argmax(fits & (self.filled >= self.usual_filled)))
        while start and fits[start - 1]:
            start -= 1
        above = [row for row in range(max(start - _HEADER_ROWS, 0), start) if self._may_name(row)]
        if above:
            top = max(above, key=self._merit)
            # Below the header, a row with data is data, however damaged.
            below = (row for row in range(top + 1, start) if self._agreeing()[row].any())
            return top, next(below, start)
        return (start, start + 1) if self._numbers_are_names(start) else (None, start)

    def _comments(self) -> Bools:
        return _is_comment(self.ragged, self.rows)

    def _agreeing(self) -> Bools:
        return np.asarray((self.contents == self.holds) & _is_data(self.holds))

    def _fits(self) -> Bools:
        """Flag the rows that look like data. The dates, or the first numbers, weigh most."""
        agree = self._agreeing()
        clash = (self.contents >= Content.NUMBER) & _is_data(self.holds) & ~agree
        dates = self.holds == Content.DATE
        anchor = np.argmax(dates if dates.any() else self.holds == Content.NUMBER)
        fits = agree.any(axis=1) & ~clash[:, anchor] & ~self._comments()
        if dates.any():
            return np.asarray(fits & agree[:, anchor])
        return np.asarray(fits & (clash.sum(axis=1) <= agree.sum(axis=1)))

    def _may_name(self, row: int) -> bool:
        spans = self.filled[row] > self.width / 2 or self.filled[row] == self.width - 1 == 1
        if spans and self.filled[row] == 1 < self.width:  # a title, unless it stands over values
            spans = self.codes[row, 0] == 0 or self.ragged.cells.separator == " "
        if self._comments()[row]:  # NumPy writes its header as a comment
            return len(_without_hash(self.ragged.texts(self.rows[row]))) == self.width
        return bool(spans)

    def _merit(self, row: int) -> tuple[bool, bool, int, int, int]:
        """Rank candidates: names are distinct, are not units, and stand close to the data."""
        names = {text for text in self.ragged.texts(self.rows[row])[: self.width] if text}
        units = sum(bool(re.fullmatch(r"[(\[].*[)\]]", name)) for name in names)
        distinct = len(names) - units
        agreeing = int(self._agreeing()[row].sum())
        # A row of data with one damaged cell is as full as the header above it.
        damaged = agreeing > 0 and row > 0 and self.filled[row - 1] >= self.filled[row]
        damaged = damaged and len(set(self.codes[row - 1])) >= len(set(self.codes[row])) - 1
        return not self._comments()[row], not damaged, distinct, -agreeing, row

    def _numbers_are_names(self, row: int) -> bool:
        """Tell whether a first row that looks like data is a header of codes or times."""
        texts = self.ragged.texts(self.rows[row])
        below = self.codes[row + 1 :, : self.width]
        names = [text for text in texts if text]
        if not len(below) or len(set(names)) < len(names):
            return False
        if len(names) == self.width - 1 and below[:, 0].all():  # no name over the row names
            unnamed = not texts[0] or self.ragged.cells.widths[self.rows[row]] == len(names)
            if unnamed and len(set(below[:, 0])) == len(below):
                return all(re.fullmatch(r"\w+", name) for name in names)
        numeric = np.flatnonzero(self.holds[: len(texts)] == Content.NUMBER)
        if not all(re.fullmatch("[0-9]{1,15}", texts[k]) for k in numeric) or len(numeric) < 2:
            return False
        if self.holds[0] == Content.TEXT and _hints.mentions(texts[0], _hints.PLACE | _hints.CODE):
            return texts[0].isalpha()
        cells = self.ragged.cells.vocabulary.spell(below[:, numeric].ravel()[:_HEAD_ROWS])
        return len(numeric) == self.width and _unlike(texts, cells)


def _unlike(names: list[str], cells: list[str]) -> bool:
    """Tell whether distinct whole numbers are too unlike the cells below to be a sample."""
    whole = [int(cell) for cell in cells if re.fullmatch("[0-9]{1,15}", cell)]
    numbers = [int(name) for name in names]
    if any(re.match("0[0-9]", name) for name in names):
        return not any(re.match("0[0-9]", cell) for cell in cells)
    if len(names) < 3:
        return numbers == [0, 1] and not whole
    counting = numbers[0] in (0, 1) and set(np.diff(numbers)) == {1}
    goes_on = set(np.diff(whole[: len(names)])) == {1}
    fractions = len(whole) < len(cells) / 2 and all(float(c) <= 1 for c in cells if _is_plain(c))
    large = bool(whole) and min(numbers) > _CODES_EXCEED_COUNTS * max(*whole, _HEAD_ROWS)
    return (counting and not goes_on) or fractions or large


def _is_plain(text: str) -> bool:
    return bool(re.fullmatch(r"[0-9]+\.?[0-9]*(e-?[0-9]+)?", text))


def _is_data(contents: np.ndarray) -> Bools:
    return np.asarray((contents == Content.NUMBER) | (contents == Content.DATE))


def _is_comment(ragged: _Ragged, rows: Ints) -> Bools:
    firsts = ragged.cells.codes[ragged.starts[rows]]
    vocabulary = ragged.cells.vocabulary
    marked = np.array([bool(re.match(r"[#%]+($|[ a-z])|```", s)) for s in vocabulary.shapes])
    return np.asarray(marked[vocabulary.shape_of[firsts]])


def _without_hash(names: list[str]) -> list[str]:
    if names and re.fullmatch("[#%]", names[0]):
        return names[1:]
    return [re.sub("^[#%] +", "", names[0]), *names[1:]] if names else names


def _remarks(ragged: _Ragged, body: Ints, has_data: bool) -> Bools:
    """Flag comments, lone texts, and the prose below the last row of data."""
    contents = ragged.cells.vocabulary.contents[ragged.cells.codes]
    texts = ragged.count(contents == Content.TEXT)[body]
    filled = ragged.count(contents != Content.EMPTY)[body]
    if not has_data or not len(body):
        return _is_comment(ragged, body) & (filled != np.median(filled) if len(body) else False)
    data = ragged.count(_is_data(contents))[body]
    last = len(body) - np.argmax(data[::-1] > 0)
    prose = (texts > 0) & (data == 0) & ((filled == 1) | (np.arange(len(body)) >= last))
    odd = (data == 0) | (ragged.cells.widths[body] != np.median(ragged.cells.widths[body]))
    return np.asarray(prose | (_is_comment(ragged, body) & odd))


def _aligned(names: list[str], ragged: _Ragged, body: Ints, width: int) -> list[str]:
    """Return a name for each column."""
    if not names:
        return [""] * max(width, int(np.median(ragged.cells.widths[body])))
    if len(names) > width or names[0] != "#":
        names = _without_hash(names)
    if len(names) == width - 1 and names[0]:
        firsts = ragged.cells.codes[ragged.starts[body]]
        if len(np.unique(firsts)) == len(firsts):  # R leaves the row names without a name
            return ["", *names]
    return names + [""] * (max(width, int(np.median(ragged.cells.widths[body]))) - len(names))


def _check_widths(ragged: _Ragged, body: Ints, width: int, notes: Notes) -> None:
    widths = ragged.cells.widths[body]
    for row in body[widths > width]:
        if len(ragged.row(row)) > width:
            raise InputError(
                f"Row {row + 1} has {len(ragged.row(row))} cells, but the table has {width} "
                "columns. Quote any cell that holds the separator, or set --separator."
            )
    short = [row for row in body[widths < width] if len(ragged.row(row)) < width - 0]
    if short:
        notes.warn(
            f"Cells are lacking in {counted(len(short), 'row')}, first in row {short[0] + 1}. "
            "They were taken to be the last ones, and missing."
        )


def _without_repeats(table: Table, header: Codes, notes: Notes) -> Table:
    if not (table.vocabulary.contents[header] == Content.TEXT).any():
        return table  # a row of numbers may equal a header of numbers
    repeats = (table.codes[:, : len(header)] == header[: len(table.header)]).all(axis=1)
    if repeats.all():
        raise InputError("There are no rows of data below the header. Fetch or save it again.")
    if repeats.any():
        notes.append(f"Skipped the header where it repeats, first in row {table.rows[repeats][0]}.")
    return table.keep(~repeats)


def _without_empty_columns(table: Table) -> Table:
    unnamed = [k for k, name in enumerate(table.header) if not name]
    empty = {
        k for k, used in zip(unnamed, table.codes[:, unnamed].any(axis=0), strict=True) if not used
    }
    if not empty:
        return table
    kept = [k for k in range(len(table.header)) if k not in empty]
    header, codes = [table.header[k] for k in kept], table.codes[:, kept]
    return Table(header, codes, table.vocabulary, table.rows, table.format, table.separator)
