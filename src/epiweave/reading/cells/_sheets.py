"""The filled cells of each sheet in a workbook. The cost follows them, not the farthest cell."""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from xml.etree import ElementTree

import numpy as np

from epiweave import _limits
from epiweave._types import Ints
from epiweave.data import require_within

# Calamine builds the rectangle up to a sheet's farthest cell, at about 40 bytes a cell.
_SMALL_RECTANGLE = 200_000  # cells, which cost nothing
_MOST_EMPTY = 4  # cells for each filled one, past which packing is quicker: a judgement
_PACKED_WIDTH = 26

_TAG = re.compile(rb"<((?:\w+:)?(c|row))(\s[^<>]*?)?(/?)>")
_REFERENCE = re.compile(rb"""\sr=["']([A-Za-z]{0,3})([0-9]{1,9})["']""")
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})([0-9]+)"[^>/]*>')
_XLSB_ROW, _XLSB_CELLS = 0, range(2, 12)  # types of records

Area = tuple[tuple[int, int], tuple[int, int]]  # the first and the last (row, column)


@dataclass(frozen=True)
class Sheet:
    """The cells that hold something, with rows and columns counted from 0."""

    rows: Ints
    columns: Ints
    texts: list[str]
    merged: list[Area]


def spell_number(number: float) -> str:
    """Write a stored number so that it cannot be taken for 1.234, which may mean 1234."""
    text = repr(number).removesuffix(".0")
    return text + "0" if text[-4:-3] == "." and "e" not in text else text


def require_filled(cells: int, most: int | None = None) -> None:
    """Refuse a sheet with too many cells."""
    limit = _limits.MAX_SHEET_CELLS if most is None else min(most, _limits.MAX_SHEET_CELLS)
    remedy = "Delete stray cells far from the table, or save it as CSV."
    require_within("cells in a sheet", cells, limit, remedy)


def excel_sheets(content: bytes) -> dict[str, Callable[[], Sheet]]:
    """Return a function that reads each sheet of an xlsx, xlsb or xls file."""
    from python_calamine import CalamineWorkbook

    places: dict[str, Ints] = {}
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            content = _with_sparse_sheets_packed(archive, places) or content
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {name: partial(_sheet, book, name, places.get(name)) for name in book.sheet_names}


def _sheet(book: Any, name: str, places: Ints | None) -> Sheet:
    source = book.get_sheet_by_name(name)
    top, left = source.start or (0, 0)
    rows, widths, columns, texts = [], [], [], []
    for row, cells in enumerate(source.to_python(), top):
        if cells.count("") < len(cells):
            filled = [k for k, cell in enumerate(cells) if cell != ""]
            rows.append(row)
            widths.append(len(filled))
            columns += filled
            texts += [_text(cells[k]) for k in filled]
    merged = list(getattr(source, "merged_cell_ranges", None) or ())
    sheet = Sheet(
        np.repeat(np.array(rows, np.intp), widths), np.array(columns, np.intp) + left, texts, merged
    )
    if places is None:
        return sheet
    places = places[sheet.rows * _PACKED_WIDTH + sheet.columns]
    return replace(sheet, rows=places[:, 0], columns=places[:, 1])


def _text(cell: object) -> str:
    return spell_number(cell) if isinstance(cell, float) else str(cell)


def _with_sparse_sheets_packed(archive: zipfile.ZipFile, places: dict[str, Ints]) -> bytes | None:
    """Return the workbook with far cells moved together, and fill in where they stood."""
    for part in filter(re.compile(r"worksheets/[^/]+\.bin$").search, archive.namelist()):
        require_filled(_xlsb_rectangle(archive.read(part)))
    packed = {}
    for name, part in _sheet_parts(archive):
        if _is_sparse(xml := archive.read(part)):
            packed[part], places[name] = _packed(xml)
    if not packed:
        return None
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        for part in dict.fromkeys(archive.namelist()):
            target.writestr(part, packed.get(part) or archive.read(part))
    return copy.getvalue()


def _sheet_parts(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    """Yield the name of each sheet of an xlsx file, and its member of the archive."""
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    if "xl/workbook.xml" not in members:
        return
    book, links = (
        ElementTree.fromstring(archive.read(members[name]))
        for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in book.iterfind(".//{*}sheet"):
        target = next(targets[value] for key, value in sheet.items() if key.endswith("}id"))
        path = posixpath.normpath(posixpath.join("/xl", target.lower()))[1:]
        if part := members.get(path) or members.get(target.lower()):
            yield sheet.get("name", ""), part


def _is_sparse(xml: bytes) -> bool:
    """Tell whether the rectangle is mostly empty, or is written so unusually that it may be."""
    letters, rows, filled = {b"A"}, 0, 0
    for cell in _FILLED_CELL.finditer(xml):
        letters.add(cell[1])
        rows = max(rows, int(cell[2]))
        filled += 1
    require_filled(filled)
    rectangle = rows * max(map(_column_number, letters))
    unusual = filled != xml.count(b"</c>") or b":c>" in xml
    return unusual or rectangle > max(_SMALL_RECTANGLE, _MOST_EMPTY * filled)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**k for k, letter in enumerate(reversed(letters.upper())))


def _packed(xml: bytes) -> tuple[bytes, Ints]:
    """Give the cells consecutive references. Return the (row, column) that each had."""
    places: list[int] = []
    row = column = 0  # from 1; a row or a cell without a reference follows the last one

    def moved(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        name, kind, attributes, empty = tag.groups(b"")
        given = _REFERENCE.search(attributes)
        if kind == b"row":
            row, column = int(given[2]) if given else row + 1, 0
            return tag[0]
        row, column = (int(given[2]), _column_number(given[1])) if given else (row, column + 1)
        if empty:
            return b""
        down, across = divmod(len(places) // 2, _PACKED_WIDTH)
        places.extend((row - 1, column - 1))
        rest = _REFERENCE.sub(b"", attributes)
        return b'<%s r="%c%d"%s>' % (name, ord("A") + across, down + 1, rest)

    xml = _TAG.sub(moved, xml)
    require_filled(len(places) // 2)
    return xml, np.array(places, np.intp).reshape(-1, 2).clip(0)


def _xlsb_rectangle(records: bytes) -> int:
    """Return the cells up to the farthest one. A record is a type, a length and its content."""
    position = row = rows = columns = 0
    while position < len(records):
        kind, position = _varint(records, position)
        length, position = _varint(records, position)
        if kind == _XLSB_ROW:
            row = struct.unpack_from("<I", records, position)[0]
        elif kind in _XLSB_CELLS:
            column = struct.unpack_from("<I", records, position)[0]
            rows, columns = max(rows, row + 1), max(columns, column + 1)
        position += length
    return rows * columns


def _varint(content: bytes, position: int) -> tuple[int, int]:
    number = 0
    for shift in range(0, 28, 7):
        number |= (content[position] & 0x7F) << shift
        position += 1
        if content[position - 1] < 0x80:
            break
    return number, position
