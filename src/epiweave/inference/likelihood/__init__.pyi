from ._predict import sample_paths
from ._size import is_quick
from ._solve import solve_likelihood

__all__ = ["is_quick", "sample_paths", "solve_likelihood"]
