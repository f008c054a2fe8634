"""The SIS and SIR models run forward from the last sample, with the uncertainty of a fit.

In one step of the "discrete" process, equation (3) of Prasse and Van Mieghem (2018),

    v_i <- (1 - delta_i) v_i + (1 - v_i - r_i) sum_j w_ij v_j.

The "continuous" process reads the same change as a rate, their equation (1), with the sampling
step as the unit of time. Among "individuals" each v_i is 0 or 1: an infected node recovers with
the probability delta_i, and a susceptible one is infected with 1 - prod_j (1 - w_ij v_j).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from epiweave._errors import InputError
from epiweave._types import Floats, Rates, Sparse
from epiweave.inference.predictors._links import Networks, draw_networks
from epiweave.inference.predictors._nimfa_trajectories import NimfaTrajectories
from epiweave.inference.predictors._predictor import NO_PREMISES, Intervention, Premises
from epiweave.inference.predictors._uncertainty import Uncertainty
from epiweave.model import Dynamics, iterate, step

# Runs that are averaged for the expected states of individuals: a standard error below 0.016.
_RUNS = 1000
# A judgement. A drawn row whose sources stay healthy would otherwise get weights without bound.
_MOST_RESCALED = 10.0


@dataclass(frozen=True, eq=False, kw_only=True)
class NimfaPredictor:
    """Infected fractions under the SIS model or, with `removed`, the SIR model."""

    substeps: ClassVar[int] = 1

    weights: Sparse  # each link counted by its probability, if it has one
    delta: Rates
    state: Floats
    removed: Floats | None = None
    population: Floats | None = None  # set where the fractions come from counts
    process: Dynamics = "discrete"
    link_probability: Sparse | None = None  # by which `weights` are counted; None if all are known
    uncertainty: Uncertainty | None = None  # for the discrete process only

    def __post_init__(self) -> None:
        if self.uncertainty is not None and self.process != "discrete":
            raise ValueError(f"uncertainty is not defined for the process {self.process!r}")

    @property
    def is_certain(self) -> bool:
        """Whether all trajectories are the same."""
        return self._is_known and self.process != "individuals"

    @property
    def current(self) -> Floats:
        """The infected fractions at the last sample."""
        return self.state

    @property
    def _is_known(self) -> bool:
        return self.uncertainty is None and self.link_probability is None

    def expected(self, steps: int) -> Floats:
        """Return the steps x node fractions that follow under the mean weights."""
        if self.process == "individuals":
            # The mean-field equations would overstate them: neighbours are infected together.
            runs = self._individuals(steps, _RUNS, np.random.default_rng(0))
            return np.array([probability.mean(axis=0) for probability, _ in runs])
        if self.process == "continuous":
            mean = replace(self, link_probability=None)
            return np.asarray(mean.trajectories(steps, 1, 0).run(Intervention())[0])
        path = iterate(
            self.weights, self.delta, self.state, steps + 1, removed=self.removed, clip=True
        )
        return path[1:]

    def sample(self, steps: int, count: int, seed: int) -> Floats:
        """Return trajectories, each with its own state, rates, weights and noise."""
        rng = np.random.default_rng(seed)
        if self.is_certain:
            return np.broadcast_to(self.expected(steps), (count, steps, len(self.state)))
        if self.process == "individuals":
            return np.stack([state for _, state in self._individuals(steps, count, rng)], axis=1)
        if self.uncertainty is None:
            return self.trajectories(steps, count, seed).run(Intervention())
        uncertainty, population = self.uncertainty, self.population
        draws = uncertainty.draw(self.weights, self.delta, self.state, count, rng)
        state, removed = draws.state, self._removed(count)
        paths = np.empty((count, steps, len(self.state)))
        for time in range(steps):
            force = np.clip(draws.force(state), 0, 1)
            _, state, removed = self._random_step(state, force, draws.delta, removed, rng)
            paths[:, time] = uncertainty.measured(state, population, rng)
        return paths if population is None else np.rint(paths * population) / population

    def trajectories(
        self, steps: int, count: int, seed: int, premises: Premises = NO_PREMISES
    ) -> NimfaTrajectories:
        """Draw trajectories to run interventions on. Those of individuals are mean-field."""
        if premises.pool is not None:
            raise InputError(
                "reporting and susceptible apply to fits of new cases. This model follows the "
                "susceptible itself: leave them out."
            )
        rng, undecided = np.random.default_rng(seed), premises.undecided
        shape = (1 if self._is_known and undecided is None else count, len(self.state))
        count, networks, chance = shape[0], self._networks(shape[0], rng), None
        delta, state = np.broadcast_to(self.delta, shape), np.broadcast_to(self.state, shape)
        if self.uncertainty is not None:
            draws = self.uncertainty.draw(self.weights, self.delta, self.state, count, rng)
            delta, state = draws.delta, draws.state
            typical = np.broadcast_to(self.expected(steps).mean(axis=0) + self.state / steps, shape)
            wanted, drawn = np.maximum(draws.force(typical), 0), networks.times(typical)
            networks = networks.scaled(np.minimum(_ratio(wanted, drawn), _MOST_RESCALED))
        networks = networks.rewired(undecided, rng)
        if self.uncertainty is not None:
            chance = self._chance(networks, delta, state, steps, rng)
        return NimfaTrajectories(
            networks=networks,
            delta=delta,
            state=np.stack([state] if self.removed is None else [state, self._removed(count)]),
            process=self.process,
            steps=steps,
            chance=chance,
        )

    def cost(self, population: Floats | None) -> tuple[Floats, str]:
        """Count the infected in each step: as people, or else as fractions of a node."""
        if population is None:
            return np.ones(len(self.state)), "infected node-steps"
        return population, "infected person-steps"

    def _networks(self, count: int, rng: np.random.Generator) -> Networks:
        networks = draw_networks(self.weights, self.link_probability, count, rng)
        if self.process == "individuals":
            risks = np.minimum(networks.blocks.data, np.nextafter(1, 0))
            networks.blocks.data = -np.log1p(-risks)
        return networks

    def _removed(self, count: int) -> Floats:
        return np.zeros((count, len(self.state))) + (0 if self.removed is None else self.removed)

    def _random_step(
        self, state: Floats, force: Floats, delta: Floats, removed: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats]:
        """Return the expected next state, the one that chance makes of it, and the removed."""
        assert self.uncertainty is not None
        removed = np.minimum(removed, 1 - state)
        mean = step(state, force, delta, removed)
        drawn = self.uncertainty.disturbed(mean, state, force, delta, removed, self.population, rng)
        return mean, drawn, removed if self.removed is None else removed + delta * state

    def _chance(
        self, networks: Networks, delta: Floats, state: Floats, steps: int, rng: np.random.Generator
    ) -> Floats:
        """Return the factors by which chance moves each step of the unchanged trajectories."""
        factors, removed = np.empty((steps, *state.shape)), self._removed(len(state))
        for time in range(steps):
            force = np.minimum(networks.times(state), 1)
            mean, state, removed = self._random_step(state, force, delta, removed, rng)
            factors[time] = _ratio(state, mean)
        return factors

    def _individuals(
        self, steps: int, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Floats, Floats]]:
        """Yield each step's count x node probabilities of being infected, and the drawn states."""
        hazards, uniform = self._networks(count, rng), rng.random((count, len(self.state)))
        state = (uniform < self.state).astype(float)
        removed = (1 - uniform <= self._removed(count)) * (1 - state)
        for _ in range(steps):
            probability = step(state, -np.expm1(-hazards.times(state)), self.delta, removed)
            before, state = state, (rng.random(state.shape) < probability).astype(float)
            if self.removed is not None:
                removed += before > state
            yield probability, state


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, giving 1 where there is nothing to divide by."""
    usable = denominator > np.finfo(float).eps ** 2
    return np.asarray(np.divide(numerator, denominator, out=np.ones(usable.shape), where=usable))
