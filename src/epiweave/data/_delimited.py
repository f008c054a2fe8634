"""Stage 2, for text: find the separator and split the cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from epiweave._errors import InputError
from epiweave.data._cells import Cells, from_batches
from epiweave.data._encoding import to_utf8
from epiweave.data._options import Notes, Options
from epiweave.data._spelling import Content, content_of

_SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
_NOT_TABLES = {
    rb'\s*(\{\s*"|\[\s*[\[{])': "JSON",
    rb"(?i)\s*<(\?xml|!doctype|html)": "a web page or XML",
    rb"%PDF": "PDF",
    rb"version https://git-lfs": "a Git LFS pointer",
}
_UNSPLIT = re.compile(r'[\t;|"]|,(?! \D)|\d +\d')
_SAMPLE_LINES = 120
_SAMPLE_CHARACTERS = 2000  # of each line
_SAMPLE_CELLS = 12  # of each line
_BATCH_CELLS = 2000  # small enough for the garbage collector to stay idle


def split_text(content: bytes, options: Options, notes: Notes) -> Cells:
    """Split delimited text into cells."""
    content, encoding = to_utf8(content, options.encoding, notes)
    for start, name in _NOT_TABLES.items():
        if re.match(start, content[:_SAMPLE_CHARACTERS]):
            raise InputError(f"This is {name}, not a table. Fetch or save the data as CSV.")
    separator = _given(options.separator) if options.separator else _detected(content)
    try:
        cells = from_batches(_batches(_rows(_lines(content), separator, strict=True)))
    except csv.Error:
        # A stray quote must not swallow the rows below it.
        cells = from_batches(_batches(_line_by_line(_lines(content), separator)))
    name = next((name for name, mark in _SEPARATORS.items() if mark == separator), repr(separator))
    return Cells(*cells, f"{name}-separated text, {encoding}", separator)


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


def _batches(rows: Iterator[list[str]]) -> Iterator[list[list[str]]]:
    size = 1
    while batch := list(islice(rows, size)):
        yield batch
        size = 1 + _BATCH_CELLS // max(len(batch[-1]), 4)


def _given(separator: str) -> str:
    separator = {**_SEPARATORS, "\\t": "\t"}.get(separator, separator)
    if len(separator) != 1 or separator in '"\r\n\0':
        raise InputError(f"--separator takes one character, 'tab' or 'space'; got {separator!r}.")
    return separator


def _detected(content: bytes) -> str:
    lines = (line[:_SAMPLE_CHARACTERS].strip("\r\n ") for line in _lines(content))
    sample = list(islice((line for line in lines if line.strip("\t;,| ")), _SAMPLE_LINES))
    if sample and (declared := re.fullmatch('"?sep=([\t;,| ])"?', sample[0])):
        return declared[1]
    sample = [line for line in sample if not line.startswith(("#", "%"))] or sample
    scores = {separator: _score(sample, separator) for separator in _SEPARATORS.values()}
    scores[" "] /= 2  # prose and dates hold spaces too
    return max(scores, key=scores.__getitem__) if any(scores.values()) else ","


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
