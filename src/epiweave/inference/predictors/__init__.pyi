from ._fitted import Autoregressions, Observation, State, Transmission
from ._incidence import IncidencePredictor
from ._nimfa import NimfaPredictor
from ._predictor import (
    FEWEST_TRAJECTORIES,
    Futures,
    Intervention,
    Predictor,
    Premises,
    affordable,
)
from ._uncertainty import Uncertainty

__all__ = [
    "FEWEST_TRAJECTORIES",
    "Autoregressions",
    "Futures",
    "IncidencePredictor",
    "Intervention",
    "NimfaPredictor",
    "Observation",
    "Predictor",
    "Premises",
    "State",
    "Transmission",
    "Uncertainty",
    "affordable",
]
