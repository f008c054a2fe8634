from ._conflicts import LATEST, explain_conflict, version_order
from ._imported import flagged_rows, is_flag, is_local, refuse_origins_as_regions
from ._labels import Labels, display_names, region_labels, row_labels
from ._layout import BY_DELAY, BY_ROW, LINE_LIST, LONG, WIDE, Roles, called_rates, where_hint
from ._line_lists import are_uneven, event_time, in_periods, is_all_ones
from ._roles import assign_roles, is_personal
from ._strata import counted_twice
from ._time_columns import find_time
from ._times import Times, read_time, share_in_order
from ._triangles import are_additions, date_columns, delay_columns, named_reports, report_days

__all__ = [
    "BY_DELAY",
    "BY_ROW",
    "LATEST",
    "LINE_LIST",
    "LONG",
    "WIDE",
    "Labels",
    "Roles",
    "Times",
    "are_additions",
    "are_uneven",
    "assign_roles",
    "called_rates",
    "counted_twice",
    "date_columns",
    "delay_columns",
    "display_names",
    "event_time",
    "explain_conflict",
    "find_time",
    "flagged_rows",
    "in_periods",
    "is_all_ones",
    "is_flag",
    "is_local",
    "is_personal",
    "named_reports",
    "read_time",
    "refuse_origins_as_regions",
    "region_labels",
    "report_days",
    "row_labels",
    "share_in_order",
    "version_order",
    "where_hint",
]
