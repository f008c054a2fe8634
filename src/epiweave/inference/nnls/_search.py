"""Passes over the nodes, each of which uses what the settled nodes have shown."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from epiweave._deadline import Deadline
from epiweave._parallel import run_tasks
from epiweave._types import Ints
from epiweave.inference._estimate import Problem
from epiweave.inference.nnls._equations import Equations, reduced
from epiweave.inference.nnls._rows import UNTRIED, RowTask, SolvedRow, solve_row, solve_rows
from epiweave.inference.nnls._solution import Solution
from epiweave.inference.nnls._time import Rough, averaged

# Judgements.
_MUTUAL = 6  # links among settled nodes that must all be mutual before the others are taken to be
_CORRECTIONS = 3  # of the quadrature; the benchmarks need one
_FIXED = 1e-9  # relative; the deviation of a curing rate that is simply imposed
_BLOCK, _WAVE = 32, 256  # nodes in a task, and in the tasks that are held at once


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
