"""The models that a fit can end on, and their names."""

from dataclasses import dataclass

import numpy as np

from epiweave.inference._estimate import Problem
from epiweave.model import Compartments, Dynamics

_NAMES = {
    ("discrete", "sis"): "discrete-time NIMFA",
    ("discrete", "sir"): "discrete-time SIR",
    ("continuous", "sis"): "continuous-time NIMFA",
    ("individuals", "sis"): "SIS among individuals",
    ("individuals", "sir"): "SIR among individuals",
}


@dataclass(frozen=True, kw_only=True)
class Model:
    """The dynamics and the kind of network. The defaults are the paper's.

    >>> str(Model(dynamics="continuous", weighted=True))
    'continuous-time NIMFA, undirected, unequal weights'
    """

    dynamics: Dynamics = "discrete"
    compartments: Compartments = "sis"
    directed: bool = False
    weighted: bool = False
    delta_per_node: bool = False

    @classmethod
    def of(cls, problem: Problem) -> "Model":
        """Return the model in discrete time that the options, or a given network, spell out."""
        weighted = problem.directed if problem.weighted is None else problem.weighted
        if problem.network is not None:
            weighted = len(np.unique(problem.network.data)) > 1
        return cls(
            compartments=problem.model,
            directed=problem.directed,
            weighted=weighted,
            delta_per_node=problem.delta_per_node,
        )

    def __str__(self) -> str:
        parts = [
            _NAMES[self.dynamics, self.compartments],
            "directed" if self.directed else "undirected",
            "unequal weights" if self.weighted else "equal weights",
        ]
        return ", ".join(parts + ["a curing rate for each node"] * self.delta_per_node)
