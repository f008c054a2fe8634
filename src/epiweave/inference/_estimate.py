"""What every method is given, and what it returns: arrays, without labels."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from epiweave._deadline import NEVER, Deadline
from epiweave._parallel import Scheduler
from epiweave._types import Bools, Floats, Rates, Sparse
from epiweave.data import Places, Step
from epiweave.inference._case_results import CaseResults
from epiweave.inference.predictors import Predictor
from epiweave.model import Compartments

Method = Literal["auto", "paper", "exact", "nnls", "likelihood", "incidence"]
Dynamics = Literal["auto", "discrete", "continuous", "individuals"]
Verdict = Literal["exact", "estimated", "unidentifiable"]


@dataclass(frozen=True, kw_only=True)
class Problem:
    """The data, and what the user knows or assumes about the network."""

    # Time x node fractions, NaN where missing. Indexing may read an outbreak from disk.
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


@dataclass(frozen=True, eq=False)
class Context:
    """What turns an estimate back into the user's labels, units and dates."""

    nodes: tuple[Hashable, ...]
    names: tuple[str, ...]  # empty where a node has no display name
    capacity: Floats
    last_times: pd.Index  # enough of them to tell how the time axis goes on
    step: Step
    population: Floats | None = None
    places: Places | None = None
    current: Bools | None = None  # the nodes that still report, where that is known
