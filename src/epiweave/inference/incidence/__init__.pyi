from ._solve import solve_incidence

__all__ = ["solve_incidence"]
