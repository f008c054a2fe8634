from ._labels import Labels, display_names, region_labels, row_labels
from ._roles import Roles, assign_roles, strata_error
from ._time_columns import Times, first_rows, read_time

__all__ = [
    "Labels",
    "Roles",
    "Times",
    "assign_roles",
    "display_names",
    "first_rows",
    "read_time",
    "region_labels",
    "row_labels",
    "strata_error",
]
