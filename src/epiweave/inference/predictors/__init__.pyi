from ._checks import require_array
from ._incidence import IncidencePredictor, harmonics
from ._nimfa import NimfaPredictor
from ._predictor import Futures, Intervention, Predictor, Premises
from ._uncertainty import Uncertainty

__all__ = [
    "Futures",
    "IncidencePredictor",
    "Intervention",
    "NimfaPredictor",
    "Predictor",
    "Premises",
    "Uncertainty",
    "harmonics",
    "require_array",
]
