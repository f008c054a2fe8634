"""Which solver runs when: the cheapest first, each resuming from the nodes that others settled."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
from scipy import sparse

from epiweave._deadline import Deadline
from epiweave._parallel import Scheduler
from epiweave._progress import progress
from epiweave._types import Floats, Ints, Sparse
from epiweave.inference.exact import _blocks, _lattice, _messages, _pursuit
from epiweave.inference.exact._messages import BOLD, CAREFUL, PATIENT
from epiweave.inference.exact._verifier import Verifier

# Judgements of cost, which benchmarks/clean.py and benchmarks/scaling.py check only together.
_DENSE_UP_TO = 4500  # open nodes; above, no node x node array is made
_BLOCKS_FIRST = 2500  # open nodes; above, blocks go before the joint pursuit
_BLOCKS_FROM = 1000  # open nodes; blocks take over here if rows have enough equations of their own
_EQUATIONS_FOR_BLOCKS = 64
_WAVES, _SMALLEST_WAVE = 16, 1024  # a sweep passes settled rows on after each wave of rows
_FIRST_PICKS = 16
_TRIAL_ROWS = 64
_CLEAR = 0.25  # the share of unclear weight below which a rounding is worth verifying
_STALLED = 0.96  # a solver has stalled when more than this share of what it lacked remains
_SWEEP_STALLED = 0.99  # a few settled rows can set off many more
_PURSUIT_ROUNDS = 100
_AT_REST = 0.01  # the largest change of a probability in a round
_MESSAGE_WORK = 1.5e9  # open nodes squared times equations squared, summed over the runs
_RANKS_THAT_COST = (32, _messages.MOST_EQUATIONS)  # below, the work on each pair dominates
# Runs of message passing: where beta starts, as a multiple of its guess, and the damping.
_RUNS = (
    (1, BOLD),
    (1.25, CAREFUL),
    (1.7, CAREFUL),
    (1.3, PATIENT),
    (0.95, CAREFUL),
    (2.4, CAREFUL),
)
_SPARSE_SOLUTION = 0.3  # weights for each equation; a stalled pursuit uses about one
_LATTICE_TRIES = 10  # rows that get a reduction of their own

Stage = Callable[[], Iterator[None]]  # yields whenever it can be stopped


def _most_picks(rank: int) -> int:
    return max(rank // 2 + 1, _FIRST_PICKS)


class Search:
    """Runs the solvers until a network fits, they all stall, or the time is up.

    If the cheap solvers leave most nodes open, `futile` is asked whether to spare the costly ones.
    """

    def __init__(
        self,
        verifier: Verifier,
        deadline: Deadline,
        scheduler: Scheduler,
        futile: Callable[[], bool],
    ) -> None:
        self.verifier = verifier
        self.timed_out = self.gave_up = False
        self.stages: dict[str, None] = {}  # those that settled a node, in order
        self.weights: Sparse = verifier.known  # the latest of the pursuits, over all nodes
        self.belief: _messages.Belief | None = None  # the sharpest, over the open nodes
        self._deadline = deadline
        self._scheduler = scheduler
        self._futile = cache(futile)

    def run(self) -> None:
        if not self._beta():  # no node is seen to infect another
            return
        stages: dict[str, Stage] = {
            "row blocks": self._row_blocks,
            "pursuit": self._pursuit,
            "second thoughts": self._second_thoughts,
            "message passing": self._message_passing,
            "lattice": self._lattice,
        }
        with progress("Settling nodes", self.verifier.system.size) as advance:
            # After any success the problem is smaller, and the cheap solvers may finish it.
            while any(self._attempt(name, stage, advance) for name, stage in stages.items()):
                pass

    def _attempt(self, name: str, stage: Stage, advance: Callable[[int], None]) -> bool:
        """Run a stage, and tell whether it settled a node."""
        verifier = self.verifier
        if verifier.finished or self.timed_out or self.gave_up:
            return False
        before = left = len(verifier.open_nodes)
        for _ in stage():
            advance(left - len(verifier.open_nodes))
            left = len(verifier.open_nodes)
            self.timed_out = not verifier.finished and self._deadline.passed
            if verifier.finished or self.timed_out:
                break
        if left < before:
            self.stages[name], self.belief = None, None
        return left < before

    def _second_thoughts(self) -> Iterator[None]:
        self.gave_up = self.verifier.settled.mean() < 0.5 and self._futile()
        yield

    def _beta(self) -> float:
        verifier = self.verifier
        return (
            verifier.fit.beta
            if verifier.fit
            else _pursuit.guess_beta(verifier.system, verifier.delta)
        )

    def _row_blocks(self) -> Iterator[None]:
        """Sweep over the open rows, sparsest first, allowing more picks when a sweep stalls.

        If the first wave settles nothing, a few rows with the most picks show whether to go on.
        """
        verifier, picks, on_trial = self.verifier, _FIRST_PICKS, True
        while rank := self._rank_for_blocks():
            before, waiting = len(verifier.open_nodes), ~verifier.settled
            while waiting[verifier.open_nodes].any() and self._rank_for_blocks():
                system, nodes = verifier.system, verifier.open_nodes
                order = _blocks.sparsest_first(system, verifier.delta)
                rows = order[waiting[nodes[order]]][: max(before // _WAVES, _SMALLEST_WAVE)]
                waiting[nodes[rows]] = False
                self._pursue_rows(rows, min(picks, rank))
                yield
                if on_trial and not verifier.settled.any():
                    self._pursue_rows(rows[:_TRIAL_ROWS], min(_most_picks(rank), rank))
                    yield
                    if not verifier.settled.any() and self._futile():
                        return
                on_trial = False
            if len(verifier.open_nodes) > _SWEEP_STALLED * before and picks >= rank / 2:
                return
            if len(verifier.open_nodes) > before / 2:
                picks = min(2 * picks, _most_picks(rank))

    def _pursue_rows(self, rows: Ints, picks: int) -> None:
        verifier, latest = self.verifier, self._deadline.with_overtime(0)
        weights = _blocks.pursue_rows(
            verifier.system, verifier.delta, rows, picks, self._scheduler, latest
        )
        found = verifier.spread(weights)
        kept = sparse.diags_array((np.diff(found.indptr) == 0) * 1.0)
        self.weights = kept @ self.weights + found
        verifier.offer(_blocks.rounded_rows(weights))

    def _rank_for_blocks(self) -> int:
        """Return the equations of a row, or 0 where the joint pursuit is the better solver."""
        system = self.verifier.system
        if system.size < _BLOCKS_FROM:
            return 0
        rank = _blocks.usable_rank(system, self.verifier.delta)
        return rank if system.size > _BLOCKS_FIRST or rank >= _EQUATIONS_FOR_BLOCKS else 0

    def _pursuit(self) -> Iterator[None]:
        verifier = self.verifier
        if verifier.system.size > _DENSE_UP_TO:
            return
        rounds = _pursuit.pursue(verifier.system, verifier.delta, self._beta(), verifier.absent)
        patience = 2 if self._affordable_runs() else 8
        history: list[float] = []
        for weights in islice(rounds, _PURSUIT_ROUNDS):
            self.weights = verifier.spread(weights)
            links, unclear = _pursuit.rounded(weights)
            history.append(unclear)
            stalled = min(history[-patience:]) > _STALLED * min(history[:-patience], default=np.inf)
            settled = verifier.offer(links) if unclear < _CLEAR or stalled else 0
            yield
            if settled or stalled:
                return

    def _affordable_runs(self) -> int:
        """Return how many runs of message passing the size of the problem allows."""
        system = self.verifier.system
        rank = np.clip(len(system.states), *_RANKS_THAT_COST)
        return int(_MESSAGE_WORK / float(system.size * rank) ** 2)

    def _message_passing(self) -> Iterator[None]:
        """Try several starts for beta, unless it is known: messages from a bad one go astray."""
        verifier = self.verifier
        if not self._affordable_runs():
            return
        weights = verifier.among_open(self.weights)
        strengths = weights.sum(axis=1)
        if verifier.fit:
            runs = [
                (verifier.fit.beta, replace(damping, beta=1))
                for damping in (BOLD, CAREFUL, PATIENT)
            ]
        else:
            # A stalled pursuit spreads the weight of a link thinly, and so understates beta.
            half_full = 2 * strengths.mean() / verifier.system.size
            guess = max(_pursuit.typical_link(weights), half_full) or self._beta()
            runs = [(factor * guess, damping) for factor, damping in _RUNS]
        before = len(verifier.open_nodes)
        for beta, damping in runs[: self._affordable_runs()]:
            yield from self._follow(beta, strengths / beta, damping)
            if len(verifier.open_nodes) < before:
                return

    def _follow(self, beta: float, degrees: Floats, damping: _messages.Damping) -> Iterator[None]:
        """Pass messages until they settle a node, come to rest, or run out of rounds."""
        verifier, before = self.verifier, np.zeros(1)
        known = verifier.present - verifier.absent
        beliefs = _messages.propagate(
            verifier.system, verifier.delta, beta, degrees, known, damping
        )
        for belief in islice(beliefs, damping.rounds):
            likely: Floats = (belief.probability > 0.5).astype(float)
            settled = belief.unclear < _CLEAR and verifier.offer(sparse.csr_array(likely))
            yield
            if settled:
                return
            if np.abs(belief.probability - before).max() < _AT_REST:
                break
            before = belief.probability
        if belief.consistent and (not self.belief or belief.unclear < self.belief.unclear):
            self.belief = belief

    def _lattice(self) -> Iterator[None]:
        system = self.verifier.system
        if not _lattice.within_reach(system, self._beta()):
            return
        weights = self.verifier.among_open(self.weights)
        used = np.count_nonzero(weights.data > _pursuit.typical_link(weights) / 20)
        if used < _SPARSE_SOLUTION * system.states.size:
            return  # pursuit has found the solution, and its weights are not all equal
        for rows in self._lattice_rows():
            settled = self.verifier.offer(rows)
            yield
            if settled:
                return

    def _lattice_rows(self) -> Iterator[Sparse]:
        """Propose all rows from one reduction if beta is known, then the easiest one by one."""
        verifier, beta = self.verifier, self._beta()
        system, delta = verifier.system, verifier.delta
        if verifier.fit:
            yield _lattice.nearest_rows(system, delta, beta)
        delta_error = verifier.fit.delta_error if verifier.fit else verifier.reduction.delta_error
        for node in _blocks.sparsest_first(system, delta)[:_LATTICE_TRIES]:
            yield _lattice.single_row(system, node, beta, delta, min(delta_error, 1))
