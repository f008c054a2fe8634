"""Find the table among titles, units, notes and empty rows."""

from dataclasses import replace

import numpy as np

from epiweave._errors import InputError, counted
from epiweave._types import Bools, Ints
from epiweave.data import Notes
from epiweave.reading.cells._cells import Cells, Codes
from epiweave.reading.cells._header import Head, is_data, without_hash
from epiweave.reading.cells._spelling import Content
from epiweave.reading.cells._table import RawTable, row_numbers

NO_ROWS = "There are no rows of data below the header. Fetch or save the file again."


def find_table(cells: Cells, notes: Notes, *, links: bool = False) -> RawTable:
    """Return the table in some cells. In a list of `links`, a row needs no number."""
    rows = np.flatnonzero(cells.count(cells.codes != 0))
    if not len(rows):
        raise InputError("The file is empty. Fetch or save it again.")
    head = Head(cells, rows, pairs_are_labels=links)
    top, start = head.boundary()
    body = rows[start:]
    remarks = _remarks(cells, body, head, links)
    skipped = [*np.delete(rows[:start], [] if top is None else [top]), *body[remarks]]
    body = body[~remarks]
    if not len(body):
        raise InputError(NO_ROWS)

    header = _aligned([] if top is None else cells.texts(rows[top]), cells, body, head.width)
    codes = cells.rectangle(body, len(header))
    _check_widths(cells, body, len(header), notes)
    table = RawTable(
        header, codes, cells.vocabulary, cells.number(body), cells.format, cells.separator
    )
    if top is not None:
        table = _without_repeats(table, cells.row(rows[top]), notes)
        if all(name.isdigit() for name in header):
            notes.append(
                f"Took row {cells.number(rows[top])} as the header, though it holds only numbers."
            )
    if skipped:
        example = " ".join(cells.texts(skipped[0])).strip()[:60]
        notes.append(
            f"Skipped {counted(len(skipped), 'row')} of titles or remarks, "
            f"such as row {cells.number(skipped[0])}: {example!r}."
            + (
                f" They are {row_numbers(cells.number(np.array(skipped)))}."
                if len(skipped) > 1
                else ""
            )
        )
    return _without_empty_columns(table)


def _remarks(cells: Cells, body: Ints, head: Head, links: bool) -> Bools:
    """Flag comments, lone texts, and the prose below the last row of data."""
    uneven = cells.widths[body] != np.median(cells.widths[body]) if len(body) else body > 0
    remarks = cells.comments(body) & uneven
    contents = cells.vocabulary.contents[cells.codes]
    texts = cells.count(contents == Content.TEXT)[body]
    data = cells.count(is_data(contents))[body]
    filled = cells.count(contents != Content.EMPTY)[body]
    short = filled < head.width
    remarks |= cells.comments(body) & short & (data == 0)
    if links:  # a lone label followed by a separator is a link that lacks an end
        return np.asarray(remarks | ((texts > 0) & (filled == 1) & uneven))
    dateless = cells.count(contents == Content.DATE)[body] == 0
    prose = dateless & (texts > 2 * data) & (uneven | (short & (data == 0)))
    at_the_end = np.logical_and.accumulate(prose[::-1])[::-1]
    return np.asarray(remarks | at_the_end | (prose & (filled == 1)))


def _aligned(names: list[str], cells: Cells, body: Ints, width: int) -> list[str]:
    """Return a name for each column."""
    if names and (len(names) > width or names[0] != "#"):
        names = without_hash(names)
    if names and len(names) == width - 1 and names[0]:
        firsts = cells.codes[cells.starts[body]]
        if len(np.unique(firsts)) == len(firsts):  # R leaves the row names without a name
            return ["", *names]
    return names + [""] * (max(width, int(np.median(cells.widths[body]))) - len(names))


def _check_widths(cells: Cells, body: Ints, width: int, notes: Notes) -> None:
    widths = cells.widths[body]
    for row in body[widths > width]:
        if len(cells.row(row)) > width:
            raise InputError(
                f"Row {cells.number(row)} has {len(cells.row(row))} cells, but the table has "
                f"{width} columns. Quote any cell that holds the separator, or set --separator."
            )
    short = body[widths < width]
    if len(short):
        notes.warn(
            f"Cells are lacking in {counted(len(short), 'row')}, first in row "
            f"{cells.number(short[0])}. They were taken to be the last ones, and missing."
        )


def _without_repeats(table: RawTable, header: Codes, notes: Notes) -> RawTable:
    if not (table.vocabulary.contents[header] == Content.TEXT).any():
        return table  # a row of numbers may equal a header of numbers
    repeats = (table.codes[:, : len(header)] == header[: len(table.header)]).all(axis=1)
    if repeats.all():
        raise InputError(NO_ROWS)
    if repeats.any():
        notes.append(f"Skipped the header where it repeats, in {row_numbers(table.rows[repeats])}.")
    return table.keep(~repeats)


def _without_empty_columns(table: RawTable) -> RawTable:
    kept = [k for k, name in enumerate(table.header) if name or table.codes[:, k].any()]
    if len(kept) == len(table.header):
        return table
    return replace(table, header=[table.header[k] for k in kept], codes=table.codes[:, kept])
