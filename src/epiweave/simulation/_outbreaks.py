"""Outbreaks of NIMFA, and of the process among individuals that it approximates."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiweave._errors import InputError, require_choice, require_count
from epiweave._limits import MAX_GRID_CELLS
from epiweave._progress import progress
from epiweave._types import Floats, Sparse
from epiweave.data import Outbreak
from epiweave.model import (
    Compartments,
    Dynamics,
    Graph,
    as_matrix,
    checked_rates,
    checked_state,
    checked_times,
    iterate,
    iterate_individuals,
    iterate_randomly,
    per_node,
    require_unit_interval,
    solve,
    spectral_radius,
    steady_state,
    survey,
    with_one_way_links,
    with_unequal_weights,
)
from epiweave.simulation._arguments import checked_population, labels, refuse
from epiweave.simulation._result import Simulation

Noise = Literal["none", "process", "survey", "both"]


@dataclass(frozen=True)
class _Defaults:
    delta: float
    times_threshold: float
    samples: int
    seeded_nodes: int | None = None
    population: int | None = None


# The first is the paper's setting. The others are the settings of the benchmarks.
_CLEAN = {
    "discrete": _Defaults(1 / 56, 1.1, 7000),
    "continuous": _Defaults(0.1, 2.0, 300),
    "individuals": _Defaults(0.18, 2.7, 500, population=1),
}
# From the paper's tiny start, an outbreak in a finite population would die out.
_NOISY = _Defaults(0.2, 2.0, 60, seeded_nodes=3, population=10_000)
_SEEDED_FRACTION = 0.02
_INFECTED_INDIVIDUALS = 0.3
_SHARE_OF_STEADY_STATE = 0.01  # as in the paper
_IRREGULAR_GAPS = (0.5, 1.5)  # a judgement: uneven, with a mean of one step


def simulate_outbreaks(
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
    dynamics: Dynamics = "discrete",
    times: ArrayLike | None = None,
    weighted: bool = False,
    directed: bool = False,
    seed: int = 0,
) -> Simulation:
    """Simulate outbreaks on a graph. `simulate` documents the arguments."""
    require_choice("model", model, get_args(Compartments))
    require_count("seed", seed, 0)
    defaults = _defaults(dynamics, noise, population, times)
    rng = np.random.default_rng(seed)
    matrix = as_matrix(graph)
    matrix = with_unequal_weights(matrix, rng) if weighted else matrix
    matrix = with_one_way_links(matrix, rng) if directed else matrix
    size = matrix.shape[0]
    grid = _sample_times(times, samples, defaults.samples, size, rng)
    require_count("outbreaks", outbreaks, most=MAX_GRID_CELLS // (size * len(grid)))
    curing = per_node("delta", defaults.delta if delta is None else delta, size)
    if beta is None:
        beta = defaults.times_threshold * float(curing.mean()) / (spectral_radius(matrix) or 1)
    weights, curing = checked_rates(matrix, beta, curing)
    population = defaults.population if population is None else population
    residents = None if population is None else checked_population(population, size)
    if initial is None and seeded_nodes is None and defaults.seeded_nodes:
        seeded_nodes = min(defaults.seeded_nodes, size)

    process = _Process(weights, curing, residents, dynamics, noise, model)
    runs = []
    with progress("Simulating", outbreaks) as advance:
        for label, start in enumerate(process.starts(initial, seeded_nodes, outbreaks, rng)):
            runs.append(Outbreak(process.run(start, grid, rng), grid, label=label))
            advance(1)
    return Simulation(
        outbreaks=tuple(runs),
        nodes=labels(graph, size),
        population=residents,
        unit="fraction" if residents is None else "count",
        kind="prevalence",
        irregular=times is not None,
        source="simulation",
        adjacency=matrix.sign(),
        weights=weights,
        beta=float(beta),
        delta=curing if delta is not None and np.ndim(delta) else float(curing[0]),
    )


def _defaults(
    dynamics: Dynamics, noise: Noise, population: ArrayLike | None, times: ArrayLike | None
) -> _Defaults:
    """Return the defaults of a kind of run, and refuse the options that it lacks."""
    require_choice("dynamics", dynamics, get_args(Dynamics))
    require_choice("noise", noise, get_args(Noise))
    if dynamics != "continuous":
        refuse("unless dynamics is 'continuous'", times=times)
    elif noise in ("process", "both"):
        raise InputError("Continuous dynamics have no process noise. Choose 'survey' or 'none'.")
    if dynamics == "individuals":
        refuse("to individuals, each 0 or 1", population=population, noise=noise != "none")
    return _CLEAN[dynamics] if noise == "none" else _NOISY


def _sample_times(
    times: ArrayLike | None, samples: int | None, default: int, size: int, rng: np.random.Generator
) -> pd.Index:
    if times is not None and not isinstance(times, str):
        refuse("with a list of times", samples=samples)
        return pd.Index(checked_times(times), name="time")
    samples = default if samples is None else samples
    require_count("samples", samples, most=MAX_GRID_CELLS // size)
    if times is None:
        return pd.RangeIndex(samples, name="time")
    require_choice("times", times, ["irregular"])
    gaps = rng.uniform(*_IRREGULAR_GAPS, samples - 1)
    uneven: Floats = np.append(0, gaps.cumsum()).round(3)
    return pd.Index(uneven, name="time")


@dataclass(frozen=True)
class _Process:
    """What all outbreaks of a simulation share."""

    weights: Sparse
    delta: Floats
    population: Floats | None
    dynamics: Dynamics
    noise: Noise
    model: Compartments

    def starts(
        self,
        initial: ArrayLike | None,
        seeded_nodes: int | None,
        outbreaks: int,
        rng: np.random.Generator,
    ) -> Floats:
        """Return outbreak x node infected fractions, which for individuals are probabilities."""
        shape = (outbreaks, len(self.delta))
        individuals = self.dynamics == "individuals"
        if initial is not None:
            if seeded_nodes is not None:
                raise InputError("Give either initial or seeded_nodes, not both.")
            return np.tile(checked_state(initial, shape[1]), (outbreaks, 1))
        if seeded_nodes is not None:
            require_count("seeded_nodes", seeded_nodes, most=shape[1])
            starts = np.zeros(shape)
            starts[:, :seeded_nodes] = 1 if individuals else _SEEDED_FRACTION
            return rng.permuted(starts, axis=1)
        if individuals:
            return np.full(shape, _INFECTED_INDIVIDUALS)
        if self.dynamics == "continuous":
            return rng.uniform(0, _SEEDED_FRACTION, shape)
        ceiling = _SHARE_OF_STEADY_STATE * steady_state(self.weights, 1.0, self.delta)
        if not ceiling.any():
            raise InputError(
                "The rates are not above the epidemic threshold, so a start near the steady state "
                "is zero everywhere. Raise beta, or say where to start with initial or "
                "seeded_nodes."
            )
        return rng.random(shape) * ceiling

    def run(self, start: Floats, times: pd.Index, rng: np.random.Generator) -> Floats:
        """Return one outbreak as time x node fractions, or as counts of a population."""
        weights, delta, population = self.weights, self.delta, self.population
        removed = np.zeros(len(start)) if self.model == "sir" else None
        if self.dynamics == "individuals":
            return iterate_individuals(weights, delta, start, len(times), rng, removed=removed)
        if self.dynamics == "continuous":
            states = solve(weights, delta, start, times.to_numpy(float), removed=removed)
        else:
            states = iterate(weights, delta, start, len(times), removed=removed)
            require_unit_interval(states, weights, delta)
        if population is None:
            return states
        if self.noise in ("process", "both"):
            states = iterate_randomly(
                weights, delta, start, len(times), population, rng, removed=removed
            )
        if self.noise in ("survey", "both"):
            states = survey(states, population, rng)
        return states * population if self.noise == "none" else np.rint(states * population)
