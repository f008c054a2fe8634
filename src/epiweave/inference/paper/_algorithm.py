"""Algorithm 1 of Prasse and Van Mieghem (2018): the reference, and the baseline for speed.

The unknown vector is (w, delta), where w lists the weights above the diagonal, row by row.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, lsqr

from epiweave._deadline import NEVER, Deadline
from epiweave._errors import InputError
from epiweave._parallel import single_threaded_blas
from epiweave._progress import progress
from epiweave._types import Bools, Floats, Sparse
from epiweave.inference._estimate import Estimate, Problem
from epiweave.inference.exact import (
    Answer,
    Verifier,
    completed,
    conclude,
    rates_of_network,
    reduce_outbreaks,
    terms,
)

_MOST_NODES = 1000  # the matrix has rank x N² entries
_NEIGHBOURING_THRESHOLDS = 100  # the paper's
# The iteration limit and relative tolerance of Boyd's ADMM code, and Matlab's defaults for lsqr.
_ADMM_STEPS = 1000
_LSQR_STEPS, _LSQR_TOLERANCE = 20, 1e-6
_ADMM_TOLERANCE = 1e-2
_RELAXATION = 1.6


@dataclass(frozen=True, eq=False)
class LinkEstimates:
    """What Algorithm 1 finds, up to its last line."""

    estimates: Floats  # w-hat, in the order of ``numpy.triu_indices(nodes, 1)``
    threshold: float  # a link is chosen where its estimate is at least this
    beta: float
    delta: float
    steps: int
    converged: bool


def solve_paper(problem: Problem) -> Estimate:
    """Run the paper's algorithm, and verify its answer as the fast path verifies its own."""
    deadline = problem.deadline
    reduction = reduce_outbreaks(problem.outbreaks, problem.population, deadline)
    if problem.network is not None:
        return rates_of_network(problem, problem.network, reduction, "paper")
    size, verifier = reduction.system.size, Verifier(reduction, problem.present, problem.absent)
    found = link_estimates(problem.outbreaks, verifier.present, verifier.absent, deadline)
    links = _as_matrix(found.estimates >= found.threshold, size)
    verifier.offer(links)
    answer = Answer(links, rates=(found.beta, found.delta))
    details = {"admm_steps": found.steps, "admm_converged": int(found.converged)}
    timed_out = not verifier.finished and deadline.passed
    return conclude(verifier, answer, problem, "paper", details, timed_out)


def link_estimates(
    outbreaks: Sequence[Floats],
    present: Sparse | None = None,
    absent: Sparse | None = None,
    deadline: Deadline = NEVER,
) -> LinkEstimates:
    """Run Algorithm 1: basis pursuit, 201 thresholds, and a refit of the rates for each."""
    size = outbreaks[0].shape[1]
    if not 2 <= size <= _MOST_NODES:
        raise InputError(
            f"The paper's method takes 2 to {_MOST_NODES:,} nodes; got {size:,}. "
            'Use method="exact".'
        )
    matrix, target = stacked_system(deadline.with_overtime(0).paced(outbreaks))
    there, missing = (_as_vector(links, size) for links in (present, absent))
    solution, steps, converged = basis_pursuit(matrix, target, np.append(missing, False), deadline)
    estimates = np.where(there, solution[:-1].max() or 1.0, solution[:-1])
    best = best_threshold(matrix, target, estimates, deadline.with_overtime())
    return LinkEstimates(estimates, *best, steps, converged)


def best_threshold(
    matrix: Sparse, target: Floats, estimates: Floats, deadline: Deadline = NEVER
) -> tuple[float, float, float]:
    """Return the candidate threshold whose links fit best, with their beta and delta."""
    curing = matrix[:, [-1]].toarray().ravel()
    fits = []
    for threshold in deadline.paced(candidate_thresholds(estimates)):
        inflow = matrix @ np.append(estimates >= threshold, 0.0)
        (beta, delta), error = _non_negative_fit(np.column_stack([inflow, curing]), target)
        fits.append((error, float(threshold), float(beta), float(delta)))
    return min(fits)[1:]


def numerical_rank(states: Floats) -> tuple[int, Floats]:
    """Return the rank of a time x node matrix as Matlab counts it, and all singular values."""
    values = np.asarray(np.linalg.svd(states, compute_uv=False), dtype=float)
    return _count_above_rounding(values, states.shape), values


def reduced_system(outbreak: Floats) -> tuple[Sparse, Floats]:
    """Return M and B of Lemma 2, ``M @ (w, delta) == B``, with V replaced by its truncated SVD."""
    states, change, curing = _matrices(outbreak)
    left, values, right = np.linalg.svd(states, full_matrices=False)
    rank = _count_above_rounding(values, states.shape)
    inverse = (left[:, :rank] / values[:rank]).T
    return _assemble(right[:rank], inverse @ change, inverse @ curing)


def stacked_system(outbreaks: Iterable[Floats]) -> tuple[Sparse, Floats]:
    """Return the reduced systems of several outbreaks, one below the other."""
    matrices, targets = zip(*map(reduced_system, outbreaks), strict=True)
    return sparse.vstack(matrices, format="csr"), np.concatenate(targets)


