from ._comovement import comovement
from ._counts import Counts
from ._solve import solve_incidence

__all__ = ["Counts", "comovement", "solve_incidence"]
