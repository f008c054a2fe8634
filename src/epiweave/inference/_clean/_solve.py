"""The fast path for clean trajectories: reduce, search, verify."""

import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from epiweave._parallel import connected
from epiweave._types import Sparse
from epiweave.inference._clean._ledger import Ledger, undirected
from epiweave.inference._clean._pursuit import rounded
from epiweave.inference._clean._rates import Regression
from epiweave.inference._clean._search import Search
from epiweave.inference._clean._system import Reduction, reduce_outbreaks
from epiweave.inference._clean._verdict import conclude
from epiweave.inference._estimate import Estimate, Problem

_DEFAULT_BUDGET = 60.0  # seconds, up to the size below; then it grows like the work
_DEFAULT_BUDGET_NODES = 10_000
_SUREST = 0.99  # the probability of a link that is not verified


def solve_exact(problem: Problem, reduction: Reduction | None = None) -> Estimate:
    """Reconstruct an undirected network with equal links, and say whether the data decide it."""
    started = time.monotonic()
    reduction = reduction or reduce_outbreaks(problem.outbreaks, problem.people)
    if problem.network is not None:
        return rates_of_network(problem, problem.network, reduction, "exact")
    ledger = Ledger(reduction, problem.present, problem.absent)
    growth = max(reduction.system.size / _DEFAULT_BUDGET_NODES, 1) ** 2
    with connected(problem.scheduler) as scheduler:
        search = Search(
            ledger, started + (problem.time_budget or _DEFAULT_BUDGET * growth), scheduler
        )
        search.run()
    details = {"solvers": ", ".join(search.stages) or "none"}
    if ledger.fitting is not None:
        links = ledger.whole(ledger.fitting)
        return conclude(ledger, problem.outbreaks, method="exact", links=links, details=details)

    from epiweave.inference._clean._refit import refit

    weights = ledger.among_open(search.weights)
    weights = refit(ledger.system, ledger.delta, weights)
    chosen = rounded(weights)[0]
    beta = (
        ledger.fit.beta
        if ledger.fit
        else float(weights.multiply(chosen).sum() / max(chosen.nnz, 1))
    )
    probability = weights / (beta or 1)
    probability.data = np.minimum(probability.data, _SUREST)
    probability.setdiag(0)
    links = ledger.constrained(undirected(probability >= problem.link_threshold))
    return conclude(
        ledger,
        problem.outbreaks,
        method="exact",
        links=ledger.whole(links),
        weights=beta * ledger.known + ledger.spread(weights),
        probability=ledger.whole(probability),
        rates=(beta, ledger.delta),
        timed_out=search.timed_out,
        details=details,
    )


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
    estimate = conclude(ledger, problem.outbreaks, method=method, links=network, rates=rates)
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
