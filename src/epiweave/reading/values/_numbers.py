"""From cells to numbers, with one decimal mark for all of them."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epiweave._errors import InputError, counted
from epiweave._types import Floats
from epiweave.data import Notes
from epiweave.reading.cells import GROUPING, NUMBER_WITH, Codes, Content, RawTable, Texts

_SAFE_TO_ADD = 1e150
_OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True)
class Numbers:
    """The values of some columns. NaN is a missing or suppressed cell."""

    values: Floats  # row x column
    percent: bool  # written with a per cent sign


def read_numbers(
    table: RawTable, columns: list[int], decimal: str | None, notes: Notes, *, whole: bool = False
) -> Numbers:
    """Parse columns to the nearest doubles. `whole` says that 1.234 can only be 1234."""
    block = _TextBlock(table, columns)
    vocabulary = table.vocabulary
    contents = vocabulary.contents[block.used]
    if (contents > Content.NUMBER).any():
        place = block.locate(block.used[contents > Content.NUMBER])
        raise InputError(f"{place} is not a number. Correct it, or empty it if it is unknown.")
    if len(hidden := block.used[contents == Content.SUPPRESSED]):
        cells = counted(int(np.isin(block.codes, hidden).sum()), "suppressed cell")
        notes.append(f"Took {cells} as missing. {block.locate(hidden)} is the first.")

    codes = block.used[contents == Content.NUMBER]
    texts = vocabulary.texts.take(codes)
    shapes = {k: vocabulary.shapes[k] for k in np.unique(vocabulary.shape_of[codes]).tolist()}
    misfits = {mark: _misfits(block, codes, texts, shapes, mark) for mark in NUMBER_WITH}
    mark = decimal or min(misfits, key=lambda mark: len(misfits[mark]))
    if len(misfits[mark]):
        raise InputError(
            f"{block.locate(misfits[mark])} is not a number with the decimal mark {mark!r} of "
            "the others. Correct it, or set --decimal."
        )
    signs = set("".join(shapes.values()))
    if not decimal and not len(misfits[_OTHER_MARK[mark]]) and signs & set(".,"):
        mark = _settle(block, codes, texts, "." if "." in signs else ",", whole, notes)
    elif mark == ",":
        notes.append("Read the numbers with a decimal comma.")

    lookup = np.full(len(vocabulary.contents), np.nan)
    lookup[codes] = _parse(texts, mark, signs)
    if len(huge := np.flatnonzero(np.abs(lookup) > _SAFE_TO_ADD)):
        raise InputError(f"{block.locate(huge)} is too large.")
    return Numbers(lookup[block.codes], "%" in signs)


class _TextBlock:
    def __init__(self, table: RawTable, columns: list[int]) -> None:
        self.table, self.columns = table, columns
        self.codes = table.codes.take(columns, axis=1)
        present = np.zeros(len(table.vocabulary.contents), bool)
        present[self.codes] = True
        self.used = np.flatnonzero(present)

    def locate(self, codes: np.ndarray) -> str:
        """Name the first cell with one of the codes."""
        row, column = divmod(int(np.isin(self.codes, codes).argmax()), len(self.columns))
        text = self.table.vocabulary.spell([self.codes[row, column]])[0]
        title = self.table.title(self.columns[column])
        return f"Row {self.table.rows[row]}, column {title!r}: {text[:40]!r}"


def _misfits(
    block: _TextBlock, codes: np.ndarray, texts: Texts, shapes: dict[int, str], mark: str
) -> Codes:
    """Return the cells that are no numbers if `mark` is the decimal mark."""
    wrong = [k for k, shape in shapes.items() if not NUMBER_WITH[mark].fullmatch(shape)]
    misfit = np.isin(block.table.vocabulary.shape_of[codes], wrong)
    for sign in ("", "-"):  # no thousands follow a zero
        misfit |= np.asarray(pc.starts_with(texts, f"{sign}0{_OTHER_MARK[mark]}"))
    return np.asarray(codes[misfit])


def _settle(
    block: _TextBlock, codes: np.ndarray, texts: Texts, sign: str, whole: bool, notes: Notes
) -> str:
    """Choose the decimal mark where `sign` always has three digits after it, as in 1.234."""
    separator = block.table.separator
    if separator is None and sign == ".":
        return "."
    marked = np.asarray(pc.match_substring(texts, sign))
    sizes = np.abs(_parse(texts, _OTHER_MARK[sign], set(f"{sign}{GROUPING}%−")))
    plain = sizes[~marked & (sizes > 0)]
    # Whole numbers below a thousand and a mark in every larger one: the mark groups digits.
    grouped = len(plain) >= 2 and plain.max() < sizes[marked].min()
    place = block.locate(codes[marked])
    if whole or grouped or (sign == "," and separator == ","):
        notes.append(f"{place} was read with {sign!r} between thousands; --decimal overrules.")
        return _OTHER_MARK[sign]
    if sign == "." and separator not in (";", ""):
        if separator != ",":
            notes.append(f"{place} was read with a decimal point; --decimal overrules.")
        return "."
    raise InputError(
        f"{place} may have decimals or thousands. Name the decimal mark: --decimal . or --decimal ,"
    )


def _parse(texts: Texts, mark: str, signs: set[str]) -> Floats:
    changes = dict.fromkeys(f"{GROUPING}%{_OTHER_MARK[mark]}", "") | {"−": "-"}
    if mark == ",":
        changes[","] = "."
    for old, new in changes.items():
        if old in signs:
            texts = pc.replace_substring(texts, old, new)
    return np.asarray(pc.cast(texts, pa.float64()))
