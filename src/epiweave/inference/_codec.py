"""Dataclasses to JSON and named arrays, and back.

The annotations say what to build, so a file can never name a class of its own choosing.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import MISSING, fields, is_dataclass
from datetime import date
from types import NoneType, UnionType
from typing import Any, Literal, Union, cast, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd
from scipy import sparse

from epiweave._errors import OutputError
from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.inference import predictors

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
    if is_dataclass(value):
        tag = {"kind": cast(Any, value).kind} if type(value) in _predictors().values() else {}
        return tag | {"fields": encode_fields(value, f"{name}.", arrays)}
    raise OutputError(
        f"The label {value!r} cannot be saved. Use text, numbers, dates or tuples of them."
    )


def encode_fields(value: Any, prefix: str, arrays: Arrays) -> dict[str, Any]:
    """Encode each field of a dataclass."""
    return {f.name: encode(getattr(value, f.name), prefix + f.name, arrays) for f in fields(value)}


def decode_fields(cls: Any, saved: Mapping[str, Any], prefix: str, arrays: Arrays) -> Any:
    """Build a dataclass. A field that is newer than the file takes its default."""
    hints, values = get_type_hints(cls), {}
    for field in fields(cls):
        name = prefix + field.name
        if field.name in saved:
            values[field.name] = _decode(saved[field.name], hints[field.name], name, arrays)
        elif field.default is MISSING and field.default_factory is MISSING:
            raise ValueError(f"{name} is missing")
    return cls(**values)


def _decode(saved: Any, hint: Any, name: str, arrays: Arrays) -> Any:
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
        labels = [_decode(item, Hashable, name, arrays) for item in saved]
        return tuple(labels) if hint is Hashable else pd.Index(labels)
    if get_origin(hint) is not tuple:
        return MISSING
    hints = get_args(hint)
    pairs = zip(saved, hints[:1] * len(saved) if ... in hints else hints, strict=True)
    return tuple(_decode(item, part, name, arrays) for item, part in pairs)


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
        return {key: _decode(item, part, f"{name}.{key}", arrays) for key, item in items}
    if "kind" in saved and hint is predictors.Predictor:
        if saved["kind"] not in _predictors():
            raise ValueError(f"{name} is of the unknown kind {saved['kind']!r}")
        hint = _predictors()[saved["kind"]]
    if "fields" in saved and is_dataclass(hint):
        return decode_fields(hint, saved["fields"], f"{name}.", arrays)
    return MISSING


def member(arrays: Arrays, name: str) -> Any:
    """Return a saved array, or say which one is missing."""
    if name not in arrays:
        raise ValueError(f"the array {name} is missing")
    return arrays[name]


def _predictors() -> dict[str, Any]:
    offered = (getattr(predictors, name) for name in predictors.__all__)
    return {cls.kind: cls for cls in offered if is_dataclass(cls) and hasattr(cls, "kind")}
