"""New cases under an intervention, with the immunity that they leave, and the burden's gradient.

In each substep, with susceptibility s and infectivity c, the cases y of each region are

    y = s (1 - D) (R M (c P) + b),
    P <- P + a (y - P),
    D <- w D + k (y - u).

This is the renewal equation with a geometric generation interval, in which P is the infectious
people and M the mixing. 1 - D is the susceptible pool relative to its usual size, as in the TSIR
model of Finkenstädt and Grenfell (2000): cases deplete it, and births or waning refill it at the
rate u. So cases that are averted now leave people who can be infected later.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from epiweave._types import Floats, Sparse
from epiweave.inference.predictors._links import Networks
from epiweave.inference.predictors._predictor import Intervention

_State = tuple[Floats, Floats]  # P and D, as future x node
_History = list[tuple[Floats, Floats]]  # 1 - D and the force of infection, in each substep


@dataclass(frozen=True, eq=False, kw_only=True)
class Immunity:
    """How cases deplete the susceptible in one substep."""

    per_case: Floats  # k: future x node
    refill: Floats  # u: node
    retention: Floats  # w: future x 1


@dataclass(frozen=True, eq=False, kw_only=True)
class RenewalFutures:
    """Drawn networks, transmission and immunity. Cases are per step, in units of `sizes`."""

    networks: Networks  # M, without its even part
    even: Floats  # node: the share of exposure that comes from all regions alike
    sizes: Floats
    one_case: Floats  # node: its value in the results
    reproduction: Floats  # R: step x future x node, or x 1
    background: Floats  # b: future x node
    turnover: float  # a: a substep over the generation time
    substeps: int
    immunity: Immunity
    infectious: Floats  # P: future x node
    depletion: Floats  # D: future x node
    assumptions: list[str]

    def with_local(self, factors: Floats) -> "RenewalFutures":
        """Multiply R by step x future x node factors, scaled to leave the total's growth as it is.

        R was fitted to the total. Regions that happen to grow fast come to dominate it, so factors
        with a plain mean of 1 would speed it up.
        """
        state, paths = (self.infectious, self.depletion), []
        for common, local in zip(self.reproduction, factors, strict=True):
            weights = state[0] * self.sizes + np.finfo(float).tiny
            paths.append(common * local / np.average(local, 1, weights, keepdims=True))
            state = self._step(state, paths[-1], self.networks, Intervention(), [])[0]
        return replace(self, reproduction=np.array(paths))

    def run(self, intervention: Intervention) -> Floats:
        """Return future x step x node cases."""
        return self._forward(intervention, None).swapaxes(0, 1)

    def burden(self, intervention: Intervention, cost: Floats) -> tuple[float, Floats]:
        """Return the mean burden, and its gradient by each node's susceptibility."""
        history: _History = []
        total = self._forward(intervention, history).sum(axis=0).mean(axis=0) @ cost
        networks, worth = self._without(intervention.cut), cost * self._scale
        by_infectious, by_depletion, gradient = np.zeros((3, *self.infectious.shape))
        for reproduction in self.reproduction[intervention.delay :][::-1]:
            for _ in range(self.substeps):
                susceptible, force = history.pop()
                by_cases = worth + self.turnover * by_infectious
                by_cases += self.immunity.per_case * by_depletion
                gradient += by_cases * force * susceptible
                by_cases *= intervention.susceptibility
                by_depletion *= self.immunity.retention
                by_depletion -= by_cases * force * (susceptible > 0)
                by_exposure = by_cases * susceptible * reproduction
                passed = networks.transposed_times(by_exposure)
                passed += np.outer(by_exposure @ self.even, self._shares)
                by_infectious *= 1 - self.turnover
                by_infectious += intervention.infectivity * passed
        return float(total), gradient.mean(axis=0)

    @cached_property
    def _shares(self) -> Floats:
        return np.asarray(self.sizes / self.sizes.sum())

    @property
    def _scale(self) -> Floats:
        return self.sizes * self.one_case / self.substeps

    def _without(self, cut: Sparse | None) -> Networks:
        """Remove links, and what the same pairs exchange through the even part."""
        if cut is None:
            return self.networks
        evenly = sparse.diags_array(self.even) @ cut @ sparse.diags_array(self._shares)
        return self.networks.without(cut).plus(-sparse.csr_array(evenly))

    def _forward(self, change: Intervention, history: _History | None) -> Floats:
        """Return step x future x node cases, and note what the backward pass needs."""
        state, acting, networks = (self.infectious, self.depletion), Intervention(), self.networks
        paths = np.empty((len(self.reproduction), *self.infectious.shape))
        for time, reproduction in enumerate(self.reproduction):
            if time == change.delay:
                acting, networks = change, self._without(change.cut)
            notes = [] if history is None else history
            state, paths[time] = self._step(state, reproduction, networks, acting, notes)
        return paths * self._scale

    def _step(
        self,
        state: _State,
        reproduction: Floats,
        networks: Networks,
        change: Intervention,
        history: _History,
    ) -> tuple[_State, Floats]:
        (infectious, depletion), immunity = state, self.immunity
        total = np.zeros_like(infectious)
        for _ in range(self.substeps):
            sources, susceptible = change.infectivity * infectious, np.maximum(1 - depletion, 0)
            exposure = networks.times(sources) + np.outer(sources @ self._shares, self.even)
            force = reproduction * exposure + self.background
            cases = change.susceptibility * susceptible * force
            infectious = infectious + self.turnover * (cases - infectious)
            depletion = immunity.retention * depletion + immunity.per_case * (
                cases - immunity.refill
            )
            total += cases
            history.append((susceptible, force))
        return (infectious, depletion), total
