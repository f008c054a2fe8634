"""What a fit to noisy data leaves open, and draws from it."""

from dataclasses import dataclass

import numpy as np

from epiweave._types import Floats, Rates, Sparse
from epiweave.inference.likelihood import Noise


@dataclass(frozen=True, eq=False)
class ModelDraws:
    """The last state, the curing rates and the force of infection of each trajectory."""

    state: Floats  # trajectory x node
    delta: Floats  # trajectory x node
    weights: Sparse
    gain: Floats  # trajectory x 1
    basis: Floats  # direction x node
    row_error: Floats  # trajectory x node x direction

    def force(self, state: Floats) -> Floats:
        """Return the force of infection at trajectory x node states. It may be below zero."""
        error = np.einsum("cnj,cj->cn", self.row_error, state @ self.basis.T)
        return np.asarray(self.gain * (state @ self.weights.T) + error)


@dataclass(frozen=True, eq=False, kw_only=True)
class Uncertainty:
    """The covariances of the state, the rates and the links, and the amounts of noise."""

    state_variance: Floats  # node
    rate_root: Floats  # 2 x 2: a root of the covariance of the weights' gain and the curing rate
    basis: Floats  # direction x node: spans the states that the future passes through
    row_root: Floats  # node x k x k: the same root, for the force along `basis` and the curing
    noise: Floats  # the amount of each source of noise
    node_scale: Floats  # node: multiplies them
    quantum: Floats  # node: the smallest step of the values

    def draw(
        self, weights: Sparse, delta: Rates, state: Floats, count: int, rng: np.random.Generator
    ) -> ModelDraws:
        """Draw `count` models around the mean one."""
        shape = (count, len(state))
        gain, shift = (rng.standard_normal((count, 2)) @ self.rate_root).T[..., None]
        normal = rng.standard_normal((*shape, len(self.basis) + 1))
        rows = np.einsum("cnk,nkj->cnj", normal, self.row_root)
        return ModelDraws(
            state=_scatter(np.broadcast_to(state, shape), self.state_variance, rng),
            delta=np.clip(delta + shift * (delta > 0) + rows[..., -1], 0, 1),
            weights=weights,
            gain=1 + gain,
            basis=self.basis,
            row_error=rows[..., :-1],
        )

    def disturbed(
        self,
        mean: Floats,
        state: Floats,
        force: Floats,
        delta: Floats,
        removed: Floats,
        population: Floats | None,
        rng: np.random.Generator,
    ) -> Floats:
        """Draw the state after `state`, under random infections and recoveries."""
        noise, person = Noise(self.noise, self.node_scale), self._person(population)
        variance = noise.of_step(state, force, delta, removed, person, self.quantum)
        return _scatter(mean, variance, rng)

    def measured(
        self, state: Floats, population: Floats | None, rng: np.random.Generator
    ) -> Floats:
        """Draw what would be observed of a state."""
        noise, person = Noise(self.noise, self.node_scale), self._person(population)
        return _scatter(state, noise.of_measurement(state, person, self.quantum), rng)

    def _person(self, population: Floats | None) -> Floats:
        return np.ones_like(self.quantum) if population is None else 1 / population


def _scatter(mean: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
    """Draw fractions from a gamma law, which keeps small means where a clipped normal cannot."""
    scale = np.clip(variance / np.maximum(mean, np.finfo(float).eps), np.finfo(float).eps ** 2, 1)
    return np.minimum(rng.gamma(np.maximum(mean, 0) / scale, scale), 1)
