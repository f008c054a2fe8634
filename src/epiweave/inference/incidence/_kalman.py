"""The compiled passes of an extended Kalman smoother, one region after another.

The state holds log I of the last substeps, in a ring, and then components z that each follow an
autoregression. They act on log R, or on the log of the reports:

    log I[t] = log(exp(offset[t] + on_reproduction[t] · z) (own Λ[t] + arriving[t]) + b) + noise
    y[step] ~ Poisson(factor · exp(on_reports[step] · z + noise) · Σ_s delay_s I[end − s])

The forward pass linearises about its own prediction, so its errors look at nothing later. Each
count enters through the Laplace approximation of its likelihood, which bears zeros. The backward
pass is the disturbance smoother (Durbin and Koopman 2012, sections 4.5 and 7.3).

Plain loops keep the compilation, on first use, to a few seconds. An unsigned index saves the check
for a negative one.
"""

import math
from typing import NamedTuple

import numpy as np

from epiweave._types import Bools, Floats
from epiweave.inference._compiled import compiled


class System(NamedTuple):
    """The model and the counts. Axes: n node, s step, t substep, l lag, c component."""

    counts: Floats  # n s
    factors: Floats  # n s: reports for each case; 0 where there is no count
    starts: Bools  # s: where an outbreak begins
    generation: Floats  # l
    delay: Floats  # l
    offset: Floats  # n t
    own: Floats  # n
    arriving: Floats  # n t
    background: Floats  # n
    persistence: Floats  # c
    on_reproduction: Floats  # t c
    on_reports: Floats  # n s c
    drift: Floats  # n s c: the variance that a substep adds to a component
    shock: Floats  # n: the variance of log I in a substep
    demographic: Floats  # n: the same, times the expected infections
    widest_chance: float
    dispersion: Floats  # n s: the variance of the log reports
    clustering: Floats  # n: Poisson's variance is multiplied by this
    residual_limit: float  # the standard deviations by which one count may move the state
    first_mean: Floats  # n outbreak state
    first_covariance: Floats  # n outbreak state state


class Tape(NamedTuple):
    """What the forward pass leaves, each before the count of its step. d is the state."""

    transition: Floats  # n t d: the derivatives of log I
    with_infections: Floats  # n t d: the covariance of the state with log I
    with_reproduction: Floats  # n t d: and with log R
    design: Floats  # n s d: the derivatives of the log reports
    with_reports: Floats  # n s d
    infectiousness: Floats  # n t: Λ
    infections: Floats  # n t
    log_reproduction: Floats  # n t
    reproduction_variance: Floats  # n t
    reports: Floats  # n s: without the factor
    reports_variance: Floats  # n s: of their log
    score: Floats  # n s: the error over its variance
    information: Floats  # n s: one over that variance
    last_mean: Floats  # n d
    last_covariance: Floats  # n d d


class Hindsight(NamedTuple):
    """What all counts say of the noise terms: a score for each, and the variance of the score."""

    log_infections: Floats  # n t: the correction to the forward pass, like the next three
    log_reproduction: Floats  # n t
    reproduction_variance: Floats  # n t
    log_reports: Floats  # n s
    infection_score: Floats  # n t
    infection_information: Floats  # n t
    report_score: Floats  # n s
    report_information: Floats  # n s
    drift_squares: Floats  # n s c: squared scores, summed over the substeps
    drift_information: Floats  # n s c


@compiled
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for a in range(len(one)):
        total += one[a] * other[a]
    return total


@compiled
def _copy(source: Floats, target: Floats) -> None:
    for a in range(len(source)):
        target[a] = source[a]


@compiled
def _scale(target: Floats, factor: float) -> None:
    for a in range(len(target)):
        target[a] *= factor


@compiled
def _add(target: Floats, weight: float, source: Floats) -> None:
    for a in range(len(source)):
        target[a] += weight * source[a]


@compiled
def _project(matrix: Floats, vector: Floats, product: Floats) -> float:
    """Set `product` to the matrix times the vector, and return the quadratic form."""
    for a in range(len(vector)):
        product[a] = _dot(matrix[a], vector)
    return _dot(product, vector)


@compiled
def _combine(weights: Floats, rows: Floats, total: Floats) -> None:
    """Add the weighted rows to `total`."""
    for a in range(len(weights)):
        weight = weights[a]
        if weight != 0:
            for k in range(len(total)):
                total[k] += weight * rows[a, k]


