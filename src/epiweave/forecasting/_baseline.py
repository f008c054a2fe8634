"""The forecast to beat: no change, give or take the changes of the past."""

import numpy as np
import pandas as pd

from epiweave._types import Floats
from epiweave.forecasting._fit import History


def random_walk(history: History, horizon: int, levels: Floats) -> Floats:
    """Return level x horizon x node quantiles around each node's last value.

    The spread h steps ahead is that of the node's past changes over h steps, taken with both
    signs. Beyond half the history it grows with the square root of h.
    """
    values = pd.DataFrame(history.values).ffill().bfill().fillna(0.0).to_numpy()
    central = np.abs(2 * levels - 1)
    spreads = []
    for ahead in range(1, horizon + 1):
        lag = min(ahead, len(values) // 2)
        changes = np.abs(values[lag:] - values[:-lag])
        spreads.append(np.quantile(changes, central, axis=0) * np.sqrt(ahead / lag))
    signs = np.sign(levels - 0.5)[:, None, None]
    quantiles: Floats = np.clip(values[-1] + signs * np.stack(spreads, axis=1), 0, history.capacity)
    return quantiles
