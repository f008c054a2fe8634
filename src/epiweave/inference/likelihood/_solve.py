"""The likelihood method: from a problem to an estimate with link probabilities and intervals."""

import warnings
from dataclasses import replace

import numpy as np
from scipy import sparse

from epiweave._errors import EpiweaveWarning, InputError, counted
from epiweave._parallel import single_threaded_blas
from epiweave._types import Bools, Floats, Sparse
from epiweave.inference._estimate import Estimate, Problem
from epiweave.inference.likelihood import _posterior
from epiweave.inference.likelihood._answer import Answer, choose_answer
from epiweave.inference.likelihood._candidates import Candidates
from epiweave.inference.likelihood._fit import Fit
from epiweave.inference.likelihood._noise import describe_noise
from epiweave.inference.likelihood._series import Series, stack, varying_nodes
from epiweave.inference.likelihood._size import require_room
from epiweave.inference.likelihood._verdict import Judgement

_LEAST_LISTED = 1e-3  # smaller probabilities are reported as zero
_SETTLED_BELOW = 0.25  # the expected number of mistakes among a node's links

_ONE_CHANGES = "Only one region ever changes. Links show only in an outbreak that reaches others."
_UNFINISHED = {
    "time budget": "The time budget ended the fit before it had settled; allow more time.",
    "iteration limit": "The fit was still moving when it reached its last round, so treat the "
    "probabilities as rough.",
}


def solve_likelihood(problem: Problem) -> Estimate:
    """Fit the links, the rates and the noise to all outbreaks at once."""
    deadline = problem.deadline
    require_room(problem)
    if not any((np.isfinite(run).sum(axis=0) > 1).any() for run in problem.outbreaks):
        raise InputError("A fit needs 2 samples of some region in one outbreak; found fewer.")
    keep = varying_nodes(problem.outbreaks)
    if not keep.any():
        return _nothing_changes(problem)
    series = stack(problem.outbreaks, problem.people, keep)
    with single_threaded_blas():  # the matrices are too small to gain from threads
        answer = choose_answer(series, problem, keep, deadline)
    if keep.sum() == 1 < len(keep):
        answer = replace(answer, judgement=Judgement("unidentifiable", _ONE_CHANGES))
    return _estimate(answer, series, problem, keep)


def _estimate(answer: Answer, series: Series, problem: Problem, keep: Bools) -> Estimate:
    fit, judgement, rates = answer.fit, answer.judgement, answer.rates
    candidates = fit.beliefs.candidates
    chance = fit.beliefs.probability * np.where(candidates.certain, 1, judgement.trust)
    chance *= problem.directed | ~candidates.inside
    listed = chance * (chance >= min(_LEAST_LISTED, problem.link_threshold))
    probability = _with_given(_among_all(candidates, listed, keep), problem)
    adjacency = sparse.csr_array(probability >= problem.link_threshold, dtype=float)
    mistakes = candidates.matrix(np.minimum(chance, 1 - chance)[candidates.link]).sum(axis=1)
    settled = np.full(len(keep), problem.network is not None)
    settled[keep] = (mistakes < _SETTLED_BELOW) & (judgement.verdict != "unidentifiable")
    posterior = _posterior.among_all(answer.summary, keep, _last_levels(problem))
    delta, delta_interval = rates.for_all_nodes(keep)
    return Estimate(
        method="likelihood",
        verdict=judgement.verdict,
        reason=_reason(answer, keep, problem),
        adjacency=adjacency,
        weights=_weights(adjacency, fit, rates.beta, keep, problem),
        link_probability=probability,
        beta=rates.beta,
        delta=delta,
        settled=settled,
        directed=problem.directed,
        beta_interval=rates.beta_interval,
        delta_interval=delta_interval,
        details={
            **describe_noise(series, fit.dynamics, fit.noise, fit.track),
            "error_inflation": fit.inflation,
            "log_evidence_for_links": judgement.advantage,
            "expected_links": float(chance.sum()),
            "link_threshold": problem.link_threshold,
            "ending": fit.ending,
        },
        predictor=_posterior.as_predictor(posterior, problem),
    )


def _among_all(candidates: Candidates, values: Floats, keep: Bools) -> Sparse:
    """Return the matrix over all nodes that holds one value for each link."""
    entries = sparse.coo_array(candidates.matrix(values[candidates.link]))
    ends = tuple(np.flatnonzero(keep)[np.stack(entries.coords)])
    matrix = sparse.csr_array((entries.data, ends), shape=(len(keep), len(keep)))
    matrix.eliminate_zeros()
    return matrix


def _with_given(probability: Sparse, problem: Problem) -> Sparse:
    """Add the links that the user gave, which may touch nodes that were left out of the fit."""
    given = problem.present if problem.network is None else problem.network
    return probability if given is None else sparse.csr_array(probability.maximum(given.sign()))


def _weights(adjacency: Sparse, fit: Fit, beta: float, keep: Bools, problem: Problem) -> Sparse:
    """Return the weight of each chosen link, supposing that it exists."""
    if problem.network is not None:
        return problem.network * beta
    if not problem.directed:
        return adjacency * beta
    fitted = _among_all(fit.beliefs.candidates, fit.beliefs.slab.mean, keep).multiply(adjacency)
    return sparse.csr_array(fitted + beta * (adjacency - fitted.sign()))


def _last_levels(problem: Problem) -> Floats:
    """Return the level of each node that never changes, and zero for one never seen."""
    levels: Floats = np.nan_to_num(np.fmax.reduce(np.asarray(problem.outbreaks[-1], float), axis=0))
    return levels


def _reason(answer: Answer, keep: Bools, problem: Problem) -> str:
    """Put together what the user should know, and warn if the fit is unfinished."""
    sentences, ending = [answer.judgement.reason, *answer.remarks], answer.fit.ending
    if not keep.all() and problem.network is None:
        sentences.append(
            f"Links are unknown for {counted((~keep).sum(), 'region')} without any change."
        )
    if ending != "converged":
        sentences.append(_UNFINISHED[ending])
        warnings.warn(_UNFINISHED[ending], EpiweaveWarning, stacklevel=2)
    return " ".join(sentences)


def _nothing_changes(problem: Problem) -> Estimate:
    posterior = _posterior.blank(_last_levels(problem))
    empty = sparse.csr_array((len(posterior["state"]), len(posterior["state"])))
    given = _with_given(empty, problem)
    return Estimate(
        method="likelihood",
        verdict="unidentifiable",
        reason="No region ever changes, so the data show neither links nor rates. Samples from "
        "an outbreak that grows or declines are needed.",
        adjacency=given,
        weights=empty,
        link_probability=given,
        beta=0.0,
        delta=np.zeros(len(posterior["state"])) if problem.delta_per_node else 0.0,
        settled=np.zeros(len(posterior["state"]), dtype=bool),
        directed=problem.directed,
        predictor=_posterior.as_predictor(posterior, problem),
    )
