"""NIMFA under an intervention, and the gradient of its burden.

With susceptibility s and infectivity c, the infected fractions v and the removed r change by

    dv = s (1 - v - r) W (c v) - delta v,        dr = delta v  (SIR only),

which for s = c = 1 is equation (3) of Prasse and Van Mieghem (2018) as a step, and their
equation (1) as a rate. Both are run as Runge-Kutta schemes: Euler's with a step of 1, and the
classical one. The gradient is that of the scheme itself, by its discrete adjoint.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epiweave._errors import InputError
from epiweave._types import Floats, Rates
from epiweave.inference.predictors._links import Networks
from epiweave.inference.predictors._predictor import Intervention
from epiweave.model import Dynamics, step

# For each stage, how far along the previous stage's slope it starts, and its weight.
_EULER = ((0.0, 1.0),)
_RUNGE_KUTTA = ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6))
# The fastest rate times a substep. The error in one, x^5 / 120, is then below 1e-5 of the state.
_LONGEST_SUBSTEP = 0.25
_FASTEST_RATE = 250.0  # per step, which takes a thousand substeps


@dataclass(frozen=True, eq=False)
class _Derivative:
    """The right-hand side. A state is compartment x trajectory x node: infected, then removed."""

    networks: Networks
    delta: Floats
    process: Dynamics
    susceptibility: Rates = 1.0
    infectivity: Rates = 1.0

    def force(self, state: Floats) -> Floats:
        """Return the force of infection on someone without protection."""
        total = self.networks.times(self.infectivity * state[0])
        if self.process == "individuals":
            return -np.expm1(-total)
        return np.minimum(total, 1, out=total) if self.process == "discrete" else total

    def slope(self, state: Floats, force: Floats) -> Floats:
        infected, removed = state[0], state[1] if len(state) > 1 else 0.0
        growth = step(infected, self.susceptibility * force, self.delta, removed) - infected
        return growth[None] if len(state) == 1 else np.stack([growth, self.delta * infected])

    def pull_back(self, state: Floats, force: Floats, adjoint: Floats) -> tuple[Floats, Floats]:
        """Return the derivatives of ``adjoint . slope`` by the state and the susceptibility."""
        exposed = adjoint[0] * (1 - state.sum(axis=0))
        by_total = exposed * self.susceptibility
        if self.process != "continuous":
            by_total *= 1 - force if self.process == "individuals" else force < 1
        by_removed = -self.susceptibility * adjoint[0] * force
        by_infected = self.infectivity * self.networks.transposed_times(by_total) + by_removed
        by_infected -= self.delta * (adjoint[0] if len(state) == 1 else adjoint[0] - adjoint[1])
        return np.stack([by_infected, by_removed][: len(state)]), exposed * force


# The state and the force of infection at each stage of a substep.
_Stages = list[tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False, kw_only=True)
class NimfaTrajectories:
    """Drawn networks, curing rates and states, and the factors by which chance moves each step."""

    networks: Networks  # for individuals, the hazards -log(1 - weight)
    delta: Floats  # trajectory x node
    state: Floats  # compartment x trajectory x node
    process: Dynamics
    steps: int
    chance: Floats | None = None  # step x trajectory x node, with a mean of 1

    @property
    def assumptions(self) -> list[str]:
        """What the trajectories take for granted, in sentences for the user."""
        immunity = "are immune for good" if len(self.state) > 1 else "can be infected again at once"
        sentences = [f"The rates stay as they are, and the cured {immunity}."]
        if not self.networks.blocks.count_nonzero():
            sentences.append(
                "Nobody infects anybody in this model, so no measure can act in it. That is no "
                "evidence against the measure."
            )
        if self.process == "individuals":
            sentences.append(
                "Individuals are followed by their probabilities of infection, as if independent. "
                "That overstates the spread near the epidemic threshold, and leaves out chance."
            )
        return sentences

    def run(self, intervention: Intervention) -> Floats:
        """Return trajectory x step x node infected fractions."""
        state, paths = self.state, np.empty((self.steps, *self.state.shape[1:]))
        for time, equations in enumerate(self._schedule(intervention)):
            state = self._advance(state, equations, time, [])[0]
            paths[time] = state[0]
        return paths.swapaxes(0, 1)

    def burden(self, intervention: Intervention, cost: Floats) -> tuple[float, Floats]:
        """Return the mean burden, and its gradient by each node's susceptibility."""
        schedule, state, total, history = self._schedule(intervention), self.state, 0.0, []
        for time, equations in enumerate(schedule):
            substeps: list[_Stages] = []
            state, passed = self._advance(state, equations, time, substeps)
            history.append((substeps, passed))
            total += float(state[0].mean(axis=0) @ cost)
        adjoint, gradient = np.zeros_like(state), np.zeros_like(state[0])
        for time in range(self.steps - 1, intervention.delay - 1, -1):
            substeps, passed = history.pop()
            adjoint[0] += cost
            adjoint[0] *= passed
            for stages in reversed(substeps):
                self._retreat(adjoint, gradient, schedule[time], stages)
        return total, gradient.mean(axis=0)

    def _schedule(self, change: Intervention) -> list[_Derivative]:
        before = _Derivative(self.networks, self.delta, self.process)
        after = _Derivative(
            self.networks.without(change.cut),
            self.delta,
            self.process,
            change.susceptibility,
            change.infectivity,
        )
        return [before if time < change.delay else after for time in range(self.steps)]

    def _advance(
        self, state: Floats, equations: _Derivative, time: int, substeps: list[_Stages]
    ) -> tuple[Floats, Floats]:
        """Take a step, noting its stages. Also return the share of a change that chance passes."""
        count = self._substeps(equations)
        for _ in range(count):
            start, slope, stages = state, state, []
            for offset, weight in self._scheme:
                point = start + offset / count * slope if offset else start
                force = equations.force(point)
                slope = equations.slope(point, force)
                state = state + weight / count * slope
                stages.append((point, force))
            substeps.append(stages)
        factor = 1.0 if self.chance is None else self.chance[time]
        moved = state[0] * factor
        np.clip(moved, 0, 1 if len(state) == 1 else np.maximum(1 - state[1], 0), out=state[0])
        return state, factor * (state[0] == moved)

    def _retreat(
        self, adjoint: Floats, gradient: Floats, equations: _Derivative, stages: _Stages
    ) -> None:
        """Carry the adjoint back through one substep, and add to the gradient, both in place."""
        length = 1 / self._substeps(equations)
        end = adjoint.copy()
        later: Rates = 0.0
        for (offset, weight), (point, force) in zip(self._scheme[::-1], stages[::-1], strict=True):
            by_state, by_susceptibility = equations.pull_back(
                point, force, length * weight * end + later
            )
            adjoint += by_state
            gradient += by_susceptibility
            later = length * offset * by_state if offset else 0.0

    @property
    def _scheme(self) -> tuple[tuple[float, float], ...]:
        return _RUNGE_KUTTA if self.process == "continuous" else _EULER

    def _substeps(self, equations: _Derivative) -> int:
        if self.process != "continuous":
            return 1
        fastest = self._fastest_rate * max(float(np.max(equations.infectivity)), 1)
        if fastest > _FASTEST_RATE:
            raise InputError(
                f"The model changes at a rate of {fastest:.3g} per step, too fast to follow. "
                "Use shorter steps, and so smaller rates."
            )
        return max(int(np.ceil(fastest / _LONGEST_SUBSTEP)), 1)

    @cached_property
    def _fastest_rate(self) -> float:
        return float((self.delta + self.networks.times(np.ones_like(self.delta))).max())
