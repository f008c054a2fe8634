"""Reconstruct the contact network behind an epidemic, and forecast every region."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from epiweave._errors import (
    EpiweaveError,
    EpiweaveWarning,
    InputError,
    MissingExtraError,
    OutputError,
)

if TYPE_CHECKING:
    __version__: str

    from epiweave import model, plots
    from epiweave.data._observations import Observations
    from epiweave.data._read import read
    from epiweave.data._simulate import Simulation, simulate
    from epiweave.evaluation._backtest import Backtest, backtest
    from epiweave.forecasting._forecast import forecast
    from epiweave.forecasting._result import Forecast
    from epiweave.inference._reconstruct import reconstruct
    from epiweave.inference._result import Reconstruction, load

__all__ = [
    "Backtest",
    "EpiweaveError",
    "EpiweaveWarning",
    "Forecast",
    "InputError",
    "MissingExtraError",
    "Observations",
    "OutputError",
    "Reconstruction",
    "Simulation",
    "backtest",
    "forecast",
    "load",
    "model",
    "plots",
    "read",
    "reconstruct",
    "simulate",
]

# Loaded on first use, so that `epiweave --help` does not wait for NumPy and pandas.
_HOMES = {
    "Backtest": "evaluation._backtest",
    "Forecast": "forecasting._result",
    "Observations": "data._observations",
    "Reconstruction": "inference._result",
    "Simulation": "data._simulate",
    "backtest": "evaluation._backtest",
    "forecast": "forecasting._forecast",
    "load": "inference._result",
    "read": "data._read",
    "reconstruct": "inference._reconstruct",
    "simulate": "data._simulate",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _HOMES:
            return getattr(import_module(f"epiweave.{_HOMES[name]}"), name)
        if name in ("model", "plots"):
            return import_module(f"epiweave.{name}")
        if name == "__version__":
            return import_module("importlib.metadata").version("epiweave")
        raise AttributeError(f"module 'epiweave' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
