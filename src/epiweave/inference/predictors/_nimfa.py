"""NIMFA run forward from the last sample, with all the doubt of a fit."""

from dataclasses import dataclass

import numpy as np

from epiweave._types import Floats, Rates, Sparse
from epiweave.inference.likelihood import Noise
from epiweave.model import iterate, step


@dataclass(frozen=True, eq=False, kw_only=True)
class Uncertainty:
    """What a fit to noisy data leaves open: the state, the rates, the links, and the noise."""

    state_variance: Floats  # node
    rate_root: Floats  # 2 x 2: a root of the covariance of the weights' gain and the curing rate
    basis: Floats  # direction x node: spans the states that the future passes through
    row_root: Floats  # node x k x k: the same root, for the pressure along `basis` and the curing
    noise: Floats  # the amount of each source of noise
    node_scale: Floats  # node: multiplies them
    quantum: Floats  # node: the smallest step of the values


@dataclass(frozen=True, eq=False, kw_only=True)
class NimfaPredictor:
    """Infected fractions under the SIS model or, with `removed`, the SIR model."""

    weights: Sparse  # each link counted by its probability, if it has one
    delta: Rates
    state: Floats
    removed: Floats | None = None
    people: Floats | None = None  # set where the fractions come from counts
    uncertainty: Uncertainty | None = None

    @property
    def is_certain(self) -> bool:
        return self.uncertainty is None

    def expected(self, steps: int) -> Floats:
        path = iterate(
            self.weights, self.delta, self.state, steps + 1, removed=self.removed, clip=True
        )
        return path[1:]

    def sample(self, steps: int, count: int, seed: int) -> Floats:
        """Each future has its own last state, rates and weights, and the noise of the data."""
        doubt, people, rng = self.uncertainty, self.people, np.random.default_rng(seed)
        if doubt is None:
            return np.broadcast_to(self.expected(steps), (count, steps, len(self.state)))
        weights, basis = self.weights, doubt.basis
        noise, quantum = Noise(doubt.noise, doubt.node_scale), doubt.quantum
        shape = (count, len(self.state))
        person = np.ones(shape[1]) if people is None else 1 / people

        gain, shift = (rng.standard_normal((count, 2)) @ doubt.rate_root).T[..., None]
        rows = np.einsum(
            "cnk,nkj->cnj", rng.standard_normal((*shape, len(basis) + 1)), doubt.row_root
        )
        delta = np.clip(self.delta + shift * (self.delta > 0) + rows[..., -1], 0, 1)
        removed = np.zeros(shape) if self.removed is None else np.tile(self.removed, (count, 1))
        state = _scatter(np.broadcast_to(self.state, shape), doubt.state_variance, rng)
        paths = np.empty((count, steps, shape[1]))
        for time in range(steps):
            link_error = np.einsum("cnj,cj->cn", rows[..., :-1], state @ basis.T)
            pressure = np.clip((1 + gain) * (state @ weights.T) + link_error, 0, 1)
            removed = np.minimum(removed, 1 - state)
            variance = noise.of_step(state, pressure, delta, removed, person, quantum)
            following = step(state, pressure, delta, removed)
            if self.removed is not None:
                removed = removed + delta * state
            state = _scatter(following, variance, rng)
            paths[:, time] = _scatter(state, noise.of_measurement(state, person, quantum), rng)
        return paths if people is None else np.rint(paths * people) / people


def _scatter(mean: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
    """Draw fractions from a gamma law, which keeps small means where a clipped normal cannot."""
    scale = np.clip(variance / np.maximum(mean, np.finfo(float).eps), np.finfo(float).eps ** 2, 1)
    return np.minimum(rng.gamma(np.maximum(mean, 0) / scale, scale), 1)
