"""What predictions need from a fit, small enough to be saved with it."""

from dataclasses import fields

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from epiweave._types import Bools, Floats
from epiweave.inference._estimate import Problem
from epiweave.inference.likelihood._filter import (
    ENVIRONMENT,
    PROCESS,
    SOURCES,
    Dynamics,
    Noise,
    Track,
    removed_before,
    run_filter,
)
from epiweave.inference.likelihood._fit import Fit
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


def summarise(
    series: Series, fit: Fit, rows: list[Row], rate_covariance: Floats
) -> dict[str, Floats]:
    """Return the mean weights, the last state, the noise, and the doubt about each."""
    dynamics = fit.dynamics
    mean = fit.beliefs.candidates.matrix(fit.weights)
    # The fit has absorbed some of the noise, about two samples' worth for each link.
    absorbed = min(fit.beliefs.probability.sum() / fit.track.scored.sum(), _MOST_ABSORBED)
    noise = Noise(fit.noise.amounts / (1 - absorbed) ** 2, fit.noise.node_scale)
    summary = _state_and_noise(series, fit.track, noise, fit.inflation)
    removed = removed_before(fit.track.state, dynamics.delta)[series.lengths[-1] - 1, -1]
    removed = np.minimum(removed, 1 - summary["state"]) * dynamics.sir
    path = iterate(
        mean,
        dynamics.delta,
        summary["state"],
        _LOOK_AHEAD,
        removed=removed if dynamics.sir else None,
        clip=True,
    )
    basis = np.linalg.svd(path, full_matrices=False)[2][:_DIRECTIONS]
    entries = sparse.coo_array(mean)
    kept = entries.data > _NEGLIGIBLE * entries.data.max(initial=0)
    return summary | {
        "weights": entries.data[kept],
        "ends": np.stack(entries.coords)[:, kept],
        "delta": dynamics.delta,
        "removed": removed,
        "basis": basis,
        "row_root": np.stack([_row_root(fit, node, row, basis) for node, row in enumerate(rows)]),
        "rate_root": _square_root(rate_covariance),
    }


def standing_still(series: Series) -> dict[str, Floats]:
    """Return the summary of a model in which each level only wanders."""
    nodes = series.nodes
    summary = blank(np.zeros(nodes))
    dynamics = Dynamics(sparse.csr_array((nodes, nodes)), np.zeros(nodes), sir=False)
    noise = first_guess(series)
    for _ in range(_NOISE_STEPS):
        noise = improve_noise(series, dynamics, noise)
    track = run_filter(series, dynamics, noise)
    widening = inflation(series, track)
    if widening > _TRENDING:  # an average of past samples would lag behind the last
        amounts = noise.amounts * np.isin(np.arange(SOURCES), [PROCESS, ENVIRONMENT])
        track = run_filter(series, dynamics, Noise(amounts, noise.node_scale))
    return summary | _state_and_noise(series, track, noise, widening)


def blank(state: Floats) -> dict[str, Floats]:
    """Return the summary of nodes that keep their level, without any noise."""
    nodes = len(state)
    zeros = ("state_variance", "delta", "removed", "node_scale", "quantum")
    return {name: np.zeros(nodes) for name in zeros} | {
        "state": state,
        "noise": np.zeros(SOURCES),
        "weights": np.zeros(0),
        "ends": np.zeros((2, 0)),
        "basis": np.zeros((0, nodes)),
        "row_root": np.zeros((nodes, 1, 1)),
        "rate_root": np.zeros((2, 2)),
    }


def among_all(summary: dict[str, Floats], keep: Bools, levels: Floats) -> dict[str, Floats]:
    """Put back the nodes that were left out of the fit. They stay at their `levels`."""
    whole = dict(summary, ends=np.flatnonzero(keep)[summary["ends"].astype(int)].astype(float))
    for name in (
        "state",
        "state_variance",
        "delta",
        "removed",
        "node_scale",
        "quantum",
        "row_root",
    ):
        whole[name] = np.zeros((len(keep), *summary[name].shape[1:]))
        whole[name][keep] = summary[name]
    whole["state"][~keep] = levels[~keep]
    whole["basis"] = np.zeros((len(summary["basis"]), len(keep)))
    whole["basis"][:, keep] = summary["basis"]
    return whole


def as_predictor(summary: dict[str, Floats], problem: Problem) -> NimfaPredictor:
    """Return the summary over all nodes as a model that runs forward."""
    nodes, (targets, sources) = len(summary["state"]), summary["ends"].astype(np.intp)
    return NimfaPredictor(
        weights=sparse.csr_array((summary["weights"], (targets, sources)), shape=(nodes, nodes)),
        delta=summary["delta"],
        state=summary["state"],
        removed=summary["removed"] if problem.model == "sir" else None,
        population=problem.people,
        uncertainty=Uncertainty(**{part.name: summary[part.name] for part in fields(Uncertainty)}),
    )


def predicts_well(series: Series, fit: Fit) -> bool:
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


def _state_and_noise(
    series: Series, track: Track, noise: Noise, widening: float
) -> dict[str, Floats]:
    amounts = noise.amounts.copy()
    amounts[[PROCESS, ENVIRONMENT]] *= widening  # errors that persist add up faster
    return {
        "state": track.state[series.lengths[-1] - 1, -1],
        "state_variance": track.spread[series.lengths[-1] - 1, -1],
        "noise": amounts,
        "node_scale": noise.node_scale,
        "quantum": series.quantum,
    }


def _row_root(fit: Fit, node: int, row: Row, basis: Floats) -> Floats:
    """Return a root of the covariance of a node's pressure along `basis`, and its curing rate."""
    candidates = fit.beliefs.candidates
    along = block_diag(basis[:, candidates.source[candidates.row(node)]].T, 1.0)
    return _square_root(along.T @ fit.beliefs.covariance(node, row).times(along))


def _square_root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    root: Floats = (vectors * np.sqrt(np.maximum(values, 0))).T
    return root
