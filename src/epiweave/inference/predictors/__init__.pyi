from ._nimfa import NimfaPredictor, Uncertainty
from ._predictor import Predictor

__all__ = ["NimfaPredictor", "Predictor", "Uncertainty"]