@compiled
def _add_symmetric(matrix: Floats, one: Floats, other: Floats, weight: float) -> None:
    for a in range(len(one)):
        first, second = weight * one[a], weight * other[a]
        for b in range(len(one)):
            matrix[a, b] += first * other[b] + second * one[b]


@compiled
def _fade(vector: Floats, matrix: Floats, persistence: Floats) -> None:
    """Scale the components, which end the state."""
    lags = len(vector) - len(persistence)
    for c in range(len(persistence)):
        place, kept = np.uint64(lags + c), persistence[c]
        if kept != 1:
            vector[place] *= kept
            for a in range(len(vector)):
                matrix[a, place] *= kept
            for a in range(len(vector)):
                matrix[place, a] *= kept


@compiled
def _weigh(weights: Floats, infections: Floats, newest: int, terms: Floats) -> float:
    """Set the terms of a sum over the ring of infections, and return the sum."""
    total = 0.0
    for lag in range(len(weights)):
        a = newest - lag if newest >= lag else newest - lag + len(weights)
        terms[a] = weights[lag] * infections[a]
        total += terms[a]
    return total


@compiled
def _laplace(
    count: float, mean: float, variance: float, residual_limit: float
) -> tuple[float, float]:
    """Return the score and the information of a Poisson count whose log mean is normal."""
    shift, rate = math.log((1 + variance * count) / (1 + variance * mean)), mean
    for _ in range(3):  # Newton's steps, from the answer under a gamma prior
        rate = mean * math.exp(shift)
        shift += (variance * (count - rate) - shift) / (1 + variance * rate)
    weight = min(residual_limit * math.sqrt(variance) / (abs(shift) + 1e-12), 1.0)  # Huber's
    return weight * shift / variance, weight * rate / (1 + variance * rate)


@compiled
def _infect(
    given: System, tape: Tape, n: int, t: int, mean: Floats, covariance: Floats, infections: Floats
) -> None:
    """Put the infections of substep t in the place of the oldest."""
    lags, row, shared = len(infections), tape.transition[n, t], tape.with_reproduction[n, t]
    for a in range(len(mean)):
        row[a], shared[a] = given.on_reproduction[t, a - lags] if a >= lags else 0.0, 0.0
    _combine(row, covariance, shared)
    log_reproduction, variance = given.offset[n, t] + _dot(row, mean), _dot(row, shared)
    place = np.uint64(t % lags)
    own = _weigh(given.generation, infections, (t + lags - 1) % lags, row)
    reproduction = math.exp(min(max(log_reproduction, -6.0), 4.0))
    caused = reproduction * (given.own[n, t] * own + given.arriving[n, t])
    new = caused + given.background[n]
    for a in range(len(mean)):
        row[a] *= (reproduction * given.own[n, t] if a < lags else caused) / new
    shared, chance = tape.with_infections[n, t], given.demographic[n]
    noise = given.shock[n] + chance / (new + chance / given.widest_chance)
    shared[place] = _project(covariance, row, shared) + noise
    for a in range(len(mean)):
        covariance[place, a] = covariance[a, place] = shared[a]
    mean[place], infections[place] = math.log(new), new
    tape.infectiousness[n, t], tape.infections[n, t] = own, new
    tape.log_reproduction[n, t], tape.reproduction_variance[n, t] = log_reproduction, variance


