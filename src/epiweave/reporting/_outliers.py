"""Backlogs and short reports inside a series, by a Hampel filter on the log scale.

A value is an outlier where it is both many deviations and a large factor from the running
median. A median follows any rise, fall or step exactly, so only a brief excursion can qualify.
"""

import numpy as np
from scipy.ndimage import median_filter

from epiweave._types import Bools, Floats
from epiweave.reporting._series import (
    WEEK,
    carried,
    deviation,
    log_ratio,
    roughness,
)

# Judgements, checked by the false alarms that benchmarks/reporting.py counts.
OUTLIER_SCORE = 5.0
BACKLOG_RATIO = 2.5
_SHORT_RATIO = 1.7


def outliers(rates: Floats, daily: bool) -> tuple[Bools, Bools]:
    """Return the values far above, and those far below, the values on both sides of them."""
    expected = median_filter(carried(rates), WEEK + 2 if daily else 3, mode="nearest", axes=0)
    surprise = log_ratio(rates, expected)
    limit = OUTLIER_SCORE * deviation(roughness(rates), expected)
    high = surprise > np.maximum(limit, np.log(BACKLOG_RATIO))
    low = -surprise > np.maximum(limit, np.log(_SHORT_RATIO))
    return high, low
