"""A node that takes off alone, which weights pooled over all nodes would pull back."""

import numpy as np
from scipy.special import expit

from epiweave._types import Floats
from epiweave.forecasting._series import MAD
from epiweave.forecasting._sharing import Sharing

_RUN = 3  # blocks of samples in a row that must each exceed their expectation
_DAILY_BLOCK = 3  # samples; otherwise a block is one sample
_SCORE = 1.8  # usual deviations, in the weakest block, at which a flare is as likely as not
_STEEPNESS = 4.0
_LEAST_DEVIATION = 0.5  # of the fitted one
_RELIABLE_COUNT = 20.0  # below it, a run of high counts is mostly one cluster of cases
_LARGEST_RATE = 0.5  # of the log count, a step
_DAMPING = 0.85  # a period
_DOUBT = 0.6  # the deviation of the extrapolated excess, over that excess


def flares(sharing: Sharing, variances: Floats, pace: int, last: int) -> tuple[Floats, Floats]:
    """Return what to add to each log median, and to its variance, for steps 0 to `last`.

    `sharing` and its `variances` are those of one step ahead. One high value is no flare: it
    takes a run, each part of which is too high for that node.
    """
    block, nodes = 1 if pace == 1 else _DAILY_BLOCK, len(sharing.shares)
    if len(sharing.origins) < 2 * _RUN * block:
        return np.zeros((last + 1, nodes)), np.zeros((last + 1, nodes))
    expected = sharing.expected + 0.5
    excess = np.log((sharing.observed + 0.5) / expected) * sharing.seen
    excess -= np.median(excess, axis=1, keepdims=True)
    scores = excess / np.sqrt(variances[0] / expected + variances[1])
    scores /= np.maximum(MAD * np.median(np.abs(scores), axis=0), _LEAST_DEVIATION)

    def weakest_block(values: Floats) -> Floats:
        lowest: Floats = (
            values[-_RUN * block :].reshape(_RUN, block, nodes).mean(axis=1).min(axis=0)
        )
        return lowest

    chance = expit(_STEEPNESS * (weakest_block(scores) * block**0.5 - _SCORE))
    chance *= expected[-1] / (expected[-1] + _RELIABLE_COUNT)
    damping = _DAMPING ** (pace**-0.5)
    reach = (1 - damping ** np.arange(last + 1)) / (1 - damping)
    ahead = np.outer(reach, weakest_block(excess).clip(0, _LARGEST_RATE))
    return chance * ahead, chance * (_DOUBT * ahead) ** 2
