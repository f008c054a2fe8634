"""Patterns that repeat: the year, and the holidays in it."""

import numpy as np

from epiweave._types import Floats
from epiweave.forecasting._series import smooth

WEEK = 7
_DAYS_A_YEAR = 365.25
_WEEKS_A_YEAR = _DAYS_A_YEAR / WEEK
_LEAST_YEARS = 1.1  # of history, before a season is used

# Judgements.
_SHORTEST_SEASON = 8
_LEAST_SEASONAL_FIT = 0.15  # share of the variance
_SNAP = 0.15  # how far from 52 weeks a period may be, and be taken for a year
_WAVE = 0.25  # of the range of the log total: the least rise or fall that makes a wave

# Set on the influenza data of benchmarks/forecast.py.
_HOLIDAY_STIFFNESS = 60.0
_HOLIDAY_WIDTH = 0.6  # samples
_HOLIDAY_COUNT = 200  # a total of this size gives its bumps half the weight
_HOLIDAY_FLOOR = 0.4  # of the typical bump: smaller averages fade out
_HOLIDAY_TRUST = 0.6  # prior weight of "bumps repeat", against the evidence of the years


def season_of(level: Floats, known: float | None, period: int) -> float | None:
    """Return the samples in a season of a log total, if it is long enough to learn one from."""
    season = known or (_DAYS_A_YEAR if period == WEEK else _find_season(level))
    return season if season and len(level) > _LEAST_YEARS * season else None


def _find_season(level: Floats) -> float | None:
    """Return the samples in a season of a log total without dates, if it shows one.

    Most surveillance is weekly, so a length near 52 counts from little more than one year on.
    Any other has to repeat three times.
    """
    samples = len(level)
    if samples < 3 * _SHORTEST_SEASON or _turns(level) < 2:
        return None
    time = np.arange(samples)
    wave = level - np.polyval(np.polyfit(time, level, 1), time)
    frequencies = np.fft.rfftfreq(16 * samples)[1:]
    fit = 2 * np.abs(np.fft.rfft(wave, 16 * samples)[1:]) ** 2 / (samples * (wave @ wave) + 1e-12)
    periods = 1 / frequencies
    yearly = np.abs(np.log(periods / _WEEKS_A_YEAR)) < _SNAP
    possible = (yearly & (samples > _LEAST_YEARS * _WEEKS_A_YEAR)) | (
        (periods >= _SHORTEST_SEASON) & (periods <= samples / 3)
    )
    best = int((fit * possible).argmax())
    if fit[best] * possible[best] < _LEAST_SEASONAL_FIT:
        return None
    return _WEEKS_A_YEAR if yearly[best] else float(periods[best])


def _turns(level: Floats) -> int:
    """Count the peaks and troughs that stand out."""
    curve = smooth(level, _HOLIDAY_STIFFNESS)[0]
    least = _WAVE * np.ptp(curve)
    low = high = curve[0]
    direction, legs = 0, 0
    for value in curve:
        low, high = min(low, value), max(high, value)
        heading = 1 if value - low > least else -1 if high - value > least else 0
        if heading:
            legs += heading != direction
            direction, low, high = heading, value, value
    return legs - 1


def other_years(
    series: Floats, season: float, length: int, width: float, weights: Floats | float = 1.0
) -> Floats:
    """Average `series` at the same time of the other years, for `length` samples from its start.

    Half a sample of zero is mixed in, which also answers where there is no other year.
    """
    distance = np.arange(1 - len(series), length)
    phase = (distance + season / 2) % season - season / 2
    kernel = np.exp(-0.5 * (phase / width) ** 2) * (np.abs(distance) > season / 2)
    weights = np.broadcast_to(weights, series.shape)
    sums = np.convolve(kernel, series * weights, "valid")
    means: Floats = sums / (np.convolve(kernel, weights, "valid") + 0.5)
    return means


def holiday_effects(level: Floats, total: Floats, season: float, length: int) -> Floats:
    """Return the short bumps in the log total that came back at the same time of other years."""
    bumps = level - smooth(level, _HOLIDAY_STIFFNESS)[0]
    bumps[:2] = bumps[-2:] = 0.0  # at its ends the smoother cannot tell a bump from a turn
    weights = total / (total + _HOLIDAY_COUNT)
    energy = weights @ bumps**2
    if energy <= 0:
        return np.zeros(length)
    effects = other_years(bumps, season, length + 1, _HOLIDAY_WIDTH, weights)
    nearby = np.convolve(effects**2, [0.25, 0.5, 0.25], "same")[:-1]
    effects = effects[:-1] * nearby / (nearby + _HOLIDAY_FLOOR**2 * energy / weights.sum())
    past, prior = effects[: len(level)], _HOLIDAY_TRUST * energy
    repeats = (weights @ (bumps * past) + prior) / (weights @ past**2 + prior)
    scaled: Floats = effects * np.clip(repeats, 0, 1.5)
    return scaled
