from ._fitted import Autoregressions, Observation, State, Transmission
from ._incidence import IncidencePredictor
from ._nimfa import NimfaPredictor
from ._predictor import (
    FEWEST_TRAJECTORIES,
    Intervention,
    Predictor,
    Premises,
    Trajectories,
    affordable,
)
from ._uncertainty import Uncertainty

__all__ = [
    "FEWEST_TRAJECTORIES",
    "Autoregressions",
    "IncidencePredictor",
    "Intervention",
    "NimfaPredictor",
    "Observation",
    "Predictor",
    "Premises",
    "State",
    "Trajectories",
    "Transmission",
    "Uncertainty",
    "affordable",
]
