"""From a path or a DataFrame to a table."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epiweave import _limits
from epiweave._errors import InputError
from epiweave.data import Notes, Options, require_within
from epiweave.reading.cells._bytes import Format, load
from epiweave.reading.cells._cells import Texts, encode, tidy
from epiweave.reading.cells._delimited import split_text
from epiweave.reading.cells._framing import find_table
from epiweave.reading.cells._table import Table
from epiweave.reading.cells._workbook import split_workbook


def open_table(source: Any, options: Options, notes: Notes) -> Table:
    """Return the table in a file or a DataFrame."""
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, "DataFrame", source_kept=True)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a path or a DataFrame; got {type(source).__name__}.")
    return parse_table(*load(Path(source)), options, notes)


def parse_table(
    content: bytes, format: Format, options: Options, notes: Notes, *, links: bool = False
) -> Table:
    """Return the table in the unpacked content of a file. `links` says that it is a graph."""
    if format == "text":
        return find_table(split_text(content, options, notes), notes, links=links)
    if format == "spreadsheet":
        cells = split_workbook(content, options.sheet, notes)
        return find_table(cells, notes, links=links)
    if format == "parquet":
        return _from_frame(_parquet(content), "Parquet", source_kept=False)
    raise InputError("Expected a table here, not a NumPy file. Unpack it if it is compressed.")


def originals(table: Table, column: int | None) -> dict[str, Any]:
    """Map texts back to the objects in a DataFrame's column, or in its header for None."""
    if table.frame is None:
        return {}
    objects = table.frame.columns if column is None else table.frame.iloc[:, column].unique()
    objects = pd.Series(objects)
    return dict(zip(tidy(_as_texts(objects)).to_pylist(), objects.tolist(), strict=True))


def _parquet(content: bytes) -> pd.DataFrame:
    import pyarrow.parquet as pq

    remedy = "Keep fewer rows or columns."
    try:
        file = pq.ParquetFile(io.BytesIO(content))
        facts = file.metadata
        size = sum(facts.row_group(k).total_byte_size for k in range(facts.num_row_groups))
        require_within("cells", facts.num_rows * facts.num_columns, _limits.MAX_GRID_CELLS, remedy)
        require_within("unpacked bytes", size, _limits.MAX_UNPACKED_BYTES, remedy)
        table = file.read(use_threads=False)
        table.validate(full=True)
        return table.to_pandas(use_threads=False)
    except InputError:
        raise
    except Exception as error:  # damaged metadata can fail in any way
        raise InputError(f"The Parquet file is damaged ({error}). Fetch it again.") from error


def _from_frame(frame: pd.DataFrame, format: str, *, source_kept: bool) -> Table:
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
    return Table(header, cells, vocabulary, rows, format, None, frame if source_kept else None)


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
