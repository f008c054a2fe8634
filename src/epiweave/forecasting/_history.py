"""Take the labels off observations."""

import numpy as np

from epiweave._errors import InputError
from epiweave._types import Sparse
from epiweave.data._observations import Observations, capacity
from epiweave.forecasting._fit import History

MIN_SAMPLES = 4


def history_of(observations: Observations, neighbours: Sparse | None) -> History:
    """Return the last outbreak as the forecaster takes it."""
    values = np.array(observations.outbreaks[-1].values, dtype=float)
    found = int(np.isfinite(values).any(axis=1).sum())
    if found < MIN_SAMPLES:
        raise InputError(
            f"{observations.source}: a forecast needs at least {MIN_SAMPLES} samples in time; "
            f"found {found}. Give a longer series."
        )
    step = observations.step
    return History(
        values=values,
        capacity=capacity(observations),
        whole=observations.unit in ("count", "unknown") and not np.any(values % 1 > 0),
        season=observations.season_length or step.per_year,
        cycle=None if step.unit == "step" else 7 if (step.size, step.unit) == (1, "day") else 1,
        neighbours=neighbours,
    )
