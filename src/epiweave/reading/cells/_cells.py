"""Cells as codes into one vocabulary, so that each distinct text is examined once."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from epiweave import _limits
from epiweave._types import Bools, Ints
from epiweave.data import require_within
from epiweave.reading.cells._spelling import content_of

Codes: TypeAlias = NDArray[np.int32]  # positions in a vocabulary; 0 is the empty cell
Texts: TypeAlias = Any  # an Arrow array of large strings

_PADDING = " \t\r\n\x00\x1a\xa0\u200b\u202f\u3000\ufeff"
_COMMENT = re.compile(r"[#%]+($|[ a-z])|```")
_FULL_WIDTH_NUMBER = re.compile("[\uff0c-\uff19]+")
_ROWS_AT_ONCE = 100_000
_NINES = bytes.maketrans(b"012345678", b"999999999")


@dataclass(frozen=True)
class Vocabulary:
    """The distinct texts of a source."""

    texts: Texts
    contents: NDArray[np.int8]  # a Content for each text
    shapes: list[str]  # the distinct texts once every digit is a 9
    shape_of: Codes

    def spell(self, codes: Any) -> list[str]:
        """Return the texts that some codes stand for."""
        return list(self.texts.take(np.asarray(codes, np.int32)).to_pylist())


@dataclass(frozen=True)
class Cells:
    """Rows of any length, before it is known which of them are the table."""

    vocabulary: Vocabulary
    codes: Codes  # row after row
    widths: Ints
    format: str  # for the user
    separator: str  # "" in a spreadsheet
    numbers: Ints | None = None  # of the rows in the source, where empty ones were left out

    def number(self, rows: Any) -> Any:
        """Return the numbers by which the user knows some rows."""
        return rows + 1 if self.numbers is None else self.numbers[rows]

    @cached_property
    def starts(self) -> Ints:
        """Where each row starts among the codes."""
        return np.cumsum(self.widths) - self.widths

    def row(self, row: int) -> Codes:
        """Return a row without its empty end."""
        return np.trim_zeros(self.codes[self.starts[row] :][: self.widths[row]], "b")

    def texts(self, row: int) -> list[str]:
        """Spell a row."""
        return self.vocabulary.spell(self.row(row))

    def count(self, flags: Bools) -> Ints:
        """Count the flagged cells of each row."""
        counts = np.zeros(len(self.widths), np.intp)
        used = self.widths > 0
        if used.any():
            counts[used] = np.add.reduceat(flags, self.starts[used], dtype=np.int32)
        return counts

    def comments(self, rows: Ints) -> Bools:
        """Flag the rows that start like a comment."""
        marked = np.array([bool(_COMMENT.match(shape)) for shape in self.vocabulary.shapes])
        return np.asarray(marked[self.vocabulary.shape_of[self.codes[self.starts[rows]]]])

    def rectangle(self, rows: Ints, width: int) -> Codes:
        """Cut or pad rows to one width."""
        size = len(rows) * width
        require_within("cells", size, _limits.MAX_GRID_CELLS, "Keep fewer rows or columns.")
        starts, widths = self.starts[rows], self.widths[rows]
        if (widths == width).all() and starts[-1] - starts[0] == size - width:
            return self.codes[starts[0] :][:size].reshape(-1, width)
        codes = np.zeros((len(rows), width), np.int32)
        inside = np.arange(width) < widths[:, None]
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            places = starts[part, None] + np.arange(width)
            codes[part] = self.codes.take(places, mode="clip") * inside[part]
        return codes


@dataclass(frozen=True)
class Rows:
    """Some rows of a source: texts, and which of them each cell holds, if not each in turn."""

    texts: list[Texts]
    widths: Ints
    cells: Codes | None = None


def from_lists(batch: Sequence[Sequence[str]]) -> Rows:
    """Pack rows of Python strings."""
    rows = pa.array(batch, pa.list_(pa.large_string()))
    return Rows([rows.values], np.diff(rows.offsets))


def from_columns(columns: list[Texts]) -> Rows:
    """Pack equally long columns. Each has few distinct texts, as a rule, and is quick to hash."""
    cells = np.empty((len(columns[0]), len(columns)), np.int32)
    texts, start = [], 0
    for k, column in enumerate(columns):
        distinct, codes = _distinct(column.chunks)
        cells[:, k] = codes + start
        texts.append(distinct)
        start += len(distinct)
    return Rows(texts, np.full(len(cells), len(columns)), cells.ravel())


def join(parts: list[Rows]) -> tuple[Vocabulary, Codes, Ints]:
    """Return the vocabulary of all the rows, the code of each cell, and the width of each row."""
    vocabulary, codes = encode([texts for part in parts for texts in part.texts])
    ends = np.cumsum([sum(map(len, part.texts)) for part in parts], dtype=np.intp)
    pieces = zip(parts, np.split(codes, ends), strict=False)
    cells = [own if part.cells is None else own[part.cells] for part, own in pieces]
    widths = [np.zeros(0, np.intp), *(part.widths for part in parts)]
    return vocabulary, np.concatenate([codes[:0], *cells]), np.concatenate(widths)


def encode(chunks: list[Texts]) -> tuple[Vocabulary, Codes]:
    """Return the vocabulary of some texts, and the code of each."""
    texts, codes = _distinct([pa.array([""], pa.large_string()), *chunks])
    cleaned = tidy(texts)
    if not cleaned.equals(texts):
        texts, merged = _distinct([cleaned])
        codes = merged[codes]
    _, offsets, characters = texts.buffers()
    nines = pa.py_buffer(characters.to_pybytes().translate(_NINES))
    distinct, shape_of = _distinct([pa.LargeStringArray.from_buffers(len(texts), offsets, nines)])
    shapes = distinct.to_pylist()
    contents = np.array([content_of(shape) for shape in shapes], np.int8)
    return Vocabulary(texts, contents[shape_of], shapes, shape_of), codes[1:]


def tidy(texts: Texts) -> Texts:
    """Trim texts, compose their accents, and undo what guards them in spreadsheets."""
    texts = pc.utf8_trim(texts, _PADDING)
    odd = pc.or_(pc.starts_with(texts, "'"), pc.starts_with(texts, '="'))
    odd = pc.or_(odd, pc.invert(pc.string_is_ascii(texts)))
    if not pc.any(odd).as_py():
        return texts
    mended = [_mended(text) for text in texts.filter(odd).to_pylist()]
    return pc.replace_with_mask(texts, odd, pa.array(mended, texts.type))


def _mended(text: str) -> str:
    text = unicodedata.normalize("NFC", text)
    if _FULL_WIDTH_NUMBER.fullmatch(text):
        return unicodedata.normalize("NFKC", text)
    if text.startswith(("'=", "'+", "'-", "'@", "'\t", "'\r")):
        return text[1:]
    quoted = text.startswith('="') and text.endswith('"') and text[2:-1].isdigit()
    return text[2:-1] if quoted else text  # ="01" keeps its zero in Excel


def _distinct(chunks: list[Texts]) -> tuple[Texts, Codes]:
    encoded = pa.chunked_array(chunks, pa.large_string()).dictionary_encode().chunks
    return encoded[-1].dictionary, np.concatenate([part.indices.to_numpy() for part in encoded])
