"""The NNLS method: choose the model of time, solve the nodes, and name the simplest network."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from epiweave._parallel import connected, single_threaded_blas
from epiweave._types import Floats, Rates, Sparse
from epiweave.inference._estimate import Estimate, Problem
from epiweave.inference._models import Model
from epiweave.inference.exact import (
    RateRegression,
    Reduction,
    attempt_exact,
    chosen,
    last_state,
    rates_of_network,
    reduce_averages,
    reduce_outbreaks,
    search_deadline,
    solve_exact,
)
from epiweave.inference.nnls._equations import Rough, averaged, sample_times, time_unit
from epiweave.inference.nnls._network import judge, simplest_network
from epiweave.inference.nnls._probes import Probe, probe_further, probe_models, times_allowed
from epiweave.inference.nnls._search import LOOSEST_SOLVER, Solution
from epiweave.inference.predictors import NimfaPredictor

_CONTINUOUS = Model(dynamics="continuous")
# 1,000 nodes take 40 s. Where a model is seen to hold, they get the default time budget that the
# exact method has for this many times as many.
_SLOWER = 20


def solve_nnls(problem: Problem, probes: list[Probe] | None = None) -> Estimate:
    """Find the simplest of the models that the options allow, and its network.

    A caller that brings the `probes` has another method for data that fit no model, so no time is
    spent on a good guess for them.
    """
    optional = probes is not None
    with connected(problem.scheduler) as client, single_threaded_blas():
        problem = replace(problem, scheduler=client)
        if problem.network is not None:
            return _rates_only(problem, problem.network)
        probes, nodes = probes or probe_models(problem), problem.outbreaks[0].shape[1]
        if probes[0].suggests_equal_links:
            if shortcut := _with_equal_links(problem):
                return shortcut
            probes = probe_further(probes, problem)
        slower = _SLOWER if probes[0].found.settled.any() else 1
        deadline = search_deadline(problem, nodes * slower)
        problem = replace(problem, deadline=deadline)
        found = _best_solution(probes, problem)
        estimate = _estimate(found, problem)
        plain = estimate.details["model"] == str(_CONTINUOUS) and not estimate.weights.trace()
        if plain and not found.settled.all() and not deadline.passed:
            # Knowing that links are 0 or 1, the exact solver needs far fewer equations.
            reduction = reduce_averages(averaged(problem, continuous=True, rough=found.rough))
            if not optional or reduction.precision <= 10 * LOOSEST_SOLVER:
                equal = _in_continuous_time(solve_exact(problem, reduction), problem)
                fits = equal.details["fits"] and reduction.precision <= LOOSEST_SOLVER
                if (
                    fits
                    or equal.settled.sum() > found.settled.sum()
                    or not (optional or found.settled.any())
                ):
                    return equal
        return estimate


def _with_equal_links(problem: Problem) -> Estimate | None:
    """Try the exact method's cheap solvers in continuous time."""
    reduction = reduce_averages(averaged(problem, continuous=True))
    if reduction.precision > LOOSEST_SOLVER:
        return None
    equal = attempt_exact(problem, reduction, futile=lambda: True)
    if equal and not problem.deadline.is_near:
        rough = Rough(equal.weights, equal.delta)  # takes the error of the quadrature off
        reduction = reduce_averages(averaged(problem, continuous=True, rough=rough))
        sharper = (
            rates_of_network(problem, equal.adjacency, reduction, "exact")
            if equal.verdict == "exact"
            else attempt_exact(problem, reduction, futile=lambda: True)
        )
        if sharper and sharper.verdict == "exact" and reduction.precision <= LOOSEST_SOLVER:
            equal = replace(sharper, details={**equal.details, **sharper.details})
    if equal and (equal.verdict == "exact" or problem.deadline.passed):
        return _in_continuous_time(equal, problem)
    return None


