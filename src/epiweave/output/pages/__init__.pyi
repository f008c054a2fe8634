from ._decisions import write_plan_report, write_prediction_report, write_scenario_report
from ._demo import write_demo_report
from ._fit import Tables, write_fit_report
from ._forecast import write_backtest_report, write_forecast_report
from ._situation import write_situation_report

__all__ = [
    "Tables",
    "write_backtest_report",
    "write_demo_report",
    "write_fit_report",
    "write_forecast_report",
    "write_plan_report",
    "write_prediction_report",
    "write_scenario_report",
    "write_situation_report",
]
