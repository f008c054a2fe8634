"""The factor common to all nodes in the network model: how the total will grow.

    log X[t + h] = damped trend + mean over regressions of βᵀ predictors[t]

The predictors stand for momentum, the depletion of susceptibles and the season. With few waves to
learn from, the mean of several small ridge regressions is safer than one large one.
"""

from itertools import pairwise

import numpy as np

from epiweave._types import Floats
from epiweave.forecasting._panel import Panel, importance_of, offset_of
from epiweave.forecasting._season import other_years
from epiweave.forecasting._series import ahead, change, discounted_sums, recency
from epiweave.forecasting.members._trend import Trend, fit_trend, totals_from

# Set on the development data of benchmarks/forecast.py. Lengths of time are in periods.
_HALF_LIFE = 200
_SEASON_WIDTH = 2
_DEPLETION_HALF_LIVES = (8, 25)
_SHRINKAGE = 0.9  # of the mean correction
_REGRESSIONS = (
    "momentum constant height depletion immunity breadth year usual_growth usual_gap",
    "momentum constant height year",
    "momentum height breadth usual_growth",
)
_PENALTY = 3.0  # periods of evidence that a standardised predictor has no effect
_STRICTER = {"momentum": 1.5, "constant": 3.0}


def forecast_totals(panel: Panel) -> Floats:
    """Return the horizon x origin totals, each horizon fitted directly."""
    total, period = panel.total, panel.period
    level, trend = np.log(total + offset_of(total)), fit_trend(total, period)
    state = _state_predictors(level, trend, panel)
    weights = importance_of(total) * recency(len(total), _HALF_LIFE * period)
    weights /= period * weights.mean()
    reported = np.where(panel.reliability.any(axis=1), level, np.nan)
    fitted = []
    for steps in panel.horizons:
        predictors = state | _season_predictors(level, trend, panel, steps)
        baseline = trend.extrapolate(steps)
        miss = ahead(reported, steps) - baseline
        corrections = []
        for names in _REGRESSIONS:
            terms = [(name, row) for name in names.split() for row in predictors.get(name, [])]
            design = np.stack([row for _, row in terms], axis=1)
            penalty = _PENALTY * np.array([_STRICTER.get(name, 1.0) for name, _ in terms])
            penalty = penalty * np.average(design**2, axis=0, weights=weights) + 1e-9
            corrections.append(expanding_ridge(design, miss, weights, penalty, steps))
        fitted.append(baseline + _SHRINKAGE * np.mean(corrections, axis=0))
    return totals_from(np.array(fitted), total, period)[:, panel.origins]


def _state_predictors(level: Floats, trend: Trend, panel: Panel) -> dict[str, list[Floats]]:
    """Describe each time by what was known then: momentum, height and depletion."""
    period, height = panel.period, np.exp(level)
    recent, lasting = (discounted_sums(height, life * period) for life in _DEPLETION_HALF_LIVES)
    lags = (0, 1, 2, 4) if period == 1 else (0, 1, period // 2, period, 2 * period)
    typical_node = np.log(panel.counts + offset_of(panel.counts)).mean(axis=1)
    sizes = {"height": height, "depletion": recent, "immunity": lasting}
    roots = {name: np.sqrt(values / values.mean()) for name, values in sizes.items()}
    return {name: [values - values.mean()] for name, values in roots.items()} | {
        "constant": [np.ones(len(level))],
        "momentum": [trend.slope, *(change(level, b, a) for a, b in pairwise(lags))],
        "breadth": [change(typical_node, period)],
    }


def _season_predictors(
    level: Floats, trend: Trend, panel: Panel, steps: int
) -> dict[str, list[Floats]]:
    """Describe the `steps` after each time by the time of year, and by the other years."""
    if panel.season is None:
        return {}
    samples, width = len(level), _SEASON_WIDTH * panel.period
    angle = 2 * np.pi * (np.arange(samples) + steps / 2) / panel.season
    usual = other_years(level - level.mean(), panel.season, samples + steps, width)
    gap = usual[steps:] - trend.level
    return {
        "year": [np.sin(angle), np.cos(angle)],
        "usual_growth": [usual[steps:] - usual[:samples]],
        "usual_gap": [gap - gap.mean()],
    }


def expanding_ridge(
    design: Floats, target: Floats, weights: Floats, penalty: Floats, delay: int
) -> Floats:
    """Predict each row from the known targets that lie at least `delay` rows before it."""
    weighted = design * (weights * np.isfinite(target))[:, None]
    grams = np.cumsum(weighted[:-delay, :, None] * design[:-delay, None, :], axis=0)
    moments = np.cumsum(weighted * np.nan_to_num(target)[:, None], axis=0)[:-delay]
    coefficients = np.linalg.solve(grams + np.diag(penalty), moments[..., None])[..., 0]
    predictions = np.zeros(len(design))
    predictions[delay:] = (design[delay:] * coefficients).sum(axis=1)
    return predictions
