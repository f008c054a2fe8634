"""The model that was asked for or, where the data break it, a wider one or a hedge.

A model that misfits puts links where its errors are. So a wider model takes over if it fits
better than its extra parameters explain, and is believed if its own residuals confirm it.
Otherwise no model holds, and a link is only as probable as it is on average over all of them.
"""

import operator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce

from scipy import sparse

from epiweave._types import Bools, Sparse
from epiweave.inference._estimate import Problem
from epiweave.inference.likelihood._attempt import Attempt, attempt
from epiweave.inference.likelihood._check import PERSISTENT
from epiweave.inference.likelihood._fit import Variant
from epiweave.inference.likelihood._rows import OutOfTime
from epiweave.inference.likelihood._series import Series

_EXTRA_PER_NODE = 3  # a wider model's parameters beside the weights: two rates, and one for chance
_UNSUPPORTED = 0.2  # multiplies probabilities, so that the default threshold chooses no link
# Large errors pass for links where the models agree on less than this share of their confident
# ones. Of those that they did agree on, about the second share was then real. Both were measured
# on the dynamics of benchmarks/misfit.py, with 30 nodes and seeds 0 and 1.
_AGREEMENT, _SEVERE = 0.75, 0.8
CONFIDENT = 0.9


@dataclass(frozen=True)
class ChosenModel:
    """The attempt that gives the rates and the predictions, and the links that can be claimed."""

    best: Attempt
    probability: Sparse  # of the links that were not given
    widened: bool = False  # whether the model is wider than was asked for
    misfit: tuple[str, ...] = ()  # what the residuals show, if no model holds
    is_severe: bool = False


def asked_variant(problem: Problem) -> Variant:
    free_directions = problem.directed and problem.network is None
    return Variant(
        sir=problem.model == "sir",
        weighted=free_directions or bool(problem.weighted),
        directed=problem.directed,
        inside=free_directions,
        delta_per_node=problem.delta_per_node,
    )


def choose_answer(series: Series, problem: Problem, keep: Bools) -> ChosenModel:
    """Fit the simplest model that holds, or hedge between those that do not."""
    asked = best = attempt(series, problem, keep, asked_variant(problem))
    tried = [asked]
    loose = replace(asked.variant, weighted=True, inside=True, delta_per_node=True)
    suspect = asked.check.findings or asked.inflation > PERSISTENT or asked.support.evidence < 0
    if suspect and loose != asked.variant and _may_widen(problem, tried):
        with suppress(OutOfTime):
            tried.append(attempt(series, problem, keep, loose))
            best = tried[-1] if _fits_better(tried[-1], asked) else asked
    widened = best is not asked
    if best.support.objection:
        return ChosenModel(best, _UNSUPPORTED * best.probability, widened, best.check.findings)
    if best.check.confirms if widened else not best.check.findings:
        return ChosenModel(best, best.probability, widened)
    large = any(each.check.is_large for each in tried)
    if large and _may_widen(problem, tried) and not (problem.directed or problem.undirected):
        one_way = replace(asked.variant, weighted=True, directed=True)
        with suppress(OutOfTime):
            directed = attempt(series, problem, keep, one_way)
            holds = directed.check.confirms and not directed.support.objection
            if holds and _fits_better(directed, best):
                return ChosenModel(directed, directed.probability, widened=True)
    return _hedged(best, tried, large=large)


def _may_widen(problem: Problem, tried: list[Attempt]) -> bool:
    late = problem.deadline.is_near or tried[-1].ending == "time budget"
    return problem.network is None and problem.weighted is not False and not late


def _fits_better(wider: Attempt, other: Attempt) -> bool:
    """Tell whether a wider model gains more than chance, which gains a half for each parameter."""
    links = other.probability.sum() / (1 if other.variant.directed else 2)
    extra = _EXTRA_PER_NODE * other.probability.shape[0] + links
    return bool(wider.log_likelihood - other.log_likelihood > extra / 2 * wider.inflation)


def _hedged(best: Attempt, tried: list[Attempt], *, large: bool) -> ChosenModel:
    """Average over the models, each also with an allowance for its errors, which may be `large`."""
    views = [each.probability for each in tried]
    views += [each.tolerant for each in tried if each.tolerant is not None]
    total: Sparse = reduce(operator.add, views)
    mean = total * (1 / len(views))
    claimed = reduce(sparse.csr_array.maximum, views)
    severe = large and (mean >= CONFIDENT).nnz < _AGREEMENT * (claimed >= CONFIDENT).nnz
    findings = best.check.findings or tried[0].check.findings
    probability = sparse.csr_array(mean * (_SEVERE if severe else 1.0))
    return ChosenModel(best, probability, best is not tried[0], findings, severe)
