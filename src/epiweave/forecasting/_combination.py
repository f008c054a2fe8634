"""The members' weighted geometric mean, with weights from their errors at past origins.

A member's log forecast is split into what all nodes share and each node's departure from that. The
two parts are weighted apart, so one member can supply the wave and another the regions that are out
of step with it. For each part and horizon the weights w are the posterior mean on the simplex of

    p(w) ∝ Dirichlet(w) · (wᵀ S w) ** (−n),

where S holds the weighted products of the members' errors, and n says how much evidence they are.
This is stacking (Breiman 1996), with a prior that decides while the history is short.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import softmax

from epiweave._types import Floats
from epiweave.forecasting._panel import IMPORTANCE, Panel
from epiweave.forecasting._series import mean_of, recency

# Set on the development data of benchmarks/forecast.py.
_HALF_LIFE = 52  # periods
_COMMON_EVIDENCE, _REGIONAL_EVIDENCE = 1.0, 4.0  # n for each period
_GRID_STEPS = 20  # along each edge of the simplex


@dataclass(frozen=True, eq=False)
class Combination:
    """The combined forecasts, and the horizon x member weights."""

    expected: Floats  # horizon x origin x node
    common_weights: Floats
    regional_weights: Floats


def combine(panel: Panel, expected: Floats, prior: Floats) -> Combination:
    """Combine member x horizon x origin x node counts. `prior` holds the Dirichlet's parameters."""
    observed, known = panel.outcomes
    logs = np.log1p(expected)
    size = np.exp(logs.mean(axis=0))
    importance = size**IMPORTANCE * (1 + 1e-6 - 1 / size)  # no case, no information
    weights = importance * known * recency(len(panel.origins), _HALF_LIFE * panel.period)[:, None]
    by_origin = weights.sum(axis=2, keepdims=True)
    origins = by_origin.sum(axis=(1, 2)) ** 2 / ((by_origin**2).sum(axis=(1, 2)) + 1e-300)
    periods = origins / panel.period

    errors = logs - np.log1p(observed)
    shared = mean_of(errors, weights, axis=-1)
    errors -= shared
    common = _posterior_weights(shared, by_origin, _COMMON_EVIDENCE * periods, prior)
    regional = _posterior_weights(errors, weights, _REGIONAL_EVIDENCE * periods, prior)
    combined = np.einsum("hm,mhon->hon", regional, logs)
    combined += np.einsum("hm,mhon->hon", common - regional, mean_of(logs, importance, axis=-1))
    return Combination(np.maximum(np.expm1(combined), 0), common, regional)


def _posterior_weights(errors: Floats, weights: Floats, evidence: Floats, prior: Floats) -> Floats:
    """Return horizon x member weights. A horizon also learns from the shorter ones."""
    members, horizons = errors.shape[:2]
    sizes = np.abs(errors).mean(axis=0)
    # Divided by their size, large squared errors count like absolute ones, as in the score.
    weights = weights / (sizes + mean_of(sizes, weights, axis=(1, 2)) + 1e-12)
    rows = errors.reshape(members, horizons, -1).swapaxes(0, 1)
    products = ((rows * weights.reshape(horizons, 1, -1)) @ rows.swapaxes(1, 2)).cumsum(axis=0)
    points = np.array(list(product(range(_GRID_STEPS + 1), repeat=members)))
    grid = points[points.sum(axis=1) == _GRID_STEPS] / _GRID_STEPS
    losses = np.einsum("gm,hmk,gk->hg", grid, products, grid).clip(1e-300)
    scores = np.log(grid + 0.01) @ (prior - 1) - evidence[:, None] * np.log(losses)
    means: Floats = softmax(scores, axis=1) @ grid
    return means
