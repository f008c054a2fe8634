from ._cases import nowcast_table, region_table, reproduction_table
from ._exports import write_csv, write_json, write_network, write_table
from ._simulation import write_simulation
from ._summaries import (
    fit_summary,
    forecast_summary,
    input_summary,
    model_summary,
    reproduction_summary,
)

__all__ = [
    "fit_summary",
    "forecast_summary",
    "input_summary",
    "model_summary",
    "nowcast_table",
    "region_table",
    "reproduction_summary",
    "reproduction_table",
    "write_csv",
    "write_json",
    "write_network",
    "write_simulation",
    "write_table",
]
