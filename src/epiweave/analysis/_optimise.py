"""The shares to protect that minimise a burden f:

    minimise f(p)   subject to   floor <= p <= cap,   population . p = doses.

The method is the spectral projected gradient of Birgin, Martínez and Raydan (2000), with distances
weighted by population. It stops on the Frank-Wolfe gap, the most that moving doses could gain to
first order. The burden of an epidemic is not convex, so the gap certifies a local optimum only.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from epiweave._types import Floats

Objective = Callable[[Floats], tuple[float, Floats]]  # the burden and its gradient

# The values that Birgin, Martínez and Raydan recommend.
_MEMORY = 10
_SUFFICIENT_DECREASE = 1e-4
_LONGEST_MOVE = 1e3  # in shares: far enough to reach a vertex, near enough to keep the digits
_LEAST_WEIGHT = 1e-12  # of the largest: regions without any are served last, pro rata


@dataclass(frozen=True, eq=False)
class Budget:
    """The plans that are allowed. The doses lie between what the floors and the caps take."""

    population: Floats
    floor: Floats
    cap: Floats
    doses: float

    def nearest(self, shares: Floats) -> Floats:
        """Project onto the allowed plans."""
        return self._spend(lambda shift: shares + shift, -shares.max(), 1 - shares.min())

    def in_proportion_to(self, weights: Floats) -> Floats:
        """Give doses in proportion to weights, as far as the floors and caps let."""
        per_head = weights / self.population
        per_head = np.maximum(per_head / (per_head.max() or 1), _LEAST_WEIGHT)
        low, high = np.log(np.finfo(float).tiny), 1 - np.log(_LEAST_WEIGHT)
        return self._spend(lambda level: np.exp(level) * per_head, low, high)

    def greedy(self, gain: Floats) -> Floats:
        """Fill the regions to their caps in the order of their gain per dose."""
        order = np.argsort(-gain, kind="stable")
        room = ((self.cap - self.floor) * self.population)[order]
        left = self.doses - self.floor @ self.population - (np.cumsum(room) - room)
        shares = self.floor.copy()
        shares[order] += np.clip(left, 0, room) / self.population[order]
        return shares

    def _spend(self, shares: Callable[[float], Floats], low: float, high: float) -> Floats:
        """Find the plan that uses up the doses, in a family that grows from `low` to `high`."""

        def excess(level: float) -> float:
            return float(self.population @ shares(level).clip(self.floor, self.cap)) - self.doses

        if excess(low) >= 0 or excess(high) <= 0:
            return self.floor if excess(low) >= 0 else self.cap
        return shares(brentq(excess, low, high, xtol=1e-15, maxiter=500)).clip(self.floor, self.cap)


class Optimum(NamedTuple):
    shares: Floats
    burden: float
    gap: float  # in the units of the burden


def minimise(
    objective: Objective, budget: Budget, start: Floats, tolerance: float, evaluations: int
) -> Optimum:
    """Descend from an allowed plan until the gap is within `tolerance`, or evaluations run out."""

    def gap(shares: Floats, gradient: Floats) -> float:
        return max(float(gradient @ (shares - budget.greedy(-gradient / budget.population))), 0)

    shares, (burden, gradient) = start, objective(start)
    best, recent = Optimum(shares, burden, gap(shares, gradient)), [burden]
    length = budget.doses / budget.population.sum() / _spread(gradient / budget.population)
    direction = budget.nearest(shares - length * gradient / budget.population) - shares
    for _ in range(evaluations - 1):
        if best.gap <= tolerance or not direction.any():
            break
        trial, (value, slope) = shares + direction, objective(shares + direction)
        if value > max(recent[-_MEMORY:]) + _SUFFICIENT_DECREASE * (gradient @ direction):
            direction = direction / 4
            continue
        curvature = direction @ (slope - gradient)
        shares, gradient = trial, slope
        recent.append(value)
        if value <= best.burden:
            best = Optimum(shares, value, gap(shares, gradient))
        per_dose = gradient / budget.population
        length = (direction**2 @ budget.population) / curvature if curvature > 0 else np.inf
        length = min(length, _LONGEST_MOVE / _spread(per_dose))
        direction = budget.nearest(shares - length * (per_dose - per_dose.mean())) - shares
    return best


def _spread(values: Floats) -> float:
    return float(np.ptp(values)) or 1.0
