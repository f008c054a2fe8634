"""The network model with time-varying transmission, in its simplest form: no links yet."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from epiweave.forecasting._distribution import LEVELS, Distribution
from epiweave.forecasting._fit import Fit, History


def fit_transmission(history: History, horizon: int, seed: int, *, links: bool = True) -> Fit:
    """Carry each node forward by the damped growth of the total."""
    values = pd.DataFrame(history.values).ffill().bfill().fillna(0).to_numpy().clip(0)
    offset = 1.0 if history.whole else values.mean() / 100 + 1e-300
    growth = np.diff(np.log(values.sum(axis=1) + offset))
    ahead = growth[-1] * 0.6 ** np.arange(1, horizon + 1)
    spread = np.diff(np.log(values + offset), axis=0).std(axis=0)
    errors = np.multiply.outer(ndtri(LEVELS), np.outer(np.arange(1, horizon + 1) ** 0.5, spread))
    table = (values[-1] + offset) * np.exp(ahead.cumsum()[:, None] + errors) - offset
    half = np.full(table.shape[1:], 0.5)
    nodes = values.shape[1]
    return Fit(
        distribution=Distribution(table.clip(0, history.capacity), half, half, history.whole),
        unchanged=values[-1],
        weights=sparse.csr_array((nodes, nodes)),
        link_weight=0.0,
        transmission=np.exp(np.r_[np.nan, growth, ahead]),
        own_share=np.ones(nodes),
        links_known=np.zeros(nodes, dtype=bool),
        notes=("Every region follows the damped growth of the total.",),
    )
