"""How wrong the forecast will be, judged by the errors of the same forecast from past origins.

The log error of the total is common to all nodes. Given the total that came, a node's count y
around its expectation m has the variance

    scale_i · (a m + (b + c d²) m²),

where d is the log change that was forecast. The first term is the noise of counting, and the second
an error in the rate. The coefficients are fitted for each horizon, over all nodes.
"""

from dataclasses import dataclass

import numpy as np

from epiweave._types import Floats
from epiweave.forecasting._panel import Panel
from epiweave.forecasting._quantiles import SYMMETRIC_POWER
from epiweave.forecasting._series import nonnegative_solution, recency, steadiness

# Set on the development data of benchmarks/forecast.py. Lengths of time are in periods.
_HALF_LIFE = 100
_COMMON_SCALE = 1.05  # of the Student error, in mean absolute errors
_RATE_SCALE, _NOISE_SCALE = 0.72, 0.8  # of the variances, part of which the heavy tails supply
_RECENT_HALF_LIFE, _RECENT_PRIOR = 4, 6  # of the common errors, and the evidence against a change
_NODE_HALF_LIFE, _NODE_PRIOR = 26, 8  # likewise, of a node's errors

# Judgements, which decide where the history is too short to show the errors.
_FIRST_GUESS = np.array([1.0, 0.02, 0.02])  # a, b, c: Poisson noise, and errors of 14%
_LEAST = np.array([0.02, 1e-6, 1e-4])
_PRIOR_CELLS = 3.0  # of evidence for the coefficients of the horizon before
_WIDENING = 0.8  # the power of the horizon with which the common error grows
_WIDENING_PRIOR = 0.5  # origins of evidence for that, for each step ahead
_LARGEST_SQUARE = 8.0  # variances: a larger squared error counts as this
_SCORING_STEPS = 5


@dataclass(frozen=True, eq=False)
class Spread:
    """The errors of the last origin, as horizon x node arrays."""

    common: Floats  # variance of the log error that all nodes share
    own: Floats  # variance of a node's own log error
    dispersion: Floats  # variance of a count over its mean


def fit_spread(panel: Panel, expected: Floats) -> Spread:
    """Measure the errors of horizon x origin x node forecasts."""
    observed, known = panel.outcomes
    means = panel.given_totals(expected) + 0.01
    present = panel.level[panel.origins]
    moved = np.log((expected + 1) / (present + 1)) ** 2 * steadiness(present)
    own, dispersion = np.empty((2, *expected[:, -1].shape))
    coefficients, before = _FIRST_GUESS, 1
    for k, steps in enumerate(panel.horizons):
        mean = means[k]
        terms = np.stack([mean, mean**2, mean**2 * moved[k]])
        squares = _residuals(observed[k], mean) ** 2
        evidence = known[k] * mean / (mean + 1)
        weights = evidence * panel.origin_weights(_HALF_LIFE)[:, None]
        prior, before = coefficients * [1, steps / before, 1], steps
        coefficients = _fit_variance(terms, squares, weights, prior)
        sizes = np.sqrt(_ratios(squares, terms, coefficients))
        scale = _node_scales(sizes[:-steps], evidence[:-steps], panel.period) ** 2
        dispersion[k] = _NOISE_SCALE * scale * coefficients[0]
        own[k] = _RATE_SCALE * scale * (coefficients[1] + coefficients[2] * moved[k, -1])
    common = np.broadcast_to(_common_deviation(panel, expected)[:, None] ** 2, own.shape)
    return Spread(common, own, dispersion)


def _common_deviation(panel: Panel, expected: Floats) -> Floats:
    """Return the scale of the log error of the total at each horizon."""
    observed, known = panel.outcomes
    came, due = (observed * known).sum(axis=2), (expected * known).sum(axis=2)
    offset, totals = panel.total_offset, expected[:, -1].sum(axis=1) + 1e-9
    errors = np.abs(np.log((came + offset) / (due + offset)))
    evidence = known.any(axis=2) * panel.origin_weights(_HALF_LIFE)
    evidence[:, panel.origins < min(2, len(panel.origins) - 3)] = 0.0  # no growth was known yet
    typical = np.empty(len(panel.horizons))
    guess, prior = np.sqrt(_FIRST_GUESS[1] + 1 / (totals[0] + 1)), 1e-9
    for k, steps in enumerate(panel.horizons):
        typical[k] = (evidence[k] @ errors[k] + prior * guess) / (evidence[k].sum() + prior) + 1e-9
        following = panel.horizons[min(k + 1, len(typical) - 1)]
        guess, prior = typical[k] * (following / steps) ** _WIDENING, _WIDENING_PRIOR * following
    recent = recency(len(panel.origins), _RECENT_HALF_LIFE * panel.period) * (evidence[0] > 0)
    prior = _RECENT_PRIOR * panel.period
    lately = (recent @ errors[0] / typical[0] + prior) / (recent.sum() + prior)
    # The offset hides part of the error of a small total.
    unhidden = np.minimum(1 + offset / totals, 2.0)
    deviation: Floats = _COMMON_SCALE * np.maximum.accumulate(typical) * lately * unhidden
    return deviation


def _residuals(observed: Floats, mean: Floats) -> Floats:
    """Return errors in counts, made symmetric where the counts are large enough for that."""
    ratio = (observed + 0.5) / (mean + 0.5)
    symmetric = (mean + 0.5) * (ratio**SYMMETRIC_POWER - 1) / SYMMETRIC_POWER
    return np.where(mean > 3, symmetric, observed - mean)


def _ratios(squares: Floats, terms: Floats, coefficients: Floats) -> Floats:
    """Return squared errors over their variance. A small count is allowed a longer tail."""
    variance = np.tensordot(coefficients, terms, axes=1)
    ratios: Floats = np.minimum(squares / variance, _LARGEST_SQUARE * (1 + 1 / terms[0]))
    return ratios


def _fit_variance(terms: Floats, squares: Floats, weights: Floats, prior: Floats) -> Floats:
    """Take Fisher scoring steps, each a regression on the terms' parts of the variance."""
    terms, squares = terms.reshape(len(terms), -1), squares.ravel()
    coefficients = prior
    for _ in range(_SCORING_STEPS):
        design = terms * coefficients[:, None] / (coefficients @ terms)
        weighted = design * weights.ravel()
        # The prior is a few cells that show only one term, and that fade as it is refuted.
        pull = _PRIOR_CELLS * np.minimum(coefficients / prior, 1.0) ** 2 + 1e-6
        gram = weighted @ design.T + np.diag(pull)
        moments = weighted @ _ratios(squares, terms, coefficients) + pull * prior / coefficients
        coefficients = np.maximum(coefficients * nonnegative_solution(gram, moments), _LEAST)
    return coefficients


def _node_scales(sizes: Floats, evidence: Floats, period: int) -> Floats:
    """Return each node's recent standardised errors over those of all nodes."""
    weights = evidence * recency(len(sizes), _NODE_HALF_LIFE * period)[:, None]
    typical = ((weights * sizes).sum() + 1) / (weights.sum() + 1)
    prior = _NODE_PRIOR * period
    scales: Floats = ((weights * sizes).sum(axis=0) / typical + prior) / (weights.sum(0) + prior)
    return scales
