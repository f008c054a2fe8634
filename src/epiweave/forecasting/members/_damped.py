"""The simple member: recent growth goes on, and fades.

    log x_i[t + h] = log level_i[t] + rise_h[t] + own_i[t] (φ + φ² + ... + φ^h)

The rise is that of the damped trend of the total. A node's own growth is a part of what it has
lately gained on the others. Nothing is assumed about seasons or susceptibles, so this member holds
up when a wave is unlike those before it.
"""

import numpy as np

from epiweave._types import Floats
from epiweave.forecasting._panel import Panel, offset_of
from epiweave.forecasting._series import change, discounted_means, mean_of, reach
from epiweave.forecasting.members._trend import fit_trend, totals_from

# Set on the development data of benchmarks/forecast.py.
_DAMPING = 0.75  # a period
_OWN_GROWTH = 0.35  # the part that is believed
_RECORD_POWER = 2.0  # at a record height, this power of the total rises linearly, not its log


def damped_trend(panel: Panel) -> Floats:
    """Return the horizon x origin x node counts that the trend leads to."""
    period, level = panel.period, panel.level[panel.origins]
    # In this total a node counts with the root of its size, so the largest does not decide alone.
    balance = (panel.counts.mean(axis=0) + 1) ** -0.5
    balance /= balance.mean()
    totals = _extrapolated(panel.counts @ balance, panel)[:, panel.origins, None]

    growth = change(np.log(panel.recent + 1 / period), period)
    growth = discounted_means(growth, period)[panel.origins]
    growth -= mean_of(growth, level * balance, axis=1)
    growth *= _OWN_GROWTH * panel.steadiness[panel.origins]
    # A week's mean lies half a week behind its last day.
    periods = (panel.horizons + (period - 1) / 2) / period
    shares = level / (level @ balance + 1e-9)[:, None]
    expected: Floats = totals * shares * np.exp(reach(_DAMPING, periods)[:, None, None] * growth)
    return expected


def _extrapolated(total: Floats, panel: Panel) -> Floats:
    """Return horizon x time totals. The nearer a rise is to the record, the sooner it slows."""
    trend = fit_trend(total, panel.period)
    rise = np.array([trend.extrapolate(steps) for steps in panel.horizons]) - trend.level
    raised = total + offset_of(total)
    power = _RECORD_POWER * raised / np.maximum.accumulate(raised)
    rise = np.where(rise > 0, np.log1p(power * np.abs(rise)) / power, rise)
    return totals_from(trend.level + rise, total, panel.period)
