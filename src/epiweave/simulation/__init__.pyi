from ._simulate import Simulation, simulate

__all__ = ["Simulation", "simulate"]
