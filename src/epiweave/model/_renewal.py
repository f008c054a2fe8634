"""The renewal equation over a network, run forward, and its adjoint.

    I_i[t] = (R_i[t] · Σ_j m_ij (s_i / s_j) Λ_j[t] + b_i) · S_i[t] · chance
    Λ_j[t] = Σ_s g_s I_j[t − s]

I counts infections in reported cases, g is the generation interval, m the mixing and b what comes
from outside. With a geometric g, Λ is the prevalence, and this is NIMFA's infection term with a
rate that varies. S is the depletion of susceptibles, relative to the start of the run.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epiweave._types import Floats, Rates
from epiweave.model._intervals import Timing
from epiweave.model._mixing import Mixing

# Of the log of chance. I is an intensity, so rarer events than this allows are left to counting.
WIDEST_CHANCE = 0.5


def draw_counts(mean: Floats, excess: Rates, rng: np.random.Generator) -> Floats:
    """Draw negative binomial counts with the variance ``mean * (1 + excess)``."""
    scale = np.maximum(excess, 1e-9)
    return np.asarray(rng.poisson(np.minimum(rng.gamma(mean / scale, scale), 1e15)), float)


@dataclass(frozen=True, eq=False, kw_only=True)
class Depletion:
    """S = exp(−Σ_k strength_k (D_k − D_k at the start)) · (1 − excess / pool).

    Each memory follows D_k ← retention_k D_k + I − refill. The excess is the sum of I − refill.
    """

    retention: Floats  # memory
    strength: Floats  # memory x trajectory x node, for each case
    memories: Floats  # memory x node: D at the start
    refill: Floats  # node: the cases that births and waning make up for in a substep
    pool: Floats  # node: the cases that would leave nobody to infect


class Measure(NamedTuple):
    """A change to the spread, from the step `start` on."""

    mixing: Mixing
    susceptibility: Rates = 1.0
    infectivity: Rates = 1.0
    start: int = 0


class _Slopes(NamedTuple):
    """The derivatives of one substep's infections."""

    exposure: Floats
    log_susceptible: Floats
    excess: Floats
    susceptibility: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Renewal:
    """Trajectories in which all that is random has been drawn: common random numbers."""

    timing: Timing
    mixing: Mixing
    depletion: Depletion
    recent: Floats  # lag x trajectory x node: infections, the earliest first
    reproduction: Floats  # substep x trajectory x node
    normals: Floats  # the same shape: the common random numbers
    demographic: Floats  # node: the variance of chance, for each expected infection
    background: Floats  # node: b
    imported: Floats  # node: infections from outside in each substep, which add only to Λ

    def run(self, measure: Measure, tape: list[_Slopes] | None = None) -> Floats:
        """Return the step x trajectory x node expected reports."""
        timing, depletion, unchanged = self.timing, self.depletion, Measure(self.mixing)
        ring = self.recent.copy()  # each substep's infections take the place of the oldest
        reports = np.empty((len(self.normals) // timing.substeps, *self.normals.shape[1:]))
        retention = depletion.retention[:, None, None]
        restored = (1 - retention) * depletion.memories[:, None] + depletion.refill
        memories, excess = np.zeros(depletion.strength.shape), np.zeros(self.normals.shape[1:])
        for time, (reproduction, normals) in enumerate(
            zip(self.reproduction, self.normals, strict=True)
        ):
            acting = measure if time >= measure.start * timing.substeps else unchanged
            own = np.tensordot(np.roll(timing.generation[::-1], time), ring, 1)
            exposure = acting.mixing.exposure(acting.infectivity * (own + self.imported))
            undepleted = np.exp(-np.einsum("mtn,mtn->tn", depletion.strength, memories).clip(-3))
            left = np.clip(1 - excess / depletion.pool, 0, 1)
            force = (reproduction * exposure.clip(0) + self.background) * undepleted
            mean = acting.susceptibility * force * left
            variance = self.demographic / (mean + self.demographic / WIDEST_CHANCE)
            spread = np.sqrt(variance)
            chance = np.exp(spread * normals - variance / 2)
            ring[time % timing.lags] = new = mean * chance
            if (time + 1) % timing.substeps == 0:
                delay = np.roll(timing.delay[::-1], time + 1)
                reports[time // timing.substeps] = np.tensordot(delay, ring, 1)
            memories = retention * memories + new - restored
            excess += new - depletion.refill
            if tape is not None:
                narrowing = mean * variance / self.demographic  # of the variance, by log mean
                slope = chance * (1 - narrowing * (spread * normals - variance) / 2)
                exposed = slope * acting.susceptibility
                by_excess = -exposed * force * ((left > 0) & (left < 1)) / depletion.pool
                by_exposure = exposed * left * undepleted * reproduction
                tape.append(_Slopes(by_exposure, slope * mean, by_excess, slope * force * left))
        return reports

    def with_gradient(self, measure: Measure, worth: Floats) -> tuple[Floats, Floats]:
        """Return the reports, and the gradient of ``(reports * worth).sum()`` by susceptibility.

        `worth` is step x trajectory x node, and the gradient has a value for each node.
        """
        tape: list[_Slopes] = []
        reports, timing, depletion = self.run(measure, tape), self.timing, self.depletion
        by_infections = np.zeros((timing.lags + len(tape), *self.normals.shape[1:]))
        for step, value in enumerate(worth, 1):
            end = step * timing.substeps
            by_infections[end : end + timing.lags] += timing.delay[::-1, None, None] * value
        by_own = np.zeros(by_infections.shape)  # by Λ; the last rows stay 0
        by_memories = np.zeros(depletion.strength.shape)
        by_excess, gradient = np.zeros((2, *self.normals.shape[1:]))
        for time in reversed(range(measure.start * timing.substeps, len(tape))):
            slopes, later = tape.pop(), by_own[time + 1 : time + 1 + timing.lags]
            by_new = by_infections[time + timing.lags] + np.tensordot(timing.generation, later, 1)
            by_new += by_memories.sum(axis=0) + by_excess
            gradient += by_new * slopes.susceptibility
            by_memories *= depletion.retention[:, None, None]
            by_memories -= depletion.strength * (by_new * slopes.log_susceptible)
            by_excess += by_new * slopes.excess
            by_own[time] = measure.infectivity * measure.mixing.passed_on(by_new * slopes.exposure)
        return reports, gradient.sum(axis=0)
