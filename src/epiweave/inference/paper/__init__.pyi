from ._algorithm import link_estimates, numerical_rank, solve_paper

__all__ = ["link_estimates", "numerical_rank", "solve_paper"]
