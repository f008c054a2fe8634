from ._probes import probe_models, shows_wider_model
from ._smoothness import roughness
from ._solve import solve_nnls
from ._verdict import OTHER_CAUSES

__all__ = ["OTHER_CAUSES", "probe_models", "roughness", "shows_wider_model", "solve_nnls"]
