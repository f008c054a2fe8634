from ._forecast import forecast
from ._history import MIN_SAMPLES, history_of, random_walk
from ._inputs import Inputs
from ._model import Ensemble
from ._result import Forecast
from ._signals import Signals, read_signals, sample_ends, signals_known_by
from .members import training_cutoff

__all__ = [
    "MIN_SAMPLES",
    "Ensemble",
    "Forecast",
    "Inputs",
    "Signals",
    "forecast",
    "history_of",
    "random_walk",
    "read_signals",
    "sample_ends",
    "signals_known_by",
    "training_cutoff",
]
