"""The NIMFA model of Prasse and Van Mieghem (2018): dynamics, equilibria and random graphs.

A `graph` is a NetworkX graph or a square matrix whose entry [i, j] is the strength with which
j infects i. `delta` is one curing rate, or one for each node.
"""

from epiweave.model._dynamics import integrate, max_sampling_time, trajectory
from epiweave.model._equilibrium import (
    epidemic_threshold,
    linearise_at_steady_state,
    linearise_at_zero,
    steady_state,
)
from epiweave.model._graphs import barabasi_albert, watts_strogatz

__all__ = [
    "barabasi_albert",
    "epidemic_threshold",
    "integrate",
    "linearise_at_steady_state",
    "linearise_at_zero",
    "max_sampling_time",
    "steady_state",
    "trajectory",
    "watts_strogatz",
]
