"""What the fit can be trusted with, in words."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, rel_entr

from epiweave._deadline import NEVER
from epiweave._errors import counted
from epiweave.inference._estimate import Verdict
from epiweave.inference.likelihood._candidates import only_inside
from epiweave.inference.likelihood._fit import Fit, Variant, fit_network
from epiweave.inference.likelihood._rival import advantage
from epiweave.inference.likelihood._series import Series

_CONFIDENT = 0.9
_LEAST_STEPS = 8  # for each node; with fewer, the noise cannot be told from the links
_LEAST_SHARPNESS = 0.25  # the probability that a true link gets, on average
_BEYOND_DOUBT = 20.0  # log evidence for each node, from which no further rival is tried
_SEPARATE_MARGIN = 8.0  # for each node; the gain from imitating the shape of a neighbour's curve
_STRAINED = 2.0  # the inflation from which the reason mentions it
_DISCOUNT = 0.2  # of probabilities that rest on a model which the data do not support

_MORE_DATA = "More outbreaks that start in different regions, or larger counts, would help."


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    reason: str
    trust: float = 1.0  # multiplies the probabilities of the links that were not given
    advantage: float = 0.0  # log evidence for the network over a rival without links


def judge(series: Series, fit: Fit) -> Judgement:
    """Decide whether the data support a network at all, and then how much of it they show."""
    beliefs = fit.beliefs
    free = ~beliefs.candidates.certain & ~beliefs.candidates.inside
    if not free.any():
        return Judgement("estimated", "The links were given; the rates are fitted." + _strain(fit))
    steps = int(np.median(fit.track.scored.sum(axis=(0, 1))))
    if steps < _LEAST_STEPS:
        reason = (
            f"With {counted(steps, 'observed step')} for each region, links cannot be told from "
            f"noise. At least {_LEAST_STEPS} are needed, and usually several longer outbreaks."
        )
        return Judgement("unidentifiable", reason, _DISCOUNT)
    found, prior = beliefs.probability[free], expit(beliefs.prior.odds[free])
    cost = float(np.sum(rel_entr(found, prior) + rel_entr(1 - found, 1 - prior)))
    lead = advantage(series, fit.track, fit.inflation) - cost
    if 0 < lead < _BEYOND_DOUBT * series.nodes:
        lead = min(lead, _over_separate_epidemics(series, fit) - cost)
    if lead <= 0:
        reason = (
            "Each region's own past and the trend that all share explain the data as well as "
            "any network, so the probabilities only rank guesses and the rates mean little. "
            "Several outbreaks that start in different regions, under steady conditions, would "
            "show the links."
        )
        return Judgement("unidentifiable", reason, _DISCOUNT, lead)
    confident = int((found >= _CONFIDENT).sum())
    if not confident or found @ found < _LEAST_SHARPNESS * found.sum():
        reason = f"Many different networks fit the data within their noise. {_MORE_DATA}"
        return Judgement("unidentifiable", reason, advantage=lead)
    doubtful = int(((found > 1 - _CONFIDENT) & (found < _CONFIDENT)).sum())
    reason = (
        f"The data are noisy: of about {found.sum():,.0f} links, {confident:,} have a "
        f"probability of {_CONFIDENT} or more, and {doubtful:,} pairs remain in doubt."
    )
    advice = f" {_MORE_DATA}" if doubtful > (1 - _CONFIDENT) * confident else ""
    return Judgement("estimated", reason + advice + _strain(fit), advantage=lead)


def _over_separate_epidemics(series: Series, fit: Fit) -> float:
    """Return the gain in log-likelihood over the same model with spread inside nodes only."""
    variant = Variant(fit.dynamics.sir, weighted=True, delta_per_node=True)
    separate, _ = fit_network(series, only_inside(series.nodes), variant, NEVER, like=fit)
    gain = (fit.score - separate.score) * fit.track.scored.sum() / fit.inflation
    return float(gain - _SEPARATE_MARGIN * series.nodes)


def _strain(fit: Fit) -> str:
    if fit.inflation < _STRAINED:
        return ""
    return (
        " The errors of the fit persist over time, so constant rates describe the data only "
        "roughly, and the uncertainty has been widened for it."
    )
