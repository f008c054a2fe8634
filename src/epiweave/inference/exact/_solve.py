"""The fast path for clean trajectories: reduce, search, verify."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from epiweave._parallel import connected, single_threaded_blas
from epiweave._types import Sparse
from epiweave.inference._estimate import Estimate, Problem
from epiweave.inference.exact._ledger import Ledger
from epiweave.inference.exact._pursuit import typical_link
from epiweave.inference.exact._rates import Regression
from epiweave.inference.exact._reduce import Reduction, reduce_outbreaks
from epiweave.inference.exact._search import Search
from epiweave.inference.exact._verdict import Answer, conclude

_DEFAULT_BUDGET = 60.0  # seconds, up to the size below; then it grows like the work
_DEFAULT_BUDGET_NODES = 10_000
_UNVERIFIED = 0.99  # the most probability given to a link that the data may not decide
_TIED = 0.5  # the most where several networks fit
_NEGLIGIBLE = 1e-3  # a probability


def solve_exact(problem: Problem, reduction: Reduction | None = None) -> Estimate:
    """Reconstruct an undirected network with equal links, and say whether the data decide it."""
    # The products are thin, so BLAS's own threads cost more than they save. Tasks fill the cores.
    with connected(problem.scheduler) as client, single_threaded_blas():
        return _solve(replace(problem, scheduler=client), reduction)


def _solve(problem: Problem, reduction: Reduction | None) -> Estimate:
    reduction = reduction or reduce_outbreaks(problem.outbreaks, problem.people)
    if problem.network is not None:
        return rates_of_network(problem, problem.network, reduction, "exact")
    ledger = Ledger(reduction, problem.present, problem.absent)
    growth = max(reduction.system.size / _DEFAULT_BUDGET_NODES, 1) ** 2
    deadline = problem.deadline.or_default(_DEFAULT_BUDGET * growth)
    search = Search(ledger, deadline, problem.scheduler)
    search.run()
    details = {"solvers": ", ".join(search.stages) or "none"}
    if ledger.fitting is None:
        answer, chances = _best_guess(search, problem)
    else:
        answer, chances = Answer(ledger.whole(ledger.fitting)), ledger.fitting
    estimate = conclude(ledger, answer, problem.outbreaks, "exact", details, search.timed_out)
    if not len(ledger.open_nodes):
        return estimate
    chances = chances.minimum(_TIED if estimate.verdict == "unidentifiable" else _UNVERIFIED)
    probability = ledger.whole(chances.maximum(ledger.present))
    links = sparse.csr_array(probability >= problem.link_threshold, dtype=float)
    return replace(estimate, adjacency=links, link_probability=probability)


def _best_guess(search: Search, problem: Problem) -> tuple[Answer, Sparse]:
    """Complete the settled links with real-valued weights that reproduce the data.

    Also returns the probabilities of the links among the open nodes.
    """
    from epiweave.inference.exact._refit import refit, with_stand_ins

    ledger, belief, delta = search.ledger, search.belief, search.ledger.delta
    if belief:
        beta = belief.beta
        probability = sparse.csr_array(belief.probability * (belief.probability > _NEGLIGIBLE))
        weights = refit(ledger.system, delta, beta * probability)
    else:
        start = ledger.among_open(search.weights)
        weights = refit(ledger.system, delta, start - start * ledger.absent)
        beta = ledger.fit.beta if ledger.fit else typical_link(weights)
        probability = weights / (beta or 1)
    whole = beta * ledger.known + ledger.spread(weights)
    if not belief and len(problem.outbreaks[-1]) > 1:
        untried = ~ledger.settled & (np.diff(search.weights.indptr) == 0)
        whole = with_stand_ins(whole, delta, problem.outbreaks[-1], untried)
    links = ledger.whole(sparse.csr_array(probability >= 0.5, dtype=float))
    return Answer(links, whole, (beta, delta)), probability


def rates_of_network(
    problem: Problem, network: Sparse, reduction: Reduction, method: str
) -> Estimate:
    """Fit the two rates of a given network, and check the network against the data."""
    ledger = Ledger(reduction)
    network = sparse.csr_array(network, dtype=float)
    fit = Regression(reduction.system, network, ledger.delta).fit()
    if fit.fitting.all():
        ledger.offer(network)
    rates = max(fit.beta, 0.0), max(fit.delta, 0.0)
    estimate = conclude(ledger, Answer(network, rates=rates), problem.outbreaks, method)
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
