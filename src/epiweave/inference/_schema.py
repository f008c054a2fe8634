"""What a saved model holds: every name in the file, with its type, shape and range.

This table is the format. A field that is renamed in the code keeps its name here, through
`attribute`. Any other change is a new format, and needs a step in `_migrations`.

A shape names its axes. Each name stands for one length in the whole file, a number for itself,
and "|" parts alternatives.
"""

from collections.abc import Hashable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from epiweave._types import Bools, Floats, Rates, Sparse
from epiweave.data import Places, Step
from epiweave.inference._case_results import CaseResults, Reproduction
from epiweave.inference._estimate import Context, Estimate
from epiweave.inference._routes import Routes
from epiweave.inference.predictors import (
    Autoregressions,
    IncidencePredictor,
    NimfaPredictor,
    Observation,
    Predictor,
    State,
    Transmission,
    Uncertainty,
)
from epiweave.model import Timing
from epiweave.reporting import Nowcast

FORMAT_VERSION = 3
_TINY = float(np.finfo(float).tiny)


class Saved(NamedTuple):
    """One saved value. Without a shape, only its type is checked."""

    type: Any
    shape: str | None = None
    low: float = -np.inf
    high: float = np.inf
    finite: bool = True
    unbounded: bool = False  # infinity is allowed, and NaN is not
    series: str = ""  # for a record: the length that "series" stands for inside it
    attribute: str = ""  # the field that holds it, if that has another name


def _amount(shape: str, low: float = 0.0, kind: Any = Floats) -> Saved:
    return Saved(kind, shape, low)


def _share(shape: str, kind: Any = Floats) -> Saved:
    return Saved(kind, shape, 0, 1)


PREDICTORS: dict[str, type] = {"nimfa": NimfaPredictor, "incidence": IncidencePredictor}

RECORDS: dict[type, dict[str, Saved]] = {
    Context: {
        "nodes": Saved(tuple[Hashable, ...], "node"),
        "names": Saved(tuple[str, ...], "node"),
        "capacity": _amount("node", _TINY),
        "last_times": Saved(pd.Index),
        "step": Saved(Step),
        "population": _amount("node", _TINY, Floats | None),
        "places": Saved(Places | None),
        "current": Saved(Bools | None, "node"),
    },
    Step: {
        "size": _amount("", 1, int),
        "unit": Saved(Literal["step", "hour", "day", "week", "month"]),
    },
    Places: {
        "latitude": Saved(Floats, "node", -90, 90, finite=False),
        "longitude": Saved(Floats, "node", -360, 360, finite=False),
        "outlines": Saved(tuple[tuple[Floats, ...], ...], "node | 0"),
    },
    Estimate: {
        "method": Saved(str),
        "verdict": Saved(Literal["exact", "estimated", "unidentifiable"]),
        "reason": Saved(str),
        "adjacency": _share("node node", Sparse),
        "weights": Saved(Sparse, "node node"),
        "link_probability": _share("node node", Sparse),
        "beta": Saved(float, "", finite=False),
        "delta": Saved(Rates, " | node", finite=False),
        "settled": Saved(Bools, "node"),
        "predictor": Saved(Predictor),
        "directed": Saved(bool),
        "beta_interval": Saved(Floats | None, "2", unbounded=True),
        "delta_interval": Saved(Floats | None, "2 | 2 node", unbounded=True),
        "singular_values": Saved(Floats),
        "noise_floor": Saved(float),
        "details": Saved(Mapping[str, float | int | str]),
        "notes": Saved(tuple[str, ...]),
        "cases": Saved(CaseResults | None),
    },
    NimfaPredictor: {
        "weights": Saved(Sparse, "node node"),
        "delta": Saved(Rates, " | node"),
        "state": _share("node"),
        "removed": _share("node", Floats | None),
        "population": _amount("node", _TINY, Floats | None),
        "process": Saved(Literal["discrete", "continuous", "individuals"]),
        "link_probability": _share("node node", Sparse | None),
        "uncertainty": Saved(Uncertainty | None),
    },
    Uncertainty: {
        "state_variance": _amount("node"),
        "rate_root": Saved(Floats, "2 2"),
        "basis": Saved(Floats, "direction node"),
        "row_root": Saved(Floats, "node direction+1 direction+1"),
        "noise": _amount("5"),
        "node_scale": _amount("node"),
        "quantum": _amount("node"),
    },
    CaseResults: {
        "times": Saved(pd.Index, "time"),
        "regions": Saved(Reproduction, series="node"),
        "total": Saved(Reproduction, series="1"),
        "provisional": _amount("", kind=int | None),
        "nowcast": Saved(Nowcast | None),
        "routes": Saved(Routes | None),
        "imported": Saved(Floats, "node", 0, 1, finite=False),
        "sources": _share("node node", Sparse),
        "mean_weights": _share("node node", Sparse),
        "log_bayes_factor": Saved(Sparse, "node node"),
        "map_probability": _share("node node", Sparse | None),
        "map_weights": _share("node node", Sparse | None),
    },
    Routes: {
        "cases": _amount("time node"),
        "pressure": _amount("time node"),
        "outside": _amount("time node", _TINY),
    },
    Reproduction: {
        "location": Saved(Floats, "time series", finite=False),
        "scale": _amount("time series"),
        "power": _share("", float),
    },
    Nowcast: {
        "reported": Saved(Floats, "time node", finite=False),
        "added": _amount("open node"),
        "withdrawn": _amount("open node"),
        "shared_error": _amount("open node"),
        "regional_error": _amount("open node"),
        "own_error": _amount("open node"),
        "clustering": _amount("", kind=float),
    },
    IncidencePredictor: {
        "timing": Saved(Timing),
        "transmission": Saved(Transmission),
        "state": Saved(State),
        "observation": Saved(Observation),
        "history": _amount("past node"),
        "population": _amount("node", _TINY, Floats | None),
    },
    Timing: {
        "days": _amount("", _TINY, float),
        "substeps": Saved(int, "", 1, 10_000),
        "generation": _share("lag"),
        "delay": _amount("lag"),
    },
    Transmission: {
        "sizes": _amount("node", _TINY),
        "mapped": _share("node node", Sparse),
        "links": _share("node node", Sparse),
        "probability": _share("node node", Sparse),
        "homogeneous": _share("", float),
        "background": _amount("node"),
        "imported": _amount("node"),
        "seeding": _amount("", _TINY, float),
        "demographic": _amount("node", _TINY),
        "persistence": _share("3"),
        "common": Saved(Autoregressions, series="1"),
        "local": Saved(Autoregressions, series="node"),
        "retention": _share("memory"),
        "depletion_unit": _amount("node", _TINY),
        "refill": _amount("node"),
    },
    Autoregressions: {
        "variance": _amount("3 series"),
        "shock": _amount("series"),
        "dispersion": _amount("series"),
    },
    State: {
        "regions": Saved(Floats, "node lag+3"),
        "regions_root": Saved(Floats, "node lag+3 lag+3"),
        "total_root": Saved(Floats, "term term"),
        "total": Saved(Floats, "term"),
        "offset": Saved(Floats, "node"),
        "memories": Saved(Floats, "memory node"),
    },
    Observation: {
        "one_case": _amount("node", _TINY),
        "factors": _amount("2 node | 14 node"),
        "clustering": _amount("node"),
        "with_imported": Saved(bool),
    },
}
