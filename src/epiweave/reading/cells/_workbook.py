"""The cells of a spreadsheet: the sheet with the data, less far cells, with merges undone."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from epiweave._errors import InputError, counted, listing
from epiweave._types import Bools, Ints
from epiweave.data import Notes
from epiweave.reading.cells._cells import Cells, Codes, Vocabulary, encode
from epiweave.reading.cells._ods import ods_sheets
from epiweave.reading.cells._sheets import Area, Sheet, excel_sheets, require_filled
from epiweave.reading.cells._spelling import Content

# All judgements.
_NOTES_SHARE = 0.25  # a sheet with fewer numbers than this, beside the fullest, only explains it
_FAR = 10  # empty rows or columns between the table and a stray cell
_MOST_SCATTER = 20  # cells of the rectangle for each filled one, in a large table
_LARGE = 10_000_000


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
    if others := [other for other in sheets if other != name]:
        notes.append(f"Read sheet {name!r}, not {listing(others)}; --sheet chooses another.")
    chosen = _without_far_cells(sheets[name], notes)
    vocabulary, filled = encode([pa.array(chosen.texts, pa.large_string())])
    rows, down = np.unique(chosen.rows, return_inverse=True)
    columns, across = np.unique(chosen.columns, return_inverse=True)
    require_filled(len(rows) * len(columns), max(_LARGE, _MOST_SCATTER * len(filled)))
    codes = np.zeros((len(rows), len(columns)), np.int32)
    codes[down, across] = filled
    _fill_merged(codes, rows, columns, chosen.merged, vocabulary, notes)
    widths = np.full(len(rows), len(columns))
    return Cells(vocabulary, codes.ravel(), widths, f"spreadsheet, sheet {name!r}", "", rows + 1)


def _sheets(content: bytes, wanted: str | int | None) -> dict[str, Sheet]:
    if (sheets := ods_sheets(content)) is not None:
        return {name: sheets[name] for name in _named(list(sheets), wanted)}
    readers = excel_sheets(content)
    return {name: readers[name]() for name in _named(list(readers), wanted)}


def _named(names: list[str], wanted: str | int | None) -> list[str]:
    if wanted is None:
        return names
    known = {str(k): name for k, name in enumerate(names, 1)}
    known |= {name.casefold(): name for name in names}
    if str(wanted).casefold() not in known:
        raise InputError(f"There is no sheet {wanted!r}. --sheet takes {listing(names)}.")
    return [known[str(wanted).casefold()]]


def _with_data(sheets: dict[str, Sheet]) -> str:
    sizes = {name: sum(text[0].isdigit() for text in sheet.texts) for name, sheet in sheets.items()}
    most = max(sizes.values(), default=0)
    names = [name for name, size in sizes.items() if size >= _NOTES_SHARE * most]
    if not names or (most and len(names) > 1):
        raise InputError(f"Sheets with data: {listing(names) or 'none'}. Choose one with --sheet.")
    return names[0]


def _without_far_cells(sheet: Sheet, notes: Notes) -> Sheet:
    far = _far(sheet.rows) | _far(sheet.columns)
    if not far.any():
        return sheet
    shown = (f"{sheet.texts[k][:40]} in row {sheet.rows[k] + 1}" for k in np.flatnonzero(far))
    notes.append(f"Skipped {counted(int(far.sum()), 'cell')} far from the table: {listing(shown)}.")
    texts = [text for text, is_far in zip(sheet.texts, far.tolist(), strict=True) if not is_far]
    return replace(sheet, rows=sheet.rows[~far], columns=sheet.columns[~far], texts=texts)


def _far(lines: Ints) -> Bools:
    """Flag the cells that are alone in their row or column, and far from the fuller ones."""
    distinct, index, sizes = np.unique(lines, return_inverse=True, return_counts=True)
    blocks = np.cumsum(np.diff(distinct, prepend=distinct[:1]) > _FAR)
    if not blocks.any():
        return np.zeros(len(lines), bool)
    main = np.bincount(blocks, sizes).argmax()
    return np.asarray(((blocks != main) & ~np.isin(blocks, blocks[sizes > 1]))[index])


def _fill_merged(
    codes: Codes,
    rows: Ints,
    columns: Ints,
    merged: list[Area],
    vocabulary: Vocabulary,
    notes: Notes,
) -> None:
    """Repeat a label or a time in the rows that its cell spans. A count is not repeated."""
    spans = [(top, bottom, left) for (top, left), (bottom, _) in merged if bottom > top]
    if not spans or not codes.size:
        return
    tops, bottoms, lefts = map(np.array, zip(*spans, strict=True))
    starts, ends = np.searchsorted(rows, tops), np.searchsorted(rows, bottoms, side="right")
    across = np.searchsorted(columns, lefts)
    real = np.isin(tops, rows) & np.isin(lefts, columns) & (ends > starts + 1)
    leading = np.logical_and.accumulate(np.isin(columns, lefts))  # where numbers are labels
    repeated = 0
    for start, end, column in zip(starts[real], ends[real], across[real], strict=True):
        code, below = codes[start, column], codes[start + 1 : end, column]
        if code and (leading[column] or vocabulary.contents[code] > Content.NUMBER):
            below[below == 0] = code
            repeated += 1
    if repeated:
        notes.append(f"Repeated {counted(repeated, 'merged cell')} in the rows that they span.")
