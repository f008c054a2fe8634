"""Backlogs and short reports inside a series, by a Hampel filter on the log scale.

A value is an outlier where it is both many deviations and a large factor from the running
median. A median follows any rise, fall or step exactly, so only a brief excursion can qualify.
"""

import numpy as np
from scipy.ndimage import median_filter

from epiweave._types import Bools, Floats, Ints
from epiweave.reporting._series import (
    WEEK,
    carried,
    deviation,
    log_ratio,
    means,
    roughness,
)
from epiweave.reporting._settings import ARTEFACTS


def backlog_limit(usual: Floats, daily: bool) -> Floats:
    """Return the log ratio from which a value is a backlog, given its `usual` deviation."""
    return np.maximum(
        (ARTEFACTS.daily_score if daily else ARTEFACTS.score) * usual,
        np.log(ARTEFACTS.backlog_ratio),
    )


def outliers(rates: Floats, daily: bool) -> tuple[Bools, Bools]:
    """Return the values far above, and those far below, the values on both sides of them."""
    expected = median_filter(carried(rates), WEEK + 2 if daily else 3, mode="nearest", axes=(0,))
    residual, usual = log_ratio(rates, expected), deviation(roughness(rates), expected)
    low = -residual > np.maximum(ARTEFACTS.score * usual, np.log(ARTEFACTS.short_ratio))
    return residual > backlog_limit(usual, daily), low


def swollen_batches(rates: Floats, start: Ints, stop: Ints) -> Bools:
    """Return the batches of days that hold a backlog. They are too wide for the median.

    A batch must stand out from the week after it, and from the week before it continued.
    """
    before, older = (means(rates, start - (k + 1) * WEEK, start - k * WEEK) for k in range(2))
    continued = before * np.exp(np.maximum(log_ratio(before, older), 0))
    expected = np.maximum(continued, means(rates, stop, stop + WEEK))
    swollen = log_ratio(rates, expected) > np.log(ARTEFACTS.batch_ratio)
    return np.asarray(swollen & (stop - start > 1) & (older > 0))
