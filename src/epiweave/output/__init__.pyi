from ._demo import write_demo, write_paper_demo
from ._exports import write_csv
from ._fit_plots import prediction, reproduction, singular_values, steady_state
from ._forecast_plots import accuracy, fan, transmission
from ._link_plots import network, region_map, spread
from ._reproduction import write_experiments
from ._results import write_backtest, write_fit, write_forecast
from ._simulation import write_simulation
from ._summaries import score_table
from ._text import Table, number, printable, some_of

__all__ = [
    "Table",
    "accuracy",
    "fan",
    "network",
    "number",
    "prediction",
    "printable",
    "region_map",
    "reproduction",
    "score_table",
    "singular_values",
    "some_of",
    "spread",
    "steady_state",
    "transmission",
    "write_backtest",
    "write_csv",
    "write_demo",
    "write_experiments",
    "write_fit",
    "write_forecast",
    "write_paper_demo",
    "write_simulation",
]
