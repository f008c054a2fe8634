"""The saved model: a zip of NumPy arrays with a JSON header, and no pickle.

docs/saved-models.md describes the format.
"""

import json
import zipfile
import zlib
from collections.abc import Mapping
from io import BytesIO
from os import PathLike, fspath
from pathlib import Path
from tokenize import TokenError
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from epiweave._errors import InputError
from epiweave._files import staged
from epiweave._limits import MAX_UNPACKED_BYTES
from epiweave._types import Floats
from epiweave.data import reading
from epiweave.inference._codec import Arrays, check, check_fields, decode_fields, encode_fields
from epiweave.inference._estimate import Context, Estimate
from epiweave.inference._migrations import from_format_1, from_format_2
from epiweave.inference._schema import FORMAT_VERSION, Saved
from epiweave.reading import download, is_address, name_of

_SAMPLE_BYTES = 2**16
_DAMAGE = (
    *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError),
    *(EOFError, OSError, MemoryError, SyntaxError, TokenError, zipfile.BadZipFile, zlib.error),
)


def write_model(estimate: Estimate, context: Context, path: Path) -> None:
    """Save a model, whole or not at all."""
    arrays: Arrays = {}
    header = {"format": "epiweave", "version": FORMAT_VERSION}
    header |= encode_fields(estimate, "", arrays) | encode_fields(context, "", arrays)
    text = json.dumps(header, allow_nan=False)
    with staged(path.parent) as scratch, zipfile.ZipFile(scratch / path.name, "w") as archive:
        for name, array in {"header": np.frombuffer(text.encode(), np.uint8), **arrays}.items():
            content = BytesIO()
            np.save(content, array, allow_pickle=False)
            data = content.getvalue()
            # Most estimates hardly shrink, and are the slowest to try.
            sample = data[len(data) // 2 :][:_SAMPLE_BYTES]
            shrinks = len(zlib.compress(sample, 1)) < 0.75 * len(sample)
            method = zipfile.ZIP_DEFLATED if shrinks else zipfile.ZIP_STORED
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), data, method, compresslevel=1)


def read_model(source: str | PathLike[str]) -> tuple[Estimate, Context]:
    """Open a saved model at a path or an address, or say why it cannot be opened."""
    path = name_of(source, "")
    try:
        with reading(path):
            stream = _opened(source)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    try:
        with stream, zipfile.ZipFile(stream) as members:
            if sum(member.file_size for member in members.infolist()) > MAX_UNPACKED_BYTES:
                raise ValueError("it unpacks to more than the size limit")
            # Reading a member whole checks its CRC before NumPy interprets any of it.
            archive = {
                name.removesuffix(".npy"): np.load(BytesIO(members.read(name)), allow_pickle=False)
                for name in members.namelist()
            }
            header = json.loads(archive["header"].tobytes())
            _check_version(header, path)
            return _assemble(header, archive)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{path}: damaged, or not an epiweave model ({error}). Save the model again."
        ) from error


def _opened(source: str | PathLike[str]) -> BinaryIO:
    return BytesIO(download(fspath(source))) if is_address(source) else Path(source).open("rb")


def _check_version(header: Mapping[str, Any], path: str) -> None:
    if header["format"] != "epiweave" or header["version"] < 1:
        raise ValueError("unknown format")
    if header["version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: saved by a newer epiweave, in format {header['version']}; this one reads "
            f"up to format {FORMAT_VERSION}. Upgrade epiweave."
        )


def _assemble(header: dict[str, Any], arrays: Arrays) -> tuple[Estimate, Context]:
    if header["version"] == 1:
        header = from_format_1(header, arrays)
    if header["version"] <= 2:
        header = from_format_2(header, arrays)
    context, estimate = (decode_fields(cls, header, "", arrays) for cls in (Context, Estimate))
    lengths: dict[str, int] = {}
    for record in (context, estimate):
        check_fields(record, "", lengths)
    _check_context(context)
    if estimate.cases is None and np.isnan(estimate.beta) != np.isnan(estimate.delta).any():
        raise ValueError("beta or delta holds NaN")
    return estimate, context


def _check_context(context: Context) -> None:
    """Check what the schema cannot state."""
    times = context.last_times
    if not context.nodes or len(set(context.nodes)) != len(context.nodes):
        raise ValueError("nodes must be distinct labels")
    if not len(times) or times.hasnans or not (times.is_unique and times.is_monotonic_increasing):
        raise ValueError("last_times must hold one or more increasing times")
    if not (isinstance(times, pd.DatetimeIndex) or pd.api.types.is_numeric_dtype(times)):
        raise ValueError("last_times must be dates or numbers")
    for rings in context.places.outlines if context.places else ():
        for ring in rings:
            check(ring, Saved(Floats, "point 2"), "an outline", {})
