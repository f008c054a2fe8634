"""From a file or a frame to a table, whatever its format."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epiweave._errors import InputError
from epiweave.data import Notes, Options
from epiweave.reading.cells._arrow import as_pandas, read_parquet, read_parts
from epiweave.reading.cells._bytes import File, Format, is_file, is_npy, load, open_npy
from epiweave.reading.cells._delimited import split_text
from epiweave.reading.cells._encoding import to_utf8
from epiweave.reading.cells._frames import from_frame
from epiweave.reading.cells._framing import find_table
from epiweave.reading.cells._json import read_json
from epiweave.reading.cells._table import RawTable
from epiweave.reading.cells._workbook import split_workbook

_JSON = re.compile(rb'(?:\s|(?://|```).*)*+(\{\s*["}]|\[\s*[\[{\]"])')


def open_table(source: Any, options: Options, notes: Notes) -> RawTable:
    """Return the table in a file or a frame."""
    if is_file(source):
        return as_table(open_file(source, options, notes))
    if isinstance(frame := as_pandas(source), pd.DataFrame):
        return from_frame(frame, "DataFrame", source_kept=True)
    raise InputError(f"Expected a path or a DataFrame; got {type(source).__name__}.")


def open_file(source: File, options: Options, notes: Notes) -> RawTable | np.ndarray:
    """Return the table or the array at a path or an address."""
    if is_npy(source):
        return open_npy(source)
    if is_folder(source):
        return from_frame(read_parts(Path(source), notes), "Parquet parts", source_kept=False)
    return parse(*load(source, options.encoding), options, notes)


def is_folder(source: File) -> bool:
    """Tell a folder. An empty name is none, and `load` says what is wrong with a bad one."""
    try:
        return source != "" and Path(source).is_dir()
    except OSError:
        return False


def parse(
    content: bytes, format: Format, options: Options, notes: Notes, *, links: bool = False
) -> RawTable | np.ndarray:
    """Return what the unpacked content of a file holds. `links` says that it is a graph."""
    if format == "npy":
        return open_npy(content)
    if format == "parquet":
        return from_frame(read_parquet(content), "Parquet", source_kept=False)
    if format == "spreadsheet":
        return find_table(split_workbook(content, options.sheet, notes), notes, links=links)
    if format != "text":
        raise InputError(f"This is a {format} or the like, and no table. A map goes to --places.")
    content, encoding = to_utf8(content, options.encoding, notes)
    if _JSON.match(content):
        return read_json(content, options.sheet, notes, links=links)
    return find_table(split_text(content, encoding, options), notes, links=links)


def as_table(found: RawTable | np.ndarray) -> RawTable:
    """Refuse an array where a table is needed."""
    if isinstance(found, np.ndarray):
        raise InputError("Expected a table here, not a NumPy file.")
    return found
