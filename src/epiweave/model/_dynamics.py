"""The N-intertwined mean-field approximation (NIMFA), and its SIR variant.

With v the infected fractions, r the removed ones and w_ij the rate at which j infects i,

    dv_i/dt = -δ_i v_i + (1 - v_i - r_i) Σ_j w_ij v_j,      dr_i/dt = δ_i v_i (SIR) or 0 (SIS).

The discrete model is one Euler step of this, with rates per step. For SIS these are equations (1)
and (3) of Prasse and Van Mieghem (2018), "Network Reconstruction and Prediction of Epidemic
Outbreaks for NIMFA Processes".
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from epiweave._errors import EpiweaveError, InputError, require_count
from epiweave._limits import MAX_GRID_CELLS
from epiweave._types import Floats, Rates, Sparse
from epiweave.model._graphs import Graph, as_matrix

Compartments = Literal["sis", "sir"]
Dynamics = Literal["discrete", "continuous", "individuals"]

_DENSE_IS_FASTER_BELOW = 150  # nodes; a sparse product costs microseconds in dispatch alone
# A judgement: far below the error of any sampling, and still clear of rounding.
_RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE = 1e-12, 1e-16


def step(infected: Floats, pressure: Floats, delta: Rates, removed: Rates = 0.0) -> Floats:
    """Advance the infected fractions by one step, where `pressure` is ``weights @ infected``.

    With nobody removed this is equation (3) of the paper; otherwise it is the network SIR model.
    """
    return (1 - delta) * infected + (1 - infected - removed) * pressure


def iterate(
    weights: Sparse,
    delta: Rates,
    initial: Floats,
    samples: int,
    *,
    removed: Floats | None = None,
    clip: bool = False,
) -> Floats:
    """Return `samples` x node infected fractions, the first row being `initial`.

    Giving the initial `removed` fractions selects the SIR model. `clip` holds the state inside
    [0, 1], which estimated rates do not guarantee.
    """
    matrix = weights.toarray() if len(initial) < _DENSE_IS_FASTER_BELOW else weights
    states = np.empty((samples, len(initial)))
    states[0] = initial
    immune: Rates = 0.0 if removed is None else removed
    with np.errstate(over="ignore", invalid="ignore"):
        for k in range(samples - 1):
            states[k + 1] = step(states[k], matrix @ states[k], delta, immune)
            if removed is not None:
                immune = immune + delta * states[k]
            if clip:
                np.clip(states[k + 1], 0, np.maximum(1 - immune, 0), out=states[k + 1])
    return states


def solve(
    weights: Sparse, delta: Rates, initial: Floats, times: Floats, *, removed: Floats | None = None
) -> Floats:
    """Return time x node infected fractions in continuous time, the first row being `initial`.

    The derivative is the change that `step` makes, and `removed` selects SIR as in `iterate`.
    """
    from scipy.integrate import solve_ivp

    size = len(initial)
    if len(times) == 1:
        return initial[None].copy()

    def derivative(_: float, state: Floats) -> Floats:
        infected, immune = state[:size], 0.0 if removed is None else state[size:]
        change = step(infected, weights @ infected, delta, immune) - infected
        return change if removed is None else np.append(change, delta * infected)

    solution = solve_ivp(
        derivative,
        (times[0], times[-1]),
        initial if removed is None else np.append(initial, removed),
        method="DOP853",
        t_eval=times,
        rtol=_RELATIVE_TOLERANCE,
        atol=_ABSOLUTE_TOLERANCE,
    )
    if not solution.success:
        raise EpiweaveError(f"The integration failed: {solution.message}")
    states: Floats = np.clip(solution.y[:size].T, 0, 1, order="C")
    return states


def checked_rates(graph: Graph, beta: float, delta: ArrayLike) -> tuple[Sparse, Floats]:
    """Return the weights ``beta * graph`` and one curing rate for each node."""
    matrix = as_matrix(graph)
    curing = per_node("delta", delta, matrix.shape[0])
    if not (np.isfinite(beta) and beta >= 0 and (curing >= 0).all()):
        raise InputError("beta and delta must be finite and not negative.")
    return matrix * float(beta), curing


def per_node(name: str, value: ArrayLike, nodes: int) -> Floats:
    """Spread a number over the nodes, or check that there is one for each."""
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a number, or one for each node: {error}") from error
    if array.shape not in ((), (nodes,)):
        raise InputError(f"Expected {name} of shape () or ({nodes},); got {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite.")
    return np.broadcast_to(array, nodes).copy()


def checked_state(initial: ArrayLike, nodes: int) -> Floats:
    """Return an initial state as one fraction for each node."""
    state = per_node("initial", initial, nodes)
    if state.min() < 0 or state.max() > 1:
        raise InputError("The initial state must be fractions within [0, 1].")
    return state


def checked_times(times: ArrayLike) -> Floats:
    """Return sample times as increasing numbers."""
    try:
        grid = np.asarray(times, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"times must be numbers: {error}") from error
    if grid.ndim != 1 or len(grid) < 2 or not (np.isfinite(grid).all() and all(np.diff(grid) > 0)):
        raise InputError("times must be two or more increasing numbers.")
    return grid


def require_unit_interval(states: Floats, weights: Sparse, delta: Floats) -> None:
    """Refuse a run that left [0, 1], and say which sampling time would not."""
    inside = (states.min(axis=1) >= 0) & (states.max(axis=1) <= 1)
    if not inside.all():
        bound = max_sampling_time(weights, 1.0, delta)
        raise InputError(
            f"The simulation leaves [0, 1] at step {inside.argmin()}: the sampling time is too "
            f"long. Multiply beta and delta by {bound:.3g} or less, so that "
            "delta + beta * degree <= 1 at every node."
        )


def trajectory(
    graph: Graph, beta: float, delta: ArrayLike, initial: ArrayLike, samples: int
) -> Floats:
    """Run discrete-time NIMFA.

    Parameters
    ----------
    graph : NetworkX graph or matrix of shape (nodes, nodes)
        Entry [i, j] of a matrix is the strength with which j infects i.
    beta : float
        Infection rate per step.
    delta : float or array of shape (nodes,)
        Curing rate per step.
    initial : float or array of shape (nodes,)
        Infected fractions at the start.
    samples : int

    Returns
    -------
    ndarray of shape (samples, nodes)
        Infected fractions, starting with `initial`.

    References
    ----------
    Prasse and Van Mieghem (2018), equation (3).

    Examples
    --------
    >>> trajectory([[0, 1], [1, 0]], 0.5, 0.25, [0.5, 0.0], samples=2).tolist()
    [[0.5, 0.0], [0.375, 0.25]]
    """
    weights, curing = checked_rates(graph, beta, delta)
    require_count("samples", samples, most=MAX_GRID_CELLS // len(curing))
    states = iterate(weights, curing, checked_state(initial, len(curing)), samples)
    require_unit_interval(states, weights, curing)
    return states


def integrate(
    graph: Graph, beta: float, delta: ArrayLike, initial: ArrayLike, times: ArrayLike
) -> Floats:
    """Solve continuous-time NIMFA.

    Parameters
    ----------
    graph : NetworkX graph or matrix of shape (nodes, nodes)
        Entry [i, j] of a matrix is the strength with which j infects i.
    beta : float
        Infection rate per unit of time.
    delta : float or array of shape (nodes,)
        Curing rate per unit of time.
    initial : float or array of shape (nodes,)
        Infected fractions at the start.
    times : array of shape (samples,)
        Increasing, and not necessarily evenly spaced.

    Returns
    -------
    ndarray of shape (samples, nodes)
        Infected fractions; `initial` is the state at the first of the `times`.

    References
    ----------
    Van Mieghem, Omic and Kooij (2009); Prasse and Van Mieghem (2018), equation (1).

    Examples
    --------
    >>> integrate([[0, 1], [1, 0]], 2, 1, initial=0.1, times=[0, 50]).round(6).tolist()
    [[0.1, 0.1], [0.5, 0.5]]
    """
    weights, curing = checked_rates(graph, beta, delta)
    return solve(weights, curing, checked_state(initial, len(curing)), checked_times(times))


def max_sampling_time(graph: Graph, beta: float, delta: ArrayLike) -> float:
    """Return the longest safe sampling time: min 1 / (delta + beta d_i).

    Up to it, the state stays within [0, 1] and on its side of the steady state.

    Parameters
    ----------
    graph : NetworkX graph or matrix of shape (nodes, nodes)
        Entry [i, j] of a matrix is the strength with which j infects i.
    beta : float
        Infection rate per unit of time.
    delta : float or array of shape (nodes,)
        Curing rate per unit of time.

    Returns
    -------
    float
        In the unit of time of the rates. Infinite if all rates are 0.

    References
    ----------
    Prasse and Van Mieghem (2018), Corollary 1.

    Examples
    --------
    >>> max_sampling_time([[0, 1], [1, 0]], beta=3, delta=1)
    0.25
    """
    weights, curing = checked_rates(graph, beta, delta)
    fastest = float((curing + weights.sum(axis=1)).max())
    return 1 / fastest if fastest else np.inf
