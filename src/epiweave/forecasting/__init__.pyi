from ._baseline import random_walk
from ._forecast import aligned, forecast, require_horizon
from ._history import MIN_SAMPLES, history_of
from ._model import fit_with_and_without_links
from ._reconstructed import continue_clean
from ._result import Forecast

__all__ = [
    "MIN_SAMPLES",
    "Forecast",
    "aligned",
    "continue_clean",
    "fit_with_and_without_links",
    "forecast",
    "history_of",
    "random_walk",
    "require_horizon",
]
