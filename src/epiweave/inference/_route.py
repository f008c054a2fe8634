"""Which method solves a problem: the rule behind ``method="auto"``."""

from dataclasses import replace

import numpy as np

from epiweave._errors import InputError
from epiweave.inference._estimate import Estimate, Method, Problem
from epiweave.inference.exact import Reduction, is_precise, reduce_outbreaks, solve_exact
from epiweave.inference.predictors import NimfaPredictor

# Of a typical value. Finer data hold more than the likelihood's normal equations can carry.
_FINEST_FOR_LIKELIHOOD = 1e-8
_CLEARLY_WORSE = 20.0


def solve(problem: Problem, method: Method) -> Estimate:
    """Solve with the given method, or with the one that suits the data and the options."""
    options = _options_beyond_the_paper(problem)
    if method == "likelihood" or (method == "auto" and options):
        return _by_likelihood(problem)
    if options:
        raise InputError(
            f"Method {method!r} fits the undirected SIS model with one curing rate, so it cannot "
            f"honour {' and '.join(options)}. Use method 'auto' or 'likelihood'."
        )
    if method == "paper":
        from epiweave.inference.paper import solve_paper

        return solve_paper(problem)
    return solve_exact(problem) if method == "exact" else _by_precision(problem)


def _options_beyond_the_paper(problem: Problem) -> list[str]:
    asked = {
        "the SIR model": problem.model == "sir",
        "directed links": problem.directed,
        "a curing rate for each node": problem.delta_per_node,
    }
    return [option for option, wanted in asked.items() if wanted]


def _by_precision(problem: Problem) -> Estimate:
    """Solve clean data as equations, and turn to the likelihood where rounding defeats that."""
    reduction = _reduced(problem)
    if reduction is None or not is_precise(reduction):
        return _by_likelihood(problem)
    exact = solve_exact(problem, reduction)
    decided = exact.verdict == "exact" or exact.details.get("fits")
    if decided or reduction.precision < _FINEST_FOR_LIKELIHOOD:
        return exact
    from epiweave.inference.likelihood import is_quick

    if not is_quick(problem) or problem.deadline.passed:
        return exact
    second = _by_likelihood(problem)
    # Made for noise, the likelihood can stall short of data this precise, and then predicts badly.
    first_error, second_error = (_replay_error(fit, problem) for fit in (exact, second))
    return exact if second_error > _CLEARLY_WORSE * first_error else second


def _replay_error(estimate: Estimate, problem: Problem) -> float:
    """Return how far the model, run from the first sample, strays from the last outbreak."""
    seen = np.asarray(problem.outbreaks[-1], dtype=float)
    assert isinstance(estimate.predictor, NimfaPredictor)
    from_start = replace(estimate.predictor, state=np.nan_to_num(seen[0]))
    return float(np.nansum(np.abs(from_start.expected(len(seen) - 1) - seen[1:])))


def _reduced(problem: Problem) -> Reduction | None:
    try:
        return reduce_outbreaks(problem.outbreaks, problem.people)
    except InputError:  # no step is complete, which the likelihood can bear
        return None


def _by_likelihood(problem: Problem) -> Estimate:
    from epiweave.inference.likelihood import solve_likelihood

    return solve_likelihood(problem)
