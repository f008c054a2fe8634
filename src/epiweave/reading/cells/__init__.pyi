from ._arrow import as_pandas
from ._bytes import (
    File,
    Format,
    is_file,
    is_npy,
    load,
    name_of,
    names_column,
    open_npy,
    read_bytes,
    zip_members,
)
from ._cells import Codes, Texts
from ._download import download, is_address
from ._encoding import to_utf8
from ._frames import originals
from ._framing import NO_ROWS
from ._sources import as_table, is_folder, open_file, open_table, parse
from ._spelling import (
    GROUPING,
    NUMBER_WITH,
    YEARS,
    Content,
    Written,
    content_of,
    ends_of,
    full_year,
    is_serial,
    looks_packed,
    mostly_within,
    resembles_date,
    unpacked,
    written_date,
)
from ._table import MOST_LISTED, RawTable, row_numbers

__all__ = [
    "GROUPING",
    "MOST_LISTED",
    "NO_ROWS",
    "NUMBER_WITH",
    "YEARS",
    "Codes",
    "Content",
    "File",
    "Format",
    "RawTable",
    "Texts",
    "Written",
    "as_pandas",
    "as_table",
    "content_of",
    "download",
    "ends_of",
    "full_year",
    "is_address",
    "is_file",
    "is_folder",
    "is_npy",
    "is_serial",
    "load",
    "looks_packed",
    "mostly_within",
    "name_of",
    "names_column",
    "open_file",
    "open_npy",
    "open_table",
    "originals",
    "parse",
    "read_bytes",
    "resembles_date",
    "row_numbers",
    "to_utf8",
    "unpacked",
    "written_date",
    "zip_members",
]
