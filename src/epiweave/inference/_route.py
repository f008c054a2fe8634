"""Which method solves a problem: the rule behind ``method="auto"``.

The models are tried from the simplest: the paper's, then continuous time, unequal weights and
directions, and last the likelihood, which allows for noise. Whatever is costly is first tried on a
few nodes.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from epiweave._errors import InputError
from epiweave.inference._estimate import Estimate, Method, Problem
from epiweave.inference._models import Model
from epiweave.inference.exact import (
    NoUsableStep,
    Reduction,
    as_guesses,
    attempt_exact,
    chosen,
    is_precise,
    reduce_outbreaks,
    solve_exact,
)
from epiweave.inference.predictors import NimfaPredictor
from epiweave.model import step

# Of a typical value. Finer data hold more than the likelihood's normal equations can carry.
_FINEST_FOR_LIKELIHOOD = 1e-8
_FINEST_FOR_NNLS = 1e-12  # a smaller misfit is arithmetic, or a difference that NNLS cannot resolve
# The rest are judgements.
_CLEARLY_WORSE = 20.0
_ROUGHEST = 2e-4  # of a typical value; with more noise, equations settle no node
_FEW_NODES = 300  # so few are tried by NNLS even where the samples are too few to measure noise
_ENOUGH_SETTLED = 0.2  # of the nodes; with fewer, the likelihood ranks the pairs instead
_STRUCTURE = 30.0  # a residual this many times the noise is no noise


def solve(problem: Problem, method: Method) -> Estimate:
    """Solve with the given method, or with the one that suits the data and the options."""
    estimate = _solve(problem, method)
    model = estimate.details.get("model") or _name_of_model(problem, estimate)
    return replace(
        estimate,
        reason=f"{estimate.reason} Model: {model}.",
        details={**estimate.details, "model": model},
    )


def _name_of_model(problem: Problem, estimate: Estimate) -> str:
    """Name a model in discrete time. The likelihood may have widened it beyond the options."""
    model = Model.of(problem)
    if estimate.method == "likelihood" and problem.network is None:
        weighted = model.weighted or estimate.directed or len(set(estimate.weights.data)) > 1
        model = replace(model, directed=estimate.directed, weighted=weighted)
    return str(model)


def _solve(problem: Problem, method: Method) -> Estimate:
    if problem.network is not None and problem.weighted is not None:
        raise InputError("A network fixes the weights. Give it, or weighted, not both.")
    if problem.times is not None and problem.dynamics in ("discrete", "individuals"):
        raise InputError(
            f"The samples are unevenly spaced, and dynamics {problem.dynamics!r} takes equal "
            "steps. Use dynamics 'continuous', or give samples at regular times."
        )
    if problem.dynamics == "individuals":
        from epiweave.inference.individuals import solve_individuals

        if method != "auto":
            raise InputError(f"Method {method!r} cannot honour individuals. Use method 'auto'.")
        return solve_individuals(problem)
    refused = _refusals(problem)
    able = [name for name in ("exact", "nnls", "likelihood") if not refused[name]]
    if method == "auto" and not able:
        clash = " and ".join(dict.fromkeys(refused["nnls"] + refused["likelihood"]))
        raise InputError(f"No method can honour {clash} together. Leave one of them out.")
    if method == "auto":
        return _by_data(problem, able)
    if refused[method]:
        choices = " or ".join(repr(name) for name in ["auto", *able])
        options = " and ".join(refused[method])
        raise InputError(f"Method {method!r} cannot honour {options}. Use method {choices}.")
    if method == "paper":
        from epiweave.inference.paper import solve_paper

        return solve_paper(problem)
    return {"exact": solve_exact, "nnls": _by_nnls, "likelihood": _by_likelihood}[method](problem)


def _refusals(problem: Problem) -> dict[str, list[str]]:
    """List for each method the options that it cannot honour."""
    continuous = problem.dynamics == "continuous" or problem.times is not None
    fixed = problem.network is not None
    options = [  # the name, whether it is asked for, and the methods that honour it
        ("the SIR model", problem.model == "sir", "likelihood"),
        ("directed links", problem.directed, "nnls likelihood"),
        ("directed links of equal weight", problem.directed and problem.weighted is False, "nnls"),
        ("unequal weights", problem.weighted, "nnls likelihood"),
        ("a curing rate for each node", problem.delta_per_node and not fixed, "nnls likelihood"),
        (
            "a curing rate for each node of a network",
            problem.delta_per_node and fixed,
            "likelihood",
        ),
        ("continuous time" if problem.times is None else "uneven times", continuous, "nnls"),
        ("a scheduler", problem.scheduler is not None, "exact nnls likelihood"),
    ]
    return {
        method: [name for name, asked, able in options if asked and method not in able.split()]
        for method in ("paper", "exact", "nnls", "likelihood")
    }


def _by_data(problem: Problem, able: list[str]) -> Estimate:
    """Solve clean data as equations, and turn to the likelihood where no equations hold."""
    if len(able) == 1:
        return _solve(problem, "nnls" if "nnls" in able else "likelihood")
    reduction = _reduced(problem) if "exact" in able else None
    if reduction is None:
        return _beyond_the_paper(problem)
    if not is_precise(reduction):
        return _despite_errors(problem, reduction) or _beyond_the_paper(problem)

    wider = cache(lambda: _shows_wider_model(problem, reduction))
    exact, general = attempt_exact(problem, reduction, futile=wider), None
    if exact is None:
        general = _tried_by_nnls(problem)[0]
        if general and _explains_more(general, None, problem):
            return general
        exact = solve_exact(problem, reduction)
    decided = exact.verdict == "exact" or exact.details["fits"]
    if decided and (_is_harmless(reduction) or not wider()):
        return exact
    if problem.deadline.passed:
        return _cut_short(exact)
    general = general or _tried_by_nnls(problem)[0]
    if general and _explains_more(general, exact, problem):
        return general
    if decided or reduction.precision < _FINEST_FOR_LIKELIHOOD:
        return exact
    return _better_of(exact, problem)


def _is_harmless(reduction: Reduction) -> bool:
    return reduction.misfit_is_harmless or reduction.precision <= _FINEST_FOR_NNLS


def _despite_errors(problem: Problem, reduction: Reduction) -> Estimate | None:
    """Give the cheap solvers one try at small errors that the digits do not explain."""
    small = reduction.misfit_is_harmless and reduction.precision <= _ROUGHEST
    if not small or problem.network is not None:
        return None
    exact = attempt_exact(problem, reduction, futile=lambda: True)
    return exact if exact and (exact.verdict == "exact" or problem.deadline.passed) else None


def _beyond_the_paper(problem: Problem) -> Estimate:
    """Solve data that the paper's model does not describe, or that the options widen."""
    general, unexplained = _tried_by_nnls(problem)
    if general and _explains_more(general, None, problem):
        return general
    noisy = _by_likelihood(problem)
    return _with_misfit(noisy, problem) if unexplained else noisy


