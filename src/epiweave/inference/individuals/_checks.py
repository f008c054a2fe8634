"""Whether the residuals of a fit to individuals hold structure that the model lacks.

Each check is a score test (Rao, 1948): residuals y - p against a covariate c that the model says
is irrelevant, z = Σ (y - p) c / √(Σ p (1 - p) c²), after the model's own terms are taken out of c.
"""

import numpy as np

from epiweave._types import Bools, Floats, Rates, Sparse
from epiweave.inference.individuals._events import Steps

_SIGNIFICANT = (
    4.0  # standard deviations; all checks together then raise a false alarm in 1 fit of 3,000
)
_WINDOW = 10  # steps; a judgement of the fastest change of rates that matters


def misfits(steps: Steps, weights: Sparse, background: float, delta: Rates) -> list[str]:
    """Name what the residuals show."""
    hazards = weights.copy()
    hazards.data = -np.log1p(-np.minimum(hazards.data, 0.99))
    now, before = (hazards @ steps.states.T).T, (hazards @ steps.earlier.T).T
    risk = np.clip(1 - (1 - background) * np.exp(-now), 1e-3, 1 - 1e-3)
    infection = _Residuals(steps.susceptible, steps.following, risk, now)
    cure = np.broadcast_to(np.clip(delta, 1e-3, 1 - 1e-3), now.shape)
    recovery = _Residuals(steps.infected, ~steps.following, cure, cure)
    scores = {
        "rates that change over time": max(infection.drift(), recovery.drift()),
        "infections that follow contact with a delay": infection.score(before),
        "a risk that depends on having just recovered": abs(infection.score(steps.earlier)),
        "recoveries that depend on the time since infection": abs(recovery.score(steps.earlier)),
        "reinfection between samples": -recovery.score(now),
    }
    return [name for name, score in scores.items() if score > _SIGNIFICANT]


class _Residuals:
    """Those of one kind of event, in the cells where it could happen."""

    def __init__(self, cells: Bools, happened: Bools, chance: Floats, fitted: Floats) -> None:
        self._cells = cells
        self._residuals = (happened - chance)[cells]
        self._deviations = np.sqrt(chance * (1 - chance))[cells]
        self._terms = np.column_stack([np.ones(cells.sum()), fitted[cells], chance[cells]])

    def score(self, covariate: Floats) -> float:
        weighted = covariate[self._cells] * self._deviations
        terms = self._terms * self._deviations[:, None]
        rest = weighted - terms @ np.linalg.lstsq(terms, weighted)[0]
        return float(rest @ (self._residuals / self._deviations) / (np.linalg.norm(rest) + 1e-6))

    def drift(self) -> float:
        """Return the chi-squared of sums over windows as a z, by the Wilson-Hilferty root."""
        window = np.nonzero(self._cells)[0] // _WINDOW
        sums, variances = (
            np.bincount(window, self._residuals),
            np.bincount(window, self._deviations**2),
        )
        enough = variances > 5  # the usual rule for a normal approximation
        if (count := int(enough.sum())) < 2:
            return 0.0
        spread = 2 / (9 * count)
        return float(
            (np.cbrt((sums[enough] ** 2 / variances[enough]).mean()) - 1 + spread) / np.sqrt(spread)
        )
