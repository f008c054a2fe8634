"""From reports to the panel that the members are given: gaps filled, habits and holidays out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiweave._types import Bools, Floats, Ints
from epiweave.forecasting._fit import History
from epiweave.forecasting._panel import Panel, offset_of
from epiweave.forecasting._season import WEEK, holiday_effects, season_of
from epiweave.forecasting._series import MAD, change, lagged
from epiweave.reporting import Reporting, one_case, separate

# Limits on time and memory. Older samples would have next to no weight.
_MOST_SAMPLES = 4000
_MOST_ORIGINS = 180
_MOST_CELLS, _LEAST_WINDOW = 600_000, 30  # that the nodes are fitted on; and samples
_HORIZON_RATIO, _DAILY_HORIZON_RATIO = 1.4, 2.0  # between those fitted; the rest are interpolated

# Judgements.
_FILL_MEMORY = 0.5  # of a node's earlier level, when it stands in for a missing value
_LEAST_CONSTANT = 6  # equal reports in a row that make a node constant
_PSEUDO_COUNT = 5.0
_LEAST_DEVIATION = 0.05

# Set on the US data as published, in benchmarks/forecast.py.
_LATE_SCORE = 1.0  # usual deviations below its expectation from which a last value looks late
_LATE_SHARE = 0.5  # of the shortfall beyond that is put back
_LATE_REPORTS = 0.25  # of the usual surprise in the total: what its last value still lacks


@dataclass(frozen=True, eq=False, kw_only=True)
class Prepared:
    """The panel, and what turns a forecast of it back into reports."""

    panel: Panel
    window: int  # the last samples that the nodes are fitted on
    start: int  # the row of the history at which the panel starts
    ahead: Ints  # steps from the panel's last row to each time that is forecast
    holidays: Floats  # factors, from the panel's first row to its last horizon
    present: Floats  # node: the mean of the last period
    held: Floats  # node: the count of a constant node, which is 0 in the panel; else 0
    unit: Floats  # node: the value of one case
    reporting: Reporting


def prepare(history: History, horizon: int) -> Prepared:
    """Return what happened, as far as the reports tell."""
    unit = np.ones(history.values.shape[1]) if history.whole else one_case(history.values)
    provisional = history.incomplete is None and not history.prevalence
    reporting = separate(
        history.values / unit,
        daily=history.daily,
        incomplete=None if provisional else history.incomplete or 0,
        additive=not history.prevalence,
    )
    known = np.flatnonzero(np.isfinite(reporting.occurred).any(axis=1))
    stop = known[-1] + 1
    start = known[known >= stop - _MOST_SAMPLES][0]
    counts, period = fill(reporting.occurred[start:stop]), WEEK if reporting.daily else 1
    if not history.prevalence:
        counts[-1] = _topped_up(counts)
    present = counts[-period:].mean(axis=0)
    # A node that is constant, or has suddenly ceased, must not bend the growth of the others.
    constant = _constant(history.values[start:stop])
    held, counts = counts[-1] * constant, counts * ~(constant | reporting.habits.ceased[-1])

    ahead = np.arange(1, horizon + 1) + len(history.values) - stop
    horizons = _fitted_horizons(ahead[-1], period)
    total = counts.sum(axis=1)
    logs, length = np.log(total + offset_of(total)), len(total) + horizons[-1]
    season = season_of(logs, history.season, period)
    holidays = np.exp(holiday_effects(logs, total, season, length) if season else np.zeros(length))
    if provisional and season and period == 1:
        counts[-1] *= np.exp(_LATE_REPORTS * np.median(np.abs(np.diff(logs, 2))))
    window = max(_MOST_CELLS // len(unit), _LEAST_WINDOW)
    panel = Panel(
        counts=counts / holidays[: len(counts), None],
        reliability=reporting.reliability[start:stop] * ~constant,
        period=period,
        season=season,
        horizons=horizons,
        origins=np.arange(len(counts))[-min(_MOST_ORIGINS, window) :],
    )
    return Prepared(
        panel=panel,
        window=window,
        start=int(start),
        ahead=ahead,
        holidays=holidays,
        present=present,
        held=held,
        unit=unit,
        reporting=reporting,
    )


def _fitted_horizons(last: int, period: int) -> Ints:
    """Return at least two horizons, up to `last` or just past it.

    >>> _fitted_horizons(12, 1).tolist(), _fitted_horizons(12, 7).tolist()
    ([1, 2, 3, 4, 5, 7, 10, 14], [1, 2, 4, 8, 16])
    """
    horizons, ratio = [1, 2], _HORIZON_RATIO if period == 1 else _DAILY_HORIZON_RATIO
    while horizons[-1] < last:
        horizons.append(max(horizons[-1] + 1, int(horizons[-1] * ratio + 0.25)))
    return np.array(horizons)


def _constant(values: Floats) -> Bools:
    """Find nodes stuck at one value. Zero is not among them: an outbreak may yet arrive."""
    low, high = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    stuck: Bools = (low == high) & (low > 0) & (np.isfinite(values).sum(axis=0) >= _LEAST_CONSTANT)
    return stuck


def fill(reports: Floats) -> Floats:
    """Let each missing cell follow the nodes that did report, from its node's nearest values.

    >>> fill(np.array([[99.0, 10.0], [199.0, np.nan]])).tolist()
    [[99.0, 10.0], [199.0, 20.0]]
    """
    missing = np.isnan(reports)
    if not missing.any():
        return reports.copy()
    rows = ~missing.all(axis=1)
    filled = np.full(reports.shape, np.nan)
    forwards = _carry(reports[rows])
    filled[rows] = _carry(forwards[::-1])[::-1] if missing[0].any() else forwards
    if not np.isnan(filled).any():
        return filled
    logs = pd.DataFrame(np.log1p(filled)).interpolate(limit_direction="both").to_numpy()
    return np.where(np.isnan(filled), np.expm1(np.nan_to_num(logs)), filled)


def _carry(reports: Floats) -> Floats:
    filled = reports.copy()
    level = filled[0].copy()
    for row in filled[1:]:
        both = np.isfinite(row) & np.isfinite(level)
        level *= (row[both].sum() + 1) / (level[both].sum() + 1)
        np.copyto(row, level, where=np.isnan(row))
        level = np.where(np.isnan(level), row, _FILL_MEMORY * level + (1 - _FILL_MEMORY) * row)
    return filled


def _topped_up(counts: Floats) -> Floats:
    """Move last values that fall well short towards their expectation: reports may be pending."""
    logs = np.log(counts + _PSEUDO_COUNT)
    weights = np.sqrt(lagged(counts, 1) + 1)
    drift = np.quantile(change(logs, 1), 0.5, axis=1, weights=weights, method="inverted_cdf")
    relative = logs - drift.cumsum()[:, None]
    shortfall = np.median([lagged(relative, k) for k in (1, 2, 3)], axis=0) - relative
    usual = MAD * np.median(np.abs(shortfall)[1:], axis=0)
    usual = np.sqrt(usual**2 + _LEAST_DEVIATION**2 + 2 / np.exp(logs[-1] + shortfall[-1]))
    lift = _LATE_SHARE * np.maximum(shortfall[-1] - _LATE_SCORE * usual, 0)
    raised: Floats = np.exp(logs[-1] + lift) - _PSEUDO_COUNT
    return raised.clip(0)