def _shows_wider_model(problem: Problem, reduction: Reduction) -> bool:
    from epiweave.inference.nnls import roughness, shows_wider_model

    if problem.network is not None:  # its rates cost no more than a test would
        return True
    # Steps that only imitate continuous time leave a misfit that is smooth, unlike any rounding.
    smooth = not _STRUCTURE * roughness(problem.outbreaks) > reduction.precision
    try:
        return shows_wider_model(problem, reduction.usual_delta, continuous=smooth)
    except NoUsableStep:
        return False


def _explains_more(general: Estimate, exact: Estimate | None, problem: Problem) -> bool:
    """Tell whether a wider model has earned its place, over the paper's if that was tried."""
    fits, share = (
        general.details["fits"],
        int(general.details["settled_nodes"]) / len(general.settled),
    )
    if exact is None:
        measured = share > 0 or general.beta_interval is not None
        return bool(fits and measured) or share >= _ENOUGH_SETTLED or problem.deadline.passed
    if not exact.details["fits"]:
        return share > exact.settled.mean() or bool(fits and general.beta_interval is not None)
    # The paper's model fits, but only with errors that the digits do not explain.
    wider = general.details.get("model", str(Model())) != str(Model())
    return wider and general.verdict == "exact"


def _better_of(exact: Estimate, problem: Problem) -> Estimate:
    """Try the likelihood on data whose rounding has defeated the equations."""
    from epiweave.inference.likelihood import is_quick

    if not is_quick(problem):
        return exact
    if problem.deadline.is_near:
        return _cut_short(exact)
    second = _by_likelihood(problem)
    if problem.deadline.passed and not second.link_probability.nnz:
        return _cut_short(exact)
    # Made for noise, the likelihood can stall short of data this precise, and then predicts badly.
    first_error, second_error = (_replay_error(fit, problem) for fit in (exact, second))
    return exact if second_error > _CLEARLY_WORSE * first_error else second


