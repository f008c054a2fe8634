from ._checks import require_array
from ._nimfa import NimfaPredictor
from ._predictor import Futures, Intervention, Predictor
from ._uncertainty import Uncertainty

__all__ = [
    "Futures",
    "Intervention",
    "NimfaPredictor",
    "Predictor",
    "Uncertainty",
    "require_array",
]
