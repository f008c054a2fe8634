"""What an answer can be trusted with, in words."""

import numpy as np
from scipy import sparse

from epiweave._types import Floats
from epiweave.inference._estimate import Verdict
from epiweave.inference.likelihood._answer import CONFIDENT, ChosenModel

_LEAST_SHARPNESS = 0.25  # the probability that a true link gets, on average (a judgement)

_MORE_DATA = "More outbreaks that start in different regions, or larger counts, would help."
_LOOSENED = (
    "Equal links and one curing rate do not fit, so the links come from a model in which both "
    "vary and infection also spreads inside a region; the rates are averages. The options for "
    "directed links and a curing rate per node show them in full."
)
_AVERAGED = "Predictions come from a model with unequal links and curing; the rates are averages."
_DIRECTED = "Links without a direction do not fit; directed links of unequal weight do."
_HEDGED = "A link is therefore only as probable as it is when the model's errors are allowed for."
_SEVERE = (
    "Errors this large can pass for links, so the probabilities are lowered and none is near "
    "certain. Regions that are missing, reports that are delayed and rates that change all do this."
)


def judge(answer: ChosenModel) -> tuple[Verdict, str]:
    """Return the verdict and its reason."""
    support, misfit = answer.best.support, describe_misfit(answer)
    if support.objection:
        return "unidentifiable", _joined(support.objection, misfit if support.evidence else "")
    if not support.has_choice:
        return "estimated", _joined("The links were given; the rates are fitted.", misfit)
    model = ""
    if answer.widened:
        model = _LOOSENED if answer.best.variant.inside else _DIRECTED
        model = _AVERAGED if misfit else model
    if answer.is_severe:
        return "unidentifiable", _joined(misfit, _SEVERE, model)
    misfit = misfit and _joined(misfit, _HEDGED)
    found = _between_nodes(answer)
    confident = int((found >= CONFIDENT).sum())
    if not confident or found @ found < _LEAST_SHARPNESS * found.sum():
        many = "Many different networks fit the data within their noise."
        return "unidentifiable", _joined(many, _MORE_DATA, misfit, model)
    doubtful = int(((found > 1 - CONFIDENT) & (found < CONFIDENT)).sum())
    count = (
        f"Of about {found.sum():,.0f} links, {confident:,} have a probability of {CONFIDENT} or "
        f"more, and {doubtful:,} pairs remain in doubt."
    )
    advice = _MORE_DATA if doubtful > (1 - CONFIDENT) * confident and not misfit else ""
    return "estimated", _joined(count, advice, misfit, model)


def describe_misfit(answer: ChosenModel) -> str:
    """Say what the residuals showed, or nothing where a model holds."""
    if not answer.misfit:
        return ""
    return f"The model does not hold: its errors {', and '.join(answer.misfit)}."


def _between_nodes(answer: ChosenModel) -> Floats:
    """Return the probability of each link between two nodes."""
    links = sparse.triu(answer.probability, 1)
    if answer.best.variant.directed:
        links = links + sparse.tril(answer.probability, -1)
    return np.asarray(links.data, dtype=float)


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))