def _cut_short(exact: Estimate) -> Estimate:
    return replace(exact, reason=f"{exact.reason} The time budget left other methods untried.")


def _with_misfit(fit: Estimate, problem: Problem) -> Estimate:
    """Claim less where no clean model fits, and the likelihood leaves far more than the noise."""
    from epiweave.inference.nnls import OTHER_CAUSES, roughness

    noise, residual = roughness(problem.outbreaks), _step_error(fit, problem)
    if not residual > _STRUCTURE * noise:
        return fit
    probability = as_guesses(fit.link_probability)
    if problem.present is not None:
        probability = probability.maximum(problem.present)
    error = f"errs by {residual:.0e} in a step"
    finding = (
        f"this model {error}. A larger time budget may find one that fits."
        if problem.deadline.is_near
        else f"no model reproduces them, and this one {error}. {OTHER_CAUSES}"
    )
    seen = (
        f"The data are smooth to {noise:.0e} of a typical value, yet {finding} No link is certain."
    )
    return replace(
        fit,
        reason=f"{seen} {fit.reason}",
        link_probability=probability,
        adjacency=chosen(probability, problem.link_threshold),
        settled=np.zeros_like(fit.settled),
        details={**fit.details, "relative_residual": residual},
    )


def _step_error(estimate: Estimate, problem: Problem) -> float:
    """Return the typical error of one step of the last outbreak, over its highest level."""
    seen, model = np.asarray(problem.outbreaks[-1], dtype=float), estimate.predictor
    assert isinstance(model, NimfaPredictor)
    now = np.nan_to_num(seen[:-1])
    errors = (seen[1:] - step(now, now @ model.weights.T, model.delta))[
        ~np.isnan(seen[:-1]).any(axis=1)
    ]
    errors = errors[~np.isnan(errors)]
    return float(np.sqrt(np.mean(errors**2)) / now.mean(axis=1).max()) if errors.any() else 0.0


def _replay_error(estimate: Estimate, problem: Problem) -> float:
    """Return the error of the model, run from the first sample, on the last outbreak."""
    seen = np.asarray(problem.outbreaks[-1], dtype=float)
    assert isinstance(estimate.predictor, NimfaPredictor)
    from_start = replace(estimate.predictor, state=np.nan_to_num(seen[0]))
    return float(np.nansum(np.abs(from_start.expected(len(seen) - 1) - seen[1:])))


def _reduced(problem: Problem) -> Reduction | None:
    try:
        return reduce_outbreaks(problem.outbreaks, problem.population, problem.deadline)
    except NoUsableStep:  # which the likelihood can bear
        return None


def _tried_by_nnls(problem: Problem) -> tuple[Estimate | None, bool]:
    """Return the estimate, if smooth data promise one, and whether they fit no model."""
    from epiweave.inference.nnls import probe_models, roughness, solve_nnls

    noise = roughness(problem.outbreaks)
    if noise > _ROUGHEST or (np.isnan(noise) and problem.outbreaks[0].shape[1] > _FEW_NODES):
        return None, False
    try:
        probes = probe_models(problem) if problem.network is None else None
        if probes and not probes[0].is_promising:
            return None, not probes[0].found.fitting.all()
        general = solve_nnls(problem, probes)
    except NoUsableStep:
        return None, False
    return general, not general.details["fits"]


def _by_nnls(problem: Problem) -> Estimate:
    from epiweave.inference.nnls import solve_nnls

    return solve_nnls(problem)


def _by_likelihood(problem: Problem) -> Estimate:
    from epiweave.inference.likelihood import solve_likelihood

    return solve_likelihood(problem)
