"""Greedy pursuit on blocks of rows, for networks too large for a node x node array.

Each row solves Qᵀ w = y alone, by orthogonal matching pursuit (Pati, Rezaiifar and Krishnaprasad,
1993): take the column that best matches the residual, and project on all those taken.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from epiweave._deadline import NEVER, Deadline
from epiweave._parallel import Scheduler, run_tasks
from epiweave._types import Floats, Ints, Sparse
from epiweave.inference.exact._system import ReducedSystem

# Judgements, which benchmarks/scaling.py checks only together.
_SIGNAL_TO_NOISE = 30.0
_BLOCK_ROWS = 256
_TILE_COLUMNS = 1024  # the correlations of a block with a tile stay in the cache
_EXHAUSTED = 3.0  # a residual within this times its noise has no link left in it


def usable_rank(system: ReducedSystem, delta: float) -> int:
    """Return how many equations a node has that are precise enough to choose links by."""
    return system.rank_above(delta, _SIGNAL_TO_NOISE)


def pursue_rows(
    system: ReducedSystem,
    delta: float,
    rows: Ints,
    picks: int,
    scheduler: Scheduler,
    deadline: Deadline,
) -> Sparse:
    """Return weights for `rows`, each from at most `picks` columns chosen one by one.

    Blocks that would start after the deadline stay empty, except for the first.
    """
    rank = usable_rank(system, delta)
    reduced = system.orthonormal(rank)
    columns, targets = reduced.states.T, reduced.pressure(delta).T
    lengths = np.maximum(np.linalg.norm(columns, axis=1), np.finfo(np.float32).tiny)
    atoms = np.ascontiguousarray(columns / lengths[:, None], dtype=np.float32)
    floors = _EXHAUSTED * system.noise * np.linalg.norm(1 / system.strengths[:rank])
    blocks = np.array_split(rows, -(-len(rows) // _BLOCK_ROWS))
    tasks = [
        (block, targets[block], floors[block], picks, deadline if k else NEVER)
        for k, block in enumerate(blocks)
    ]
    results = run_tasks(
        _pursue_block, atoms, tasks, description="Solving rows", scheduler=scheduler
    )
    row, column, amount = (np.concatenate(part) for part in zip(*results, strict=True))
    return sparse.csr_array((amount / lengths[column], (row, column)), shape=(system.size,) * 2)


def _pursue_block(
    atoms: NDArray[np.float32], task: tuple[Ints, Floats, Floats, int, Deadline]
) -> Sequence[NDArray[np.generic]]:
    """Run orthogonal matching pursuit on all rows of a block at once, choosing positive matches."""
    rows, targets, floors, picks, deadline = task
    if deadline.passed:
        return rows[:0], rows[:0], floors[:0]
    residual = targets.copy()
    floors = np.maximum(floors, 1e-5 * np.linalg.norm(targets, axis=1))  # single precision
    chosen = np.zeros((len(rows), picks), dtype=np.intp)
    frame = np.zeros((len(rows), picks, atoms.shape[1]))  # orthonormal, spanning the chosen atoms
    triangle = np.tile(np.eye(picks), (len(rows), 1, 1))
    active = np.arange(len(rows))
    for pick in range(picks):
        lengths = np.linalg.norm(residual[active], axis=1)
        active, lengths = active[lengths > floors[active]], lengths[lengths > floors[active]]
        if not len(active):
            break
        best = _best_matches(atoms, residual[active] / lengths[:, None], rows[active])
        earlier, atom = frame[active, :pick], atoms[best].astype(float)
        overlap = np.einsum("bpr,br->bp", earlier, atom)
        atom -= np.einsum("bpr,bp->br", earlier, overlap)
        length = np.linalg.norm(atom, axis=1)
        new = length > 1e-5
        active, atom = active[new], atom[new] / length[new, None]
        chosen[active, pick], frame[active, pick] = best[new], atom
        triangle[active, :pick, pick], triangle[active, pick, pick] = overlap[new], length[new]
        residual[active] -= np.einsum("br,br->b", residual[active], atom)[:, None] * atom
    amounts = np.linalg.solve(triangle, frame @ targets[:, :, None])[:, :, 0]
    row, pick_of = np.nonzero(amounts > 0)
    return rows[row], chosen[row, pick_of], amounts[row, pick_of]


def _best_matches(atoms: NDArray[np.float32], residuals: Floats, own: Ints) -> Ints:
    """Return the atom most correlated with each residual, other than the node's own."""
    queries, each = residuals.astype(np.float32), np.arange(len(residuals))
    best, highest = np.zeros(len(each), dtype=np.intp), np.full(len(each), -np.inf)
    for start in range(0, len(atoms), _TILE_COLUMNS):
        scores = queries @ atoms[start : start + _TILE_COLUMNS].T
        inside = (own >= start) & (own < start + _TILE_COLUMNS)
        scores[inside, own[inside] - start] = -np.inf
        column = scores.argmax(axis=1)
        score = scores[each, column]
        best = np.where(score > highest, start + column, best)
        highest = np.maximum(score, highest)
    return best


def sparsest_first(system: ReducedSystem, delta: float) -> Ints:
    """Order the nodes by the strength of their weights, as far as the equations show it."""
    rank = max(usable_rank(system, delta), 1)
    shown = system.pressure(delta)[:rank] / system.strengths[:rank, None]
    return np.argsort(np.linalg.norm(shown, axis=0), kind="stable")


def rounded_rows(weights: Sparse) -> Sparse:
    """Return the weights above half the largest of their row, as 0/1 links."""
    links = weights.copy()
    largest = weights.max(axis=1).toarray().ravel()
    links.data = (weights.data > np.repeat(largest, np.diff(weights.indptr)) / 2).astype(float)
    links.eliminate_zeros()
    return links
