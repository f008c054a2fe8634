"""From a fit to a plan: several starts on a few trajectories, then the best of them on many.

The objective is the sample average of the burden over drawn trajectories (Kleywegt, Shapiro and
Homem-de-Mello 2002). Where the trajectories disagree about which regions matter, their average is
flatter than any one of them, and its optimum spreads the doses. An average over few draws still
follows their accidents, and a model can be wrong. So the plan is last blended with pro rata, as far
as fresh trajectories favour when losses to pro rata count more than gains.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epiweave._progress import progress
from epiweave._types import Floats
from epiweave.analysis._optimise import Budget, Objective, Optimum, minimise
from epiweave.analysis._setting import Setting
from epiweave.inference.predictors import Trajectories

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