@compiled
def forward(given: System, tape: Tape, infections: Floats) -> None:
    """Fill the tape. `infections` is room for a value at each lag."""
    (nodes, steps), lags = given.counts.shape, len(given.generation)
    substeps = given.offset.shape[1] // steps
    for n in range(nodes):
        mean, covariance, outbreak = tape.last_mean[n], tape.last_covariance[n], -1
        size = len(mean)
        for s in range(steps):
            if given.starts[s]:
                outbreak += 1
                _copy(given.first_mean[n, outbreak], mean)
                for a in range(size):
                    _copy(given.first_covariance[n, outbreak, a], covariance[a])
            for a in range(lags):
                mean[a] = min(max(mean[a], -25.0), 30.0)
                infections[a] = math.exp(mean[a])
            for t in range(s * substeps, (s + 1) * substeps):
                _fade(mean, covariance, given.persistence)
                for a in range(lags, size):
                    covariance[a, a] += given.drift[n, s, a - lags]
                _infect(given, tape, n, t, mean, covariance, infections)

            row, shared = tape.design[n, s], tape.with_reports[n, s]
            total = _weigh(given.delay, infections, ((s + 1) * substeps - 1) % lags, row)
            artefact = 0.0
            for a in range(size):
                row[a] = row[a] / total if a < lags else given.on_reports[n, s, a - lags]
                artefact += 0.0 if a < lags else row[a] * mean[a]
            reports, variance = total * math.exp(artefact), _project(covariance, row, shared)
            score, information = _laplace(
                given.counts[n, s] / given.clustering[n],
                reports * given.factors[n, s] / given.clustering[n],
                variance + given.dispersion[n, s],
                given.residual_limit,
            )
            for a in range(size):
                mean[a] += shared[a] * score
            _add_symmetric(covariance, shared, shared, -information / 2)
            tape.reports[n, s], tape.reports_variance[n, s] = reports, variance
            tape.score[n, s], tape.information[n, s] = score, information


@compiled
def backward(given: System, tape: Tape, found: Hindsight, work: Floats) -> None:
    """Fill `found`, which must hold zeros. `work` is room for d + 2 states."""
    (nodes, steps, size), lags = tape.design.shape, len(given.generation)
    substeps = given.offset.shape[1] // steps
    score, information, scratch = work[size], work[:size], work[size + 1]
    for n in range(nodes):
        for s in range(steps - 1, -1, -1):
            if s == steps - 1 or given.starts[s + 1]:
                score.fill(0)
                information.fill(0)
            row, shared, weight = tape.design[n, s], tape.with_reports[n, s], tape.information[n, s]
            later = _dot(shared, score)
            error = tape.score[n, s] - weight * later
            precision = weight + weight * weight * _project(information, shared, scratch)
            found.report_score[n, s], found.report_information[n, s] = error, precision
            found.log_reports[n, s] = later + tape.reports_variance[n, s] * error
            for a in range(size):
                score[a] += row[a] * error
                scratch[a] = precision * row[a] / 2 - weight * scratch[a]
            _add_symmetric(information, row, scratch, 1.0)

            for t in range((s + 1) * substeps - 1, s * substeps - 1, -1):
                place, row = np.uint64(t % lags), tape.transition[n, t]
                found.log_infections[n, t] = _dot(tape.with_infections[n, t], score)
                error, precision = score[place], information[place, place]
                found.infection_score[n, t], found.infection_information[n, t] = error, precision
                score[place] = information[place, place] = 0.0
                for a in range(size):
                    score[a] += row[a] * error
                    scratch[a] = information[place, a] + precision * row[a] / 2
                    information[place, a] = information[a, place] = 0.0
                _add_symmetric(information, row, scratch, 1.0)
                shared = tape.with_reproduction[n, t]
                found.log_reproduction[n, t] = _dot(shared, score)
                found.reproduction_variance[n, t] = -_project(information, shared, scratch)
                for a in range(lags, size):
                    found.drift_squares[n, s, a - lags] += score[a] ** 2
                    found.drift_information[n, s, a - lags] += information[a, a]
                _fade(score, information, given.persistence)


@compiled
def respond(given: System, tape: Tape, inputs: Floats, responses: Floats, state: Floats) -> None:
    """Follow n t k additions to log I into the n s k predicted log reports, with the gains held.

    `state` is room for d k numbers.
    """
    (nodes, steps, size), lags = tape.design.shape, len(given.generation)
    substeps = given.offset.shape[1] // steps
    for n in range(nodes):
        for s in range(steps):
            if given.starts[s]:
                state.fill(0)
            total = responses[n, s]
            for t in range(s * substeps, (s + 1) * substeps):
                for c in range(size - lags):
                    if given.persistence[c] != 1:
                        _scale(state[lags + c], given.persistence[c])
                _copy(inputs[n, t], total)
                _combine(tape.transition[n, t], state, total)
                _copy(total, state[t % lags])
            _scale(total, 0.0)
            _combine(tape.design[n, s], state, total)
            for a in range(size):
                _add(state[a], -tape.with_reports[n, s, a] * tape.information[n, s], total)
