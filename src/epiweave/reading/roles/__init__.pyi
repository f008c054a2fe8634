from ._conflicts import LATEST, explain_conflict, version_order
from ._labels import Labels, display_names, region_labels, row_labels
from ._layout import BY_ROW, LINE_LIST, LONG, WIDE, Roles
from ._line_lists import in_periods
from ._roles import assign_roles
from ._times import Times, read_time

__all__ = [
    "BY_ROW",
    "LATEST",
    "LINE_LIST",
    "LONG",
    "WIDE",
    "Labels",
    "Roles",
    "Times",
    "assign_roles",
    "display_names",
    "explain_conflict",
    "in_periods",
    "read_time",
    "region_labels",
    "row_labels",
    "version_order",
]
