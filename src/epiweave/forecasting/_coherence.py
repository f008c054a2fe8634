"""The regions' forecasts, reconciled with a forecast of their total.

A count near zero hardly shows the errors that it shares with others, nor a slight bias. In a sum
of many both add up, while chance cancels. The total's own history shows them.
"""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from epiweave._types import Floats
from epiweave.forecasting._combination import Combination, combine
from epiweave.forecasting._distribution import HIGH, LEVELS, LOW, MEDIAN, SCORES, Distribution
from epiweave.forecasting._panel import Panel
from epiweave.forecasting._series import interpolate, steadiness
from epiweave.forecasting._settings import SETTINGS
from epiweave.forecasting.members import trained

_GRID = np.linspace(-3.5, 3.5, 71)  # normal scores, over which a mean is summed
_SHIFTS = np.linspace(-1, 1, 21)
_MORE_COMMON = np.array([0, 0.15, 0.6])  # parts of the remaining variance that are tried
_PATHS = 300


def reconciled(found: Combination, panel: Panel, whole: bool) -> Combination:
    """Move the small counts, and give them a larger common error, so that the sum fits better."""
    if panel.counts.shape[1] == 1:
        return found
    total = panel.total()
    direct = combine(total, {"trained": trained(total)}).quantiles.clip(0, 40)
    horizons = zip(found.quantiles.swapaxes(0, 1), direct.swapaxes(0, 1), strict=True)
    centred = np.stack([_centred(regions, own, whole) for regions, own in horizons], axis=1)
    small = 1 - steadiness(np.expm1(found.quantiles[MEDIAN].clip(0, 40)))
    # Early in an invasion the sum grows by reaching new regions, which the total cannot foresee.
    seen = min(np.count_nonzero(total.counts) / panel.period / SETTINGS.memory, 1)
    logs = found.quantiles + seen * small * (centred - found.quantiles)

    def widths(more: float) -> Floats:
        common = _more_common(found, more).common
        regions = Distribution(np.expm1(logs.clip(0, 40)), common, 0 * common, whole=whole)
        sums = [values.sum(axis=1) for values in regions.draws(_PATHS, np.random.default_rng(0))]
        low, high = np.quantile(np.log1p(sums), LEVELS[[LOW, HIGH]], axis=1)
        return np.asarray(high - low)

    tried = np.maximum.accumulate([widths(more) for more in _MORE_COMMON])
    wanted = _between(tried[0], (direct[HIGH] - direct[LOW])[:, 0])
    more = [_solved(x**2, y**2, _MORE_COMMON) for x, y in zip(wanted, tried.T, strict=True)]
    return replace(_more_common(found, small * np.array(more)[:, None]), quantiles=logs)


def _more_common(found: Combination, part: Floats | float) -> Combination:
    """Make a part of each node's own variance common to all."""
    common = found.common + (1 - found.common) * part
    return replace(found, common=common, lasting=found.lasting * (1 - part))


def _centred(logs: Floats, total: Floats, whole: bool) -> Floats:
    """Read level x node quantiles at other normal scores, so that their mean nears the total's."""
    ours, theirs = (_log_means(x, whole) for x in (logs, total))
    wanted = _between(ours, theirs)[len(_SHIFTS) // 2]
    return interpolate(logs, SCORES, SCORES + _solved(wanted, ours, _SHIFTS))


def _log_means(logs: Floats, whole: bool) -> Floats:
    """Return the log of the nodes' expected sum, under each shift of their normal scores."""
    counts = np.expm1(interpolate(logs, SCORES, _GRID).clip(0, 40))
    sums = (np.rint(counts) if whole else counts).sum(axis=1)
    return np.asarray(np.log1p(softmax(-((_GRID - _SHIFTS[:, None]) ** 2) / 2, axis=1) @ sums))


def _between(regions: Floats, total: Floats) -> Floats:
    return regions + SETTINGS.total_weight * (total - regions)


def _solved(wanted: float, reached: Floats, tried: Floats) -> float:
    """Invert an increasing table. A slight slope makes a flat one give 0."""
    return float(np.interp(wanted, reached + 1e-9 * tried, tried))
