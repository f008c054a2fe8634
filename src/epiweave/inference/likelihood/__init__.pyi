from ._filter import Noise
from ._series import is_quick
from ._solve import solve_likelihood

__all__ = ["Noise", "is_quick", "solve_likelihood"]
