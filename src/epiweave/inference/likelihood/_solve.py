"""The likelihood method: from a problem to an estimate with link probabilities and intervals."""

import warnings
from dataclasses import replace

import numpy as np
from scipy import sparse

from epiweave._errors import EpiweaveWarning, InputError, counted
from epiweave._parallel import connected, single_threaded_blas
from epiweave._sparse import off_diagonal
from epiweave._types import Bools, Floats, Sparse
from epiweave.inference._estimate import Estimate, Problem
from epiweave.inference.likelihood._answer import (
    Attempt,
    ChosenModel,
    choose_answer,
    describe_misfit,
    judge,
)
from epiweave.inference.likelihood._posterior import (
    among_all,
    constant_predictor,
    links_among_all,
    wandering_predictor,
)
from epiweave.inference.likelihood._rows import OutOfTime
from epiweave.inference.likelihood._series import Series, require_room, stack, varying_nodes
from epiweave.inference.predictors import NimfaPredictor

_LEAST_LISTED = 1e-3  # smaller probabilities are reported as zero
_SETTLED_BELOW = 0.25  # the expected number of mistakes among a node's links (a judgement)
_RECENT = 30  # samples that show how levels wander, where there is no time for more

_NOTHING_CHANGES = (
    "No region ever changes, so the data show neither links nor rates. Samples from an outbreak "
    "that grows or declines are needed."
)
_NO_ROUND = (
    "The time budget ran out in the first round of the fit, so neither links nor rates are "
    "estimated, and predictions hold the last level. Allow much more time."
)
_ONE_CHANGES = "Only one region ever changes. Links show only in an outbreak that reaches others."
_STILL = "Predictions hold the last level; a forecast suits such data better."
_UNFINISHED = {
    "time budget": "The time budget ended the fit before it had settled; allow more time.",
    "iteration limit": "The fit was still moving when it reached its last round, so treat the "
    "probabilities as rough.",
    "stalled": "The fit stopped before it had settled, after two rounds had made it worse, so "
    "treat the probabilities as rough.",
}


def solve_likelihood(problem: Problem) -> Estimate:
    """Fit the links, the rates and the noise to all outbreaks at once, and check the model.

    Parameters
    ----------
    problem : Problem
        Its `scheduler` builds the nodes' regressions. Its `seed` draws the nodes and pairs that
        stand for all the others in large data.

    Returns
    -------
    Estimate
        With the verdict "estimated" or "unidentifiable".

    Examples
    --------
    >>> import epiweave as ew
    >>> truth = ew.simulate(ew.model.watts_strogatz(12, 4), noise="survey", outbreaks=4)
    >>> fractions = [run.values / 10_000 for run in truth.outbreaks]
    >>> estimate = solve_likelihood(Problem(outbreaks=fractions))
    >>> estimate.verdict, (estimate.adjacency != truth.adjacency).nnz
    ('estimated', 0)
    """
    require_room(problem)
    if not any((np.isfinite(run).sum(axis=0) > 1).any() for run in problem.outbreaks):
        raise InputError("A fit needs 2 samples of some region in one outbreak; found fewer.")
    # The matrices are too small to gain from BLAS's threads.
    with connected(problem.scheduler) as client, single_threaded_blas():
        keep = varying_nodes(problem.outbreaks)
        if not keep.any():
            return _nothing_changes(problem)
        series = stack(problem.outbreaks, problem.population, keep, problem.seed)
        try:
            answer = choose_answer(series, replace(problem, scheduler=client), keep)
        except OutOfTime:
            return _out_of_time(problem)
        return _estimate(answer, series, problem, keep)


