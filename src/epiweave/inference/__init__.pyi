from ._diagnostics import diagnostics_of, present_of, total_paths
from ._estimate import Context, Estimate, Method
from ._kind import choose_method
from ._quantiles import DEFAULT_LEVELS, checked_levels, quantile_frame
from ._reconstruct import reconstruct
from ._result import (
    Reconstruction,
    case_predictor,
    case_results,
    context_of,
    link_count,
    link_table,
    load,
    nimfa_of,
    nowcast_in,
    period_of,
    routes_in,
)
from ._routes import NEVER_REACHED, OUTSIDE

__all__ = [
    "DEFAULT_LEVELS",
    "NEVER_REACHED",
    "OUTSIDE",
    "Context",
    "Estimate",
    "Method",
    "Reconstruction",
    "case_predictor",
    "case_results",
    "checked_levels",
    "choose_method",
    "context_of",
    "diagnostics_of",
    "link_count",
    "link_table",
    "load",
    "nimfa_of",
    "nowcast_in",
    "period_of",
    "present_of",
    "quantile_frame",
    "reconstruct",
    "routes_in",
    "total_paths",
]
