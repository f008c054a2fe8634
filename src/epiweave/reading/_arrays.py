"""Arrays, NumPy files and clean DataFrames, which are taken as they are, without a copy."""

from typing import Any

import numpy as np
import pandas as pd

from epiweave._errors import InputError
from epiweave._types import Floats
from epiweave.data import (
    BLOCK_CELLS,
    Notes,
    Observations,
    Options,
    Origin,
    Outbreak,
    Step,
    parse_step,
)
from epiweave.reading import _hints
from epiweave.reading.cells import Content, content_of
from epiweave.reading.values import BadTime, lay_out, require_size

_NAMES_EXAMINED = 12
_TABLE_WORDS = _hints.TIME | _hints.VALUE | _hints.OUTBREAK
# Looked up in every name. The full reader then decides by the content.
_OTHER_WORDS = _TABLE_WORDS | _hints.CODE | _hints.ROW_NUMBER | _hints.DESCRIPTION | _hints.MEASURE
_OTHER_WORDS |= _hints.DELAY | _hints.IMPORTED | {"unnamed: 0", "index", "yyyymmdd"}


def from_array(source: Any, options: Options) -> Observations:
    """Return a time x node array as observations on the nodes 0, 1, 2 and so on."""
    if options.names_columns:
        raise InputError("An array has no columns to name. Give a DataFrame or a table.")
    values = _as_floats(source)
    if options.blanks == "zero":
        values = np.where(np.isnan(values), 0.0, values)
    return Observations(
        outbreaks=(Outbreak(values, pd.RangeIndex(len(values), name="time")),),
        nodes=tuple(range(values.shape[1])),
        step=parse_step(options.step) if options.step else Step(),
        origin=Origin(format="array", options=options),
    )


def from_clean_frame(frame: pd.DataFrame, options: Options, notes: Notes) -> Observations | None:
    """Return a frame that is time x node already as observations, and None for any other."""
    if (
        options.names_columns
        or (options.join and len(frame) == 1)
        or options.omits_zeros
        or options.blanks == "zero"
        or not _is_clean(frame)
    ):
        return None
    values = _as_floats(frame.to_numpy(float, na_value=np.nan) if _is_nullable(frame) else frame)
    step = parse_step(options.step) if options.step else None
    index = frame.index
    times: pd.Index
    if isinstance(index, pd.RangeIndex) and index.step > 0:
        step, times = step or Step(index.step), index.rename("time")
    else:
        dated = isinstance(index, pd.DatetimeIndex)
        local = index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) else index
        try:
            axis = lay_out(local.to_numpy(), step, notes)
        except BadTime as error:
            raise error.among(index, range(1, len(index) + 1)) from None
        require_size(len(axis), values.shape[1])
        step, times = axis.step, axis.times(dated)
        if not np.array_equal(axis.places, np.arange(len(axis))):
            if len(np.unique(axis.places)) < len(index):
                return None
            values, given = np.full((len(axis), values.shape[1]), np.nan), values
            values[axis.places] = given
    rates = _hints.name_rates(frame.columns, values)
    return Observations(
        outbreaks=(Outbreak(values, times),),
        nodes=tuple(frame.columns.tolist()),
        step=step,
        irregular=times.dtype.kind == "f",
        origin=Origin(format="DataFrame", layout="wide", rates=rates, options=options),
    )


def _as_floats(source: Any) -> Floats:
    expected = "Expected a time x node array or DataFrame, a path, Observations or a list of them"
    try:
        values = source.toarray() if hasattr(source, "toarray") else source  # a sparse array
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        values = values if isinstance(values, np.memmap) else np.asarray(values)
        if values.ndim and values.dtype.kind in "OUS":
            values = values.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{expected}: {error}.") from error
    if values.ndim == 0 or values.dtype.kind not in "biuf":
        raise InputError(f"{expected}; got {type(source).__name__} of {values.dtype}.")
    if values.ndim > 2:
        raise InputError(f"{expected}; got shape {values.shape}. Give outbreaks as a list.")
    values = values[:, None] if values.ndim == 1 else values
    require_size(*values.shape)
    if isinstance(values, np.memmap) and (values.dtype == float or values.size > BLOCK_CELLS):
        return values
    return np.asarray(values, float)


def _is_nullable(frame: pd.DataFrame) -> bool:
    return not all(isinstance(dtype, np.dtype) for dtype in set(frame.dtypes.tolist()))


def _is_clean(frame: pd.DataFrame) -> bool:
    index, columns = frame.index, frame.columns
    timed = index.nlevels == 1 and index.dtype.kind in "iufM" and not index.hasnans
    if not (timed and index.is_unique and columns.is_unique):
        return False
    if not all(dtype.kind in "biuf" for dtype in set(frame.dtypes.tolist())):
        return False
    if isinstance(index.name, str) and _hints.mentions(index.name, _hints.PLACE | _hints.CODE):
        return False
    if index.dtype.kind in "iu" and len(index) and index[0] > 10_000:
        return False  # perhaps dates such as 20240106
    if frame.size and _may_be_triangle(frame):
        return False
    if columns.dtype.kind in "iuf":
        return True
    names = [str(name) for name in columns.tolist()]
    if not _OTHER_WORDS.isdisjoint(map(str.lower, names)):
        return False
    names = names[:_NAMES_EXAMINED]
    return not any(
        _hints.means(name, _TABLE_WORDS)
        or _hints.mentions(name, _hints.DELAY | _hints.IMPORTED)
        or content_of(name) == Content.DATE
        for name in names
    )


def _may_be_triangle(frame: pd.DataFrame) -> bool:
    """Tell columns that may be delays: the last rows lack a corner, and there is no other gap."""
    if frame.index.dtype.kind != "M" or not frame.iloc[-2:, -1].isna().all():
        return False
    filled = frame.notna().to_numpy()
    return bool(filled[0].all() and (filled[:, :-1] >= filled[:, 1:]).all())
