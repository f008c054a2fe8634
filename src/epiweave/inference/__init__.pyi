from ._estimate import Estimate, Method
from ._kind import choose_method
from ._quantiles import DEFAULT_LEVELS, checked_levels, quantile_frame
from ._reconstruct import reconstruct
from ._result import Reconstruction, case_sources, link_count, link_table, load, nimfa_of
from ._storage import Context

__all__ = [
    "DEFAULT_LEVELS",
    "Context",
    "Estimate",
    "Method",
    "Reconstruction",
    "case_sources",
    "checked_levels",
    "choose_method",
    "link_count",
    "link_table",
    "load",
    "nimfa_of",
    "quantile_frame",
    "reconstruct",
]
