"""The four error measures of Prasse and Van Mieghem (2018)."""

import numpy as np

from epiweave._types import Floats, Sparse


def link_error(true: Sparse, estimated: Sparse) -> float:
    """Return ε_A: wrong entries of the adjacency matrix over true links."""
    return float(abs(true - estimated).sum() / true.sum())


def rate_error(true: float, estimated: float) -> float:
    """Return ε_β or ε_δ: the relative deviation of a rate."""
    return abs(true - estimated) / true


def prediction_error(true: Floats, predicted: Floats) -> float:
    """Return ε_v: the mean relative deviation over time and nodes. Zero for zero is no error."""
    deviation = np.abs(true - predicted)
    with np.errstate(divide="ignore"):
        relative = np.divide(deviation, np.abs(true), out=deviation, where=deviation != 0)
    return float(relative.mean())
