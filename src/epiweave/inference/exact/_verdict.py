"""The verdict on a network, its reason, and the estimate that carries them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from epiweave._errors import counted
from epiweave._types import Bools, Floats, Rates, Sparse
from epiweave.inference._estimate import Estimate, Problem, Verdict
from epiweave.inference.exact._rates import TOLERANCE, RateFit
from epiweave.inference.exact._reduce import EXPLAINED, is_precise
from epiweave.inference.exact._uniqueness import description_bits, verified_bits
from epiweave.inference.exact._verifier import Verifier
from epiweave.inference.predictors import NimfaPredictor
from epiweave.model import iterate, solve

# The limits are judgements. The misfits of benchmarks/dynamics.py check those on probabilities.
_UNVERIFIED = 0.99  # the most probability for a link of a network that fits, but may not be alone
_GUESSED = 0.8  # the most where nothing reproduces the data
_TIED = 0.5  # the most where several networks fit
RATE_PRECISION = 1e-3  # relative; "exact" needs both rates this well
_WARM_UP = 10  # samples, in which the gaps of the sample that a carry starts from are forgotten
_Z90 = 1.645
ROUGH_RATES = "The data decide the links, but the rates are rough. More digits would help."
MORE_DATA = "Longer or further outbreaks, from other starting states, would help."


@dataclass(frozen=True, eq=False)
class Answer:
    """What a method found. The fields left out follow from the links."""

    links: Sparse
    weights: Sparse | None = None
    rates: tuple[float, float] | None = None  # beta and delta
    probability: Sparse | None = None  # from message passing, or the weights over beta
    from_messages: bool = False


def conclude(
    verifier: Verifier,
    answer: Answer,
    problem: Problem,
    method: str,
    details: Mapping[str, float | int | str] | None = None,
    timed_out: bool = False,
) -> Estimate:
    """Check the answer against all equations once more, and say how far the data decide it."""
    reduction, links = verifier.reduction, answer.links
    system, outbreaks = reduction.system, problem.outbreaks
    fit = verifier.fit_of(links)
    seen = _observed(outbreaks) if reduction.interpolated else np.ones(system.size, dtype=bool)
    settled = verifier.settled & fit.fitting & seen.all() & ~system.unreached(reduction.rate)
    if reduction.misfit > EXPLAINED and not settled.all():
        settled[:] = False  # errors of an unknown kind may be large at just the nodes that passed
    beta, delta = answer.rates or (max(fit.beta, 0.0), max(fit.delta, 0.0))
    # Rates that were not fitted here, such as the paper's, are off by as much as they differ.
    beta_error = fit.beta_error + abs(beta - fit.beta)
    delta_error = fit.delta_error + abs(delta - fit.delta)
    verdict, reason = _judge(verifier, links, fit, settled, seen)
    rough = beta_error > RATE_PRECISION * beta or delta_error > RATE_PRECISION * max(beta, delta)
    if verdict == "exact" and rough:
        verdict, reason = "estimated", ROUGH_RATES
    if timed_out:
        verdict = "estimated"
        reason = (
            f"The time budget ran out with {settled.sum()} of {system.size} nodes settled. "
            "A larger time budget, or further outbreaks, would help."
        )
    weights = sparse.csr_array(links * beta) if answer.weights is None else answer.weights
    measured = fit.fitting.all() and np.isfinite(beta_error + delta_error)
    probability = links.sign()
    if problem.network is None and not settled.all():
        modelled = reduction.misfit <= EXPLAINED and (answer.from_messages or fit.fitting.all())
        probability = _probability(answer, settled, verdict, modelled=bool(modelled))
        if problem.present is not None:
            probability = probability.maximum(problem.present)
    return Estimate(
        method=method,
        verdict=verdict,
        reason=reason,
        adjacency=chosen(probability, problem.link_threshold),
        weights=weights,
        link_probability=probability,
        beta=beta,
        delta=delta,
        settled=settled,
        predictor=NimfaPredictor(
            weights=weights, delta=delta, state=last_state(outbreaks[-1], weights, delta)
        ),
        beta_interval=_interval(beta, beta_error) if measured else None,
        delta_interval=_interval(delta, delta_error) if measured else None,
        singular_values=system.strengths / np.median(system.noise),
        noise_floor=float(np.sqrt(system.size) / reduction.rate),
        details={
            "relative_precision": reduction.precision,
            "misfit_over_rounding": reduction.misfit,
            "equations_per_node": len(system.states),
            "settled_nodes": int(settled.sum()),
            "fits": int(fit.fitting.all()),
            **(details or {}),
        },
    )


def chosen(probability: Sparse, threshold: float) -> Sparse:
    """Return the links whose probability reaches the threshold, as 0 and 1."""
    links: Sparse = (probability >= threshold).astype(np.float64)
    return links


def as_guesses(probability: Sparse) -> Sparse:
    """Keep probabilities that no model backs from nearing 1. Their order and the even ones stay."""
    lowered = probability.copy()
    above = np.clip(lowered.data, 0.5, 1) - 0.5
    lowered.data = np.minimum(lowered.data, 0.5) + above * (2 * _GUESSED - 1)
    return lowered


def _probability(answer: Answer, settled: Bools, verdict: Verdict, *, modelled: bool) -> Sparse:
    """Return 1 for the links of settled nodes, and for the others no more than the data back."""
    probability = answer.links.sign() if answer.probability is None else answer.probability
    if not modelled:
        probability = as_guesses(probability)
    sure = sparse.diags_array(settled * 1.0) @ answer.links
    capped = probability.minimum(_TIED if verdict == "unidentifiable" else _UNVERIFIED)
    return sparse.csr_array(capped.maximum(sure.maximum(sure.T)))


def _judge(
    verifier: Verifier, links: Sparse, fit: RateFit, settled: Bools, seen: Bools
) -> tuple[Verdict, str]:
    reduction, size = verifier.reduction, len(settled)
    digits = max(int(-np.log10(reduction.precision)), 0)
    if not seen.all():
        return "unidentifiable", (
            f"{np.sum(~seen)} of {size} nodes have no values, so their part in the spread is "
            "unknown. Give their values, or leave them out."
        )
    if settled.all():
        return "exact", (
            f"The network reproduces the data to their precision of about {digits} digits, "
            "and at every node the evidence rules out any other links."
        )
    count = f"{settled.sum()} of {size} nodes are settled."
    if cause := _blind_spot(verifier):
        return "unidentifiable", f"{cause} {count} {MORE_DATA}"
    if not is_precise(reduction) and reduction.misfit > EXPLAINED:
        return "estimated", (
            "The data do not follow the model closely: they are noisy, "
            f"coarsely rounded, or from another process. {count} The likelihood method suits "
            "such data."
        )
    remedy = MORE_DATA if digits >= 12 else "More digits, or further outbreaks, would help."
    if _too_few_bits(verifier, links, fit.beta):
        return "unidentifiable", (
            f"At about {digits} digits the data hold "
            f"{counted(len(reduction.system.states), 'independent equation')} "
            f"a node, too few to choose its links. {count} {remedy}"
        )
    if fit.fitting.all():
        return "estimated", (
            f"The network reproduces the data to their precision of about {digits} digits, but "
            f"they do not rule out other networks. {count} {remedy}"
        )
    return "estimated", (
        f"No network with equal links was found that reproduces the data to their precision of "
        f"about {digits} digits; the links may be too many, or differ in strength. {count} {remedy}"
    )


def _blind_spot(verifier: Verifier) -> str | None:
    """Name what hides links among the open nodes from any method, if something does."""
    system = verifier.reduction.system
    if not len(system.states):
        return "The data show no infection that stands out from their rounding."
    columns = system.states[:, verifier.open_nodes]
    blur = system.noise[verifier.open_nodes] / verifier.reduction.rate
    if unreached := int(system.unreached(verifier.reduction.rate).sum()):
        return f"No infection shows at {unreached} of the nodes, so their links do not either."
    if np.linalg.norm(system.change) <= TOLERANCE * np.linalg.norm(system.noise):
        return "The data show a steady state alone, which many networks and rates share."
    order = np.argsort(columns[0])
    same = np.linalg.norm(np.diff(columns[:, order]), axis=0) <= blur[order][1:]
    if twins := np.count_nonzero(np.append(same, False) | np.append(False, same)):
        return f"{twins} nodes move just like another, so their links can be exchanged."
    return None


def _too_few_bits(verifier: Verifier, links: Sparse, beta: float) -> bool:
    """Tell whether the open nodes' equations say less than it takes to list their links."""
    system = verifier.system
    if not len(verifier.open_nodes) or beta <= 0:
        return bool(len(verifier.open_nodes))
    degrees = np.maximum(np.diff(verifier.among_open(links).indptr), 1)
    needed = description_bits(system.size, degrees).sum() / 2  # a link is in two rows
    return len(system.states) < 3 or bool(verified_bits(system, beta, degrees).sum() < needed)


