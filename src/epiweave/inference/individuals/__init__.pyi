from ._solve import solve_individuals
from ._states import are_states

__all__ = ["are_states", "solve_individuals"]
