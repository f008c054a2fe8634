"""New cases under an intervention, with the immunity that they leave, and the burden's gradient.

In each substep, with susceptibility s and infectivity c, the cases y of each region are

    y = s (1 - D) (R M (c P) + b),
    P <- P + a (y - P),
    D <- w D + k (y - u).

This is the renewal equation with a geometric generation interval, in which P is the infectious
pool and M the mixing. 1 - D is the susceptible pool relative to its usual size, as in the TSIR
model of Finkenstädt and Grenfell (2000): cases deplete it, and births or waning refill it at the
rate u. So cases that are averted now leave people who can be infected later.
"""

from dataclasses import dataclass

import numpy as np

from epiweave._types import Floats, Rates
from epiweave.inference.predictors._links import Networks
from epiweave.inference.predictors._predictor import Intervention


@dataclass(frozen=True, eq=False, kw_only=True)
class Immunity:
    """How cases deplete the susceptible, for one substep. Cases are in each region's `sizes`."""

    per_case: Floats  # k: future x node
    refill: float  # u
    retention: Floats  # w: future x 1

    def after(self, depletion: Floats, cases: Floats) -> Floats:
        """Return the depletion D one substep on."""
        return self.retention * depletion + self.per_case * (cases - self.refill)


@dataclass(frozen=True, eq=False, kw_only=True)
class RenewalFutures:
    """Drawn networks, paths of transmission, and strengths of immunity."""

    networks: Networks  # M, whose rows sum to 1 less `even`
    even: float  # the share of exposure that comes from all regions alike
    sizes: Floats  # node: the unit of its cases
    reproduction: Floats  # R: step x future x node
    background: Rates  # b
    turnover: float  # a: a substep over the generation time
    substeps: int
    immunity: Immunity
    pool: Floats  # P: future x node
    depletion: Floats  # D: future x node
    assumptions: list[str]

    def run(self, intervention: Intervention) -> Floats:
        """Return future x step x node cases."""
        return self._forward(intervention, None).swapaxes(0, 1)

    def burden(self, intervention: Intervention, cost: Floats) -> tuple[float, Floats]:
        """Return the mean burden, and its gradient by each node's susceptibility."""
        history: list[tuple[Floats, Floats]] = []
        total = self._forward(intervention, history).sum(axis=0).mean(axis=0) @ cost
        networks, worth = self.networks.without(intervention.cut), cost * self.sizes / self.substeps
        by_pool, by_depletion, gradient = np.zeros((3, *self.pool.shape))
        for reproduction in self.reproduction[intervention.delay :][::-1]:
            for _ in range(self.substeps):
                susceptible, force = history.pop()
                by_cases = worth + self.turnover * by_pool + self.immunity.per_case * by_depletion
                by_product = by_cases * force  # of s and 1 - D
                gradient += by_product * susceptible
                by_depletion *= self.immunity.retention
                by_depletion -= by_product * intervention.susceptibility * (susceptible > 0)
                by_exposure = by_cases * intervention.susceptibility * susceptible * reproduction
                passed = networks.transposed_times(by_exposure)
                passed += by_exposure.sum(axis=1, keepdims=True) * self._evenly
                by_pool = (1 - self.turnover) * by_pool + intervention.infectivity * passed
        return float(total), gradient.mean(axis=0)

    @property
    def _evenly(self) -> Floats:
        return self.even * self.sizes / self.sizes.sum()

    def _forward(self, change: Intervention, history: list[tuple[Floats, Floats]] | None) -> Floats:
        """Return step x future x node cases, and note what the backward pass needs."""
        pool, depletion, evenly = self.pool, self.depletion, self._evenly
        acting, networks, paths = Intervention(), self.networks, np.zeros(self.reproduction.shape)
        for time, reproduction in enumerate(self.reproduction):
            if time == change.delay:
                acting, networks = change, networks.without(change.cut)
            for _ in range(self.substeps):
                infectious, susceptible = acting.infectivity * pool, np.maximum(1 - depletion, 0)
                exposure = networks.times(infectious) + (infectious @ evenly)[:, None]
                force = reproduction * exposure + self.background
                cases = acting.susceptibility * susceptible * force
                pool = pool + self.turnover * (cases - pool)
                depletion = self.immunity.after(depletion, cases)
                paths[time] += cases
                if history is not None:
                    history.append((susceptible, force))
        return paths * (self.sizes / self.substeps)
