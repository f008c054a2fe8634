"""The fast path for clean trajectories: reduce, search, verify."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from epiweave._deadline import Deadline
from epiweave._parallel import connected, single_threaded_blas
from epiweave._types import Sparse
from epiweave.inference._estimate import Estimate, Problem
from epiweave.inference.exact._pursuit import typical_link
from epiweave.inference.exact._rates import RateRegression
from epiweave.inference.exact._reduce import Reduction, reduce_outbreaks
from epiweave.inference.exact._search import Search
from epiweave.inference.exact._verdict import Answer, chosen, conclude
from epiweave.inference.exact._verifier import Verifier

_DEFAULT_BUDGET = 60.0  # a judgement: seconds, up to the size below; then it grows like the work
_DEFAULT_BUDGET_NODES = 10_000
_NEGLIGIBLE = 1e-3  # a probability


def solve_exact(problem: Problem, reduction: Reduction | None = None) -> Estimate:
    """Reconstruct an undirected network with equal links, and say whether the data decide it."""
    estimate = attempt_exact(problem, reduction, futile=lambda: False)
    assert estimate
    return estimate


def attempt_exact(
    problem: Problem, reduction: Reduction | None, futile: Callable[[], bool]
) -> Estimate | None:
    """Do the same, but return None if the cheap solvers stall and `futile` says to end there."""
    # The products are thin, so BLAS's own threads cost more than they save. Tasks fill the cores.
    with connected(problem.scheduler) as client, single_threaded_blas():
        return _solve(replace(problem, scheduler=client), reduction, futile)


def search_deadline(problem: Problem, nodes: int) -> Deadline:
    """Return the user's deadline, or else one from now that allows for the number of nodes."""
    if problem.deadline.budget is not None:
        return problem.deadline
    return Deadline(_DEFAULT_BUDGET * max(nodes / _DEFAULT_BUDGET_NODES, 1) ** 2)


def _solve(
    problem: Problem, reduction: Reduction | None, futile: Callable[[], bool]
) -> Estimate | None:
    reduction = reduction or reduce_outbreaks(
        problem.outbreaks, problem.population, problem.deadline
    )
    if problem.network is not None:
        return rates_of_network(problem, problem.network, reduction, "exact")
    verifier = Verifier(reduction, problem.present, problem.absent)
    deadline = search_deadline(problem, reduction.system.size)
    search = Search(verifier, deadline, problem.scheduler, futile)
    search.run()
    if search.gave_up:
        return None
    details = {"solvers": ", ".join(search.stages) or "none"}
    if verifier.fitting is None:
        answer = _best_guess(search, problem)
    else:
        answer = Answer(verifier.whole(verifier.fitting))
    return conclude(verifier, answer, problem, "exact", details, search.timed_out)


def _best_guess(search: Search, problem: Problem) -> Answer:
    """Complete the settled links with real-valued weights that reproduce the data."""
    from epiweave.inference.exact._refit import refit, with_stand_ins

    verifier, belief, delta = search.verifier, search.belief, search.verifier.delta
    if belief:
        beta = belief.beta
        probability = sparse.csr_array(belief.probability * (belief.probability > _NEGLIGIBLE))
        weights = refit(verifier.system, delta, beta * probability, problem.deadline)
    else:
        start = verifier.among_open(search.weights)
        weights = refit(verifier.system, delta, start - start * verifier.absent, problem.deadline)
        beta = verifier.fit.beta if verifier.fit else typical_link(weights)
        probability = weights * (1 / (beta or 1))
    whole = beta * verifier.known + verifier.spread(weights)
    if not belief and len(problem.outbreaks[-1]) > 1:
        untried = ~verifier.settled & (np.diff(search.weights.indptr) == 0)
        whole = with_stand_ins(whole, delta, problem.outbreaks[-1], untried)
    links = verifier.whole(chosen(probability, 0.5))
    return Answer(links, whole, (beta, delta), verifier.whole(probability), bool(belief))


def rates_of_network(
    problem: Problem, network: Sparse, reduction: Reduction, method: str
) -> Estimate:
    """Fit the two rates of a given network, and check the network against the data."""
    verifier = Verifier(reduction)
    network = sparse.csr_array(network).astype(np.float64)
    fit = RateRegression(reduction.system, network, verifier.delta).fit()
    if fit.fitting.all():
        verifier.offer(network)
    rates = max(fit.beta, 0.0), max(fit.delta, 0.0)
    estimate = conclude(verifier, Answer(network, rates=rates), problem, method)
    if not fit.fitting.all():
        reason = (
            "The given network does not reproduce the data to their precision, so the rates are "
            "only its best fit. Check the network, or reconstruct without it."
        )
        return replace(estimate, verdict="estimated", reason=reason)
    if estimate.verdict != "exact" and estimate.beta_interval is not None:
        reason = (
            "The given network reproduces the data and fixes the rates, but the data alone would "
            "not rule out other networks."
        )
        return replace(estimate, verdict="estimated", reason=reason)
    return estimate