def _best_solution(probes: list[Probe], problem: Problem) -> Solution:
    """Solve the models in turn, until one settles every node."""
    best = replace(probes[0].search, problem=problem).run()
    for probe in probes[1:]:
        if best.settled.all() or problem.deadline.passed:
            break
        if probe.found.fitting.any():
            other = replace(probe.search, problem=problem).run()
            best = min(best, other, key=lambda each: each.merit)
    return best


def _estimate(found: Solution, problem: Problem) -> Estimate:
    network, system = simplest_network(found, problem), found.equations.system
    verdict, reason = judge(found, network, problem)
    probability = network.probability
    if problem.present is not None:
        probability = probability.maximum(problem.present)
    measured = found.settled.all() and not network.contradicted
    weights, delta = network.weights, network.delta
    estimate = Estimate(
        method="nnls",
        verdict=verdict,
        reason=reason,
        adjacency=chosen(probability, problem.link_threshold),
        weights=weights,
        link_probability=probability,
        beta=network.beta,
        delta=delta,
        settled=found.settled & found.equations.reached & (not network.contradicted),
        predictor=NimfaPredictor(
            weights=weights, delta=delta, state=last_state(problem.outbreaks[-1], weights, delta)
        ),
        directed=network.model.directed,
        beta_interval=_within(network.beta, network.beta_bound) if measured else None,
        delta_interval=_within(delta, network.delta_bound) if measured else None,
        singular_values=system.strengths / np.median(system.noise),
        noise_floor=float(np.sqrt(system.size) / found.equations.rate),
        details={
            "model": str(network.model),
            "relative_precision": found.equations.precision,
            "equations_per_node": len(system.states),
            "settled_nodes": int(found.settled.sum()),
            "fits": int(found.fitting.all()),
        },
    )
    return _in_continuous_time(estimate, problem) if found.continuous else estimate


def _within(rate: Rates, bound: Rates) -> Floats:
    return np.array([np.maximum(rate - bound, 0), rate + bound])


def _rates_only(problem: Problem, network: Sparse) -> Estimate:
    """Fit the rates of a given network, in the first model of time that reproduces the data."""
    estimates = []
    for continuous in times_allowed(problem):
        if continuous:
            estimate = rates_of_network(problem, network, _corrected(problem, network), "nnls")
            estimate = _in_continuous_time(estimate, problem)
        else:
            reduction = reduce_outbreaks(problem.outbreaks, problem.population, problem.deadline)
            estimate = rates_of_network(problem, network, reduction, "nnls")
        estimates.append(estimate)
    return min(
        estimates, key=lambda each: (not each.details["fits"], each.details["relative_precision"])
    )


def _corrected(problem: Problem, network: Sparse) -> Reduction:
    """Reduce in continuous time, with the quadrature corrected on the given network."""
    first = reduce_averages(averaged(problem, continuous=True))
    fit = RateRegression(first.system, network, first.usual_delta).fit()
    rough = Rough(network * max(fit.beta, 0), max(fit.delta, 0))
    return reduce_averages(averaged(problem, continuous=True, rough=rough))


def _in_continuous_time(estimate: Estimate, problem: Problem) -> Estimate:
    """Turn rates for each mean gap into rates for each unit of time, and predict by the ODE."""
    unit, last = time_unit(problem), problem.outbreaks[-1]
    state = last_state(last, estimate.weights, estimate.delta, sample_times(problem, -1, len(last)))
    weights, delta = sparse.csr_array(estimate.weights / unit), estimate.delta / unit
    intervals = estimate.beta_interval, estimate.delta_interval
    beta_interval, delta_interval = (None if ends is None else ends / unit for ends in intervals)
    details = dict(estimate.details)
    if estimate.method != "nnls" or problem.network is not None:
        details["model"] = str(replace(Model.of(problem), dynamics="continuous"))
    return replace(
        estimate,
        method="nnls",
        weights=weights,
        beta=estimate.beta / unit,
        delta=delta,
        beta_interval=beta_interval,
        delta_interval=delta_interval,
        predictor=NimfaPredictor(weights=weights, delta=delta, state=state, process="continuous"),
        details=details,
    )