def _estimate(answer: ChosenModel, series: Series, problem: Problem, keep: Bools) -> Estimate:
    best, chance = answer.best, answer.probability
    verdict, reason = judge(answer)
    if keep.sum() == 1 < len(keep):
        verdict, reason = "unidentifiable", _ONE_CHANGES
    if not problem.directed:  # spread inside a node is shown only where it was asked for
        chance = off_diagonal(chance)
    listed = chance * (chance >= min(_LEAST_LISTED, problem.link_threshold))
    probability = _with_given(links_among_all(listed, keep), problem)
    adjacency = (probability >= problem.link_threshold).astype(np.float64)
    mistakes = chance.minimum(chance.sign() - chance).sum(axis=1)
    settled = np.full(len(keep), problem.network is not None)
    trusted = verdict != "unidentifiable" and not (answer.misfit and best.support.has_choice)
    settled[keep] = (mistakes < _SETTLED_BELOW) & trusted
    predictor = best.predictor if best.predicts else wandering_predictor(series, problem.deadline)
    delta, delta_interval = best.rates.reported(keep, per_node=problem.delta_per_node)
    links = probability if best.variant.directed else sparse.triu(probability)
    return Estimate(
        method="likelihood",
        verdict=verdict,
        reason=" ".join([reason, *_remarks(best, keep, problem)]),
        adjacency=adjacency,
        weights=_weights(adjacency, best, keep, problem),
        link_probability=probability,
        beta=best.rates.beta,
        delta=delta,
        settled=settled,
        directed=best.variant.directed,
        beta_interval=best.rates.beta_interval,
        delta_interval=delta_interval,
        details={
            **best.noise,
            "error_inflation": best.inflation,
            "misfit": describe_misfit(answer),
            "log_evidence_for_links": best.support.evidence,
            "expected_links": float(links.sum()),
            "link_threshold": problem.link_threshold,
            "ending": best.ending,
        },
        predictor=among_all(predictor, keep, _last_levels(problem), problem),
    )


def _with_given(probability: Sparse, problem: Problem) -> Sparse:
    """Add the links that the user gave, which may touch nodes that were left out of the fit."""
    given = problem.present if problem.network is None else problem.network
    return probability if given is None else sparse.csr_array(probability.maximum(given.sign()))


def _weights(adjacency: Sparse, best: Attempt, keep: Bools, problem: Problem) -> Sparse:
    """Return the weight of each chosen link, supposing that it exists."""
    usual = (adjacency if problem.network is None else problem.network) * best.rates.beta
    if not best.variant.weighted:
        return usual
    fitted = links_among_all(best.weights, keep) * adjacency
    return sparse.csr_array(fitted + (usual - usual * fitted.sign()))


def _last_levels(problem: Problem) -> Floats:
    """Return the level of each node that never changes, and zero for one never seen."""
    levels: Floats = np.nan_to_num(np.fmax.reduce(np.asarray(problem.outbreaks[-1], float), axis=0))
    return levels


def _remarks(best: Attempt, keep: Bools, problem: Problem) -> list[str]:
    """Return what else the user should know, and warn if the fit is unfinished."""
    sentences = [] if best.predicts else [_STILL]
    if not keep.all() and problem.network is None:
        sentences.append(
            f"Links are unknown for {counted((~keep).sum(), 'region')} without any change."
        )
    if best.ending != "converged":
        sentences.append(_UNFINISHED[best.ending])
        warnings.warn(_UNFINISHED[best.ending], EpiweaveWarning, stacklevel=2)
    return sentences


def _nothing_changes(problem: Problem) -> Estimate:
    levels = _last_levels(problem)
    still = among_all(constant_predictor(levels), np.ones(len(levels), bool), levels, problem)
    return _without_fit(problem, _NOTHING_CHANGES, still)


def _out_of_time(problem: Problem) -> Estimate:
    warnings.warn(_NO_ROUND, EpiweaveWarning, stacklevel=2)
    recent = [problem.outbreaks[-1][-_RECENT:]]
    problem = replace(problem, outbreaks=recent)
    if not (keep := varying_nodes(recent)).any():
        return replace(_nothing_changes(problem), reason=_NO_ROUND)
    series = stack(recent, problem.population, keep, problem.seed)
    wandering = wandering_predictor(series, problem.deadline)
    predictor = among_all(wandering, keep, _last_levels(problem), problem)
    return _without_fit(problem, _NO_ROUND, predictor)


def _without_fit(problem: Problem, reason: str, predictor: NimfaPredictor) -> Estimate:
    nodes = len(predictor.state)
    empty = sparse.csr_array((nodes, nodes))
    given = _with_given(empty, problem)
    return Estimate(
        method="likelihood",
        verdict="unidentifiable",
        reason=reason,
        adjacency=given,
        weights=empty,
        link_probability=given,
        beta=0.0,
        delta=np.zeros(nodes) if problem.delta_per_node else 0.0,
        settled=np.zeros(nodes, dtype=bool),
        directed=problem.directed,
        predictor=predictor,
    )
