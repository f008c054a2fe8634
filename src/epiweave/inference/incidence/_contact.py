"""Whether near regions infect each other at all, or are only spatially confounded.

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

from epiweave._parallel import on_threads, slices
from epiweave._types import Floats, Ints
from epiweave.inference.incidence._candidates import Flows
from epiweave.inference.incidence._comovement import TILE, Weekly
from epiweave.inference.incidence._regions import Quadratic
from epiweave.inference.incidence._settings import LinkSettings


@dataclass(frozen=True)
class ContactTest:
    """The z-scores of the pooled regression, and the probability of contact that follows."""

    contact: float = 0.0
    confounding: float = 0.0
    probability: float = 0.0

    @property
    def confounded(self) -> float:
        """By how much confounding outweighs contact, from 0 to 0.75."""
        excess = (self.confounding - self.contact) / (max(self.contact, 0) + 3)
        return float(np.clip(2 * excess, 0, 0.75))

    @property
    def are_near(self) -> bool:
        """Whether regions that move together in one period do so in the others."""
        return max(self.contact, self.confounding) > 3


def near_means(
    weekly: Weekly, series: Floats, flows: Flows, panel: Ints, settings: LinkSettings
) -> Floats:
    """Average node x substep x term series over the regions near to each in the `panel`."""
    activity = np.cumsum((weekly.values > 0).sum(axis=1))
    folds = np.minimum(settings.folds * activity // (activity[-1] or 1), settings.folds - 1)
    by_substep = np.repeat(folds[weekly.period], series.shape[1] // len(weekly.period))

    def over_fold(fold: int) -> Floats:
        rest = replace(weekly, seen=weekly.seen & (folds != fold)[:, None])
        comovement, held = rest.comovement(panel, settings), series[:, by_substep == fold]
        last = min(4, len(series) - 1)  # about three neighbours, chosen softly

        def scored(rows: Ints) -> tuple[Floats, float]:
            scores = flows.nearness(comovement[rows], rows)
            scores[np.arange(len(rows)), rows] = -np.inf
            return scores, np.partition(scores, -last)[:, -last].sum()

        def averaged(scores: Floats) -> Floats:
            weights = expit(3 * (scores - sum(edges) / len(panel)))
            weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
            return np.tensordot(weights, held, 1)

        blocks = [panel[part] for part in slices(len(panel), TILE)]
        scores, edges = zip(*on_threads(scored, blocks), strict=True)
        return np.vstack(list(on_threads(averaged, scores)))

    return np.hstack([over_fold(fold) for fold in np.unique(folds)])


def near_terms(own: Floats, near: Floats) -> Floats:
    """Return the two terms, from node x substep x (pressure, local part of log R) series."""
    # What a strong coupling would add to log I. Unlike its slope at none, no one pair can rule it.
    contact = np.log1p(0.3 * ((near[..., 0] + 1e-4) / (own[..., 0] + 1e-4) - 1))
    return np.stack([contact, near[..., 1]], axis=-1)


def try_contact(
    by_step: Quadratic, regions: int, chosen: float, settings: LinkSettings
) -> ContactTest:
    """Test a regression whose second and third terms are the `near_terms`.

    `chosen` is one over the number of waves if the counts alone chose the near regions, else 0.
    """
    gram = by_step.information.sum(axis=0)
    inverse = np.linalg.inv(gram + np.diag(1e-9 * np.diag(gram) + 1e-9))
    effect = inverse @ by_step.shift.sum(axis=0)
    influence = (by_step.shift - by_step.information @ effect) @ inverse
    variance = np.maximum((influence**2).sum(axis=0), np.diag(inverse))
    contact, confounding = (effect / np.sqrt(variance))[1:3].tolist()
    beyond = contact - settings.leakage * max(confounding, 0) - settings.selection * chosen
    spread = settings.null_spread * max(regions / settings.sources, 1) ** 0.25
    under_contact = 2.0 ** np.arange(5)  # z-scores, each as likely as the next
    logs = (beyond * under_contact - under_contact**2 / 2) / spread**2
    probability = float(expit(logsumexp(logs) - np.log(len(logs))))
    return ContactTest(contact, confounding, probability)
