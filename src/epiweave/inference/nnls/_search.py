"""Passes over the nodes, each of which uses what the settled nodes have shown."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from epiweave._deadline import Deadline
from epiweave._parallel import run_tasks
from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.inference._estimate import Problem
from epiweave.inference.exact import TOLERANCE
from epiweave.inference.nnls._equations import SOLVER_ERROR, Equations, Rough, averaged, reduced
from epiweave.inference.nnls._rows import UNTRIED, RowTask, SolvedRow, solve_row, solve_rows

# Relative. A smaller residual in continuous time is put down to the ODE solver: SciPy's odeint
# leaves up to 3e-7 at its defaults, and the misfits of benchmarks/dynamics.py 1e-4 at most nodes.
LOOSEST_SOLVER = 1e-6


# Judgements.
_MUTUAL = 6  # links among settled nodes that must all be mutual before the others are taken to be
_CORRECTIONS = 3  # of the quadrature; the benchmarks need one
_FIXED = 1e-9  # relative; the deviation of a curing rate that is simply imposed
_BLOCK, _WAVE = 32, 256  # nodes in a task, and in the tasks that are held at once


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


@dataclass(frozen=True, eq=False)
class RowSearch:
    """Solves the nodes under one model."""

    problem: Problem
    equations: Equations
    continuous: bool
    inside: bool  # whether a node may infect itself
    probed: dict[int, SolvedRow] = field(default_factory=dict)

    @property
    def _nodes(self) -> Ints:
        return np.arange(self.equations.system.size)

    def probe(self, nodes: Ints, deadline: Deadline) -> Solution:
        """Solve a few nodes only, to judge the model by. Return all that were solved this way."""
        for node in deadline.paced(node for node in nodes.tolist() if node not in self.probed):
            self.probed[node] = solve_row(self.equations, self._uninformed(node))
        return Solution(self.equations, self.continuous, list(self.probed.values()))

    def run(self) -> Solution:
        """Settle as many nodes as possible, then fit all of them with what that has shown."""
        rows = [self.probed.get(node, UNTRIED) for node in range(len(self._nodes))]
        found = Solution(self.equations, self.continuous, rows)
        untried = np.setdiff1d(self._nodes, list(self.probed))
        latest = self.problem.deadline.with_overtime(0)
        found = self._corrected(self._solved(found, untried, self._uninformed, latest))
        while 0 < (count := found.settled.sum()) < len(self._nodes):
            shared = count > 2 and not self.problem.delta_per_node
            tasks = self._informed(found, found.common_delta if shared else None)
            found = self._solved(
                found, np.flatnonzero(~found.settled), tasks, self.problem.deadline
            )
            if found.settled.sum() == count:
                break
        return self._polished(found)

    def _uninformed(self, node: int) -> RowTask:
        return RowTask(node, self._sources(node))

    def _corrected(self, found: Solution) -> Solution:
        """Take the error of the quadrature off, as long as that makes the equations sharper."""
        for _ in range(_CORRECTIONS * self.continuous):
            if self.problem.deadline.passed:
                break
            rough = Rough(found.matrix("weights"), found.each("delta"))
            equations = reduced(averaged(self.problem, continuous=True, rough=rough))
            if equations.bits < found.equations.bits + len(equations.system.states):
                break
            found = replace(found, equations=equations, rough=rough)
            found = self._solved(found, self._nodes, self._uninformed, self.problem.deadline)
        return found

    def _polished(self, found: Solution) -> Solution:
        """Fit the settled nodes on their links alone, and all nodes with one curing rate."""
        delta = found.common_delta or (found.delta, _FIXED * found.equations.rate)
        if self.problem.delta_per_node or (found.settled.any() and not found.common_delta):
            tasks = self._informed(found, None)
        else:
            tasks = self._informed(found, delta)
        polished = self._solved(found, self._nodes, tasks, self.problem.deadline)
        pairs = zip(found.rows, polished.rows, strict=True)
        # What is imposed here neither settles a node nor unsettles one.
        rows = [
            old if old.settled and not new.settled else replace(new, unseen=old.unseen)
            for old, new in pairs
        ]
        return replace(found, rows=rows)

    def _informed(
        self, found: Solution, delta: tuple[float, float] | None
    ) -> Callable[[int], RowTask]:
        """Make tasks in which, if links are mutual, only a settled neighbour can be a source."""
        links = found.among_settled("weights").sign()
        shown = links.nnz >= 2 * _MUTUAL and not (links - links.T).nnz
        mutual = self.problem.undirected or (shown and not self.problem.directed)
        outgoing = sparse.csr_array(found.matrix("weights").T)

        def task(node: int) -> RowTask:
            if found.settled[node]:
                return RowTask(node, found.rows[node].sources, delta)
            sources = self._sources(node)
            if mutual:
                infected = outgoing.indices[outgoing.indptr[node] : outgoing.indptr[node + 1]]
                sources = sources[~found.settled[sources] | np.isin(sources, infected)]
            return RowTask(node, sources, delta)

        return task

    def _sources(self, node: int) -> Ints:
        allowed = self.equations.reached.copy()
        if (absent := self.problem.absent) is not None:
            allowed[absent.indices[absent.indptr[node] : absent.indptr[node + 1]]] = False
        allowed[node] &= self.inside
        return np.flatnonzero(allowed)

    def _solved(
        self, found: Solution, nodes: Ints, task: Callable[[int], RowTask], deadline: Deadline
    ) -> Solution:
        """Solve some nodes anew, as far as there is time."""
        rows = list(found.rows)
        for start in range(0, len(nodes), _WAVE):
            if deadline.passed:
                break
            wave = nodes[start : start + _WAVE]
            blocks = np.array_split(wave, -(-len(wave) // _BLOCK))
            solved = run_tasks(
                solve_rows,
                found.equations,
                [([task(node) for node in block], deadline) for block in blocks],
                description="Solving rows",
                scheduler=self.problem.scheduler,
            )
            for block in solved:
                for node, row in block.items():
                    rows[node] = row
        return replace(found, rows=rows)
