"""A node that takes off alone, which members pooled over all nodes would pull back.

Where a node has exceeded its recent share of the total several times in a row, its median is
raised to at least its own recent growth, damped, and its interval widens.
"""

import numpy as np
from scipy.special import expit

from epiweave._types import Floats
from epiweave.forecasting._panel import Panel
from epiweave.forecasting._series import MAD, change, discounted_means, reach, steadiness
from epiweave.forecasting._spread import Spread

# Judgements, checked on a simulated lone outbreak.
_RUN = 3  # blocks of samples in a row that must each exceed their expectation
_DAILY_BLOCK = 3  # samples; otherwise a block is one sample
_SCORE = 3.0  # usual deviations, in the weakest block, at which a flare is as likely as not
_SHARE_HALF_LIFE = 4  # periods
_STEEPNESS = 4.0
_LEAST_DEVIATION = 0.5  # of the fitted one
_LEAST_RATE, _LARGEST_RATE = 0.1, 0.5  # of the log count, a period
_DAMPING = 0.85  # a period
_RELATIVE_ERROR = 0.6  # of what is added to the log median


def flares(panel: Panel, expected: Floats, spread: Spread) -> tuple[Floats, Floats]:
    """Return what to add to each horizon x node log median, and to its variance."""
    block, nodes = 1 if panel.period == 1 else _DAILY_BLOCK, expected.shape[2]
    if len(panel.origins) <= 2 * _RUN * block:
        return np.zeros(spread.own.shape), np.zeros(spread.own.shape)
    observed, known = (values[0, :-1] for values in panel.outcomes)
    smoothed = discounted_means(panel.counts, _SHARE_HALF_LIFE * panel.period)[panel.origins]
    due = panel.given_totals(smoothed)[0, :-1] + 0.5
    excess = np.log((observed + 0.5) / due) * known
    excess -= np.median(excess, axis=1, keepdims=True)
    scores = excess / np.sqrt(spread.dispersion[0] / due + spread.own[0])
    scores /= np.maximum(MAD * np.median(np.abs(scores), axis=0), _LEAST_DEVIATION)

    def weakest_block(values: Floats) -> Floats:
        return np.asarray(values[-_RUN * block :].reshape(_RUN, block, nodes).mean(1).min(0))

    chance = expit(_STEEPNESS * (weakest_block(scores) * block**0.5 - _SCORE))
    chance *= steadiness(due[-1])  # a run of small counts is mostly one cluster of cases
    growth = change(np.log1p(panel.recent), _RUN * panel.period)[-1] / _RUN
    chance *= (growth / _LEAST_RATE).clip(0, 1)  # falling slower than the others is no flare
    ahead = np.outer(reach(_DAMPING, panel.horizons / panel.period), growth.clip(0, _LARGEST_RATE))
    least = np.log1p(panel.recent[-1]) + ahead
    lift = np.maximum(least - np.log1p(expected[:, -1]), 0)
    return chance * lift, chance * (_RELATIVE_ERROR * lift) ** 2
