"""Real-valued weights that reproduce the data, for predicting where the links stay open.

They minimise a weighted ‖Qᵀ W - Y‖² over symmetric W ≥ 0 on a given support, by L-BFGS-B.
"""

import numpy as np
from scipy import optimize, sparse

from epiweave._deadline import Deadline
from epiweave._types import Bools, Floats, Sparse
from epiweave.inference.exact._equations import terms
from epiweave.inference.exact._system import ReducedSystem

# Judgements, which the predictions from rounded data in benchmarks/clean.py check.
_MOST_STEPS = 300
_WORK = 3e8  # weights times equations times steps
_FIRMEST = 30.0  # the weight of the strongest equation; more would slow the descent down
_CLOSE = 0.01  # of the largest target
_NEGLIGIBLE = 1e-4  # of the largest weight


def refit(system: ReducedSystem, delta: float, start: Sparse, deadline: Deadline) -> Sparse:
    """Move the entries of `start` a little, so that symmetric weights ≥ 0 satisfy the equations."""
    rank = len(system.states)
    if not rank:
        return start
    reduced = system.orthonormal(rank)
    basis, target = reduced.states, reduced.pressure(delta)
    scale = float(np.abs(target[0]).max())
    if not scale:
        return sparse.csr_array(start.shape)
    target = target / scale
    # An equation counts in full while its noise is small. The strongest decide the forecast.
    noise = np.median(system.noise) / system.strengths / scale
    firmness = 1 / np.hypot(noise / _CLOSE, np.clip(np.arange(rank) / 4, 1 / _FIRMEST, 1))

    start = sparse.csr_array((start + start.T) / (2 * scale))
    start.data[start.data < _NEGLIGIBLE * start.data.max(initial=0)] = 0
    upper = sparse.triu(start, 1, format="csr")
    upper.eliminate_zeros()
    if not upper.nnz:
        return sparse.csr_array(start.shape)
    rows, columns = upper.nonzero()
    stride = np.sqrt(upper.data)  # small weights move less

    def objective(point: Floats) -> tuple[float, Floats]:
        upper.data = point * stride
        residual = (upper @ basis.T + upper.T @ basis.T - target.T) * firmness
        gradient = np.zeros(len(point))
        for error, row in zip((residual * firmness).T.copy(), basis, strict=True):
            gradient += error[rows] * row[columns] + error[columns] * row[rows]
        return 0.5 * float((residual**2).sum()), gradient * stride

    latest = deadline.with_overtime()

    def stop_when_late(intermediate_result: optimize.OptimizeResult) -> None:
        if latest.passed:
            raise StopIteration

    steps = int(np.clip(_WORK / (upper.nnz * rank), 5, _MOST_STEPS))
    best = optimize.minimize(
        objective,
        stride,
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(0, np.inf),
        callback=stop_when_late,
        options={"maxiter": steps, "ftol": 0, "gtol": 1e-12},
    )
    upper.data = best.x * stride * scale
    upper.eliminate_zeros()
    return sparse.csr_array(upper + upper.T)


def with_stand_ins(weights: Sparse, delta: float, outbreak: Floats, lacking: Bools) -> Sparse:
    """Let nodes that lack their links infect themselves, as much as their last step asks for."""
    now, following = np.asarray(outbreak[[-2, -1]], dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        change, curing = terms(now, following)
        own = (change - delta * curing - weights @ np.nan_to_num(now)) / now
    own = np.where(lacking & np.isfinite(own), np.clip(own, 0, 1), 0)
    return sparse.csr_array(weights + sparse.diags_array(own))
