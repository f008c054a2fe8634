"""The epidemic threshold, the steady state, and the linearisations around both equilibria.

With R_ij = w_ij / δ_i, an equilibrium of NIMFA solves v = Rv / (1 + Rv), node by node. Besides
zero it has a positive solution where the spectral radius of R is above 1. The linearisations are
those of Prasse and Van Mieghem (2018).
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph, linalg

from epiweave._errors import EpiweaveError, InputError
from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.model._dynamics import checked_rates
from epiweave.model._graphs import Graph, as_matrix, is_symmetric

_DENSE_UP_TO = 500  # nodes; a judgement, which affects only the speed
_AT_THRESHOLD = 1e-13  # a radius this near 1 is 1, as far as the eigensolver can tell
_NEWTON_STEPS = 100  # at worst a step halves the error, and a float has 53 bits
_ARNOLDI_RESTARTS = 300  # a judgement of when factorising becomes the quicker way


def spectral_radius(matrix: Sparse) -> float:
    """Return the largest eigenvalue of a non-negative matrix."""
    radius = 0.0
    for bound, members in _components(matrix):
        if bound <= radius:
            break
        radius = max(radius, _perron_root(matrix[members][:, members]))
    return radius


def _components(matrix: Sparse) -> Iterator[tuple[float, Ints]]:
    """Yield each strong component with a bound on its radius, the largest bound first."""
    count, component = csgraph.connected_components(matrix, connection="strong")
    rows, columns = (entries := matrix.tocoo()).coords
    inside = entries.data * (component[rows] == component[columns])
    bounds = np.zeros(count)
    np.maximum.at(bounds, component, np.bincount(rows, inside, minlength=len(component)))
    for label in np.argsort(-bounds):
        yield bounds[label], np.flatnonzero(component == label)


def _perron_root(matrix: Sparse) -> float:
    symmetric = is_symmetric(matrix)
    if matrix.shape[0] <= _DENSE_UP_TO:
        eigenvalues = np.linalg.eigvalsh if symmetric else np.linalg.eigvals
        return float(np.abs(eigenvalues(matrix.toarray())).max())
    solve: Callable[..., Any] = linalg.eigsh if symmetric else linalg.eigs
    rightmost = "LA" if symmetric else "LR"
    start = np.ones(matrix.shape[0])
    try:
        values, _ = solve(matrix, k=1, which=rightmost, v0=start, maxiter=_ARNOLDI_RESTARTS)
    except linalg.ArpackNoConvergence:
        # Chains and lattices have a tiny spectral gap, but are cheap to factorise.
        above = matrix.sum(axis=1).max() * (1 + 1e-9)
        values, _ = solve(matrix.tocsc(), k=1, sigma=above, v0=start)
    return float(values[0].real)


def epidemic_threshold(graph: Graph) -> float:
    """Return 1 / λ₁, the ratio beta / delta above which an outbreak persists.

    Parameters
    ----------
    graph : NetworkX graph or matrix of shape (nodes, nodes)
        Entry [i, j] of a matrix is the strength with which j infects i.

    Returns
    -------
    float
        Infinite for a graph without a cycle.

    References
    ----------
    Van Mieghem, Omic and Kooij (2009).

    Examples
    --------
    >>> round(epidemic_threshold([[0, 1, 1], [1, 0, 1], [1, 1, 0]]), 12)
    0.5
    """
    radius = spectral_radius(as_matrix(graph))
    return 1 / radius if radius else np.inf


def next_generation(weights: Sparse, delta: Floats) -> Sparse:
    """Return weights[i, j] / delta[i], whose spectral radius is the reproduction number."""
    if not (delta > 0).all():
        raise InputError("An equilibrium needs a curing rate above 0 at every node.")
    return sparse.csr_array(sparse.diags_array(1 / delta) @ weights)


def steady_state(graph: Graph, beta: float, delta: ArrayLike) -> Floats:
    """Return the stable equilibrium.

    Parameters
    ----------
    graph : NetworkX graph or matrix of shape (nodes, nodes)
        Entry [i, j] of a matrix is the strength with which j infects i.
    beta : float
        Infection rate per step or unit of time.
    delta : float or array of shape (nodes,)
        Curing rate per step or unit of time.

    Returns
    -------
    ndarray of shape (nodes,)
        Infected fractions: zero on each part of the graph that is not above its own threshold,
        unless a part that is above infects it.

    References
    ----------
    Van Mieghem, Omic and Kooij (2009).

    Examples
    --------
    >>> steady_state([[0, 1], [1, 0]], beta=0.4, delta=0.1).round(12).tolist()
    [0.75, 0.75]
    """
    ratios = next_generation(*checked_rates(graph, beta, delta))
    endemic = _endemic_nodes(ratios)
    state = np.zeros(len(endemic))
    if endemic.any():
        state[endemic] = _positive_fixed_point(ratios[endemic][:, endemic])
    return state


def _endemic_nodes(ratios: Sparse) -> Bools:
    """Mark the components above their threshold, and all that they infect."""
    sources = []
    for bound, members in _components(ratios):
        if bound <= 1:
            break
        if _perron_root(ratios[members][:, members]) > 1 + _AT_THRESHOLD:
            sources.append(members[0])
    if not sources:
        return np.zeros(ratios.shape[0], dtype=bool)
    distance: Floats = csgraph.dijkstra(ratios.T, indices=sources, min_only=True)
    return np.isfinite(distance)


def _positive_fixed_point(ratios: Sparse) -> Floats:
    """Solve v = Rv / (1 + Rv) by Newton's method.

    The map is concave, so the iterates fall from 1 to the positive solution and never to zero.
    Plain iteration would need about 1 / (λ₁ - 1) steps near the threshold.
    """
    state = np.ones(ratios.shape[0])
    identity = sparse.eye_array(len(state))
    for _ in range(_NEWTON_STEPS):
        pressure = ratios @ state
        residual = state - pressure / (1 + pressure)
        if np.abs(residual).max() <= 8 * np.spacing(state.max()):
            return state
        jacobian = identity - sparse.diags_array((1 + pressure) ** -2) @ ratios
        if len(state) <= _DENSE_UP_TO:
            change = np.linalg.solve(jacobian.toarray(), residual)
        else:
            change = linalg.lgmres(jacobian, residual, rtol=1e-8, maxiter=200)[0]
        state = np.maximum(state - change, 0)
    raise EpiweaveError(f"The steady state did not converge: residual {abs(residual).max():.1e}.")


def linearise_at_zero(graph: Graph, beta: float, delta: ArrayLike) -> Sparse:
    """Return (1 - delta) I + beta A, which advances a state near zero by one step.

    Parameters
    ----------
    graph : NetworkX graph or matrix of shape (nodes, nodes)
        Entry [i, j] of a matrix is the strength with which j infects i.
    beta : float
        Infection rate per step.
    delta : float or array of shape (nodes,)
        Curing rate per step.

    Returns
    -------
    sparse array of shape (nodes, nodes)
        The Jacobian of one step at the state without infection.

    References
    ----------
    Prasse and Van Mieghem (2018).

    Examples
    --------
    >>> linearise_at_zero([[0, 1], [1, 0]], beta=0.4, delta=0.1).toarray().tolist()
    [[0.9, 0.4], [0.4, 0.9]]
    """
    weights, curing = checked_rates(graph, beta, delta)
    return sparse.csr_array(sparse.diags_array(1 - curing) + weights)


def linearise_at_steady_state(graph: Graph, beta: float, delta: ArrayLike) -> Sparse:
    """Return the matrix F, which advances a small offset from the steady state by one step.

    Parameters
    ----------
    graph : NetworkX graph or matrix of shape (nodes, nodes)
        Entry [i, j] of a matrix is the strength with which j infects i.
    beta : float
        Infection rate per step.
    delta : float or array of shape (nodes,)
        Curing rate per step.

    Returns
    -------
    sparse array of shape (nodes, nodes)
        The Jacobian of one step at `steady_state`.

    References
    ----------
    Prasse and Van Mieghem (2018), Proposition 1.

    Examples
    --------
    >>> linearise_at_steady_state([[0, 1], [1, 0]], 0.4, 0.1).toarray().round(12).tolist()
    [[0.6, 0.1], [0.1, 0.6]]
    """
    weights, curing = checked_rates(graph, beta, delta)
    healthy = 1 - steady_state(weights, 1.0, curing)
    own = sparse.diags_array(1 - curing / healthy)
    return sparse.csr_array(own + sparse.diags_array(healthy) @ weights)
