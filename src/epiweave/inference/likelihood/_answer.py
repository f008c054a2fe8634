"""The model that was asked for or, where the data plainly break it, a looser one."""

from dataclasses import dataclass, replace

from epiweave._deadline import Deadline
from epiweave._types import Bools, Floats
from epiweave.inference._estimate import Problem
from epiweave.inference.likelihood import _posterior
from epiweave.inference.likelihood._candidates import list_candidates
from epiweave.inference.likelihood._fit import Fit, Variant, fit_network
from epiweave.inference.likelihood._intervals import RateEstimates, estimate_rates
from epiweave.inference.likelihood._series import Series
from epiweave.inference.likelihood._verdict import Judgement, judge

_SUSPECT = 1.08  # the inflation from which the looser model is tried
_EXTRA_PER_NODE = 3  # its parameters beside the weights: two rates, and one for luck

_LOOSENED = (
    "Equal links and one curing rate do not fit, so the links come from a model in which both "
    "vary and infection also spreads inside a region; the rates are averages. The options for "
    "directed links and a curing rate per node show them in full."
)
_STILL = "Predictions hold the last level; a forecast suits such data better."


@dataclass(frozen=True)
class Answer:
    fit: Fit
    judgement: Judgement
    rates: RateEstimates
    summary: dict[str, Floats]  # for predictions
    remarks: tuple[str, ...] = ()


def choose_answer(series: Series, problem: Problem, keep: Bools, deadline: Deadline) -> Answer:
    """Fit and judge the model. A model that misfits would put links where its errors are."""
    free = problem.network is None
    asked = Variant(problem.model == "sir", problem.directed and free, problem.delta_per_node)
    loose = replace(asked, weighted=True, delta_per_node=True)
    answer = _attempt(series, problem, keep, asked, deadline)
    suspect = answer.fit.inflation > _SUSPECT or answer.judgement.advantage < 0
    if suspect and free and loose != asked and not deadline.passed:
        other = _attempt(series, problem, keep, loose, deadline)
        gain = (other.fit.score - answer.fit.score) * other.fit.track.scored.sum()
        extra = _EXTRA_PER_NODE * series.nodes + answer.fit.beliefs.probability.sum()
        if gain > extra / 2 * other.fit.inflation:  # chance gains a half for each parameter
            supported = other.judgement.verdict != "unidentifiable"
            answer = replace(other, remarks=(_LOOSENED,) * supported)
    if answer.judgement.trust < 1 and not _posterior.predicts_well(series, answer.fit):
        return replace(answer, summary=_posterior.standing_still(series), remarks=(_STILL,))
    return answer


def _attempt(
    series: Series, problem: Problem, keep: Bools, variant: Variant, deadline: Deadline
) -> Answer:
    candidates = list_candidates(problem, keep, with_inside=variant.weighted)
    fit, rows = fit_network(series, candidates, variant, deadline)
    rates = estimate_rates(series, fit, delta_per_node=problem.delta_per_node)
    summary = _posterior.summarise(series, fit, rows, rates.covariance)
    return Answer(fit, judge(series, fit), rates, summary)
