"""The joint fit: rounds that filter the states, weigh the links and measure the noise.

Each round improves the posterior of the links given the states, and then the states and the noise
given the mean network, as in expectation maximisation. The schedule and the tolerances are
judgements, made on simulations like those of benchmarks/noisy.py.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.special import expit

from epiweave._deadline import NEVER, Deadline
from epiweave._parallel import Scheduler
from epiweave._progress import progress
from epiweave._types import Bools, Floats
from epiweave.inference.likelihood._candidates import AllowedLinks, Candidates
from epiweave.inference.likelihood._filter import Dynamics, Noise, Track, guided, run_filter
from epiweave.inference.likelihood._noise import (
    first_guess,
    improve_noise,
    inflation,
    log_likelihood,
)
from epiweave.inference.likelihood._prior import LinkPrior
from epiweave.inference.likelihood._propagation import Beliefs
from epiweave.inference.likelihood._quadratic import Row
from epiweave.inference.likelihood._rates import first_rates
from epiweave.inference.likelihood._rows import Regressions, all_rows, require_time
from epiweave.inference.likelihood._screening import (
    FEW_NODES,
    first_candidates,
    needs_screening,
    renewed_candidates,
)
from epiweave.inference.likelihood._series import Series

Ending = Literal["converged", "stalled", "iteration limit", "time budget"]

# Links first take any weight, and only then one: that keeps early mistakes from setting.
_SPREADS = (0.7, 0.5, 0.3)
_LARGE = 100  # nodes
# Of the first guess at beta, which puts all infection on a first working set that misses links.
# The low start is a little more accurate, but takes a further round with a large working set.
_SCREENED_START = 1 / 3
_MOST_ROUNDS = 20
_BRIEF_ROUND = 250_000  # values; a first round on fewer is finished, however late it is
_FEWEST_SWEEPS, _MOST_SWEEPS = 4, 12
_EXCLUSION_EVERY = 4  # sweeps
_CALM_FROM, _CALMING = 6, 0.8  # from this round on, each damps the sweeps by this much more
_CAUGHT_UP = 0.05  # the relative change of the number of links in a sweep
_STILL = 0.005  # the change of any probability that ends a round's sweeps
_SETTLED_LINKS = 0.05  # the change of the probabilities in a round, over their sum
# The many unlikely pairs of a large graph keep stirring, so more is allowed once beta is steady.
_SETTLED_LARGE, _SETTLED_BETA = 0.12, 0.01
_SETTLED_FIT = 0.01  # the change of the log-likelihood in a round, for each sample of a node
_SETBACK = 0.005  # likewise: a round that loses this much is undone
_MOST_SETBACKS = 2  # after which more rounds seldom help
_LAGGING = 3.0  # the growth of a node's noise in a round that suggests wrong links


@dataclass(frozen=True)
class Variant:
    """Which form of the model to fit."""

    sir: bool
    weighted: bool = False
    directed: bool = False
    inside: bool = False  # whether infection also spreads inside a node
    delta_per_node: bool = False


@dataclass(frozen=True)
class NetworkFit:
    """The state of the fit after a round."""

    beliefs: Beliefs
    weights: Floats  # the entries of `dynamics.weights`: their posterior means
    dynamics: Dynamics
    noise: Noise
    track: Track
    lagging: Bools  # nodes whose noise has just grown against the others'
    score: float = -np.inf  # the log-likelihood for each sample of a node
    inflation: float = 1.0
    ending: Ending = "iteration limit"


def fit_network(
    series: Series,
    allowed: AllowedLinks,
    variant: Variant,
    deadline: Deadline,
    scheduler: Scheduler = None,
    like: NetworkFit | None = None,
) -> tuple[NetworkFit, list[Row]]:
    """Return the fit and the rows that it rests on, from the noise and delta of `like` if given.

    Raises `OutOfTime` if the deadline passes in the first round of a large search for links.
    """
    limit = NEVER if allowed.closed or series.values.size < _BRIEF_ROUND else deadline
    require_time(limit)
    fit = _first_fit(series, _first_candidates(series, allowed, limit), variant, like)
    rows: list[Row] = []
    setbacks = 0
    ending: Ending = "time budget"
    with progress("Fitting the network") as advance:
        for number in deadline.paced(range(_MOST_ROUNDS)):
            comparable = number > len(_SPREADS) + 1
            if not comparable:
                rows.clear()  # the bulk of the memory, and needed only if this round is undone
            beliefs = _beliefs_for_round(fit, number, variant)
            latest_rows = _rows(series, allowed, fit, beliefs, scheduler, limit, renew=number > 0)
            _propagate(beliefs, latest_rows, variant.weighted, deadline)
            require_time(limit)
            latest, limit = _follow(series, beliefs, fit), NEVER
            advance(1)
            settled = comparable and _settled(fit, latest)
            if comparable and latest.score < fit.score - _SETBACK:
                setbacks += 1
                fit.beliefs.damping /= 2
            else:
                fit, rows = latest, latest_rows
            if settled or setbacks == _MOST_SETBACKS:
                ending = "converged" if settled else "stalled"
                break
            if number + 1 == _MOST_ROUNDS:
                ending = "iteration limit"
    return replace(fit, ending=ending), rows


def _rows(
    series: Series,
    allowed: AllowedLinks,
    fit: NetworkFit,
    beliefs: Beliefs,
    scheduler: Scheduler,
    limit: Deadline,
    *,
    renew: bool,
) -> list[Row]:
    """Return the rows around a fit, once `beliefs` have moved to a renewed working set."""
    regressions = Regressions(fit.dynamics, fit.track, limit)
    if renew and needs_screening(allowed, series):
        beliefs.move_to(renewed_candidates(allowed, regressions, fit.beliefs))
    return all_rows(
        regressions,
        beliefs.candidates,
        beliefs.split(beliefs.mean)[0],
        usual_weight=beliefs.beta,
        inflation=fit.inflation,
        scheduler=scheduler,
    )


def _first_candidates(series: Series, allowed: AllowedLinks, limit: Deadline) -> Candidates:
    if not needs_screening(allowed, series):
        return allowed.everything()
    still = standing_dynamics(series.nodes)
    track = run_filter(series, still, first_guess(series))
    return first_candidates(allowed, Regressions(still, track, limit))


def standing_dynamics(nodes: int) -> Dynamics:
    """Return the model in which every level stays where it is."""
    return Dynamics(sparse.csr_array((nodes, nodes)), np.zeros(nodes), sir=False)


def _first_fit(
    series: Series, candidates: Candidates, variant: Variant, like: NetworkFit | None
) -> NetworkFit:
    beta, delta = first_rates(series, candidates, expit(LinkPrior(candidates).odds))
    if candidates.omitted_weight and series.nodes <= FEW_NODES:
        beta *= _SCREENED_START
    noise = first_guess(series)
    if like is not None:
        noise, delta = like.noise, max(like.beliefs.delta, delta / 10)
    beliefs = Beliefs(candidates, beta, delta, delta_per_node=variant.delta_per_node)
    weights, curing = beliefs.split(beliefs.mean)
    dynamics = Dynamics(candidates.operator(weights), curing, variant.sir)
    track = run_filter(series, dynamics, noise)
    return NetworkFit(beliefs, weights, dynamics, noise, track, np.zeros(series.nodes, dtype=bool))


def _beliefs_for_round(fit: NetworkFit, number: int, variant: Variant) -> Beliefs:
    beliefs = fit.beliefs.copy()
    if not variant.weighted:
        beliefs.spread = _SPREADS[number] if number < len(_SPREADS) else 0.0
    # While the noise is overstated, a large graph passes for one with fewer and stronger links.
    beliefs.beta_may_rise = number > 1 or beliefs.candidates.nodes <= _LARGE
    if number >= _CALM_FROM:
        beliefs.damping *= _CALMING
    if number == 1:  # the first round only measured the noise, and its sites suit no other
        beliefs.restart()
    beliefs.reopen(fit.lagging)
    return beliefs


def _propagate(beliefs: Beliefs, rows: list[Row], weighted: bool, deadline: Deadline) -> None:
    fresh = True
    for sweeps in range(1, _MOST_SWEEPS + 1):
        exclusion = beliefs.prior.learns and sweeps % _EXCLUSION_EVERY == 0
        links = beliefs.probability.sum()
        change = beliefs.sweep(rows, fresh=fresh, exclusion=exclusion)
        if weighted and not fresh:
            beliefs.learn_spread()
        if (sweeps >= _FEWEST_SWEEPS and change < _STILL) or deadline.passed:
            return
        fresh &= abs(beliefs.probability.sum() - links) > _CAUGHT_UP * (links + 1)


def _follow(series: Series, beliefs: Beliefs, before: NetworkFit) -> NetworkFit:
    """Bring the noise and the states into line with new beliefs."""
    operator, sir = beliefs.candidates.operator, before.dynamics.sir
    weights, delta = beliefs.split(beliefs.mean)
    dynamics = guided(series, Dynamics(operator(weights), delta, sir), before.noise)
    noise, track = improve_noise(series, dynamics, before.noise)
    score = log_likelihood(track) / track.scored.sum()
    growth = noise.node_scale / before.noise.node_scale
    lagging = growth > _LAGGING * np.median(growth)
    return NetworkFit(
        beliefs, weights, dynamics, noise, track, lagging, score, inflation(series, track)
    )


def _settled(before: NetworkFit, after: NetworkFit) -> bool:
    old, new = before.beliefs.probability_matrix(), after.beliefs.probability_matrix()
    per_link = len(after.beliefs.candidates.link) / max(len(after.beliefs.probability), 1)
    allowed = _SETTLED_LINKS
    if after.beliefs.candidates.nodes > _LARGE:
        steady = abs(after.beliefs.beta / before.beliefs.beta - 1) < _SETTLED_BETA
        allowed = _SETTLED_LARGE if steady else allowed
    links_still = abs(new - old).sum() <= allowed * (new.sum() + per_link)
    return bool(links_still and abs(after.score - before.score) <= _SETTLED_FIT)
