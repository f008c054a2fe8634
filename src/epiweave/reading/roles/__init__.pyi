from ._roles import Roles, dated_columns, roles_by_row, roles_by_time, strata_error
from ._time_columns import Times, find_time, first_rows, read_time, without_sums

__all__ = [
    "Roles",
    "Times",
    "dated_columns",
    "find_time",
    "first_rows",
    "read_time",
    "roles_by_row",
    "roles_by_time",
    "strata_error",
    "without_sums",
]
