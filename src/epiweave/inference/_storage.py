"""The saved model: a zip of NumPy arrays with a JSON header, and no pickle.

docs/saved-models.md describes the format.
"""

import json
import zipfile
import zlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields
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
from epiweave.data import Places, Step, reading
from epiweave.inference._codec import Arrays, decode_fields, encode_fields
from epiweave.inference._estimate import Estimate
from epiweave.inference._migrations import from_format_1
from epiweave.inference.predictors import require_array
from epiweave.reading import download, is_address, name_of

# Files of every version must keep opening: raise this with any change, and add a migration.
FORMAT_VERSION = 2

_DAMAGE = (
    *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError),
    *(EOFError, OSError, MemoryError, SyntaxError, TokenError, zipfile.BadZipFile, zlib.error),
)


@dataclass(frozen=True, eq=False)
class Context:
    """What turns an estimate back into the user's labels, units and dates."""

    nodes: tuple[Hashable, ...]
    names: tuple[str, ...]  # empty where a node has no display name
    capacity: Floats
    last_times: pd.Index  # enough of them to tell how the time axis goes on
    step: Step
    population: Floats | None = None
    places: Places | None = None


def write_model(estimate: Estimate, context: Context, path: Path) -> None:
    """Save a model, whole or not at all."""
    arrays: Arrays = {}
    header = {"format": "epiweave", "version": FORMAT_VERSION}
    header |= encode_fields(estimate, "", arrays) | encode_fields(context, "", arrays)
    text = json.dumps(header, allow_nan=False)
    with staged(path.parent) as scratch, (scratch / path.name).open("wb") as stream:
        np.savez_compressed(stream, header=np.frombuffer(text.encode(), np.uint8), **arrays)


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
    context = decode_fields(Context, header, "", arrays)
    _check_context(context)
    estimate = decode_fields(Estimate, header, "", arrays)
    _check_estimate(estimate, len(context.nodes))
    return estimate, context


def _check_context(context: Context) -> None:
    nodes, times, positive = len(context.nodes), context.last_times, np.finfo(float).tiny
    if not nodes or len(set(context.nodes)) != nodes or len(context.names) != nodes:
        raise ValueError("nodes must be distinct labels, each with an entry in names")
    require_array("capacity", context.capacity, (nodes,), low=positive)
    require_array("population", context.population, (nodes,), low=positive)
    if not len(times) or times.hasnans or not (times.is_unique and times.is_monotonic_increasing):
        raise ValueError("last_times must hold one or more increasing times")
    if not (isinstance(times, pd.DatetimeIndex) or pd.api.types.is_numeric_dtype(times)):
        raise ValueError("last_times must be dates or numbers")
    require_array("step", context.step.size, (), low=1)
    if (places := context.places) is not None:
        for name, most in (("latitude", 90), ("longitude", 360)):  # NaN where a region has none
            degrees = np.nan_to_num(getattr(places, name))
            require_array(name, degrees, (nodes,), low=-most, high=most)
        if len(places.outlines) not in (0, nodes):
            raise ValueError(f"there are {len(places.outlines)} outlines for {nodes} nodes")
        for ring in (ring for rings in places.outlines for ring in rings):
            require_array("an outline", ring, (len(ring), 2))


def _check_estimate(estimate: Estimate, nodes: int) -> None:
    require_array("adjacency", estimate.adjacency, (nodes, nodes), low=0, high=1)
    require_array("link_probability", estimate.link_probability, (nodes, nodes), low=0, high=1)
    require_array("weights", estimate.weights, (nodes, nodes))
    require_array("settled", estimate.settled, (nodes,))
    if not (np.isnan(estimate.beta) and np.isnan(estimate.delta).all()):  # new cases have neither
        require_array("beta", estimate.beta, ())
        require_array("delta", estimate.delta, (), (nodes,))
    for name, shape in (("beta_interval", (2,)), ("delta_interval", (2, nodes))):
        if (ends := getattr(estimate, name)) is not None:  # an end may be infinite
            require_array(name, np.clip(ends, -1, 1), (2,), shape)
    for field in fields(estimate):
        if check := getattr(getattr(estimate, field.name), "check", None):
            check(nodes)
