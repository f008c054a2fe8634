"""From a fit to a plan: several starts on a few trajectories, then the best of them on many.

The objective is the sample average of the burden over drawn trajectories (Kleywegt, Shapiro and
Homem-de-Mello 2002). Where the trajectories disagree about which regions matter, their average is
flatter than any one of them, and its optimum spreads the doses. An average over few draws still
follows their accidents, and a model can be wrong. So the plan is last blended with pro rata, as far
as fresh trajectories favour when losses to pro rata count more than gains.

Each descent seeks the shares p to protect, given the burden f:

    minimise f(p)   subject to   floor <= p <= cap,   population . p = doses.

The method is the spectral projected gradient of Birgin, Martínez and Raydan (2000), with distances
weighted by population. It stops on the Frank-Wolfe gap, the most that moving doses could gain to
first order. The burden of an epidemic is not convex, so the gap certifies a local optimum only.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from epiweave._progress import progress
from epiweave._types import Floats
from epiweave.analysis._setting import Setting
from epiweave.inference.predictors import Trajectories

Objective = Callable[[Floats], tuple[float, Floats]]  # the burden and its gradient

# The values that Birgin, Martínez and Raydan recommend.
_MEMORY = 10
_SUFFICIENT_DECREASE = 1e-4
_LONGEST_MOVE = 1e3  # in shares: far enough to reach a vertex, near enough to keep the digits
_LEAST_WEIGHT = 1e-12  # of the largest: regions without any are served last, pro rata


# Sizes as (most, fewest, cells to spend): judgements, which keep within the times in
# benchmarks/decisions.py. Its part `optimum` shows what more starts would gain.
_SCREENING_DRAWS = (8, 4, 200_000)
_FINAL_DRAWS = (96, 16, 1_500_000)
_RANDOM_STARTS = (4, 0, 100_000)
_EVALUATIONS = 60  # of each descent
_TOLERANCE = 3e-4  # of what pro rata averts
_FINALISTS = 2
_ROUGH = 10  # times the tolerance, while starts are compared
_BLENDS = (0.2, 0.4, 0.6, 0.8)  # weights of pro rata
# Of doing worse than pro rata, against doing better. A judgement, after simulated COVID-19 seasons
# (seeds 0 to 6), where a plan with a small expected gain could lose heavily.
_LOSS_WEIGHT = 3.0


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


def search(setting: Setting, budget: Budget) -> Optimum:
    """Return the best plan that is found, with its mean burden over the setting's trajectories."""
    few = _objective(setting, setting.draw(_size(setting, *_SCREENING_DRAWS), stream=1))
    many = _objective(setting, setting.draw(_size(setting, *_FINAL_DRAWS), stream=2))
    pro_rata = budget.in_proportion_to(budget.population)
    burden, gradient = few(pro_rata)
    tolerance = _TOLERANCE * abs(few(np.zeros_like(pro_rata))[0] - burden)
    if not tolerance:  # nothing to avert, or no doses
        return Optimum(pro_rata, float(setting.burdens(pro_rata).mean()), 0.0)
    starts = [pro_rata, *_other_starts(setting, budget, -gradient / budget.population)]
    with progress("Planning", len(starts) + 1) as advance:
        found = []
        for start in starts:
            found.append(minimise(few, budget, start, _ROUGH * tolerance, _EVALUATIONS))
            advance(1)
        finalists = [each.shares for each in sorted(found, key=lambda x: x.burden)[:_FINALISTS]]
        start = min([pro_rata, *finalists], key=lambda shares: many(shares)[0])
        best = minimise(many, budget, start, tolerance, _EVALUATIONS)
    shares = _hedged(setting, budget, best.shares)
    return Optimum(shares, float(setting.burdens(shares).mean()), best.gap)


def _hedged(setting: Setting, budget: Budget, shares: Floats) -> Floats:
    """Move a plan towards pro rata, as far as fresh trajectories favour that."""
    pro_rata = budget.in_proportion_to(budget.population)
    reference = setting.burdens(pro_rata)

    def regret(plan: Floats) -> float:
        excess = setting.burdens(plan) - reference
        return float(np.where(excess > 0, _LOSS_WEIGHT * excess, excess).mean())

    options = [(regret(shares), shares)]
    for weight in _BLENDS:
        blend = (shares + weight * (pro_rata - shares)).clip(budget.floor, budget.cap)
        options.append((regret(blend), blend))
        if options[-1][0] > options[-2][0] and options[-2][0] < 0:
            break
    by_cases = by_current_cases(setting, budget)
    options += [(0.0, pro_rata), (regret(by_cases), by_cases)]
    return min(options, key=lambda option: option[0])[1]


def with_other_doses(setting: Setting, budget: Budget, shares: Floats, doses: float) -> Floats:
    """Adapt a plan to another number of doses, by one descent from each of two starts."""
    other = replace(budget, doses=doses)
    objective = _objective(setting, setting.draw(_size(setting, *_FINAL_DRAWS), stream=2))
    pro_rata = other.in_proportion_to(other.population)
    tolerance = _ROUGH * _TOLERANCE * abs(objective(0 * shares)[0] - objective(pro_rata)[0])
    starts = (other.in_proportion_to(shares * other.population), pro_rata)
    found = [minimise(objective, other, start, tolerance, _EVALUATIONS) for start in starts]
    return _hedged(setting, other, min(found, key=lambda each: each.burden).shares)


def by_current_cases(setting: Setting, budget: Budget) -> Floats:
    """Return the plan that gives doses in proportion to the cases at the last sample."""
    return budget.in_proportion_to(setting.fit._estimate.predictor.current * setting.cost)


def _other_starts(setting: Setting, budget: Budget, gain: Floats) -> Iterator[Floats]:
    """Yield plans that concentrate the doses, which a descent from pro rata may not find."""
    yield by_current_cases(setting, budget)
    yield budget.greedy(gain)
    rng = np.random.default_rng(setting.seed)
    for _ in range(_size(setting, *_RANDOM_STARTS)):
        yield budget.greedy(gain * rng.exponential(size=len(gain)))


def _objective(setting: Setting, trajectories: Trajectories) -> Objective:
    def burden(shares: Floats) -> tuple[float, Floats]:
        value, gradient = trajectories.burden(setting.protecting(shares), setting.cost)
        return value, -setting.efficacy * gradient

    return burden


def _size(setting: Setting, most: int, fewest: int, cells: int) -> int:
    return max(min(cells // setting.cells, most), fewest)
