"""The factor common to all nodes: how the total will grow."""

from dataclasses import dataclass

import numpy as np

from epiweave._types import Floats, Ints
from epiweave.forecasting._calendar import (
    DAYS_A_YEAR,
    LEAST_YEARS,
    find_season,
    holiday_effects,
    other_years,
)
from epiweave.forecasting._fit import History
from epiweave.forecasting._prepare import Table
from epiweave.forecasting._series import ahead, change, discounted_sums, lagged, recency
from epiweave.forecasting._trend import Trend, fit_trend

# Lengths of time are in periods: weeks for daily data, otherwise samples.
_OFFSET_COUNT, _OFFSET_SHARE = 3.0, 0.01  # added to the total, so that its log ignores a trickle
_IMPORTANCE = 0.25  # samples count with this power of their total
_HALF_LIFE = 200
_HELD_OUT = 4  # on each side of an origin, when its error is measured
_SEASON_WIDTH = 2
_WAVE_LENGTH = 20
_DEPLETION_HALF_LIVES = (8, 25)
_LATE_REPORTS = 0.25  # of the usual surprise in the total: what its last value still lacks
_LEAST_FALL = 0.05  # of the present level: the offset must not push a forecast through zero

_TREND_WEIGHT = 0.2  # of the damped trend alone, beside 1 for all the variants together
_VARIANTS = (
    "momentum constant height depletion breadth year half_year",
    "momentum constant height depletion usual_growth usual_recent usual_gap",
    "momentum constant height rising rise year",
    "momentum constant log_height immunity usual_gap year year_slope acceleration breadth",
    "momentum height year usual_growth",
)
_PENALTY = 2.0  # periods of evidence that a standardised predictor has no effect
_STRICTER = {"momentum": 1.5, "constant": 3.0, "half_year": 3.0}


@dataclass(frozen=True, eq=False)
class Growth:
    """The expected total, and how wrong it was when the samples nearby were held out."""

    totals: Floats  # step ahead, from 0 (the present level)
    errors: Floats  # time x fitted horizon, of log(total + offset); NaN where not known
    importance: Floats  # time
    offset: float
    season: float | None  # samples, where a season was used


def forecast_growth(table: Table, history: History, horizons: Ints) -> Growth:
    """Fit each of the increasing `horizons` directly, and interpolate between them."""
    total = table.counts.sum(axis=1)
    samples, length = len(total), len(total) + horizons[-1] + 1
    offset = _OFFSET_COUNT + _OFFSET_SHARE * total.mean()
    level = np.log(total + offset)
    season = _season(level, history, table.pace)
    if history.may_be_late and not history.completed and season and table.pace == 1:
        level[-1] += _LATE_REPORTS * np.median(np.abs(np.diff(level, 2)))
    holidays = holiday_effects(level, total, season, length) if season else np.zeros(length)
    level -= holidays[:samples]

    importance = ((total + offset) / (total.mean() + offset)) ** _IMPORTANCE
    importance[:2] /= 10  # no growth rate is known yet
    trend = fit_trend(level, importance, table.pace)
    state = _state_predictors(level, trend, table)
    weights = importance * recency(samples, _HALF_LIFE * table.pace)
    weights *= samples / table.pace / weights.sum()
    reported = np.where(table.seen.any(axis=1), level, np.nan)
    fitted, errors = [trend.level[-1]], []
    for steps in horizons:
        seasonal = _season_predictors(level, trend, season, steps, table.pace) if season else {}
        baseline = trend.extrapolate(steps)
        miss = ahead(reported, steps) - baseline
        correction = _ensemble(state | seasonal, miss, weights, _HELD_OUT * table.pace)
        fitted.append(baseline[-1] + correction[-1])
        errors.append(miss - correction)

    path = np.interp(np.arange(horizons[-1] + 1), [0, *horizons], fitted)
    totals = np.exp(path + holidays[samples - 1 : -1]) - offset
    floor = _LEAST_FALL * (total[-3 * table.pace :].mean() + 1)
    return Growth(np.maximum(totals, floor), np.stack(errors, axis=1), importance, offset, season)


