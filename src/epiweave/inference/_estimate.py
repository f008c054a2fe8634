"""What every method is given, and what it returns: arrays, without labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from epiweave._deadline import NEVER, Deadline
from epiweave._parallel import Scheduler
from epiweave._types import Bools, Floats, Rates, Sparse
from epiweave.data import Places
from epiweave.inference.predictors import Predictor, require_array
from epiweave.model import Compartments

Method = Literal["auto", "paper", "exact", "nnls", "likelihood", "incidence"]
Dynamics = Literal["auto", "discrete", "continuous", "individuals"]
Verdict = Literal["exact", "estimated", "unidentifiable"]


@dataclass(frozen=True, kw_only=True)
class Problem:
    """The data, and what the user knows or assumes about the network."""

    # Time x node fractions or, for the incidence method, new cases. NaN where missing.
    # Indexing may read an outbreak from disk.
    outbreaks: Sequence[Floats]
    times: Sequence[Floats] | None = None  # of each outbreak's samples, where unevenly spaced
    population: Floats | None = None  # set only where the fractions come from counts of people
    network: Sparse | None = None  # the whole graph, when only the rates are sought
    present: Sparse | None = None  # 0/1, oriented like the weights
    absent: Sparse | None = None
    model: Compartments = "sis"
    dynamics: Dynamics = "auto"
    weighted: bool | None = None  # whether links differ in strength; None leaves it to the data
    directed: bool = False  # directed links are asked for, with spread inside a node
    undirected: bool = False  # directions are ruled out; with neither, the data decide
    delta_per_node: bool = False
    link_threshold: float = 0.5
    deadline: Deadline = NEVER
    scheduler: Scheduler = None
    seed: int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class CaseSetting:
    """What the incidence method is given beside the problem."""

    weeks: float  # the length of a step
    generation_weeks: float
    season_length: float | None  # steps in a year
    places: Places | None
    # These are only passed on to the result.
    times: pd.Index
    one_case: Floats
    report_factors: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class CaseResults:
    """What only a fit to new cases finds."""

    times: pd.Index  # of the last outbreak
    growth: Floats  # time x node: the log of the growth in one step, which is about normal
    growth_sd: Floats
    generations_per_step: float
    imported: Floats  # node; NaN for one without cases
    sources: Sparse  # [i, j]: the share of i's cases that came over its link from j
    log_bayes_factor: Sparse  # of each link, from the order of events alone
    map_probability: Sparse | None  # of each link, from the distance alone

    def check(self, nodes: int) -> None:
        """Raise ValueError, naming the field, where a shape or a value is impossible."""
        require_array("growth", self.growth, (len(self.times), nodes))
        require_array("growth_sd", self.growth_sd, self.growth.shape, low=0)
        require_array("generations_per_step", self.generations_per_step, (), low=1e-9)
        require_array("imported", np.nan_to_num(self.imported), (nodes,), low=0, high=1)
        require_array("log_bayes_factor", self.log_bayes_factor, (nodes, nodes))
        for name in ("sources", "map_probability"):
            require_array(name, getattr(self, name), (nodes, nodes), low=0, high=1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """A network, its rates and how far the data decide them. Every field is saved."""

    method: str
    verdict: Verdict
    reason: str
    adjacency: Sparse
    weights: Sparse
    link_probability: Sparse
    beta: float
    delta: Rates
    settled: Bools  # nodes whose links the data decide
    predictor: Predictor
    directed: bool = False
    beta_interval: Floats | None = None  # (2,): 90%
    delta_interval: Floats | None = None  # (2,) or (2, nodes): 90%
    singular_values: Floats = field(default_factory=lambda: np.empty(0))
    noise_floor: float = 0.0  # on the scale of the singular values
    details: Mapping[str, float | int | str] = field(default_factory=dict)  # for the summary
    notes: tuple[str, ...] = ()  # what was guessed or assumed
    cases: CaseResults | None = None
