"""The contents of summary.json."""

from typing import Any

import numpy as np
import pandas as pd

from epiweave import model
from epiweave.data import Observations
from epiweave.forecasting import Forecast
from epiweave.inference import Reconstruction, diagnostics_of, link_count, nimfa_of
from epiweave.model import next_generation, spectral_radius
from epiweave.output.views import (
    HIGH,
    LOW,
    MEDIAN,
    Outlook,
    ReproductionNumbers,
    is_of_cases,
    time_labels,
)


def input_summary(observations: Observations) -> dict[str, Any]:
    """Describe the data that a result rests on."""
    first, last = time_labels(observations.outbreaks[-1].times[[0, -1]])
    return {
        "source": observations.source,
        "nodes": len(observations.nodes),
        "outbreaks": len(observations.outbreaks),
        "samples": sum(len(run.times) for run in observations.outbreaks),
        "step": str(observations.step),
        "first_time": first,
        "last_time": last,
        "unit": observations.unit,
        "notes": observations.notes,
    }


def fit_summary(fit: Reconstruction) -> dict[str, Any]:
    """Give the verdict, the rates and what follows from them."""
    curing = np.broadcast_to(fit.delta, len(fit.nodes))
    decided = fit.verdict != "unidentifiable" and not is_of_cases(fit)
    threshold = model.epidemic_threshold(fit.adjacency) if decided else np.nan
    reproduction = np.nan
    if decided and (curing > 0).all():
        reproduction = spectral_radius(next_generation(nimfa_of(fit).weights, curing))
    return {
        "method": fit.method,
        "verdict": fit.verdict,
        "reason": fit.reason,
        "nodes": len(fit.nodes),
        "links": link_count(fit),
        "beta": fit.beta,
        "delta": fit.delta,
        "beta_interval": fit.beta_interval,
        "delta_interval": fit.delta_interval,
        "epidemic_threshold": threshold,
        "reproduction_number": reproduction,
        "unsettled_nodes": [fit.nodes[i] for i in np.flatnonzero(~fit.settled)],
        "notes": fit.notes,
        "details": diagnostics_of(fit).details,
    }


def reproduction_summary(numbers: ReproductionNumbers) -> dict[str, Any]:
    """Give the total's latest reproduction number that is not provisional."""
    values = dict(zip(("lower_90", "median", "upper_90"), numbers.latest_total, strict=True))
    return {"time": time_labels(numbers.firm_times[-1:])[0], **values}


def forecast_summary(forecast: Forecast, regions: Outlook, total: Outlook) -> dict[str, Any]:
    """Give the total, the trends and what the links earned."""
    return {
        "method": forecast.method,
        "horizon": len(forecast.times),
        "times": time_labels(forecast.times),
        "quantiles": forecast.quantiles,
        "total": {
            "median": total.bands[MEDIAN, :, 0],
            "lower_90": total.bands[LOW, :, 0],
            "upper_90": total.bands[HIGH, :, 0],
        },
        "rising": [regions.nodes[i] for i in np.flatnonzero(regions.trend > 0)],
        "falling": [regions.nodes[i] for i in np.flatnonzero(regions.trend < 0)],
        "link_weight": forecast.link_weight,
        "notes": forecast.notes,
    }


def model_summary(fit: Reconstruction, source: str, times: pd.Index) -> dict[str, Any]:
    """Describe the model and the period, for summary.json."""
    return {
        "model": {
            "source": source,
            "method": fit.method,
            "verdict": fit.verdict,
            "reason": fit.reason,
            "nodes": len(fit.nodes),
            "settled_nodes": int(fit.settled.sum()),
        },
        "steps": len(times),
        "first_time": time_labels(times)[0],
        "last_time": time_labels(times)[-1],
    }
