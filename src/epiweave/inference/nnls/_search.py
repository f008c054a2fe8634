"""Passes over the nodes, each of which uses what the settled nodes have shown."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from scipy import sparse

from epiweave._parallel import run_tasks
from epiweave._types import Ints
from epiweave.inference._estimate import Problem
from epiweave.inference.nnls._equations import Equations, reduced
from epiweave.inference.nnls._rows import UNTRIED, Task, solve_rows
from epiweave.inference.nnls._solution import Solution
from epiweave.inference.nnls._time import Rough, averaged

# Judgements.
_MUTUAL = 6  # links among settled nodes that must all be mutual before the others are taken to be
_PROBES = 12  # nodes on which a model is tried before it is solved in full
_CORRECTIONS = 3  # of the quadrature; the benchmarks need one
_FIXED = 1e-9  # relative; the deviation of a curing rate that is simply imposed
_BLOCK, _WAVE = 32, 256  # nodes in a task, and between two looks at the deadline


@dataclass(frozen=True, eq=False)
class Search:
    """Solves the nodes under one model."""

    problem: Problem
    equations: Equations
    continuous: bool
    inside: bool  # whether a node may infect itself

    @property
    def _nodes(self) -> Ints:
        return np.arange(self.equations.system.size)

    def probe(self) -> Solution:
        """Solve a few nodes only, to compare models by."""
        nodes = self._nodes[:: -(-len(self._nodes) // _PROBES)]
        rows = solve_rows(self.equations, [Task(node, self._sources(node)) for node in nodes])
        return Solution(self.equations, self.continuous, rows)

    def run(self) -> Solution:
        """Settle as many nodes as possible, then fit all of them with what that has shown."""
        found = Solution(self.equations, self.continuous, [UNTRIED] * len(self._nodes))
        found = self._corrected(self._afresh(found))
        while 0 < (count := found.settled.sum()) < len(self._nodes):
            shared = count > 2 and not self.problem.delta_per_node
            tasks = self._informed(found, found.common_delta if shared else None)
            found = self._solved(found, np.flatnonzero(~found.settled), tasks)
            if found.settled.sum() == count:
                break
        return self._polished(found)

    def _afresh(self, found: Solution) -> Solution:
        return self._solved(found, self._nodes, lambda node: Task(node, self._sources(node)))

    def _corrected(self, found: Solution) -> Solution:
        """Take the error of the quadrature off, as long as that makes the equations sharper."""
        for _ in range(_CORRECTIONS * self.continuous):
            if self.problem.deadline.passed:
                break
            rough = Rough(found.matrix("weights"), found.each("delta"))
            equations = reduced(averaged(self.problem, continuous=True, rough=rough))
            if equations.bits < found.equations.bits + len(equations.system.states):
                break
            found = self._afresh(replace(found, equations=equations, rough=rough))
        return found

    def _polished(self, found: Solution) -> Solution:
        """Fit the settled nodes on their links alone, and all nodes with one curing rate."""
        delta = found.common_delta or (found.delta, _FIXED * found.equations.rate)
        if self.problem.delta_per_node or (found.settled.any() and not found.common_delta):
            tasks = self._informed(found, None)
        else:
            tasks = self._informed(found, delta)
        pairs = zip(found.rows, self._solved(found, self._nodes, tasks).rows, strict=True)
        # What is imposed here neither settles a node nor unsettles one.
        rows = [
            old if old.settled and not new.settled else replace(new, unseen=old.unseen)
            for old, new in pairs
        ]
        return replace(found, rows=rows)

    def _informed(
        self, found: Solution, delta: tuple[float, float] | None
    ) -> Callable[[int], Task]:
        """Make tasks in which, if links are mutual, only a settled neighbour can be a source."""
        links = found.among_settled("weights").sign()
        shown = links.nnz >= 2 * _MUTUAL and not (links - links.T).nnz
        mutual = self.problem.undirected or (shown and not self.problem.directed)
        outgoing = sparse.csr_array(found.matrix("weights").T)

        def task(node: int) -> Task:
            if found.settled[node]:
                return Task(node, found.rows[node].sources, delta)
            sources = self._sources(node)
            if mutual:
                infected = outgoing.indices[outgoing.indptr[node] : outgoing.indptr[node + 1]]
                sources = sources[~found.settled[sources] | np.isin(sources, infected)]
            return Task(node, sources, delta)

        return task

    def _sources(self, node: int) -> Ints:
        allowed = self.equations.reached.copy()
        if (absent := self.problem.absent) is not None:
            allowed[absent.indices[absent.indptr[node] : absent.indptr[node + 1]]] = False
        allowed[node] &= self.inside
        return np.flatnonzero(allowed)

    def _solved(self, found: Solution, nodes: Ints, task: Callable[[int], Task]) -> Solution:
        """Solve some nodes anew. However late it is, the very first wave is solved."""
        rows, problem = list(found.rows), self.problem
        for start in range(0, len(nodes), _WAVE):
            if problem.deadline.passed and rows[0] is not UNTRIED:
                break
            wave = nodes[start : start + _WAVE]
            blocks = np.array_split(wave, -(-len(wave) // _BLOCK))
            solved = run_tasks(
                solve_rows,
                found.equations,
                [[task(node) for node in block] for block in blocks],
                description="Solving rows",
                scheduler=problem.scheduler,
            )
            for node, row in zip(wave, chain.from_iterable(solved), strict=True):
                rows[node] = row
        return replace(found, rows=rows)
