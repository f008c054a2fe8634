from ._network import OTHER_CAUSES
from ._probes import probe_models, shows_wider_model
from ._smoothness import roughness
from ._solve import solve_nnls

__all__ = ["OTHER_CAUSES", "probe_models", "roughness", "shows_wider_model", "solve_nnls"]
