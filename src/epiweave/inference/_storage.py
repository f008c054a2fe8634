"""The saved model: a zip of NumPy arrays with a JSON header, and no pickle."""

import json
import zipfile
import zlib
from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass
from datetime import date
from io import BytesIO
from pathlib import Path
from tokenize import TokenError
from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from epiweave._errors import InputError, OutputError
from epiweave._files import staged
from epiweave._limits import MAX_UNPACKED_BYTES
from epiweave._types import Floats
from epiweave.data import Step
from epiweave.inference._estimate import Estimate, Verdict
from epiweave.inference.predictors import NimfaPredictor, Uncertainty

# Files of every version must keep opening: raise this with any change, and migrate in read_model.
FORMAT_VERSION = 1

_MATRICES = ("adjacency", "weights", "link_probability")
_CSR_PARTS = ("data", "indices", "indptr")
_SCALARS = ("method", "verdict", "reason", "beta", "directed", "noise_floor", "details")
_ARRAYS = ("delta", "settled", "singular_values")
_OPTIONAL_ARRAYS = ("beta_interval", "delta_interval")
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
    people: Floats | None
    last_times: pd.Index  # enough of them to tell how the time axis goes on
    step: Step


def write_model(estimate: Estimate, context: Context, path: Path) -> None:
    """Save a model, whole or not at all."""
    arrays: dict[str, Any] = {name: getattr(estimate, name) for name in _ARRAYS + _OPTIONAL_ARRAYS}
    arrays |= {"capacity": context.capacity, "people": context.people}
    model = estimate.predictor
    assert isinstance(model, NimfaPredictor)
    arrays |= {"state": model.state, "removed": model.removed}
    if model.uncertainty is not None:
        links = model.weights.tocoo()
        posterior = {"weights": links.data, "ends": np.stack(links.coords), "delta": model.delta}
        posterior |= asdict(model.uncertainty)
        arrays |= {f"posterior.{name}": draws for name, draws in posterior.items()}
    for name in _MATRICES:
        arrays |= {f"{name}.{part}": getattr(getattr(estimate, name), part) for part in _CSR_PARTS}
    arrays = {name: array for name, array in arrays.items() if array is not None}
    header = {name: getattr(estimate, name) for name in _SCALARS} | {
        "format": "epiweave",
        "version": FORMAT_VERSION,
        "arrays": list(arrays),
        "nodes": [_encode_label(node) for node in context.nodes],
        "names": context.names,
        "last_times": [_encode_label(time) for time in context.last_times],
        "step": asdict(context.step),
    }
    text = json.dumps(header, default=np.generic.item)
    with staged(path.parent) as scratch, (scratch / path.name).open("wb") as stream:
        np.savez_compressed(stream, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def read_model(path: Path) -> tuple[Estimate, Context]:
    """Open a saved model, or say why it cannot be opened."""
    try:
        stream = path.open("rb")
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
            return _assemble(header, {name: archive[name] for name in header["arrays"]})
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{path}: damaged, or not an epiweave model ({error}). Save the model again."
        ) from error


def _check_version(header: Mapping[str, Any], path: Path) -> None:
    if header["format"] != "epiweave" or header["version"] < 1:
        raise ValueError("unknown format")
    if header["version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: saved by a newer epiweave, in format {header['version']}; this one reads "
            f"up to format {FORMAT_VERSION}. Upgrade epiweave."
        )


def _assemble(header: Mapping[str, Any], arrays: dict[str, Any]) -> tuple[Estimate, Context]:
    size = len(header["nodes"])
    fields = {name: header[name] for name in _SCALARS}
    fields |= {name: arrays[name] for name in _ARRAYS}
    fields |= {name: arrays.get(name) for name in _OPTIONAL_ARRAYS}
    for name in _MATRICES:
        parts = tuple(arrays[f"{name}.{part}"] for part in _CSR_PARTS)
        fields[name] = sparse.csr_array(parts, shape=(size, size))
        fields[name].check_format(full_check=True)
    for name in ("settled", "state", "removed", "capacity", "people", "delta"):
        if name in arrays and arrays[name].shape != (size,):
            if name != "delta" or arrays[name].shape:
                raise ValueError(f"{name} has shape {arrays[name].shape} for {size} nodes")
            fields[name] = float(arrays[name])
    if header["verdict"] not in get_args(Verdict) or len(header["names"]) != size:
        raise ValueError("the header does not match the arrays")
    posterior = {
        name.removeprefix("posterior."): draws
        for name, draws in arrays.items()
        if name.startswith("posterior.")
    }
    weights, delta = fields["weights"], posterior.pop("delta", fields["delta"])
    if posterior:
        ends = tuple(posterior.pop("ends").astype(np.intp))
        weights = sparse.csr_array((posterior.pop("weights"), ends), shape=(size, size))
    predictor = NimfaPredictor(
        weights=weights,
        delta=delta,
        state=arrays["state"],
        removed=arrays.get("removed"),
        people=arrays.get("people") if posterior else None,
        uncertainty=Uncertainty(**posterior) if posterior else None,
    )
    return Estimate(**fields, predictor=predictor), Context(
        nodes=tuple(_decode_label(node) for node in header["nodes"]),
        names=tuple(header["names"]),
        capacity=arrays["capacity"],
        people=arrays.get("people"),
        last_times=pd.Index([_decode_label(time) for time in header["last_times"]]),
        step=Step(**header["step"]),
    )


def _encode_label(label: object) -> object:
    if isinstance(label, date):
        return {"time": label.isoformat()}
    if isinstance(label, tuple):
        return [_encode_label(part) for part in label]
    if isinstance(label, str | int | float | np.integer | np.floating):
        return label
    raise OutputError(
        f"The label {label!r} cannot be saved. Use text, numbers, dates or tuples of them."
    )


def _decode_label(saved: Any) -> Any:
    if isinstance(saved, dict):
        return pd.Timestamp(saved["time"])
    return tuple(_decode_label(part) for part in saved) if isinstance(saved, list) else saved