def _season(level: Floats, history: History, pace: int) -> float | None:
    season = history.season or (DAYS_A_YEAR if pace > 1 else find_season(level))
    return season if season and len(level) > LEAST_YEARS * season else None


def _state_predictors(level: Floats, trend: Trend, table: Table) -> dict[str, list[Floats]]:
    """Describe each time by what was known then: momentum, height and depletion."""
    pace, slope = table.pace, trend.slope
    height = np.exp(level) / np.exp(level).mean()
    recent, lasting = (discounted_sums(height, life * pace) for life in _DEPLETION_HALF_LIVES)
    lags = (0, 1, 2, 4) if pace == 1 else (0, 1, pace // 2, pace, 2 * pace)
    trough = np.min([lagged(level, k) for k in range(_WAVE_LENGTH * pace + 1)], axis=0)
    floor = _OFFSET_COUNT + _OFFSET_SHARE * table.counts.mean(axis=0)
    typical_node = np.log(table.counts + floor).mean(axis=1)
    centred = {
        "height": np.sqrt(height),
        "log_height": np.log(height),
        "depletion": np.sqrt(recent / recent.mean()),
        "immunity": np.sqrt(lasting / lasting.mean()),
        "rise": level - trough,
        "rising": np.maximum(slope, 0),
    }
    return {name: [values - values.mean()] for name, values in centred.items()} | {
        "constant": [np.ones(len(level))],
        "momentum": [slope, *map(lambda a, b: change(level, b, a), lags, lags[1:])],
        "acceleration": [change(slope, 2 * pace)],
        "breadth": [change(typical_node, pace)],
    }


def _season_predictors(
    level: Floats, trend: Trend, season: float, steps: int, pace: int
) -> dict[str, list[Floats]]:
    """Describe the `steps` after each time by the time of year, and by the other years."""
    samples = len(level)
    angle = 2 * np.pi * (np.arange(samples) + steps / 2) / season
    usual = other_years(level - level.mean(), season, samples + steps, _SEASON_WIDTH * pace)
    gap = usual[steps:] - trend.level
    return {
        "year": [np.sin(angle), np.cos(angle)],
        "half_year": [np.sin(2 * angle), np.cos(2 * angle)],
        "year_slope": [trend.slope * np.sin(angle), trend.slope * np.cos(angle)],
        "usual_growth": [usual[steps:] - usual[:samples]],
        "usual_recent": [change(usual, 2 * pace)[:samples]],
        "usual_gap": [gap - gap.mean()],
    }


def _ensemble(
    predictors: dict[str, list[Floats]], target: Floats, weights: Floats, held_out: int
) -> Floats:
    """Average the variants' predictions of what the damped trend misses."""
    predictions = []
    for variant in _VARIANTS:
        terms = [(name, row) for name in variant.split() for row in predictors.get(name, [])]
        design = np.stack([row for _, row in terms], axis=1)
        strictness = np.array([_STRICTER.get(name, 1.0) for name, _ in terms])
        penalty = _PENALTY * strictness * np.average(design**2, axis=0, weights=weights) + 1e-9
        predictions.append(held_out_ridge(design, target, weights, penalty, held_out))
    mean: Floats = np.mean(predictions, axis=0) / (1 + _TREND_WEIGHT)
    return mean


def held_out_ridge(
    design: Floats, target: Floats, weights: Floats, penalty: Floats, held_out: int
) -> Floats:
    """Predict each known target without the rows within `held_out` of it, the rest from all."""
    known = np.isfinite(target)
    weighted = design * (weights * known)[:, None]
    rows = np.arange(len(design))
    first = np.where(known, np.maximum(rows - held_out, 0), 0)
    last = np.where(known, np.minimum(rows + held_out + 1, len(rows)), 0)

    def outside(terms: Floats) -> Floats:
        sums = np.concatenate([np.zeros_like(terms[:1]), terms.cumsum(axis=0)])
        kept: Floats = sums[-1] - sums[last] + sums[first]
        return kept

    gram = outside(weighted[:, :, None] * design[:, None, :]) + np.diag(penalty)
    moments = outside(weighted * np.nan_to_num(target)[:, None])
    predictions: Floats = (design * np.linalg.solve(gram, moments[..., None])[..., 0]).sum(axis=1)
    return predictions
