from ._brief import brief_fit, refit
from ._counts import Counts
from ._solve import CaseProblem, solve_incidence

__all__ = ["CaseProblem", "Counts", "brief_fit", "refit", "solve_incidence"]
