"""A node that takes off alone, which members pooled over all nodes would pull back.

Where a node has exceeded its forecast of one step several times in a row, the smallest of those
excesses is taken for a growth rate of its own, and carried forward with damping.
"""

import numpy as np
from scipy.special import expit

from epiweave._types import Floats
from epiweave.forecasting._panel import Panel
from epiweave.forecasting._series import MAD, reach
from epiweave.forecasting._spread import Spread

# Judgements, checked on the lone outbreaks of benchmarks/forecast.py.
_RUN = 3  # blocks of samples in a row that must each exceed their expectation
_DAILY_BLOCK = 3  # samples; otherwise a block is one sample
_SCORE = 1.8  # usual deviations, in the weakest block, at which a flare is as likely as not
_STEEPNESS = 4.0
_LEAST_DEVIATION = 0.5  # of the fitted one
_RELIABLE_COUNT = 20.0  # below it, a run of high counts is mostly one cluster of cases
_LARGEST_RATE = 0.5  # of the log count, a step
_DAMPING = 0.85  # a period
_RELATIVE_ERROR = 0.6  # of the extrapolated excess


def flares(panel: Panel, expected: Floats, spread: Spread) -> tuple[Floats, Floats]:
    """Return what to add to each horizon x node log median, and to its variance."""
    block, nodes = 1 if panel.period == 1 else _DAILY_BLOCK, expected.shape[2]
    if len(panel.origins) <= 2 * _RUN * block:
        return np.zeros(spread.own.shape), np.zeros(spread.own.shape)
    observed, known = (values[0, :-1] for values in panel.outcomes)
    due = panel.given_totals(expected)[0, :-1] + 0.5
    excess = np.log((observed + 0.5) / due) * known
    excess -= np.median(excess, axis=1, keepdims=True)
    scores = excess / np.sqrt(spread.dispersion[0] / due + spread.own[0])
    scores /= np.maximum(MAD * np.median(np.abs(scores), axis=0), _LEAST_DEVIATION)

    def weakest_block(values: Floats) -> Floats:
        return np.asarray(values[-_RUN * block :].reshape(_RUN, block, nodes).mean(1).min(0))

    chance = expit(_STEEPNESS * (weakest_block(scores) * block**0.5 - _SCORE))
    chance *= due[-1] / (due[-1] + _RELIABLE_COUNT)
    damping = _DAMPING ** (panel.period**-0.5)
    rates = weakest_block(excess).clip(0, _LARGEST_RATE)
    ahead = np.outer(reach(damping, panel.horizons) / damping, rates)
    return chance * ahead, chance * (_RELATIVE_ERROR * ahead) ** 2
