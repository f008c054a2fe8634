from ._backtest import backtest
from ._backtest_result import BASELINE, MODEL, WITHOUT_LINKS, Backtest
from ._demo import Demo, run_demo, run_paper_demo
from ._experiments import ACCURATE, Study, experiments, growth_exponent, samples_needed
from ._spot_check import spot_check
from ._trial import Trial

__all__ = [
    "ACCURATE",
    "BASELINE",
    "MODEL",
    "WITHOUT_LINKS",
    "Backtest",
    "Demo",
    "Study",
    "Trial",
    "backtest",
    "experiments",
    "growth_exponent",
    "run_demo",
    "run_paper_demo",
    "samples_needed",
    "spot_check",
]
