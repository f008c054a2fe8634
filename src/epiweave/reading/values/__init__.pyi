from ._dates import YEARS, is_serial, looks_packed, read_times, resolve
from ._grid import Axis, BadTime, explain, lay_out, require_size
from ._numbers import read_numbers
from ._totals import set_mean_aside, set_totals_aside
from ._values import first_cell, node_ranges, repair, with_unit

__all__ = [
    "YEARS",
    "Axis",
    "BadTime",
    "explain",
    "first_cell",
    "is_serial",
    "lay_out",
    "looks_packed",
    "node_ranges",
    "read_numbers",
    "read_times",
    "repair",
    "require_size",
    "resolve",
    "set_mean_aside",
    "set_totals_aside",
    "with_unit",
]
