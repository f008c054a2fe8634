"""Find the separator and split the cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

import pyarrow as pa

from epiweave._errors import InputError
from epiweave.data import Options
from epiweave.reading.cells._cells import Cells, Rows, from_columns, from_lists, join
from epiweave.reading.cells._spelling import Content, content_of

_SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
_NOT_TABLES = {
    rb"(?i)\s*<(\?xml|!doctype|html)": "a web page or XML",
    rb"%PDF": "PDF",
    rb"version https://git-lfs": "a Git LFS pointer",
}
_UNSPLIT = re.compile(r'[\t;|"]|,(?! \D)|\d +\d')
# The sizes and thresholds are judgements.
_SAMPLE_LINES = 120
_SAMPLE_CHARACTERS = 2000  # of each line
_SAMPLE_CELLS = 12  # of each line
_END_BYTES = 2**16
_MOST_EVEN_COLUMNS = 500
_BATCH_CELLS = 2000  # small enough for the garbage collector to stay idle


def split_text(content: bytes, encoding: str, options: Options) -> Cells:
    """Split delimited text, by now in UTF-8, into cells."""
    for start, name in _NOT_TABLES.items():
        if re.match(start, content[:_SAMPLE_CHARACTERS]):
            raise InputError(f"This is {name}, not a table. Fetch or save the data as CSV.")
    separator = _given(options.separator) if options.separator else _detected(content, options)
    cells = join(_split_evenly(content, separator) or _split(content, separator))
    name = next((name for name, mark in _SEPARATORS.items() if mark == separator), repr(separator))
    return Cells(*cells, f"{name}-separated text, {encoding}", separator)


def _split(content: bytes, separator: str) -> list[Rows]:
    try:
        return _packed(_rows(_lines(content), separator, strict=True))
    except csv.Error:  # a stray quote must not swallow the rows below it
        return _packed(_line_by_line(_lines(content), separator))


def _split_evenly(content: bytes, separator: str) -> list[Rows] | None:
    """Split a large file as `_split` would, but sooner, if all its inner lines are alike.

    Arrow's parser takes even rows only, so the two ends, with titles and remarks, are left out.
    """
    start = content.find(b"\n", _END_BYTES) + 1
    end = content.rfind(b"\n", 0, -_END_BYTES) + 1
    if not 0 < start < end or separator == " " or not separator.isascii():
        return None
    if f'{separator} "'.encode() in content:
        return None
    from pyarrow import csv as arrow

    try:
        head, tail = (
            _packed(_rows(_lines(part), separator, strict=True))
            for part in (content[:start], content[end:])
        )
        names = [str(k) for k in range(head[-1].widths[-1])]
        if not 0 < len(names) <= _MOST_EVEN_COLUMNS:
            return None
        table = arrow.read_csv(
            pa.BufferReader(pa.py_buffer(content)[start:end]),
            arrow.ReadOptions(column_names=names, use_threads=False),
            arrow.ParseOptions(delimiter=separator),
            arrow.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except (csv.Error, pa.ArrowInvalid):
        return None
    a_row_a_line = table.num_rows == content.count(b"\n", start, end)
    return [*head, from_columns(table.columns), *tail] if a_row_a_line else None


def _lines(content: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")


def _rows(lines: Iterable[str], separator: str, *, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _line_by_line(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    for number, line in enumerate(lines, 1):
        try:
            yield next(_rows([line], separator), [])
        except csv.Error as error:
            raise InputError(f"Row {number} cannot be split ({error}). Set --separator.") from error


def _packed(rows: Iterator[list[str]]) -> list[Rows]:
    """Pack rows in batches, so that few cells at a time live as Python objects."""
    parts, size = [], 1
    while batch := list(islice(rows, size)):
        parts.append(from_lists(batch))
        size = 1 + _BATCH_CELLS // max(len(batch[-1]), 4)
    return parts


def _given(separator: str) -> str:
    separator = {**_SEPARATORS, "\\t": "\t"}.get(separator, separator)
    if len(separator) != 1 or separator in '"\r\n\0':
        raise InputError(f"--separator takes one character, 'tab' or 'space'; got {separator!r}.")
    return separator


def _detected(content: bytes, options: Options) -> str:
    lines = (line[:_SAMPLE_CHARACTERS].strip("\r\n ") for line in _lines(content))
    sample = list(islice((line for line in lines if line.strip("\t;,| ")), _SAMPLE_LINES))
    if sample and (declared := re.fullmatch('"?sep=([\t;,| ])"?', sample[0])):
        return declared[1]
    sample = [line for line in sample if not line.startswith(("#", "%"))] or sample
    if _may_be_one_column(sample) and options.decimal != ".":
        if options.decimal == ",":
            return ";"
        raise InputError(
            f"{sample[-1]!r} may be one number or two. Give --decimal , for one column of "
            "decimals, or --separator , otherwise."
        )
    scores = {separator: _score(sample, separator) for separator in _SEPARATORS.values()}
    scores[" "] /= 2  # prose and dates hold spaces too
    return max(scores, key=scores.__getitem__) if any(scores.values()) else ","


def _may_be_one_column(lines: list[str]) -> bool:
    """Tell a single name over numbers whose comma could be a decimal mark or a separator."""
    if len(lines) < 2 or re.search("[\t;,|]", lines[0]):
        return False
    numbers = all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines[1:])
    return numbers and any("," in line for line in lines)


def _score(lines: list[str], separator: str) -> float:
    """Count the lines that a separator cuts into equally many cells that look whole."""
    by_width: Counter[int] = Counter()
    for row in _line_by_line(lines, separator):
        cells = [cell.strip() for cell in row[:_SAMPLE_CELLS]]
        if len(cells) < 2:
            continue
        data = [content_of(cell) in (Content.NUMBER, Content.DATE) for cell in cells]
        whole = sum(ok or not _UNSPLIT.search(cell) for ok, cell in zip(data, cells, strict=True))
        by_width[len(cells)] += round(100 * (whole / len(cells)) ** 2) * (4 if any(data) else 1)
    return max(by_width.values(), default=0)
