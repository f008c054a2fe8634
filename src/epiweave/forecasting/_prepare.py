"""From reports to the panel that the members are given: without gaps or artefacts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiweave._types import Bools, Floats, Ints
from epiweave.forecasting._history import History
from epiweave.forecasting._panel import Panel
from epiweave.forecasting._season import holiday_factors, season_of
from epiweave.forecasting._settings import SETTINGS
from epiweave.reporting import Reporting, one_case, separate


@dataclass(frozen=True, eq=False, kw_only=True)
class Prepared:
    """The panel, and what turns a forecast of it back into reports."""

    panel: Panel
    start: int  # the row of the history at which the panel starts
    ahead: Ints  # steps from the panel's last row to each time that is forecast
    holidays: Floats  # factors, from the panel's first row to its last horizon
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
    start = known[known >= stop - SETTINGS.most_samples][0]
    counts, period = fill(reporting.occurred[start:stop]), 7 if reporting.daily else 1
    # A node that is constant, or has suddenly ceased, must not bend the growth of the others.
    constant = _constant(history.values[start:stop])
    held, counts = counts[-1] * constant, counts * ~(constant | reporting.artefacts.ceased[-1])

    ahead = np.arange(1, horizon + 1) + len(history.values) - stop
    horizons = _fitted_horizons(ahead[-1], period)
    season = season_of(counts, history.season, period)
    holidays = holiday_factors(counts, season, len(counts) + horizons[-1])
    origins = np.clip(SETTINGS.most_origin_cells // len(unit), 12, SETTINGS.most_origins)
    panel = Panel(
        counts=counts / holidays[: len(counts), None],
        reliability=reporting.reliability[start:stop] * ~constant,
        period=period,
        season=season,
        horizons=horizons,
        origins=np.arange(len(counts))[-origins:],
        provisional=int(provisional and history.whole),
    )
    return Prepared(
        panel=panel,
        start=int(start),
        ahead=ahead,
        holidays=holidays,
        held=held,
        unit=unit,
        reporting=reporting,
    )


def _fitted_horizons(last: int, period: int) -> Ints:
    """Return at least two horizons, up to `last` or just past it.

    >>> _fitted_horizons(12, 1).tolist(), _fitted_horizons(12, 7).tolist()
    ([1, 2, 3, 4, 5, 7, 10, 14], [1, 2, 4, 8, 16])
    """
    horizons, ratio = [1, 2], 1.4 if period == 1 else 2
    while horizons[-1] < last:
        horizons.append(max(horizons[-1] + 1, int(horizons[-1] * ratio + 0.25)))
    return np.array(horizons)


def _constant(values: Floats) -> Bools:
    """Find nodes stuck at one value. Zero is not among them: an outbreak may yet arrive."""
    low, high = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    stuck: Bools = (low == high) & (low > 0) & (np.isfinite(values).sum(axis=0) >= 6)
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
        level = np.where(np.isnan(level), row, (level + row) / 2)
    return filled