def _observed(outbreaks: Sequence[Floats]) -> Bools:
    observed: Bools = np.all([~np.isnan(outbreak).all(axis=0) for outbreak in outbreaks], axis=0)
    return observed


def last_state(
    outbreak: Floats, weights: Sparse, delta: Rates, times: Floats | None = None
) -> Floats:
    """Return the last sample, carrying nodes that it lacks forward by the model.

    Giving the `times` of the samples selects continuous time.
    """
    start = len(outbreak) - 1
    lacking = np.isnan(outbreak[start])
    while start and lacking.any():
        start -= 1
        lacking &= np.isnan(outbreak[start])
    if start < len(outbreak) - 1:
        start = max(start - _WARM_UP, 0)
    state: Floats = np.nan_to_num(np.array(outbreak[start], dtype=float))
    for k in range(start + 1, len(outbreak)):
        if times is None:
            predicted = iterate(weights, delta, state, 2, clip=True)[1]
        else:
            predicted = solve(weights, delta, state, times[k - 1 : k + 1])[1]
        state = np.where(np.isnan(outbreak[k]), predicted, outbreak[k])
    return state


def _interval(rate: float, error: float) -> Floats:
    """Return the 90% interval of a rate with this standard deviation."""
    error = max(error, 16 * float(np.spacing(rate)))
    return np.array([max(rate - _Z90 * error, 0), rate + _Z90 * error])
