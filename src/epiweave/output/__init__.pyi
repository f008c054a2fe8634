from ._decisions import write_plan, write_prediction, write_scenario
from ._demo import write_demo, write_paper_demo
from ._experiments import write_experiments
from ._results import write_backtest, write_fit, write_forecast, write_situation
from .plots import (
    accuracy,
    fan,
    network,
    prediction,
    region_map,
    reproduction,
    singular_values,
    spread,
    steady_state,
    transmission,
)
from .tables import write_csv, write_simulation
from .views import Situation, Table, number, printable, score_table, some_of

__all__ = [
    "Situation",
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
    "write_plan",
    "write_prediction",
    "write_scenario",
    "write_simulation",
    "write_situation",
]
