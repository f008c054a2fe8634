"""Simulated outbreaks, with the truth beside them."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiweave._errors import InputError, require_choice, require_count
from epiweave._limits import MAX_GRID_CELLS
from epiweave._progress import progress
from epiweave._types import Floats, Rates, Sparse
from epiweave.data import Observations, Outbreak
from epiweave.model import (
    Compartments,
    Graph,
    as_matrix,
    checked_rates,
    checked_state,
    is_networkx,
    iterate,
    iterate_randomly,
    per_node,
    require_unit_interval,
    spectral_radius,
    steady_state,
    survey,
)

Noise = Literal["none", "process", "survey", "both"]


@dataclass(frozen=True)
class _Setting:
    delta: float
    times_threshold: float
    samples: int
    seeded_nodes: int | None
    population: int | None


_PAPER = _Setting(1 / 56, 1.1, 7000, None, None)
# From the paper's tiny start, an outbreak in a finite population would die out.
_NOISY = _Setting(0.2, 2.0, 60, 3, 10_000)
_SEEDED_FRACTION = 0.02
_SHARE_OF_STEADY_STATE = 0.01


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(Observations):
    """Observations together with the truth that made them.

    Attributes
    ----------
    adjacency, weights : sparse array of shape (nodes, nodes)
        The links as 0/1, and the rate per step at which j infects i.
    beta : float
    delta : float or ndarray of shape (nodes,)
    """

    adjacency: Sparse
    weights: Sparse
    beta: float
    delta: Rates


def simulate(
    graph: Graph,
    *,
    beta: float | None = None,
    delta: ArrayLike | None = None,
    samples: int | None = None,
    outbreaks: int = 1,
    initial: ArrayLike | None = None,
    seeded_nodes: int | None = None,
    noise: Noise = "none",
    population: ArrayLike | None = None,
    model: Compartments = "sis",
    seed: int = 0,
) -> Simulation:
    """Simulate outbreaks on a graph.

    Without noise the defaults are the paper's setting; with noise they are those in brackets.

    Parameters
    ----------
    graph : NetworkX graph or matrix of shape (nodes, nodes)
        May be directed and weighted. Entry [i, j] of a matrix is the strength with which j
        infects i, so the diagonal is spread inside a node.
    beta : float, optional
        Infection rate per step. Default: 1.1 (2) times the epidemic threshold.
    delta : float or array of shape (nodes,), optional
        Curing rate per step. Default: 1/56 (0.2).
    samples : int, optional
        Samples in each outbreak. Default: 7,000 (60).
    outbreaks : int
    initial : float or array of shape (nodes,), optional
        Infected fractions at the start. Default: uniform up to 1% of the steady state.
    seeded_nodes : int, optional
        Start instead at 2% in this many random nodes. Default: off (3).
    noise : {"none", "process", "survey", "both"}
        Binomial infections and recoveries, binomial sampling of the state, or both.
    population : number or array of shape (nodes,), optional
        With one, the values are counts. Default: none (10,000).
    model : {"sis", "sir"}
    seed : int

    Examples
    --------
    >>> from epiweave.model import watts_strogatz
    >>> simulate(watts_strogatz(20, 4), samples=50).to_frame().shape
    (50, 20)
    """
    require_choice("noise", noise, get_args(Noise))
    require_choice("model", model, get_args(Compartments))
    setting = _PAPER if noise == "none" else _NOISY
    matrix = as_matrix(graph)
    size = matrix.shape[0]
    samples = setting.samples if samples is None else samples
    require_count("seed", seed, 0)
    require_count("samples", samples, most=MAX_GRID_CELLS // size)
    require_count("outbreaks", outbreaks, most=MAX_GRID_CELLS // (size * samples))
    curing = per_node("delta", setting.delta if delta is None else delta, size)
    if beta is None:
        beta = setting.times_threshold * float(curing.mean()) / (spectral_radius(matrix) or 1)
    weights, curing = checked_rates(matrix, beta, curing)
    people = _people(setting.population if population is None else population, size)
    if initial is None and seeded_nodes is None and setting.seeded_nodes:
        seeded_nodes = min(setting.seeded_nodes, size)

    rng = np.random.default_rng(seed)
    starts = _initial_states(weights, curing, initial, seeded_nodes, outbreaks, rng)
    runs = []
    with progress("Simulating", outbreaks) as advance:
        for label, start in enumerate(starts):
            values = _run(weights, curing, start, samples, people, noise, model, rng)
            runs.append(Outbreak(values, pd.RangeIndex(samples, name="time"), label=label))
            advance(1)
    return Simulation(
        outbreaks=tuple(runs),
        nodes=tuple(graph) if is_networkx(graph) else tuple(range(size)),
        population=people,
        unit="fraction" if people is None else "count",
        kind="prevalence",
        source="simulation",
        adjacency=matrix.sign(),
        weights=weights,
        beta=float(beta),
        delta=curing if delta is not None and np.ndim(delta) else float(curing[0]),
    )


def _people(population: ArrayLike | None, size: int) -> Floats | None:
    if population is None:
        return None
    people = per_node("population", population, size)
    if people.min() < 1 or people.max() > 2**53 or (people % 1).any():
        raise InputError("population must be a whole number of people, from 1 to 2**53.")
    return people


def _initial_states(
    weights: Sparse,
    delta: Floats,
    initial: ArrayLike | None,
    seeded_nodes: int | None,
    outbreaks: int,
    rng: np.random.Generator,
) -> Floats:
    size = len(delta)
    if initial is not None:
        if seeded_nodes is not None:
            raise InputError("Give either initial or seeded_nodes, not both.")
        return np.tile(checked_state(initial, size), (outbreaks, 1))
    if seeded_nodes is not None:
        require_count("seeded_nodes", seeded_nodes, most=size)
        starts = np.zeros((outbreaks, size))
        starts[:, :seeded_nodes] = _SEEDED_FRACTION
        return rng.permuted(starts, axis=1)
    ceiling = _SHARE_OF_STEADY_STATE * steady_state(weights, 1.0, delta)
    if not ceiling.any():
        raise InputError(
            "The rates are not above the epidemic threshold, so a start near the steady state is "
            "zero everywhere. Raise beta, or say where to start with initial or seeded_nodes."
        )
    return rng.random((outbreaks, size)) * ceiling


def _run(
    weights: Sparse,
    delta: Floats,
    start: Floats,
    samples: int,
    people: Floats | None,
    noise: Noise,
    model: Compartments,
    rng: np.random.Generator,
) -> Floats:
    removed = np.zeros(len(start)) if model == "sir" else None
    states = iterate(weights, delta, start, samples, removed=removed)
    require_unit_interval(states, weights, delta)
    if people is None:
        return states
    if noise in ("process", "both"):
        states = iterate_randomly(weights, delta, start, samples, people, rng, removed=removed)
    if noise in ("survey", "both"):
        states = survey(states, people, rng)
    return states * people if noise == "none" else np.rint(states * people)
