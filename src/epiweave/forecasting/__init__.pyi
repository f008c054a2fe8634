from ._baseline import random_walk
from ._fit import MIN_SAMPLES
from ._forecast import forecast
from ._history import history_of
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
