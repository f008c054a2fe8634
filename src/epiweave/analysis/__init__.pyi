from ._allocate import allocate
from ._given import from_network
from ._plan import Plan
from ._scenario import Scenario
from ._what_if import what_if

__all__ = ["Plan", "Scenario", "allocate", "from_network", "what_if"]
