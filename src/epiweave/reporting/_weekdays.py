"""The weekly cycle of daily reports: weekday factors, and the days on which a region reports.

A factor is the mean ratio of its weekday to the centred seven-day mean, as in the classical
decomposition of a series, over nearby weeks. It is shrunk by empirical Bayes towards the factor
common to all regions, and that towards 1.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.stats import f_oneway

from epiweave._types import Bools, Floats
from epiweave.reporting._series import WEEK, carried, latest, log_ratio, steadiness
from epiweave.reporting._settings import ARTEFACTS


def has_weekdays(reports: Floats) -> bool:
    """Tell by an F-test whether samples without dates repeat every seven."""
    if len(reports) < 3 * WEEK:
        return False
    total = carried(reports).sum(axis=1)
    ratios = log_ratio(total, uniform_filter1d(total, WEEK))[WEEK // 2 : -(WEEK // 2)]
    if np.ptp(ratios) < 1e-6:
        return False
    days = [ratios[day::WEEK] for day in range(WEEK)]
    return all(np.ptp(day) == 0 for day in days) or bool(
        f_oneway(*days).pvalue < ARTEFACTS.daily_false_alarm
    )


def weekday_factors(rates: Floats, flat: Bools) -> Floats:
    """Return a factor for each cell. Those of the last seven rows have a mean of 1.

    The `flat` cells are from reports of a week or more, which show no pattern.
    """
    if len(rates) < 2 * WEEK:
        return np.ones(rates.shape)
    mean = uniform_filter1d(carried(rates), WEEK, axis=0).clip(min=0)
    weights = np.where(np.isnan(rates), 0.0, steadiness(mean))
    weights[: WEEK // 2] = weights[-(WEEK // 2) :] = 0.0
    # Where cases rise or fall by several times a week, the mean says little of a single day.
    padded = np.pad(mean, ((WEEK // 2, WEEK // 2), (0, 0)), mode="edge")
    calm = np.exp(-(log_ratio(padded[WEEK - 1 :], padded[: 1 - WEEK]) ** 4))
    weights *= calm
    cases = _by_week(mean * calm * (weights > 0))
    ratios = _by_week(np.where(flat, 1.0, np.fmin(rates / (mean + 1e-9), ARTEFACTS.largest_factor)))
    weights = _by_week(weights)
    pooled = weights.sum(axis=2, keepdims=True)
    shared = (weights * ratios).sum(axis=2, keepdims=True) / (pooled + 1e-9)
    common = 1 + _shrunk(
        shared - 1, pooled / (pooled.max() + 1e-9), cases.sum(axis=2, keepdims=True)
    )
    factors = np.maximum(common + _shrunk(ratios - common, weights, cases), ARTEFACTS.least_factor)
    factors /= factors.mean(axis=1, keepdims=True)
    return factors.reshape(-1, rates.shape[1])[-len(rates) :]


def _by_week(values: Floats) -> Floats:
    """Return week x day x node values, with zeros in front so that the last week is whole."""
    padded = np.pad(values, ((-len(values) % WEEK, 0), (0, 0)))
    return padded.reshape(-1, WEEK, values.shape[1])


def _shrunk(departures: Floats, weights: Floats, cases: Floats) -> Floats:
    """Average over nearby weeks, and keep the share of the result that is not noise."""
    weeks = np.arange(len(weights))
    kernel = 0.5 ** (np.abs(weeks[:, None] - weeks) / ARTEFACTS.weekday_memory)
    evidence = np.tensordot(kernel, weights, 1) + 1e-9
    effects = np.tensordot(kernel, weights * departures, 1) / evidence
    squares = np.tensordot(kernel, weights * departures**2, 1) / evidence
    share = (np.tensordot(kernel**2, weights**2, 1) / evidence**2).clip(1e-9, 0.9)  # 1 / samples
    within = (squares - effects**2).mean(axis=1, keepdims=True).clip(min=0)
    # Few weeks can agree by chance. A weekday with few cases has at least the noise of counting.
    counting = ARTEFACTS.cluster / (
        np.tensordot(kernel, cases, 1).min(axis=1, keepdims=True) + 1e-9
    )
    noise = np.maximum(within * share / (1 - share), counting)
    signal = (effects**2 - noise).mean(axis=1, keepdims=True).clip(min=0)
    shrunk: Floats = effects * signal / (signal + noise + 1e-12)
    return shrunk


def report_chances(silent: Bools) -> Floats:
    """Return the chance of a report on each of the next seven days, day x node.

    It is 0 or 1 where a region keeps to a schedule, and otherwise its recent share of days.
    """
    whole = min(len(silent) // WEEK, ARTEFACTS.schedule_weeks)
    if whole < 2:
        return np.ones((WEEK, silent.shape[1]))
    weeks = ~silent[-whole * WEEK :].reshape(whole, WEEK, -1)
    weights = 0.5 ** (np.arange(whole)[::-1] / ARTEFACTS.schedule_memory)
    shares = np.average(weeks, axis=0, weights=weights)
    schedule = shares > 0.5
    exceptions = np.abs(shares - schedule).sum(axis=0)
    settled = (weeks[-1] == weeks[-2]).all(axis=0)
    kept = schedule.any(axis=0) & (
        settled | (exceptions < ARTEFACTS.most_exceptions * schedule.sum(axis=0))
    )
    chances = np.where(kept, schedule, np.maximum(shares.mean(axis=0), 1 / (whole * WEEK)))
    # Two reports a week apart, and none since, are enough for the commonest rhythm of all.
    last = latest(~silent)
    previous = np.take_along_axis(last, (last[-1:] - 1).clip(min=0), axis=0)[0]
    weekly = (last[-1] - previous == WEEK) & (previous >= 0) & (weeks[-1].sum(axis=0) == 1)
    return np.where(weekly, weeks[-1], chances)
