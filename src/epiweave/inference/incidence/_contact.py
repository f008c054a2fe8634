"""Whether near regions infect each other at all, or only share their weather.

Time is cut into folds. Near regions are chosen without a fold, and tried on it, so that chance
co-movement cannot confirm itself. One pooled regression then explains the errors of the model
without links by two terms:

- contact: the near regions' level over the region's own, which matters most when its own is low;
- spatial confounding: their local part of log R, whatever the levels. Shared weather, measures
  and reporting all look like this.

The standard errors allow for errors that all regions share in a step (Driscoll and Kraay 1998,
without lags).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logsumexp

from epiweave._types import Floats
from epiweave.inference.incidence._candidates import Knowledge, nearness
from epiweave.inference.incidence._comovement import Weekly
from epiweave.inference.incidence._regions import Quadratic
from epiweave.inference.incidence._settings import LinkSettings


@dataclass(frozen=True)
class ContactTest:
    """The z-scores of the pooled regression, and the probability of contact that follows."""

    contact: float = 0.0
    confounding: float = 0.0
    probability: float = 0.0
    surviving: float = 1.0  # the part of the apparent contact that confounding does not explain

    @property
    def are_near(self) -> bool:
        """Whether regions that move together in one period do so in the others."""
        return max(self.contact, self.confounding) > 3


def near_terms(
    weekly: Weekly,
    pressure: Floats,
    local: Floats,
    ranks: Floats,
    known: Knowledge,
    settings: LinkSettings,
) -> Floats:
    """Return the node x substep x 2 terms, from each region's pressure and local part of log R."""
    activity = np.cumsum((weekly.values > 0).sum(axis=1))
    folds = np.minimum(settings.folds * activity // (activity[-1] or 1), settings.folds - 1)
    series, substeps = np.stack([pressure, local], axis=-1), local.shape[1] // len(weekly.period)
    near = np.empty_like(series)
    for fold in np.unique(folds):
        if known.network is None:
            rest = replace(weekly, seen=weekly.seen & (folds != fold)[:, None])
            scores = nearness(rest.comovement(settings), ranks)
            np.fill_diagonal(scores, -np.inf)
            last = min(4, len(scores) - 1)  # about three neighbours, chosen softly
            weights = expit(3 * (scores - np.partition(scores, -last)[:, -last].mean()))
        else:
            weights = known.network.toarray()
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        held = np.repeat(folds[weekly.period] == fold, substeps)
        near[:, held] = np.tensordot(weights, series[:, held], 1)
    # What a strong coupling would add to log I. Unlike its slope at none, no one pair can rule it.
    near[..., 0] = np.log1p(0.3 * ((near[..., 0] + 1e-4) / (pressure + 1e-4) - 1))
    return near


def try_contact(by_step: Quadratic, settings: LinkSettings) -> ContactTest:
    """Test a regression whose second and third terms are the `near_terms`."""
    gram = by_step.information.sum(axis=0)
    inverse = np.linalg.inv(gram + np.diag(1e-9 * np.diag(gram) + 1e-9))
    effect = inverse @ by_step.shift.sum(axis=0)
    influence = (by_step.shift - by_step.information @ effect) @ inverse
    variance = np.maximum((influence**2).sum(axis=0), np.diag(inverse))
    contact, confounding = (effect / np.sqrt(variance))[1:3].tolist()
    beyond = contact - settings.leakage * max(confounding, 0)
    under_contact = 2.0 ** np.arange(5)  # z-scores, each as likely as the next
    logs = (beyond * under_contact - under_contact**2 / 2) / settings.null_spread**2
    probability = float(expit(logsumexp(logs) - np.log(len(logs))))
    return ContactTest(contact, confounding, probability, max(beyond / max(contact, 1), 0.1))
