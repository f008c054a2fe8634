"""One node's links by non-negative least squares, with a bound on every other solution.

The weights x = (w_i, delta_i) minimise ‖A x - y‖ over x ≥ 0 (Lawson and Hanson, 1974). Let S be
their support, and d the distance from 0 to the convex hull of the other columns, after projecting
those of S out. Any x' ≥ 0 whose fitted values lie within r of those of x has

    Σ_{j ∉ S} x'_j ≤ r / d,    |x'_j - x_j| ≤ r ‖(A_S⁺)_j‖ + (r / d) max_k |(A_S⁺ A)_jk|  for j ∈ S.

d is the self-regularising constant of Slawski and Hein (2013), "Non-negative least squares for
high-dimensional linear models", and takes one more NNLS. The bound holds for errors of any shape.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from epiweave._deadline import Deadline
from epiweave._types import Bools, Floats, Ints
from epiweave.inference.nnls._equations import Equations

# Judgements. The misfits of benchmarks/dynamics.py check them together.
_REACH = 4.0  # r, over the length that the errors are expected to have
_CLEAR = 0.2  # the bounds of a settled node, over its weights
_FINEST = (
    1e-9  # no equation counts as more precise than this share of its size, as NNLS would stall
)
_SLIGHT = 1e-3  # of the largest weight; insignificant weights below it are dropped all at once
_SPARE = 10  # equations without links that are enough to check a fit on their own
_ITERATIONS = 30  # for each column; SciPy's default of 3 is too few for nearly parallel columns


@dataclass(frozen=True, eq=False)
class RowTask:
    """A node, and what is assumed of it."""

    node: int
    sources: Ints  # the nodes that may infect it
    delta: tuple[float, float] | None = None  # a value and its standard deviation


@dataclass(frozen=True, eq=False)
class SolvedRow:
    """The links into one node. The errors are bounds, and infinite unless it is settled."""

    sources: Ints
    weights: Floats
    delta: float
    misfit: float  # the residual, over the known error of the data
    errors: Floats
    delta_error: float = np.inf
    unseen: float = np.inf  # the most weight that all other links can have together

    @property
    def settled(self) -> bool:
        return bool(np.isfinite(self.unseen))


UNTRIED = SolvedRow(np.empty(0, dtype=np.intp), np.empty(0), 0.0, np.inf, np.empty(0))


def solve_rows(equations: Equations, block: tuple[list[RowTask], Deadline]) -> dict[int, SolvedRow]:
    """Solve those nodes of a block for which there is time."""
    tasks, deadline = block
    return {task.node: solve_row(equations, task) for task in tasks if not deadline.passed}


def solve_row(equations: Equations, task: RowTask) -> SolvedRow:
    """Solve one node."""
    sources, regression = task.sources, _RowProblem(equations, task)
    solution = _nnls(regression.design, regression.target)
    support = np.append(solution[:-1] > 0, True)
    misfit = regression.misfit(support)

    kept = regression.pruned(support)
    if kept is not None:
        values, errors, unseen = regression.bounded(kept)
        weights, weight_errors = values[:-1], errors[:-1]
        # A node that nothing infects is measured against the curing rate.
        weakest = weights.min() if len(weights) else _CLEAR * values[-1]
        if (weight_errors < _CLEAR * weights).all() and unseen < _CLEAR * weakest:
            delta, misfit = max(values[-1], 0.0), regression.misfit(kept)
            return SolvedRow(
                sources[kept[:-1]], weights, delta, misfit, weight_errors, errors[-1], unseen
            )
    weights = solution[:-1][support[:-1]]
    return SolvedRow(
        sources[support[:-1]], weights, solution[-1], misfit, np.full(len(weights), np.inf)
    )


class _RowProblem:
    """A and y of one node, in units of its noise. The last column is that of delta."""

    def __init__(self, equations: Equations, task: RowTask) -> None:
        system, node, sources = equations.system, task.node, task.sources
        rank, rest = len(system.states), equations.rest[node] / system.noise[node]
        table = np.zeros((rank + 2, len(sources) + 2))
        columns = system.states[:, sources], system.curing[:, [node]], system.change[:, [node]]
        table[:rank] = np.hstack(columns) / system.noise[node]
        table[rank, -2:] = rest[0]
        if task.delta:
            table[-1, -2:] = np.array([1, task.delta[0]]) / task.delta[1]
        table = table[table.any(axis=1)]
        sizes = np.abs(table[:, :-1]).max(axis=1, initial=0) * equations.rate
        table /= np.hypot(1, _FINEST * sizes)[:, None]
        self.design, self.target = table[:, :-1], table[:, -1]
        self._has_spare = equations.count > _SPARE
        self._floor = abs(rest[1, 1]) / np.sqrt(max(equations.count - 1, 1))

    def misfit(self, support: Bools) -> float:
        """Return the size of the errors that a support leaves."""
        solution = linalg.lstsq(self.design[:, support], self.target, lapack_driver="gelsy")[0]
        return self._spread(self.target - self.design[:, support] @ solution, support)

    def pruned(self, support: Bools) -> Bools | None:
        """Drop the links that the errors could have made, or return None if that cannot be told."""
        support = support.copy()
        while True:
            if not (fitted := self._least_squares(support)):
                return None
            values, inverse, reach = fitted
            clarity = (values / (reach * np.linalg.norm(inverse, axis=1)))[:-1]
            if not len(clarity) or clarity.min() > 1:
                return support
            dropped = (clarity <= 1) & (values[:-1] < _SLIGHT * values[:-1].max())
            dropped[clarity.argmin()] = True
            support[np.flatnonzero(support)[:-1][dropped]] = False

    def bounded(self, support: Bools) -> tuple[Floats, Floats, float]:
        """Return the solution on a pruned support, its bounds, and that of all other weights."""
        fitted = self._least_squares(support)
        assert fitted
        values, inverse, reach = fitted
        errors, others = reach * np.linalg.norm(inverse, axis=1), self.design[:, ~support]
        if not others.size:
            return values, errors, 0.0
        shares = inverse @ others
        distance = _distance_to_hull(others - self.design[:, support] @ shares)
        unseen = reach / max(distance, 1e-100)
        return values, errors + unseen * np.abs(shares).max(axis=1), unseen

    def _least_squares(self, support: Bools) -> tuple[Floats, Floats, float] | None:
        """Return the solution, A_S⁺ and r, unless no equation is left over to check them."""
        columns = self.design[:, support]
        if len(columns) + self._has_spare <= columns.shape[1]:
            return None
        frame, triangle = np.linalg.qr(columns)
        if not triangle.diagonal().all():
            return None
        inverse = linalg.solve_triangular(triangle, frame.T, check_finite=False)
        values = linalg.solve_triangular(triangle, self.target @ frame, check_finite=False)
        spread = self._spread(self.target - columns @ values, support)
        return values, inverse, _REACH * max(spread, 1) * float(np.sqrt(len(columns)))

    def _spread(self, residual: Floats, support: Bools) -> float:
        freedom = max(len(residual) - int(support.sum()), 1)
        return float(max(np.linalg.norm(residual) / np.sqrt(freedom), self._floor))


def _distance_to_hull(columns: Floats) -> float:
    """Return the least ‖columns @ x‖ over x ≥ 0 with a sum of 1.

    NNLS with the sum as one more equation of weight s leaves the residual s d / √(s² + d²), which
    is below d, so the bounds stay safe.
    """
    weight = float(np.linalg.norm(columns, axis=0).min())
    design = np.vstack([columns, np.full(columns.shape[1], weight)])
    target = np.append(np.zeros(len(columns)), weight)
    try:
        return float(optimize.nnls(design, target, maxiter=_ITERATIONS * design.shape[1])[1])
    except RuntimeError:
        return 0.0


def _nnls(design: Floats, target: Floats) -> Floats:
    """Solve with columns of one length. A solve that does not end finds no links."""
    lengths = np.maximum(np.linalg.norm(design, axis=0), 1e-100)
    if not len(target):
        return np.zeros(len(lengths))
    try:
        solution = optimize.nnls(design / lengths, target, maxiter=_ITERATIONS * len(lengths))[0]
    except RuntimeError:
        return np.zeros(len(lengths))
    return np.asarray(solution / lengths)
