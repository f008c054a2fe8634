from ._counts import Counts
from ._outlook import refit
from ._solve import CaseProblem, solve_incidence

__all__ = ["CaseProblem", "Counts", "refit", "solve_incidence"]
