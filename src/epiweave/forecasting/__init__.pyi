from ._forecast import forecast
from ._history import MIN_SAMPLES, history_of, random_walk
from ._inputs import Inputs
from ._model import Ensemble
from ._result import Forecast, has_nowcast, known_past
from ._signals import Signals, read_signals, sample_ends, signals_known_by
from .members import training_cutoff

__all__ = [
    "MIN_SAMPLES",
    "Ensemble",
    "Forecast",
    "Inputs",
    "Signals",
    "forecast",
    "has_nowcast",
    "history_of",
    "known_past",
    "random_walk",
    "read_signals",
    "sample_ends",
    "signals_known_by",
    "training_cutoff",
]
