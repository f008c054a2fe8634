"""The cells of a DataFrame."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epiweave._errors import InputError
from epiweave.reading.cells._cells import Texts, encode, tidy
from epiweave.reading.cells._table import RawTable


def originals(table: RawTable, column: int | None) -> dict[str, Any]:
    """Map texts back to the objects in a DataFrame's column, or in its header for None."""
    if table.frame is None:
        return {}
    objects = table.frame.columns if column is None else table.frame.iloc[:, column].unique()
    objects = pd.Series(objects)
    return dict(zip(tidy(_as_texts(objects)).to_pylist(), objects.tolist(), strict=True))


def from_frame(frame: pd.DataFrame, format: str, *, source_kept: bool) -> RawTable:
    """Spell a frame. With `source_kept`, labels can be mapped back to its objects."""
    if frame.empty:
        raise InputError(f"There are no data: the shape is {frame.shape}.")
    if frame.columns.nlevels > 1:
        frame = frame.set_axis(frame.columns.to_flat_index(), axis=1)
    if _index_is_data(frame.index):
        names = ["" if name is None else name for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    vocabulary, codes = encode([_as_texts(column) for _, column in frame.items()])
    header = tidy(_as_texts(pd.Series(frame.columns))).to_pylist()
    cells = codes.reshape(len(header), -1).T
    rows = np.arange(1, len(frame) + 1)
    return RawTable(header, cells, vocabulary, rows, format, None, frame if source_kept else None)


def _index_is_data(index: pd.Index) -> bool:
    """Tell labels and times from the row numbers that filtering and sorting leave behind."""
    return any(name is not None for name in index.names) or index.dtype.kind not in "iu"


def _as_texts(column: pd.Series) -> Texts:
    """Spell a column. Arrow writes the shortest text that reads back as the same double."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        values = column.to_numpy(float if column.dtype.kind == "f" else None)
        return pc.cast(pa.array(values, from_pandas=True), pa.large_string()).fill_null("")
    try:
        numbers, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):  # cells that hold lists
        numbers, distinct = pd.factorize(column.map(str))
    texts = pa.array([*map(_as_text, distinct), ""], pa.large_string())
    return texts.take(numbers % len(texts))


def _as_text(cell: object) -> str:
    if isinstance(cell, pd.Period):
        cell = cell.end_time.date() if cell.freqstr.startswith("W") else cell.start_time
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    return str(cell).encode(errors="replace").decode()
