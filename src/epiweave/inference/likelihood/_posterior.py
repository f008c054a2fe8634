"""What predictions need from a fit, small enough to be saved with it.

The constants are judgements; benchmarks/noisy.py measures how often the intervals hold.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from epiweave._deadline import Deadline
from epiweave._sparse import embedded
from epiweave._types import Bools, Floats, Sparse
from epiweave.inference._estimate import Problem
from epiweave.inference.likelihood._filter import (
    ENVIRONMENT,
    PROCESS,
    SOURCES,
    Noise,
    Track,
    removed_before,
    run_filter,
)
from epiweave.inference.likelihood._fit import NetworkFit, standing_dynamics
from epiweave.inference.likelihood._intervals import RateEstimates
from epiweave.inference.likelihood._noise import first_guess, improve_noise, inflation
from epiweave.inference.likelihood._quadratic import Row
from epiweave.inference.likelihood._series import Series
from epiweave.inference.predictors import NimfaPredictor, Uncertainty
from epiweave.model import iterate, step

_DIRECTIONS = 3  # a future path hardly leaves the span of this many states
_LOOK_AHEAD = 50
_NEGLIGIBLE = 1e-6  # of the largest weight
_TRIAL_STEPS = 8
_CLEAR_GAIN = 0.9  # the share of the error of standing still that the network must get under
_MOST_ABSORBED = 0.5
_NOISE_STEPS = 6
_TRENDING = 2.0


def fitted_predictor(
    series: Series, fit: NetworkFit, rows: list[Row], rates: RateEstimates
) -> NimfaPredictor:
    """Return the mean weights and the reported rates at the last state, with their uncertainty."""
    beliefs, candidates = fit.beliefs, fit.beliefs.candidates
    # The fit has absorbed some of the noise, about two samples' worth for each link.
    absorbed = min(beliefs.probability.sum() / fit.track.scored.sum(), _MOST_ABSORBED)
    noise = Noise(fit.noise.amounts / (1 - absorbed) ** 2, fit.noise.node_scale)
    state, uncertainty = _last_state(series, fit.track, noise, fit.inflation)
    removed = None
    if fit.dynamics.sir:
        removed = removed_before(fit.track.state[: series.lengths[-1], -1], fit.dynamics.delta)[-1]
        removed = np.minimum(removed, 1 - state)
    entries = fit.weights * (fit.weights > _NEGLIGIBLE * fit.weights.max(initial=0))
    if_present = np.maximum(beliefs.slab.mean[candidates.link], entries) + np.finfo(float).tiny
    chance = np.where(candidates.certain[candidates.link], 0, entries / if_present)
    weights, probability = candidates.matrix(rates.gain * entries), candidates.matrix(chance)
    weights.eliminate_zeros()
    probability.eliminate_zeros()
    path = iterate(weights, rates.delta, state, _LOOK_AHEAD, removed=removed, clip=True)
    basis = np.linalg.svd(path, full_matrices=False)[2][:_DIRECTIONS]
    row_root = np.stack([_row_root(fit, node, row, basis) for node, row in enumerate(rows)])
    return NimfaPredictor(
        weights=weights,
        delta=rates.delta,
        state=state,
        removed=removed,
        link_probability=probability if probability.nnz else None,
        uncertainty=replace(
            uncertainty, basis=basis, row_root=row_root, rate_root=_square_root(rates.covariance)
        ),
    )


def wandering_predictor(series: Series, deadline: Deadline) -> NimfaPredictor:
    """Return a model in which each level only wanders."""
    dynamics, noise = standing_dynamics(series.nodes), first_guess(series)
    dynamics = replace(dynamics, guide=run_filter(series, dynamics, noise))
    for _ in deadline.with_overtime().paced(range(_NOISE_STEPS)):
        noise, track = improve_noise(series, dynamics, noise)
    widening = inflation(series, track)
    if widening > _TRENDING:  # an average of past samples would lag behind the last
        amounts = noise.amounts * np.isin(np.arange(SOURCES), [PROCESS, ENVIRONMENT])
        track = run_filter(series, dynamics, Noise(amounts, noise.node_scale))
    state, uncertainty = _last_state(series, track, noise, widening)
    return replace(constant_predictor(state), uncertainty=uncertainty)


def constant_predictor(state: Floats) -> NimfaPredictor:
    """Return a model of nodes that keep their level, without any noise."""
    nodes = len(state)
    return NimfaPredictor(
        weights=sparse.csr_array((nodes, nodes)),
        delta=np.zeros(nodes),
        state=state,
        uncertainty=_no_uncertainty(nodes),
    )


def among_all(
    model: NimfaPredictor, keep: Bools, levels: Floats, problem: Problem
) -> NimfaPredictor:
    """Put back the nodes that were left out of the fit. They stay at their `levels`."""

    def padded(values: Floats) -> Floats:
        whole = np.zeros((len(keep), *values.shape[1:]))
        whole[keep] = values
        return whole

    uncertainty, chance = model.uncertainty, model.link_probability
    assert uncertainty is not None
    removed = np.zeros(len(keep)) if model.removed is None else padded(model.removed)
    return NimfaPredictor(
        weights=links_among_all(model.weights, keep),
        delta=padded(np.asarray(model.delta)),
        state=np.where(keep, padded(model.state), levels),
        removed=removed if problem.model == "sir" else None,
        population=problem.population,
        link_probability=None if chance is None else links_among_all(chance, keep),
        uncertainty=replace(
            uncertainty,
            state_variance=padded(uncertainty.state_variance),
            basis=padded(uncertainty.basis.T).T,
            row_root=padded(uncertainty.row_root),
            node_scale=padded(uncertainty.node_scale),
            quantum=padded(uncertainty.quantum),
        ),
    )


def links_among_all(links: Sparse, keep: Bools) -> Sparse:
    """Return a matrix over the kept nodes as one over all."""
    whole = embedded(links, np.flatnonzero(keep), len(keep))
    whole.eliminate_zeros()
    return whole


def predicts_well(series: Series, fit: NetworkFit) -> bool:
    """Tell whether the fit foresees the data some steps ahead, clearly better than no change."""
    steps = min(_TRIAL_STEPS, int(series.lengths.max()) - 1)
    dynamics, starts = fit.dynamics, fit.track.state[:-steps]
    state = starts.reshape(-1, series.nodes)
    removed = removed_before(starts, dynamics.delta).reshape(state.shape) * dynamics.sir
    for _ in range(steps):
        following = step(state, state @ dynamics.weights.T, dynamics.delta, removed)
        removed = removed + dynamics.delta * state * dynamics.sir
        state = np.clip(following, 0, 1)
    truth = np.sqrt(series.values[steps:])
    network = np.abs(np.sqrt(state.reshape(starts.shape)) - truth)
    still = np.abs(np.sqrt(starts) - truth)
    recent = np.arange(steps, len(series.values)) >= series.lengths[-1] * 3 // 4
    return bool(
        np.nansum(network) < _CLEAR_GAIN * np.nansum(still)
        and np.nansum(network[recent, -1]) * _CLEAR_GAIN**2 <= np.nansum(still[recent, -1])
    )


def _last_state(
    series: Series, track: Track, noise: Noise, widening: float
) -> tuple[Floats, Uncertainty]:
    """Return the last state, with its variance and the noise to come."""
    amounts, last = noise.amounts.copy(), (series.lengths[-1] - 1, -1)
    amounts[[PROCESS, ENVIRONMENT]] *= widening  # errors that persist add up faster
    return track.state[last].copy(), replace(
        _no_uncertainty(series.nodes),
        state_variance=track.state_variance[last].copy(),  # a view would hold the whole track
        noise=amounts,
        node_scale=noise.node_scale,
        quantum=series.quantum,
    )


def _no_uncertainty(nodes: int) -> Uncertainty:
    return Uncertainty(
        state_variance=np.zeros(nodes),
        rate_root=np.zeros((2, 2)),
        basis=np.zeros((0, nodes)),
        row_root=np.zeros((nodes, 1, 1)),
        noise=np.zeros(SOURCES),
        node_scale=np.zeros(nodes),
        quantum=np.zeros(nodes),
    )


def _row_root(fit: NetworkFit, node: int, row: Row, basis: Floats) -> Floats:
    """Return a root of the covariance of a node's pressure along `basis`, and its curing rate."""
    candidates = fit.beliefs.candidates
    along = block_diag(basis[:, candidates.source[candidates.row(node)]].T, np.eye(1))
    return _square_root(along.T @ fit.beliefs.covariance(node, row).times(along))


def _square_root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    root: Floats = (vectors * np.sqrt(np.maximum(values, 0))).T
    return root
