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
    from epiweave.analysis import Plan, Scenario, allocate, from_network, what_if
    from epiweave.data import Observations
    from epiweave.evaluation import Backtest, backtest
    from epiweave.forecasting import Forecast, forecast
    from epiweave.inference import Reconstruction, load, reconstruct
    from epiweave.reading import read
    from epiweave.simulation import Simulation, simulate

__all__ = [
    "Backtest",
    "EpiweaveError",
    "EpiweaveWarning",
    "Forecast",
    "InputError",
    "MissingExtraError",
    "Observations",
    "OutputError",
    "Plan",
    "Reconstruction",
    "Scenario",
    "Simulation",
    "allocate",
    "backtest",
    "forecast",
    "from_network",
    "load",
    "model",
    "plots",
    "read",
    "reconstruct",
    "simulate",
    "what_if",
]

# Loaded on first use, so that `epiweave --help` does not wait for NumPy and pandas.
_HOMES = {
    "Backtest": "evaluation",
    "Forecast": "forecasting",
    "Observations": "data",
    "Plan": "analysis",
    "Reconstruction": "inference",
    "Scenario": "analysis",
    "Simulation": "simulation",
    "allocate": "analysis",
    "backtest": "evaluation",
    "forecast": "forecasting",
    "from_network": "analysis",
    "load": "inference",
    "read": "reading",
    "reconstruct": "inference",
    "simulate": "simulation",
    "what_if": "analysis",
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
