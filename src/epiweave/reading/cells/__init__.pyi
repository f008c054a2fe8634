from ._bytes import is_npy, load
from ._cells import Codes, Texts
from ._framing import NO_ROWS
from ._sources import open_table, originals, parse_table
from ._spelling import GROUPING, NUMBER_WITH, Content, Written, content_of, full_year, written_date
from ._table import MOST_LISTED, Table

__all__ = [
    "GROUPING",
    "MOST_LISTED",
    "NO_ROWS",
    "NUMBER_WITH",
    "Codes",
    "Content",
    "Table",
    "Texts",
    "Written",
    "content_of",
    "full_year",
    "is_npy",
    "load",
    "open_table",
    "originals",
    "parse_table",
    "written_date",
]
