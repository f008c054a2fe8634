from ._plan import write_plan
from ._prediction import write_prediction
from ._scenario import write_scenario

__all__ = ["write_plan", "write_prediction", "write_scenario"]
