"""From a path to unpacked bytes. A format is told by its content, not its name."""

import bz2
import gzip
import io
import lzma
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import Literal

import numpy as np

from epiweave import _limits
from epiweave._errors import InputError, listing
from epiweave.data import require_within

Format = Literal["text", "spreadsheet", "parquet", "npy", "zip"]

_SIGNATURES: dict[bytes, Format] = {
    b"\x93NUMPY": "npy",
    b"PAR1": "parquet",
    b"\xd0\xcf\x11\xe0": "spreadsheet",
    b"PK\x03\x04": "zip",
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
_SPLIT = "Split the file, or keep fewer columns."


def is_npy(path: Path) -> bool:
    """Tell whether a path is a NumPy file that can be memory-mapped."""
    try:
        return path.is_file() and _format(_first_bytes(path, 8)) == "npy"
    except OSError:
        return False  # `load` gives the reason


def load(path: Path) -> tuple[bytes, Format]:
    """Return the unpacked content of a file, and its format."""
    content = _unpacked(_content(path))
    if _format(content) != "zip":
        return content, _format(content)
    try:
        return _unzipped(content)
    except InputError:
        raise
    except _DAMAGE as error:
        raise _damaged(error) from error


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


def _unzipped(content: bytes) -> tuple[bytes, Format]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        require_within("unpacked bytes", size, _limits.MAX_UNPACKED_BYTES, _SPLIT)
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            return content, "spreadsheet"
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if len(names) == 1:
            member = archive.read(names[0])
            if _format(member) != "zip":
                return member, _format(member)
    raise InputError(f"The archive holds {listing(names)}. Unpack it and give one file.")


def _damaged(error: Exception) -> InputError:
    return InputError(f"The archive is damaged or cut short ({error}). Fetch or save it again.")


def map_npy(path: Path) -> np.ndarray:
    """Memory-map a NumPy file."""
    try:
        array: np.ndarray = np.load(path, mmap_mode="r", allow_pickle=False)
    except (OSError, ValueError, TypeError, EOFError, SyntaxError, tokenize.TokenError) as error:
        raise InputError(f"This is no NumPy file of numbers ({error}). Save it again.") from error
    return array
