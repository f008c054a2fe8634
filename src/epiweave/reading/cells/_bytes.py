"""From a path or an address to unpacked bytes. A format is told by its content, not its name."""

import bz2
import gzip
import io
import lzma
import os
import tokenize
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Literal, TypeAlias, TypeGuard

import numpy as np

from epiweave import _limits
from epiweave._errors import InputError, listing
from epiweave.data import reading, require_within
from epiweave.reading.cells._download import Reply, is_address, without_secrets
from epiweave.reading.cells._pages import all_pages

File: TypeAlias = str | os.PathLike[str]
Format = Literal[
    "text", "spreadsheet", "parquet", "npy", "zip", "shapefile", "zipped shapefile", "GeoPackage"
]

_SIGNATURES: dict[bytes, Format] = {
    b"\x93NUMPY": "npy",
    b"PAR1": "parquet",
    b"\xd0\xcf\x11\xe0": "spreadsheet",
    b"PK\x03\x04": "zip",
    b"\0\0\x27\x0a\0\0\0\0": "shapefile",
    b"SQLite format 3\0": "GeoPackage",
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,  # an encrypted zip, or an unknown compression
    OverflowError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)
_NOT_NPY = (*_DAMAGE, TypeError, SyntaxError, MemoryError, tokenize.TokenError)
_SPLIT = "Split the file, or keep fewer columns."


def is_npy(source: File) -> bool:
    """Tell whether a path is a NumPy file that can be memory-mapped."""
    path = Path(source)
    try:
        return path.is_file() and _format(_first_bytes(path, 8)) == "npy"
    except OSError:
        return False  # `load` gives the reason


def is_file(source: object) -> TypeGuard[File]:
    """Tell a path or an address from data in memory."""
    return isinstance(source, str | os.PathLike)


def names_column(given: object) -> bool:
    """Tell a column from a file, for an option that takes either."""
    return isinstance(given, str) and not (is_address(given) or os.path.isfile(given))  # noqa: PTH113


def name_of(source: object, otherwise: str) -> str:
    """Return what to call a source in messages."""
    if not is_file(source):
        return otherwise
    name = os.fsdecode(source)
    return without_secrets(name) if is_address(name) else name


def read_bytes(source: File) -> bytes:
    """Return the unpacked content at a path or an address, within the limits of size."""
    with reading(name_of(source, "")):
        return load(source)[0]


def load(source: File, encoding: str | None = None) -> tuple[bytes, Format]:
    """Return the unpacked content at a path or an address, and its format.

    Text from a server is in UTF-8, if the server names its charset and the user no `encoding`.
    """
    name = os.fsdecode(source)
    if is_address(name):
        content = all_pages(
            name, lambda reply: _unpacked(reply.content) if encoding else _text(reply)
        )
    else:
        content = _unpacked(_content(Path(name)))
    try:
        for _ in range(2):  # a workbook is an archive too, and may lie in another
            if _format(content) != "zip":
                return content, _format(content)
            if isinstance(member := _only_member(content), str):
                return content, member
            content = member
    except InputError:
        raise
    except _DAMAGE as error:
        raise _damaged(error) from error
    raise InputError("The archive holds another archive. Unpack it and give one file.")


def _text(reply: Reply) -> bytes:
    content, charset = _unpacked(reply.content), reply.headers.get_content_charset()
    marked = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    if charset and _format(content) == "text" and not marked:
        if charset in ("iso-8859-1", "latin1"):
            charset = "cp1252"  # as browsers read it
        # Many servers name a default, and no other text is valid UTF-8 by chance.
        for name in [charset] if b"\0" in content[:100] else ["utf-8", charset]:
            with suppress(LookupError, ValueError):
                return content.decode(name).encode()
    return content


def _format(content: bytes) -> Format:
    return next((name for mark, name in _SIGNATURES.items() if content.startswith(mark)), "text")


def _first_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def _content(path: Path) -> bytes:
    limit = _limits.MAX_FILE_BYTES
    try:
        size = path.stat().st_size
        # A pipe has no size until it has been read.
        content = (
            _first_bytes(path, size if path.is_file() else limit + 1) if size <= limit else b""
        )
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot open it: {cause}. Give the path of a readable file.") from error
    require_within("bytes", max(size, len(content)), limit, _SPLIT)
    return content


def _unpacked(content: bytes) -> bytes:
    stream: io.BufferedIOBase
    if content.startswith(b"\x1f\x8b"):
        stream = gzip.GzipFile(fileobj=io.BytesIO(content))
    elif content.startswith(b"BZh") and content[4:10] == b"1AY&SY":
        stream = bz2.BZ2File(io.BytesIO(content))
    elif content.startswith(b"\xfd7zXZ"):
        stream = lzma.LZMAFile(io.BytesIO(content))  # noqa: SIM115
    else:
        return content
    limit = _limits.MAX_UNPACKED_BYTES
    try:
        with stream:
            if stream.seek(limit + 1) <= limit:  # seeking unpacks, but keeps nothing
                stream.seek(0)
                return stream.read()
    except _DAMAGE as error:
        raise _damaged(error) from error
    raise InputError(f"Unpacked, it is past the limit of {limit:,} bytes. {_SPLIT}")


def _only_member(content: bytes) -> bytes | Format:
    """Return the one file in a zip archive, or the format that its files make up together."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        require_within("unpacked bytes", size, _limits.MAX_UNPACKED_BYTES, _SPLIT)
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            return "spreadsheet"
        names = _files(archive)
        if any(name.lower().endswith(".shp") for name in names):
            return "zipped shapefile"
        names = [name for name in names if name.lower().endswith(".gpkg")] or names
        if len(names) == 1:
            return archive.read(names[0])
    raise InputError(
        f"The archive holds {listing(names) or 'nothing'}. Unpack it and give one file."
    )


def zip_members(content: bytes, suffixes: tuple[str, ...]) -> dict[str, bytes]:
    """Return the files of some types in an archive that `load` has found within the limits."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return {x: archive.read(x) for x in _files(archive) if x.lower().endswith(suffixes)}
    except _DAMAGE as error:
        raise _damaged(error) from error


def _files(archive: zipfile.ZipFile) -> list[str]:
    return [x for x in archive.namelist() if not x.endswith("/") and "__MACOSX" not in x]


def _damaged(error: Exception) -> InputError:
    return InputError(f"The archive is damaged or cut short ({error}). Fetch or save it again.")


def open_npy(source: File | bytes) -> np.ndarray:
    """Memory-map a NumPy file, or read one from its content."""
    try:
        if isinstance(source, bytes):
            return np.asarray(np.load(io.BytesIO(source), allow_pickle=False))
        array: np.ndarray = np.load(source, mmap_mode="r", allow_pickle=False)
    except _NOT_NPY as error:
        raise InputError(f"This is no NumPy file of numbers ({error}). Save it again.") from error
    return array