def basis_pursuit(
    matrix: Sparse, target: Floats, barred: Bools, deadline: Deadline = NEVER
) -> tuple[Floats, int, bool]:
    """Minimise the sum of x ≥ 0 with ``matrix @ x == target``, by ADMM with LSQR.

    Returns x, the steps taken, and whether both residuals of ADMM fell below the tolerance.
    """
    # The column of delta is far longer than the others, which would slow LSQR down.
    lengths = np.ones(matrix.shape[1])
    lengths[-1] = max(float(np.linalg.norm(matrix[:, [-1]].data)), 1)
    scaled = matrix @ sparse.diags_array(1 / lengths)
    latest = deadline.with_overtime(0)

    def project(point: Floats) -> Floats:
        operator, gap = _until(latest, scaled), target - scaled @ point
        tolerance = _LSQR_TOLERANCE
        step: Floats = lsqr(operator, gap, atol=tolerance, btol=tolerance, iter_lim=_LSQR_STEPS)[0]
        return point + step

    z, dual, step = np.zeros(len(lengths)), np.zeros(len(lengths)), 0
    # LSQR's products are sparse, and BLAS's threads would only slow its dot products down.
    with single_threaded_blas(), progress("Basis pursuit") as advance, suppress(TimeoutError):
        z = project(z)
        shrinkage = 0.1 * np.abs(z[:-1]).max() / lengths  # 1 / rho, on the scale of the links
        for step in range(1, _ADMM_STEPS + 1):
            x, previous = project(z - dual), z
            relaxed = _RELAXATION * x + (1 - _RELAXATION) * z + dual
            z = np.where(barred, 0, np.maximum(relaxed - shrinkage, 0))
            dual = relaxed - z
            primal_gap, dual_gap = np.linalg.norm(x - z), np.linalg.norm(z - previous)
            converged = max(primal_gap, dual_gap) <= _ADMM_TOLERANCE * np.linalg.norm(z[:-1])
            advance(1)
            if converged or deadline.passed:
                return z / lengths, step, bool(converged)
    return np.maximum(z, 0) * ~barred / lengths, step, False


def _until(deadline: Deadline, matrix: Sparse) -> LinearOperator:
    """Return the matrix, with a product that raises TimeoutError after the deadline."""
    operator = aslinearoperator(matrix)

    def product(vector: Floats) -> Floats:
        if deadline.passed:
            raise TimeoutError
        return np.asarray(operator.matvec(vector))

    return LinearOperator(matrix.shape, product, operator.rmatvec, dtype=float)


def candidate_thresholds(estimates: Floats) -> Floats:
    """Return the threshold with the least sum of the two variances, and 100 on either side.

    The nearest come first, in case time runs out.

    >>> candidate_thresholds(np.array([0, 0, 0.1, 0.9, 1.0])).tolist()
    [0.9, 0.1, 1.0]
    """
    ordered = np.sort(estimates)
    cuts = np.flatnonzero(np.diff(ordered, prepend=0) > 0)  # each starts a class of links
    if not len(cuts):
        return np.array([np.inf])
    below, above = _leading_variances(ordered), _leading_variances(ordered[::-1])[::-1]
    best = int((below[cuts] + above[cuts]).argmin())
    distance = np.abs(np.arange(len(cuts)) - best)
    near = np.flatnonzero(distance <= _NEIGHBOURING_THRESHOLDS)
    thresholds: Floats = ordered[cuts[near[np.argsort(distance[near], kind="stable")]]]
    return thresholds


def _leading_variances(values: Floats) -> Floats:
    """Return the population variance of the first 0, 1, ..., all values."""
    counts = np.arange(1, len(values) + 1)
    return np.append(0, np.cumsum(values**2) / counts - (np.cumsum(values) / counts) ** 2)


def _non_negative_fit(design: Floats, target: Floats) -> tuple[Floats, float]:
    lengths = np.linalg.norm(design, axis=0)
    if not lengths.any():
        return np.zeros(2), float(np.linalg.norm(target))
    lengths[lengths == 0] = 1
    rates = optimize.nnls(design / lengths, target)[0] / lengths
    return rates, float(np.linalg.norm(design @ rates - target))


def _count_above_rounding(values: Floats, shape: tuple[int, ...]) -> int:
    return int(np.count_nonzero(values > max(shape) * np.spacing(values.max(initial=0))))


def _matrices(outbreak: Floats) -> tuple[Floats, Floats, Floats]:
    """Return V, B and C. n samples give n - 1 rows, less those that cannot be used."""
    values, usable = completed(outbreak)
    states = values[:-1][usable]
    return states, *terms(states, values[1:][usable])


def _assemble(states: Floats, change: Floats, curing: Floats) -> tuple[Sparse, Floats]:
    """Return ``[(I ⊗ states) Π, vec(curing)]`` and ``vec(change)``."""
    size = states.shape[1]
    rows, columns = np.triu_indices(size, 1)
    cells = np.concatenate([rows * size + columns, columns * size + rows])
    links = np.tile(np.arange(len(rows)), 2)
    duplication = sparse.csr_array((np.ones(len(cells)), (cells, links)), (size**2, len(rows)))
    inflow = sparse.kron(sparse.eye_array(size), states, format="csr") @ duplication
    own = sparse.csr_array(curing.T.reshape(-1, 1))
    return sparse.hstack([inflow, own], format="csr"), change.T.ravel()


def _as_vector(links: Sparse | None, size: int) -> Bools:
    dense: Bools = np.zeros((size, size), bool) if links is None else links.toarray() > 0
    return dense[np.triu_indices(size, 1)]


def _as_matrix(chosen: Bools, size: int) -> Sparse:
    dense = np.zeros((size, size))
    dense[np.triu_indices(size, 1)] = chosen
    return sparse.csr_array(dense + dense.T)
