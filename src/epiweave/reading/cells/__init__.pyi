from ._bytes import is_npy, load, map_npy
from ._cells import Codes, Texts
from ._date_numbers import YEARS, is_serial, looks_packed, mostly_within, unpacked
from ._framing import NO_ROWS
from ._sources import open_table, originals, parse_table
from ._spelling import GROUPING, NUMBER_WITH, Content, Written, content_of, full_year, written_date
from ._table import MOST_LISTED, Table

__all__ = [
    "GROUPING",
    "MOST_LISTED",
    "NO_ROWS",
    "NUMBER_WITH",
    "YEARS",
    "Codes",
    "Content",
    "Table",
    "Texts",
    "Written",
    "content_of",
    "full_year",
    "is_npy",
    "is_serial",
    "load",
    "looks_packed",
    "map_npy",
    "mostly_within",
    "open_table",
    "originals",
    "parse_table",
    "unpacked",
    "written_date",
]
