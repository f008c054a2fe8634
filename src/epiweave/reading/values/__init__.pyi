from ._cumulative import looks_cumulative
from ._dates import read_times, resolve
from ._findings import add_findings
from ._grid import Axis, BadTime, as_given, lay_out, require_size
from ._numbers import read_numbers
from ._repairs import SUPPRESSION_CODES, node_ranges, repair, with_unit
from ._resample import holds_rates, refuse_rates
from ._selection import set_selection_apart
from ._subtotals import find_subtotals
from ._totals import set_mean_aside, set_totals_aside

__all__ = [
    "SUPPRESSION_CODES",
    "Axis",
    "BadTime",
    "add_findings",
    "as_given",
    "find_subtotals",
    "holds_rates",
    "lay_out",
    "looks_cumulative",
    "node_ranges",
    "read_numbers",
    "read_times",
    "refuse_rates",
    "repair",
    "require_size",
    "resolve",
    "set_mean_aside",
    "set_selection_apart",
    "set_totals_aside",
    "with_unit",
]
