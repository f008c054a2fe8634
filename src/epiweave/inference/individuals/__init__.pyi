from ._solve import solve_individuals
from ._states import are_states, is_binary

__all__ = ["are_states", "is_binary", "solve_individuals"]
