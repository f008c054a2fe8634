"""The rows of all nodes together, and what they have in common."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from epiweave._types import Bools, Floats, Sparse
from epiweave.inference.exact import TOLERANCE
from epiweave.inference.nnls._equations import Equations
from epiweave.inference.nnls._rows import SolvedRow
from epiweave.inference.nnls._time import SOLVER_ERROR, Rough

# Relative. A smaller residual in continuous time is put down to the ODE solver: SciPy's odeint
# leaves up to 3e-7 at its defaults, and the misfits of benchmarks/dynamics.py 1e-4 at most nodes.
LOOSEST_SOLVER = 1e-6


@dataclass(frozen=True, eq=False)
class Solution:
    """The latest solution for every node, under one model of time."""

    equations: Equations
    continuous: bool
    rows: list[SolvedRow]
    rough: Rough | None = None  # the model that has corrected the quadrature

    def each(self, field: str) -> Floats:
        """Return one number of each row."""
        return np.array([getattr(row, field) for row in self.rows], dtype=float)

    def matrix(self, field: str) -> Sparse:
        """Return the weights or their errors, with [i, j] for the link from j to i."""
        values = np.concatenate([getattr(row, field) for row in self.rows])
        sources = np.concatenate([row.sources for row in self.rows])
        starts = np.cumsum([0, *(len(row.sources) for row in self.rows)])
        return sparse.csr_array((values, sources, starts), shape=(len(self.rows),) * 2)

    @cached_property
    def residuals(self) -> Floats:
        """Each node's residual, relative to a typical value."""
        known = max(self.equations.precision, SOLVER_ERROR * self.continuous)
        return self.each("misfit") * known

    @cached_property
    def fitting(self) -> Bools:
        """The nodes whose residual is what rounding, or an ODE solver, leaves."""
        solver = self.continuous & (self.residuals <= LOOSEST_SOLVER)
        fitting: Bools = (self.each("misfit") <= TOLERANCE) | solver
        return fitting

    @cached_property
    def settled(self) -> Bools:
        """The nodes that fit, with links that no other solution can replace."""
        return self.fitting & np.isfinite(self.each("unseen"))

    @cached_property
    def common_delta(self) -> tuple[float, float] | None:
        """The curing rate of all settled nodes and its bound, if they have one."""
        nodes = self.settled
        return common(self.each("delta")[nodes], self.each("delta_error")[nodes])

    @property
    def delta(self) -> float:
        """The curing rate of most nodes."""
        tried = self.each("delta")[np.isfinite(self.residuals)]
        if self.common_delta:
            return self.common_delta[0]
        return float(np.median(tried)) if len(tried) else self.equations.rate

    @property
    def merit(self) -> tuple[float, float]:
        """Lowest for the best. Solutions that fit alike tie, so the simpler stays ahead."""
        left = np.where(self.fitting, 0, self.residuals)
        return -float(self.settled.mean()), float(np.median(left))

    def among_settled(self, field: str) -> Sparse:
        """Return the part of `matrix` that is between settled nodes."""
        nodes = np.flatnonzero(self.settled)
        return self.matrix(field)[nodes][:, nodes]


def common(values: Floats, bounds: Floats) -> tuple[float, float] | None:
    """Return the value that lies within all the bounds, and its own bound, if there is one."""
    if not len(values) or (values - bounds).max() > (values + bounds).min():
        return None
    return float(np.average(values, weights=(bounds.min() / bounds) ** 2)), float(bounds.min())
