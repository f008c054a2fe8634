"""The method for individuals: from 0/1 states to link probabilities, in the simplest model."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy import sparse
from scipy.special import betaincinv

from epiweave._errors import InputError, counted
from epiweave._parallel import single_threaded_blas
from epiweave._types import Floats, Rates, Sparse
from epiweave.inference._estimate import Estimate, Problem, Verdict
from epiweave.inference._models import Model
from epiweave.inference.exact import as_guesses, chosen
from epiweave.inference.individuals._candidates import CandidatePairs, candidates_of
from epiweave.inference.individuals._checks import misfits
from epiweave.inference.individuals._events import Steps, filled, steps_of
from epiweave.inference.individuals._prior import PairPrior
from epiweave.inference.individuals._sampler import SampledLinks, Sampler
from epiweave.inference.individuals._states import is_binary
from epiweave.inference.predictors import NimfaPredictor

# Judgements.
_LEAST_LISTED = 1e-3  # smaller probabilities are reported as zero
_SETTLED_BELOW = 0.25  # the expected number of mistakes among a node's links
_PRICE = 6.0  # nats that a wider kind of network must gain, besides one for each parameter
_ENDS = np.array([0.05, 0.95])


def solve_individuals(problem: Problem) -> Estimate:
    """Sample the networks that could have made the states."""
    if problem.scheduler is not None:
        raise InputError(
            "A fit to individuals runs in one process, so it cannot honour a scheduler."
        )
    if not is_binary(problem.outbreaks):
        raise InputError(
            "Dynamics 'individuals' takes states that are 0 or 1, and the data have other values. "
            "Use dynamics 'auto' for fractions or counts."
        )
    steps = steps_of(problem.outbreaks, problem.model)
    candidates = candidates_of(problem, steps)
    first = PairPrior(weighted=bool(problem.weighted), directed=problem.directed)
    with single_threaded_blas():
        sampler = Sampler(steps, candidates, first, problem.seed)
        posterior = sampler.run(problem.deadline)
        # To a fit without directions a one-way link looks weak, so the choice is made twice.
        for _ in range(2):
            if not posterior.complete or (prior := _best_kind(sampler, problem)) == sampler.prior:
                break
            wider = Sampler(steps, candidates, prior, problem.seed)
            if (attempt := wider.run(problem.deadline)).complete:
                sampler, posterior = wider, attempt
        return _estimate(problem, steps, candidates, sampler.prior, posterior)


def _best_kind(sampler: Sampler, problem: Problem) -> PairPrior:
    """Choose, among the kinds of network that the options allow, by penalised pseudo-likelihood."""
    if problem.network is not None:
        return sampler.prior
    weights = [False, True] if problem.weighted is None else [problem.weighted]
    directions = [problem.directed] if problem.directed or problem.undirected else [False, True]
    evidence = {each: sampler.evidence(PairPrior(each, False).levels) for each in weights}
    return max(
        (PairPrior(*kind) for kind in product(weights, directions)),
        key=lambda prior: (
            prior.best_score(evidence[prior.weighted])
            - prior.parameters
            - _PRICE * (prior.weighted + prior.directed)
        ),
    )


def _estimate(
    problem: Problem,
    steps: Steps,
    candidates: CandidatePairs,
    prior: PairPrior,
    posterior: SampledLinks,
) -> Estimate:
    listed = posterior.probability >= min(_LEAST_LISTED, problem.link_threshold)
    sampled = candidates.matrix(posterior.probability * listed)
    expected = candidates.matrix(posterior.weight * listed)
    delta, delta_interval = _curing(steps, per_node=problem.delta_per_node)
    seen = misfits(steps, expected, posterior.background, delta)
    given = candidates.matrix(candidates.present.astype(float))
    probability = (as_guesses(sampled) if seen else sampled).maximum(given)
    adjacency = chosen(probability, problem.link_threshold)
    mistakes = probability.copy()
    mistakes.data = np.minimum(mistakes.data, 1 - mistakes.data)
    verdict, reason = _judge(problem, probability - given, mistakes, prior, seen, posterior)
    model = replace(Model.of(problem), dynamics="individuals", directed=prior.directed)
    if problem.network is None:
        model = replace(model, weighted=prior.weighted)
    beta, last = float(posterior.betas.mean()), filled(np.asarray(problem.outbreaks[-1], float))
    if model.weighted:
        weights = adjacency * candidates.matrix(
            posterior.weight / np.maximum(posterior.probability, 1e-12)
        )
    else:
        weights = adjacency * beta
    return Estimate(
        method="individuals",
        verdict=verdict,
        reason=reason,
        adjacency=adjacency,
        weights=sparse.csr_array(weights),
        link_probability=probability,
        beta=beta,
        delta=delta,
        settled=(mistakes.sum(axis=1) < _SETTLED_BELOW)
        & (verdict != "unidentifiable")
        & (not seen),
        directed=prior.directed,
        beta_interval=np.quantile(posterior.betas, _ENDS),
        delta_interval=delta_interval,
        predictor=NimfaPredictor(
            weights=expected,
            delta=delta,
            state=last[-1],
            removed=last.max(axis=0) - last[-1] if problem.model == "sir" else None,
            process="individuals",
            link_probability=sampled,
        ),
        details={
            "model": str(model),
            "misfit": " and ".join(seen),
            "infections": int(steps.infections.sum()),
            "background_rate": posterior.background,
            "expected_links": float(sampled.sum() / (1 if prior.directed else 2)),
            "link_threshold": problem.link_threshold,
        },
    )


def _curing(steps: Steps, *, per_node: bool) -> tuple[Rates, Floats]:
    """Return the mean and the 90% interval of the beta posterior, from Jeffreys's prior."""
    axis = 0 if per_node else None
    cured = steps.recoveries.sum(axis=axis) + 0.5
    stayed = steps.infected.sum(axis=axis) + 1 - cured
    mean, ends = cured / (cured + stayed), [betaincinv(cured, stayed, end) for end in _ENDS]
    return mean if per_node else float(mean), np.array(ends)


def _judge(
    problem: Problem,
    found: Sparse,
    mistakes: Sparse,
    prior: PairPrior,
    seen: list[str],
    posterior: SampledLinks,
) -> tuple[Verdict, str]:
    """Random data never make a network exact."""
    copies = 1 if prior.directed else 2
    likely, wrong = (found > 0.5).nnz // copies, mistakes.sum() / copies
    verdict: Verdict = "estimated"
    if problem.network is not None:
        sentences = ["The rates were fitted on the given network."]
    elif likely:
        sentences = [
            f"The states make {counted(likely, 'link')} more likely than not, and about "
            f"{wrong:.0f} of the pairs are expected to be misjudged."
        ]
        sentences += ["More samples would help."] * bool(wrong >= 1)
    else:
        verdict = "unidentifiable"
        sentences = ["The states make no link more likely than not. More samples would help."]
    if seen:
        sentences.append(
            f"The residuals show {' and '.join(seen)}, which the model lacks, so no link is "
            "taken as certain."
        )
    if not posterior.complete:
        sentences.append("The time budget ended the sampling early; allow more time.")
    return verdict, " ".join(sentences)
