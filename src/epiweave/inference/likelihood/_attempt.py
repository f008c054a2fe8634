"""One form of the model, fitted, checked and reduced to what an answer needs."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from epiweave._types import Bools, Sparse
from epiweave.inference._estimate import Problem
from epiweave.inference.likelihood._candidates import AllowedLinks
from epiweave.inference.likelihood._check import Check, check_model, tolerant_probability
from epiweave.inference.likelihood._fit import Ending, Variant, fit_network
from epiweave.inference.likelihood._intervals import RateEstimates, estimate_rates
from epiweave.inference.likelihood._noise import describe_noise
from epiweave.inference.likelihood._posterior import fitted_predictor, predicts_well
from epiweave.inference.likelihood._series import Series
from epiweave.inference.likelihood._support import Support, weigh_support
from epiweave.inference.predictors import NimfaPredictor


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
