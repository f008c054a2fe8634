from ._arguments import refuse
from ._result import SimulatedSeasons, Simulation
from ._seasons import continue_seasons, simulate_seasons
from ._simulate import simulate

__all__ = [
    "SimulatedSeasons",
    "Simulation",
    "continue_seasons",
    "refuse",
    "simulate",
    "simulate_seasons",
]
