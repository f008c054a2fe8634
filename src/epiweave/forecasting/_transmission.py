"""The growth that all nodes share, without the noise of reporting.

The log total is a smooth trend plus noise, whose variance is larger for small counts. The trend is
the Whittaker smoother with a penalty on second differences, and the penalty is the one of greatest
restricted likelihood. The factor at a time is the trend's growth over the step that leads to it.
"""

import numpy as np

from epiweave._types import Bools, Floats
from epiweave.forecasting._series import smooth, steadiness

_STIFFNESSES = np.geomspace(0.1, 1e5, 13)  # from following every sample to a straight line
_ORDER = 2


def transmission_factors(past: Floats, seen: Bools, future: Floats) -> Floats:
    """Return the factor at each time of the past and the future totals; NaN where none is `seen`.

    >>> doubling = 1000 * 2.0 ** np.arange(6)
    >>> transmission_factors(doubling[:4], np.ones(4, bool), doubling[4:]).round(2).tolist()
    [nan, 2.0, 2.0, 2.0, 2.0, 2.0]
    """
    totals, samples = np.r_[past, future], len(past)
    logs = np.log(totals + 0.5)
    weights = steadiness(totals + 0.5) * np.r_[seen, np.ones(len(future))] + 1e-6
    fits = [smooth(logs[:samples], s, _ORDER, weights[:samples]) for s in _STIFFNESSES]
    best = int(np.argmin([deviance for _, deviance in fits]))
    continued = smooth(logs, _STIFFNESSES[best], _ORDER, weights)[0]
    estimated = np.where(seen[1:], np.diff(fits[best][0]), np.nan)
    return np.asarray(np.exp(np.r_[np.nan, estimated, np.diff(continued)[samples - 1 :]]))
