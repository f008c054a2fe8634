"""The records of the schema to JSON and named arrays, and back.

The schema says what to build, so a file can never name a class of its own choosing.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import MISSING
from datetime import date
from types import NoneType, UnionType
from typing import Any, Literal, Union, cast, get_args, get_origin

import numpy as np
import pandas as pd
from scipy import sparse

from epiweave._errors import OutputError
from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.inference._schema import PREDICTORS, RECORDS, Saved
from epiweave.inference.predictors import Predictor

Arrays = dict[str, Any]

CSR_PARTS = ("data", "indices", "indptr")
_DTYPE_KINDS: dict[object, str] = {Floats: "fiub", Ints: "iu", Bools: "b"}
_SCALARS: dict[object, tuple[type, ...]] = {
    NoneType: (NoneType,),
    bool: (bool,),
    int: (int,),
    float: (int, float),
    str: (str,),
    Hashable: (int, float, str),
}


def encode(value: Any, name: str, arrays: Arrays) -> Any:
    """Return a value as JSON, moving its arrays to `arrays` under names that start with `name`."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray) or (isinstance(value, float) and not math.isfinite(value)):
        arrays[name] = value
        return {"array": name}
    if value is None or isinstance(value, str | int | float):
        return value
    if sparse.issparse(value):
        matrix = cast(Any, value).tocsr()
        arrays |= {f"{name}.{part}": getattr(matrix, part) for part in CSR_PARTS}
        return {"sparse": name, "shape": [int(length) for length in matrix.shape]}
    if isinstance(value, date):
        return {"time": value.isoformat()}
    if isinstance(value, tuple | list | pd.Index):
        return [encode(item, f"{name}.{place}", arrays) for place, item in enumerate(value)]
    if isinstance(value, Mapping):
        return {"mapping": {k: encode(item, f"{name}.{k}", arrays) for k, item in value.items()}}
    if type(value) in RECORDS:
        kinds = {cls: {"kind": kind} for kind, cls in PREDICTORS.items()}
        tag = kinds.get(type(value), {})
        return tag | {"fields": encode_fields(value, f"{name}.", arrays)}
    raise OutputError(
        f"The label {value!r} cannot be saved. Use text, numbers, dates or tuples of them."
    )


def encode_fields(value: Any, prefix: str, arrays: Arrays) -> dict[str, Any]:
    """Encode each entry of a record."""
    return {
        name: encode(getattr(value, entry.attribute or name), prefix + name, arrays)
        for name, entry in RECORDS[type(value)].items()
    }


def decode_fields(cls: Any, saved: Mapping[str, Any], prefix: str, arrays: Arrays) -> Any:
    """Build a record, from values of the right types."""
    values = {}
    for name, entry in RECORDS[cls].items():
        if name not in saved:
            raise ValueError(f"{prefix}{name} is missing")
        values[entry.attribute or name] = decode(saved[name], entry.type, prefix + name, arrays)
    return cls(**values)


def check_fields(record: Any, prefix: str, lengths: dict[str, int]) -> None:
    """Raise ValueError, naming the entry, where a shape or a value is impossible.

    `lengths` holds the axes that have been seen so far.
    """
    for name, entry in RECORDS[type(record)].items():
        value = getattr(record, entry.attribute or name)
        if type(value) in RECORDS:
            if entry.series:
                lengths["series"] = _length(entry.series, lengths)
            check_fields(value, f"{prefix}{name}.", lengths)
        elif value is not None:
            check(value, entry, prefix + name, lengths)


