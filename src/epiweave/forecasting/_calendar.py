"""Patterns that repeat: the week, the year, and the holidays in it."""

import numpy as np
from scipy.special import fdtrc

from epiweave._types import Floats
from epiweave.forecasting._series import recency, smooth

WEEK = 7
DAYS_A_YEAR = 365.25
_WEEKS_A_YEAR = DAYS_A_YEAR / WEEK
LEAST_YEARS = 1.1  # of history, before a season is used

_WEEKDAY_HALF_LIFE = 42  # days: reporting habits drift
_WEEKDAY_FALSE_ALARM = 1e-3
_STEADY_COUNT = 20  # from here on a count says more about a ratio than about chance
_SHORTEST_SEASON = 8
_LEAST_SEASONAL_FIT = 0.15  # share of the variance
_SNAP = 0.15  # how far from 52 weeks a period may be, and be taken for a year
_WAVE = 0.25  # of the range of the log total: the least rise or fall that makes a wave

_HOLIDAY_STIFFNESS = 60.0
_HOLIDAY_WIDTH = 0.6  # samples
_HOLIDAY_COUNT = 200  # a total of this size gives its bumps half the weight
_HOLIDAY_FLOOR = 0.4  # of the typical bump: smaller averages fade out
_HOLIDAY_TRUST = 0.6  # prior weight of "bumps repeat", against the evidence of the years


def has_weekdays(total: Floats) -> bool:
    """Tell by an F-test whether samples without dates repeat every seven."""
    if len(total) < 3 * WEEK:
        return False
    ratios, _, days = _ratios_to_week(total[:, None])
    means = (days @ ratios) / days.sum(axis=1, keepdims=True)
    between, within = (days.T @ means).var(), (ratios - days.T @ means).var()
    freedom = len(ratios) - WEEK
    statistic = between / (WEEK - 1) / (within / freedom + 1e-12)
    return bool(fdtrc(WEEK - 1, freedom, statistic) < _WEEKDAY_FALSE_ALARM)


def weekday_factors(counts: Floats) -> Floats:
    """Return weekday x node factors with a mean of 1. Row 0 is the day of the first sample.

    Each node's pattern is shrunk towards that of the total, and that towards none.
    """
    if len(counts) < 2 * WEEK:
        return np.ones((WEEK, counts.shape[1]))
    common = _weekday_effects(counts.sum(axis=1, keepdims=True), np.zeros((WEEK, 1)))
    factors = np.exp(_weekday_effects(counts, common))
    normalised: Floats = factors / factors.mean(axis=0)
    return normalised


def _ratios_to_week(counts: Floats) -> tuple[Floats, Floats, Floats]:
    """Return log ratios to the centred weekly mean, that mean, and weekday x time indicators."""
    mean = np.lib.stride_tricks.sliding_window_view(counts, WEEK, axis=0).mean(axis=-1)
    centres = np.arange(len(mean)) + WEEK // 2
    ratios = np.log((counts[centres] + 1) / (mean + 1)).clip(-2, 1)
    return ratios, mean, np.eye(WEEK)[:, centres % WEEK]


def _weekday_effects(counts: Floats, prior: Floats) -> Floats:
    ratios, mean, days = _ratios_to_week(counts)
    weights = mean / (mean + _STEADY_COUNT) * recency(len(mean), _WEEKDAY_HALF_LIFE)[:, None] + 1e-9
    ratios = ratios - days.T @ prior
    ratios -= np.average(ratios, axis=0, weights=weights)
    evidence = days @ weights
    effects = days @ (weights * ratios) / evidence
    scatter = np.average((ratios - days.T @ effects) ** 2, axis=0, weights=weights)
    noise = scatter * len(ratios) / (len(ratios) - WEEK) / evidence
    signal = np.maximum((effects**2 - noise / 2).mean(axis=0), 0)
    shrunk: Floats = prior + effects * signal / (signal + noise + 1e-12)
    return shrunk


def find_season(level: Floats) -> float | None:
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
    possible = (yearly & (samples > LEAST_YEARS * _WEEKS_A_YEAR)) | (
        (periods >= _SHORTEST_SEASON) & (periods <= samples / 3)
    )
    best = int((fit * possible).argmax())
    if fit[best] * possible[best] < _LEAST_SEASONAL_FIT:
        return None
    return _WEEKS_A_YEAR if yearly[best] else float(periods[best])


def _turns(level: Floats) -> int:
    """Count the peaks and troughs that stand out."""
    curve = smooth(level, _HOLIDAY_STIFFNESS)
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
    bumps = level - smooth(level, _HOLIDAY_STIFFNESS)
    bumps[:2] = bumps[-2:] = 0.0  # at its ends the smoother cannot tell a bump from a turn
    weights = total / (total + _HOLIDAY_COUNT)
    energy = weights @ bumps**2
    if energy <= 0:
        return np.zeros(length)
    effects = other_years(bumps, season, length, _HOLIDAY_WIDTH, weights)
    nearby = np.convolve(effects**2, [0.25, 0.5, 0.25], "same")
    effects *= nearby / (nearby + _HOLIDAY_FLOOR**2 * energy / weights.sum())
    past, prior = effects[: len(level)], _HOLIDAY_TRUST * energy
    repeats = (weights @ (bumps * past) + prior) / (weights @ past**2 + prior)
    scaled: Floats = effects * np.clip(repeats, 0, 1.5)
    return scaled
