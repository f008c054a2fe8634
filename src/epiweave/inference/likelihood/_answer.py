"""The model that was asked for or, where the data break it, a wider one or a hedge.

A model that misfits puts links where its errors are. So a wider model takes over if it fits
better than its extra parameters explain, and is believed if its own residuals confirm it.
Otherwise no model holds, and a link is only as probable as it is on average over all of them.
"""

import operator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import sparse

from epiweave._types import Bools, Floats, Sparse
from epiweave.inference._estimate import Problem, Verdict
from epiweave.inference.likelihood._candidates import AllowedLinks
from epiweave.inference.likelihood._check import (
    PERSISTENT,
    Check,
    check_model,
    tolerant_probability,
)
from epiweave.inference.likelihood._fit import Ending, Variant, fit_network
from epiweave.inference.likelihood._intervals import RateEstimates, estimate_rates
from epiweave.inference.likelihood._noise import describe_noise
from epiweave.inference.likelihood._posterior import fitted_predictor, predicts_well
from epiweave.inference.likelihood._rows import OutOfTime
from epiweave.inference.likelihood._series import Series
from epiweave.inference.likelihood._support import Support, weigh_support
from epiweave.inference.predictors import NimfaPredictor

_EXTRA_PER_NODE = 3  # a wider model's parameters beside the weights: two rates, and one for chance
_UNSUPPORTED = 0.2  # multiplies probabilities, so that the default threshold chooses no link
# Large errors pass for links where the models agree on less than this share of their confident
# ones. Of those that they did agree on, about the second share was then real. Both were measured
# on the dynamics of benchmarks/misfit.py, with 30 nodes and seeds 0 and 1.
_AGREEMENT, _SEVERE = 0.75, 0.8
CONFIDENT = 0.9


_LEAST_SHARPNESS = 0.25  # the probability that a true link gets, on average (a judgement)

_MORE_DATA = "More outbreaks that start in different regions, or larger counts, would help."
_LOOSENED = (
    "Equal links and one curing rate do not fit, so the links come from a model in which both "
    "vary and infection also spreads inside a region; the rates are averages. The options for "
    "directed links and a curing rate per node show them in full."
)
_AVERAGED = "Predictions come from a model with unequal links and curing; the rates are averages."
_DIRECTED = "Links without a direction do not fit; directed links of unequal weight do."
_HEDGED = "A link is therefore only as probable as it is when the model's errors are allowed for."
_LOWERED = (
    "Errors this large can pass for links, so the probabilities are lowered and none is near "
    "certain. Regions that are missing, reports that are delayed and rates that change all do this."
)


@dataclass(frozen=True, kw_only=True)
class Attempt:
    """A fit without its tracks and rows, which are too large to keep for several models."""

    variant: Variant
    probability: Sparse  # of the links that were not given
    tolerant: Sparse | None  # the same, allowing for errors in a model that misfits
    weights: Sparse  # of each link, supposing that it exists
    rates: RateEstimates
    predictor: NimfaPredictor
    predicts: bool  # False where it is unsupported, and no better than no change
    support: Support
    check: Check
    log_likelihood: float
    inflation: float
    noise: dict[str, float]
    ending: Ending


def attempt(series: Series, problem: Problem, keep: Bools, variant: Variant) -> Attempt:
    """Fit one form of the model to the kept nodes."""
    allowed = AllowedLinks.of(problem, keep, directed=variant.directed, inside=variant.inside)
    fit, rows = fit_network(series, allowed, variant, problem.deadline, problem.scheduler)
    beliefs, candidates = fit.beliefs, fit.beliefs.candidates
    check = check_model(series, fit, rows, problem.deadline.with_overtime())
    support = weigh_support(series, fit, problem.deadline.with_overtime())
    rates = estimate_rates(series, fit, delta_per_node=variant.delta_per_node)
    undecided = candidates.matrix(np.where(candidates.certain[candidates.link], 0.0, 1.0))
    tolerant = None
    if check.findings and not support.objection and not allowed.closed:
        tolerant = sparse.csr_array(tolerant_probability(fit, rows, problem.deadline) * undecided)
    return Attempt(
        variant=variant,
        probability=sparse.csr_array(beliefs.probability_matrix() * undecided),
        tolerant=tolerant,
        weights=candidates.matrix(beliefs.slab.mean[candidates.link]),
        rates=rates,
        predictor=fitted_predictor(series, fit, rows, rates),
        predicts=not support.objection or predicts_well(series, fit),
        support=support,
        check=check,
        log_likelihood=fit.score * float(fit.track.scored.sum()),
        inflation=fit.inflation,
        noise=describe_noise(series, fit.dynamics, fit.noise, fit.track),
        ending=fit.ending,
    )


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


def judge(answer: ChosenModel) -> tuple[Verdict, str]:
    """Return the verdict and its reason."""
    support, misfit = answer.best.support, describe_misfit(answer)
    if support.objection:
        return "unidentifiable", _joined(support.objection, misfit if support.evidence else "")
    if not support.has_choice:
        return "estimated", _joined("The links were given; the rates are fitted.", misfit)
    model = ""
    if answer.widened:
        model = _LOOSENED if answer.best.variant.inside else _DIRECTED
        model = _AVERAGED if misfit else model
    if answer.is_severe:
        return "unidentifiable", _joined(misfit, _LOWERED, model)
    misfit = misfit and _joined(misfit, _HEDGED)
    found = _between_nodes(answer)
    confident = int((found >= CONFIDENT).sum())
    if not confident or found @ found < _LEAST_SHARPNESS * found.sum():
        many = "Many different networks fit the data within their noise."
        return "unidentifiable", _joined(many, _MORE_DATA, misfit, model)
    doubtful = int(((found > 1 - CONFIDENT) & (found < CONFIDENT)).sum())
    count = (
        f"Of about {found.sum():,.0f} links, {confident:,} have a probability of {CONFIDENT} or "
        f"more, and {doubtful:,} pairs remain in doubt."
    )
    advice = _MORE_DATA if doubtful > (1 - CONFIDENT) * confident and not misfit else ""
    return "estimated", _joined(count, advice, misfit, model)


def describe_misfit(answer: ChosenModel) -> str:
    """Say what the residuals showed, or nothing where a model holds."""
    if not answer.misfit:
        return ""
    return f"The model does not hold: its errors {', and '.join(answer.misfit)}."


def _between_nodes(answer: ChosenModel) -> Floats:
    """Return the probability of each link between two nodes."""
    links = sparse.triu(answer.probability, 1)
    if answer.best.variant.directed:
        links = links + sparse.tril(answer.probability, -1)
    return np.asarray(links.data, dtype=float)


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))
