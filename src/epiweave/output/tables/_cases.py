"""The tables of a fit to new cases."""

from typing import Any

import numpy as np
import pandas as pd

from epiweave.data import RATE_UNITS, Observations, node_index
from epiweave.inference import (
    DEFAULT_LEVELS,
    NEVER_REACHED,
    Reconstruction,
    case_results,
    nowcast_in,
    quantile_frame,
)
from epiweave.output.views import (
    INTERVAL_LEVELS,
    Arrivals,
    ReproductionNumbers,
    open_steps,
    time_labels,
)


def reproduction_table(fit: Reconstruction, *, as_text: bool) -> pd.DataFrame:
    """Give the contents of reproduction.csv, whose times are short labels `as_text`."""
    table, times = fit.reproduction(INTERVAL_LEVELS), case_results(fit).times
    table["value"] = table["value"].round(3)
    if as_text:
        table["time"] = pd.Index(time_labels(times))[times.get_indexer(pd.Index(table["time"]))]
    return table


def nowcast_table(fit: Reconstruction) -> pd.DataFrame:
    """Give the steps that may still change, or else the last: the contents of nowcast.csv."""
    (nowcast, unit), levels, steps = nowcast_in(fit), np.array(DEFAULT_LEVELS), open_steps(fit) or 1
    values = (nowcast.quantiles(levels, steps) * unit[:, None]).round(6)
    table = quantile_frame(values, fit.nodes, case_results(fit).times[-steps:], levels)
    return table.drop(columns="horizon")


def region_table(
    fit: Reconstruction,
    observations: Observations,
    numbers: ReproductionNumbers,
    arrivals: Arrivals,
) -> pd.DataFrame:
    """Give a row to each region: the contents of regions.csv."""
    values = observations.to_frame()
    cases = values.sum().to_numpy()
    whole = observations.unit not in RATE_UNITS and not (cases % 1).any()
    linked = (fit.adjacency + fit.adjacency.T) > 0
    low, median, high = numbers.latest.round(3)
    return pd.DataFrame(
        {
            "node": node_index(fit.nodes),
            "name": [observations.names.get(node, str(node)) for node in fit.nodes],
            "cases": cases.astype(np.int64) if whole else cases,
            "imported": fit.imported.to_numpy().round(4),
            "reproduction": median,
            "reproduction_lower_90": low,
            "reproduction_upper_90": high,
            "links": linked.sum(axis=1) - linked.diagonal(),
            "settled": fit.settled.astype(int),
            **_arrival_columns(fit, arrivals),
        }
    )


def _arrival_columns(fit: Reconstruction, arrivals: Arrivals) -> dict[str, Any]:
    """Give the last columns of regions.csv. That of the source holds nothing but labels."""
    nodes, dates = fit.nodes, pd.Index(time_labels(arrivals.times[arrivals.first]))
    return {
        "reached": arrivals.reached,
        "arrival": dates.where(arrivals.source != NEVER_REACHED),
        "first_source": pd.array(
            [str(nodes[j]) if j >= 0 else None for j in arrivals.source], "string"
        ),
        "first_source_probability": arrivals.chance.round(3),
        "arrival_risk": arrivals.risk.round(4),
    }
