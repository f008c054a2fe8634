"""Quantile levels, and the table in which every prediction reports them."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiweave._errors import InputError
from epiweave._types import Floats
from epiweave.data import node_index

DEFAULT_LEVELS = (0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99)


def checked_levels(quantiles: ArrayLike | None) -> Floats:
    """Return the levels in order, or the 23 that forecast hubs use."""
    try:
        levels = np.unique(np.asarray(DEFAULT_LEVELS if quantiles is None else quantiles, float))
    except (TypeError, ValueError) as error:
        raise InputError(f"quantiles must be numbers: {error}") from error
    if not (levels.size and ((levels > 0) & (levels < 1)).all()):
        raise InputError(f"quantiles must lie strictly between 0 and 1; got {levels.tolist()}.")
    return levels


def quantile_frame(
    values: Floats, nodes: Sequence[Hashable], times: pd.Index, levels: Floats
) -> pd.DataFrame:
    """Lay out horizon x node x level values as node, time, horizon, quantile and value."""
    node, ahead, level = np.indices((len(nodes), len(times), len(levels))).reshape(3, -1)
    return pd.DataFrame(
        {
            "node": node_index(nodes)[node],
            "time": times[ahead],
            "horizon": ahead + 1,
            "quantile": levels[level],
            "value": values[ahead, node, level],
        }
    )
