"""The joint fit: rounds that filter the states, weigh the links and measure the noise."""

import time
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit

from epiweave._progress import progress
from epiweave._types import Floats
from epiweave.inference._estimate import Problem
from epiweave.inference._noisy._candidates import Candidates
from epiweave.inference._noisy._filter import Dynamics, Noise, Track, run_filter
from epiweave.inference._noisy._noise import first_guess, improve_noise, inflation, log_likelihood
from epiweave.inference._noisy._prior import LinkPrior
from epiweave.inference._noisy._propagation import Beliefs
from epiweave.inference._noisy._rates import first_rates, step_rates
from epiweave.inference._noisy._rows import Regressions, Row
from epiweave.inference._noisy._series import Series

Ending = Literal["converged", "iteration limit", "time budget"]

# Links first take any weight, and only then one: that keeps early mistakes from setting.
_SPREADS = (0.7, 0.5, 0.3)
_MOST_ROUNDS = 20
_FEWEST_SWEEPS, _MOST_SWEEPS = 4, 12
_STILL = 0.005  # the change of any probability that ends a round's sweeps
_SETTLED_LINKS = 0.03  # the change of the probabilities in a round, over their sum
_SETTLED_FIT = 0.01  # the change of the log-likelihood in a round, for each sample of a node
_SETBACK = 0.25  # likewise: a round that loses this much is undone


@dataclass(frozen=True)
class Fit:
    """The state of the fit after a round."""

    beliefs: Beliefs
    weights: Floats  # the entries of `dynamics.weights`: their posterior means
    dynamics: Dynamics
    noise: Noise
    track: Track
    score: float  # the log-likelihood for each sample of a node
    inflation: float = 1.0


def fit_network(
    series: Series, candidates: Candidates, problem: Problem, deadline: float
) -> tuple[Fit, list[Row], Ending]:
    """Return the fit, the rows that its beliefs rest on, and why the rounds ended."""
    fit = _first_fit(series, candidates, problem)
    spreads = _SPREADS if problem.network is None else ()
    weighted = problem.directed and problem.network is None
    rows: list[Row] = []
    with progress("Fitting the network") as advance:
        for number in range(_MOST_ROUNDS):
            beliefs = fit.beliefs.copy()
            if not weighted:
                beliefs.spread = spreads[number] if number < len(spreads) else 0.0
            rows.clear()  # they are the bulk of the memory
            regressions = Regressions(candidates, fit.weights, fit.dynamics, fit.track)
            rows += (regressions.row(i, beliefs.beta, fit.inflation) for i in range(series.nodes))
            _propagate(beliefs, rows, weighted, deadline)
            before, fit = fit, _follow(series, beliefs, fit)
            advance(1)
            if number > len(spreads) and fit.score < before.score - _SETBACK:
                fit = before
                fit.beliefs.damping /= 2
            elif number > len(spreads) and _settled(before, fit):
                return fit, rows, "converged"
            if time.monotonic() > deadline:
                return fit, rows, "time budget"
    return fit, rows, "iteration limit"


def _first_fit(series: Series, candidates: Candidates, problem: Problem) -> Fit:
    beta, delta = first_rates(series, candidates, expit(LinkPrior(candidates).odds))
    beliefs = Beliefs(candidates, beta, delta, delta_per_node=problem.delta_per_node)
    weights, curing = beliefs.split(beliefs.mean)
    dynamics = Dynamics(candidates.operator(weights), curing, problem.model == "sir")
    noise = first_guess(series)
    return Fit(beliefs, weights, dynamics, noise, run_filter(series, dynamics, noise), -np.inf)


def _propagate(beliefs: Beliefs, rows: list[Row], weighted: bool, deadline: float) -> None:
    for sweeps in range(1, _MOST_SWEEPS + 1):
        change = beliefs.sweep(rows)
        if weighted:
            beliefs.learn_spread()
        if (sweeps >= _FEWEST_SWEEPS and change < _STILL) or time.monotonic() > deadline:
            return


def _follow(series: Series, beliefs: Beliefs, before: Fit) -> Fit:
    """Bring the rates, the noise and the states into line with new beliefs."""
    operator, sir = beliefs.candidates.operator, before.dynamics.sir
    weights, delta = beliefs.split(beliefs.mean)
    gain, shift = step_rates(series, Dynamics(operator(weights), delta, sir), before.noise).change
    weights = weights * (1 + gain)
    dynamics = Dynamics(operator(weights), np.clip(delta + shift, 0, 1), sir)
    noise = improve_noise(series, dynamics, before.noise)
    track = run_filter(series, dynamics, noise)
    score = log_likelihood(track) / track.scored.sum()
    return Fit(beliefs, weights, dynamics, noise, track, score, inflation(series, track))


def _settled(before: Fit, after: Fit) -> bool:
    old, new = before.beliefs.probability, after.beliefs.probability
    links_still = np.abs(new - old).sum() <= _SETTLED_LINKS * (new.sum() + 1)
    return bool(links_still and abs(after.score - before.score) <= _SETTLED_FIT)
