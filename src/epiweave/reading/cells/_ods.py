"""The filled cells of an OpenDocument spreadsheet, whose empty runs are never expanded."""

import io
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element, iterparse

import numpy as np

from epiweave.reading.cells._sheets import Area, Sheet, require_filled, spell_number

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
_FARTHEST = 2**24  # rows that LibreOffice allows
_MOST_PER_BYTE = 20  # filled cells a byte of XML, since repeats cost nothing to write: a judgement


def ods_sheets(content: bytes) -> dict[str, Sheet] | None:
    """Return the sheets by name, or None if the workbook is of another kind."""
    if not content.startswith(b"PK"):
        return None
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "content.xml" not in archive.namelist():
            return None
        most = _MOST_PER_BYTE * archive.getinfo("content.xml").file_size
        with archive.open("content.xml") as stream:
            sheets, builder = {}, _Builder(most)
            for _, element in iterparse(stream):
                if element.tag == f"{_TABLE}table-row":
                    builder.add_row(element)
                    element.clear()
                elif element.tag == f"{_TABLE}table":
                    sheets[element.get(f"{_TABLE}name", "")] = builder.sheet()
                    builder = _Builder(most - len(builder.texts))
            return sheets


class _Builder:
    def __init__(self, most: int) -> None:
        self.most, self.row = most, 0
        self.rows: list[int] = []
        self.columns: list[int] = []
        self.texts: list[str] = []
        self.merged: list[Area] = []

    def add_row(self, row: Element) -> None:
        repeats = _number(row, "rows-repeated")
        for column, width, text, cell in _filled(row):
            require_filled(len(self.texts) + repeats * width, self.most)
            for down in range(self.row, self.row + repeats):
                self.rows += [down] * width
                self.columns += range(column, column + width)
                self.texts += [text] * width
            if (height := _number(cell, "rows-spanned")) > 1:
                self.merged.append(((self.row, column), (self.row + height - 1, column)))
        self.row += repeats

    def sheet(self) -> Sheet:
        rows, columns = np.array(self.rows, np.intp), np.array(self.columns, np.intp)
        return Sheet(rows, columns, self.texts, self.merged)


def _filled(row: Element) -> Iterator[tuple[int, int, str, Element]]:
    """Yield the first column, the width and the text of each run of filled cells."""
    column = 0
    for cell in row:
        width = _number(cell, "columns-repeated")
        if cell.tag == f"{_TABLE}table-cell" and (text := _text(cell)):
            yield column, width, text, cell
        column += width


def _number(element: Element, name: str) -> int:
    return min(max(int(element.get(f"{_TABLE}number-{name}", 1)), 1), _FARTHEST)


def _text(cell: Element) -> str:
    if (number := cell.get(f"{_OFFICE}value")) is not None:
        return spell_number(float(number))
    for kind in ("date", "boolean", "string"):
        if stored := cell.get(f"{_OFFICE}{kind}-value"):
            return stored
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " " * min(int(space.get(f"{_TEXT}c", 1)), 100)
    return "\n".join("".join(line.itertext()) for line in cell.iterfind(f"{_TEXT}p"))
