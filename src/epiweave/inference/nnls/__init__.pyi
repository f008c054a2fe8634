from ._smoothness import roughness
from ._solve import solve_nnls
from ._verdict import OTHER_CAUSES

__all__ = ["OTHER_CAUSES", "roughness", "solve_nnls"]
