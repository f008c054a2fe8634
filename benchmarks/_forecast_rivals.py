"""Forecasts to compare with, each as origin x level x horizon x node quantiles.

They are kept in the folder that FORECAST_CACHE names, or else in the temporary one. Run as a script
where release 0.1.0 is installed, this file stores that release's forecasts.
"""

import os
import tempfile
import warnings
from pathlib import Path

import numpy as np
from _forecast_cases import CASES

import epiweave as ew

LEVELS = np.array((0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99))
CACHE = Path(os.environ.get("FORECAST_CACHE", Path(tempfile.gettempdir()) / "epiweave-forecasts"))
ETS_REGIONS, ETS_SAMPLES = 12, 156  # AutoETS is slow


def quantiles_of(forecast):
    values = forecast.to_frame()["value"].to_numpy()
    return values.reshape(-1, len(forecast.times), len(LEVELS)).T[..., : len(forecast.nodes)]


def cached(rival, name, compute=None):
    """Return stored quantiles. Without any, compute and store them, or return None."""
    path = CACHE / f"{rival} {name}.npy"
    if not path.exists() and compute:
        CACHE.mkdir(parents=True, exist_ok=True)
        np.save(path, np.array(compute()))
    return np.load(path) if path.exists() else None


def ets_regions(case):
    """Choose regions evenly by size, from the largest down."""
    by_size = np.argsort(-case.table.sum().to_numpy(), kind="stable")
    return by_size[:: -(-len(by_size) // ETS_REGIONS)]


def auto_ets(case):
    """Fit statsforecast's AutoETS to fourth roots, with a season of 7 for daily data."""
    from statsforecast.models import AutoETS

    widths = [round(100 - 200 * level) for level in LEVELS[:11]]
    keys = [f"lo-{w}" for w in widths] + ["mean"] + [f"hi-{w}" for w in widths[::-1]]
    model = AutoETS(season_length=7 if case.horizon == 14 else 1)
    forecasts = []
    for origin in case.origins:
        table = case.known(origin).to_frame().iloc[-ETS_SAMPLES:, ets_regions(case)]
        roots = table.ffill().fillna(0).to_numpy().T ** 0.25
        fits = [model.forecast(series, case.horizon, level=widths) for series in roots]
        forecasts.append(np.stack([[fit[key] for key in keys] for fit in fits], -1).clip(0) ** 4)
    return forecasts


def plain(case):
    return [quantiles_of(ew.forecast(case.known(day), case.horizon)) for day in case.origins]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, make in CASES.items():
        cached("release", name, lambda make=make: plain(make()))