def check(value: Any, entry: Saved, name: str, lengths: dict[str, int]) -> None:
    """Check one value.

    >>> check(np.array([0.5, 2.0]), Saved(Floats, "node", 0, 1), "state", {})
    Traceback (most recent call last):
    ValueError: state holds 2, outside [0, 1]
    """
    if entry.shape is None:
        return
    labels = isinstance(value, tuple | pd.Index)
    shape = (len(value),) if labels else np.shape(value)
    options = [option.split() for option in entry.shape.split("|")]
    for axes in options:
        for axis, length in zip(axes, shape, strict=False):
            if axis.isalpha():
                lengths.setdefault(axis, length)
    if shape not in (tuple(_length(axis, lengths) for axis in axes) for axes in options):
        raise ValueError(f"{name} has the shape {shape}, which does not fit the rest")
    numbers = np.asarray(
        () if labels else value.data if isinstance(value, sparse.csr_array) else value
    )
    if entry.finite and (np.isnan(numbers) if entry.unbounded else ~np.isfinite(numbers)).any():
        raise ValueError(f"{name} holds NaN or infinity")
    if (outside := numbers[(numbers < entry.low) | (numbers > entry.high)]).size:
        raise ValueError(f"{name} holds {outside[0]:g}, outside [{entry.low:g}, {entry.high:g}]")


def _length(axis: str, lengths: Mapping[str, int]) -> int:
    return sum(int(term) if term.isdigit() else lengths.get(term, -1) for term in axis.split("+"))


def decode(saved: Any, hint: Any, name: str, arrays: Arrays) -> Any:
    """Build a value of the type `hint`."""
    if isinstance(saved, dict) and "array" in saved:
        saved = member(arrays, saved["array"])
        saved = saved if saved.ndim else saved.item()
    for option in get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,):
        if isinstance(saved, dict):
            value = _from_object(saved, option, name, arrays)
        elif isinstance(saved, list):
            value = _from_list(saved, option, name, arrays)
        else:
            value = saved if _is_a(saved, option) else MISSING
        if value is not MISSING:
            return value
    raise ValueError(f"{name} holds the wrong kind of value")


def _is_a(value: Any, hint: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.kind in _DTYPE_KINDS.get(hint, "")
    if get_origin(hint) is Literal:
        return value in get_args(hint)
    return isinstance(value, _SCALARS.get(hint, ()))


def _from_list(saved: list[Any], hint: Any, name: str, arrays: Arrays) -> Any:
    if hint in (Hashable, pd.Index):
        labels = [decode(item, Hashable, name, arrays) for item in saved]
        return tuple(labels) if hint is Hashable else pd.Index(labels)
    if get_origin(hint) is not tuple:
        return MISSING
    hints = get_args(hint)
    pairs = zip(saved, hints[:1] * len(saved) if ... in hints else hints, strict=True)
    return tuple(decode(item, part, name, arrays) for item, part in pairs)


def _from_object(saved: dict[str, Any], hint: Any, name: str, arrays: Arrays) -> Any:
    if "time" in saved and hint is Hashable:
        return pd.Timestamp(saved["time"])
    if "sparse" in saved and hint is Sparse:
        parts = tuple(member(arrays, f"{saved['sparse']}.{part}") for part in CSR_PARTS)
        if parts[1].dtype.kind != "i" or parts[2].dtype.kind != "i":
            raise ValueError(f"{name} has indices that are not whole numbers")
        matrix = sparse.csr_array(parts, shape=tuple(saved["shape"]))
        matrix.check_format(full_check=True)
        return matrix
    if "mapping" in saved and get_origin(hint) in (Mapping, dict):
        items, part = saved["mapping"].items(), get_args(hint)[1]
        return {key: decode(item, part, f"{name}.{key}", arrays) for key, item in items}
    if "kind" in saved and hint is Predictor:
        if saved["kind"] not in PREDICTORS:
            raise ValueError(f"{name} is of the unknown kind {saved['kind']!r}")
        hint = PREDICTORS[saved["kind"]]
    if "fields" in saved and hint in RECORDS:
        return decode_fields(hint, saved["fields"], f"{name}.", arrays)
    return MISSING


def member(arrays: Arrays, name: str) -> Any:
    """Return a saved array, or say which one is missing."""
    if name not in arrays:
        raise ValueError(f"the array {name} is missing")
    return arrays[name]
