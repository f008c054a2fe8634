"""Sample paths that carry all the doubt of a fit."""

import numpy as np

from epiweave._types import Floats
from epiweave.inference._estimate import Estimate
from epiweave.inference.likelihood._filter import Noise
from epiweave.model import step


def sample_paths(
    estimate: Estimate, people: Floats | None, steps: int, count: int, seed: int
) -> Floats:
    """Return count x steps x node fractions, as they might be observed.

    Each path has its own last state, rates and weights, and noise of the kinds found in the data.
    """
    posterior, rng = estimate.posterior, np.random.default_rng(seed)
    weights, basis = estimate.mean_weights, posterior["basis"]
    noise, quantum = Noise(posterior["noise"], posterior["node_scale"]), posterior["quantum"]
    shape = (count, len(estimate.state))
    person = np.ones(shape[1]) if people is None else 1 / people

    gain, shift = (rng.standard_normal((count, 2)) @ posterior["rate_root"]).T[..., None]
    rows = np.einsum(
        "cnk,nkj->cnj", rng.standard_normal((*shape, len(basis) + 1)), posterior["row_root"]
    )
    delta = np.clip(posterior["delta"] + shift * (posterior["delta"] > 0) + rows[..., -1], 0, 1)
    removed = np.zeros(shape) if estimate.removed is None else np.tile(estimate.removed, (count, 1))
    state = _scatter(np.broadcast_to(estimate.state, shape), posterior["state_variance"], rng)
    paths = np.empty((count, steps, shape[1]))
    for time in range(steps):
        doubt = np.einsum("cnj,cj->cn", rows[..., :-1], state @ basis.T)
        pressure = np.clip((1 + gain) * (state @ weights.T) + doubt, 0, 1)
        removed = np.minimum(removed, 1 - state)
        variance = noise.of_step(state, pressure, delta, removed, person, quantum)
        following = step(state, pressure, delta, removed)
        if estimate.removed is not None:
            removed = removed + delta * state
        state = _scatter(following, variance, rng)
        paths[:, time] = _scatter(state, noise.of_measurement(state, person, quantum), rng)
    return paths if people is None else np.rint(paths * people) / people


def _scatter(mean: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
    """Draw fractions from a gamma law, which keeps small means where a clipped normal cannot."""
    scale = np.clip(variance / np.maximum(mean, np.finfo(float).eps), np.finfo(float).eps ** 2, 1)
    return np.minimum(rng.gamma(np.maximum(mean, 0) / scale, scale), 1)
