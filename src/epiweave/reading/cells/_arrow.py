"""Parquet files and the frames of other libraries, as pandas DataFrames."""

import io
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd

from epiweave import _limits
from epiweave._errors import InputError, listing
from epiweave.data import Notes, reading, require_within
from epiweave.reading.cells._bytes import load

_FEWER = "Keep fewer rows or columns."
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def as_pandas(source: Any) -> Any:
    """Convert a frame that speaks Arrow, such as one of Polars. Leave anything else as it is."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return source
    if hasattr(source, "collect_schema") and hasattr(source, "collect"):  # a lazy frame
        source = source.collect()
    tabular = hasattr(type(source), "columns") or hasattr(type(source), "schema")
    if not (tabular and hasattr(source, "__arrow_c_stream__")):
        return source
    import pyarrow as pa

    try:
        return _to_pandas(pa.table(source))
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"Cannot convert this {type(source).__name__}: {error}") from error


def read_parquet(content: bytes) -> pd.DataFrame:
    """Return the frame in a Parquet file."""
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(content))
        facts = file.metadata
        size = sum(facts.row_group(k).total_byte_size for k in range(facts.num_row_groups))
        require_within("cells", facts.num_rows * facts.num_columns, _limits.MAX_GRID_CELLS, _FEWER)
        require_within("unpacked bytes", size, _limits.MAX_UNPACKED_BYTES, _FEWER)
        table = file.read(use_threads=False)
        table.validate(full=True)
        return _to_pandas(table)
    except InputError:
        raise
    except Exception as error:  # damaged metadata can fail in any way
        raise InputError(f"The Parquet file is damaged ({error}). Fetch it again.") from error


def read_parts(folder: Path, notes: Notes) -> pd.DataFrame:
    """Join the Parquet files below a folder. A subfolder `region=01` adds a column of text."""
    names = sorted(file.relative_to(folder) for file in folder.rglob("*") if file.is_file())
    names = [name for name in names if not any(part[0] in "._" for part in name.parts)]
    parts = [name for name in names if name.suffix.lower() in (".parquet", ".pq", ".parq", "")]
    if not any(name.suffix for name in parts):
        raise InputError("Cannot open it: it is a folder without Parquet files. Give a file.")
    if len(parts) < len(names):
        notes.append(
            f"Skipped files that are no Parquet parts: {listing(sorted({*names} - {*parts}))}."
        )
    size = sum((folder / name).stat().st_size for name in parts)
    require_within("bytes", size, _limits.MAX_FILE_BYTES, _FEWER)
    frames: list[pd.DataFrame] = []
    cells = 0
    for name in parts:
        with reading(str(name)):
            frame = _with_partitions(read_parquet(load(folder / name)[0]), name)
            if frames and (odd := frame.columns.symmetric_difference(frames[0].columns)).size:
                raise InputError(f"It differs from {parts[0]} in the columns {listing(odd)}.")
        frames.append(frame)
        cells += frame.size
        require_within("cells", cells, _limits.MAX_GRID_CELLS, _FEWER)
    return pd.concat([frame for frame in frames if len(frame)] or frames)


def _with_partitions(frame: pd.DataFrame, name: Path) -> pd.DataFrame:
    if not frame.columns.is_unique:
        raise InputError("Two of its columns have the same name. Rename one.")
    for part in name.parts[:-1]:
        column, equals, value = map(unquote, part.partition("="))
        if equals and column not in frame:
            frame[column] = "" if value == _NO_PARTITION else value
    return frame


def _to_pandas(table: Any) -> pd.DataFrame:
    frame: pd.DataFrame = table.to_pandas(use_threads=False, date_as_object=False)
    return frame
