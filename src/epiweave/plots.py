"""The plots of the report, on Matplotlib axes.

Each function draws on `ax`, or on a new pyplot figure, and returns the axes.
"""

from epiweave.output import (
    accuracy,
    fan,
    network,
    prediction,
    region_map,
    reproduction,
    singular_values,
    spread,
    steady_state,
    transmission,
)

__all__ = [
    "accuracy",
    "fan",
    "network",
    "prediction",
    "region_map",
    "reproduction",
    "singular_values",
    "spread",
    "steady_state",
    "transmission",
]
