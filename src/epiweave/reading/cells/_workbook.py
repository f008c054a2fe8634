"""The cells of a spreadsheet."""

import io
import re
import zipfile
from typing import Any

from epiweave import _limits
from epiweave._errors import InputError, listing
from epiweave.data import Notes, require_within
from epiweave.reading.cells._cells import Cells, from_lists, join

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"[^>/]*>')
_NOTES_SHARE = 0.25  # a sheet with fewer numbers than this, beside the fullest, only explains it


def split_workbook(content: bytes, sheet: str | int | None, notes: Notes) -> Cells:
    """Return the cells of the chosen sheet, or of the only one that holds data."""
    try:
        sheets = _sheets(content, sheet)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # the parser's panics are not Exceptions
        raise InputError(
            f"The spreadsheet is damaged or locked ({error}). Save it again, or as CSV."
        ) from error
    name = _with_data(sheets)
    if len(sheets) > 1:
        notes.append(f"Read sheet {name!r}, which holds the data; --sheet chooses another.")
    rows = from_lists([[_text(cell) for cell in row] for row in sheets[name]])
    return Cells(*join([rows]), f"spreadsheet, sheet {name!r}", "")


def _sheets(content: bytes, wanted: str | int | None) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook

    _require_small(content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = book.sheet_names
    if wanted is not None:
        known = {str(k): name for k, name in enumerate(names, 1)}
        known |= {name.casefold(): name for name in names}
        if str(wanted).casefold() not in known:
            raise InputError(f"There is no sheet {wanted!r}. --sheet takes {listing(names)}.")
        names = [known[str(wanted).casefold()]]
    return {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}


def _require_small(content: bytes) -> None:
    """Refuse a sheet with a cell so far out that the parser's rectangle would not fit."""
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in filter(re.compile(r"worksheets/[^/]+\.xml$").search, archive.namelist()):
            columns, rows = {b"A"}, 0
            for cell in _FILLED_CELL.finditer(archive.read(name)):
                columns.add(cell[1])
                rows = max(rows, int(cell[2]))
            width = max(
                sum((letter - ord("@")) * 26**k for k, letter in enumerate(reversed(column)))
                for column in columns
            )
            remedy = "Delete stray cells far from the table, or save it as CSV."
            require_within("cells in a sheet", rows * width, _limits.MAX_SHEET_CELLS, remedy)


def _with_data(sheets: dict[str, list[list[Any]]]) -> str:
    sizes = {
        name: sum(str(cell)[:1].isdigit() for row in rows for cell in row)
        for name, rows in sheets.items()
    }
    most = max(sizes.values(), default=0)
    names = [name for name, size in sizes.items() if size >= _NOTES_SHARE * most]
    if not names or (most and len(names) > 1):
        raise InputError(f"Sheets with data: {listing(names) or 'none'}. Choose one with --sheet.")
    return names[0]


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    text = repr(cell).removesuffix(".0")
    # A cell of text that says 1.234 may mean 1234. A stored number must not look like it.
    return text + "0" if text[-4:-3] == "." and "e" not in text else text
