"""Rates on the scale of counts, so that a small one can be allowed its Poisson noise."""

import numpy as np

from epiweave._types import Floats

# Judgements.
_LARGEST_PSEUDO_COUNT = 1000  # the mean value, where rates show no smallest step
_WHOLE = 0.05  # distance from a whole number that rounding of the rates explains
_MOST_DECIMALS = 0.2  # share of the values, if they are counts
_MOST_CASES = 1e6  # past it, a gap is the last digit of a rate and not a case


def one_case(values: Floats) -> Floats:
    """Return what one case adds to each node's value: 1 for whole numbers.

    For rates it is the smallest gap between a node's values. A node whose values are no multiples
    of that gap gets the typical one.

    Parameters
    ----------
    values : ndarray of shape (times, nodes)

    Returns
    -------
    ndarray of shape (nodes,)

    Examples
    --------
    >>> one_case(np.array([[0.5, 2.0], [1.5, 6.0], [1.75, 4.0]])).tolist()
    [0.25, 2.0]
    """
    # A few counts are not whole where a running total's rise was spread over a gap.
    if np.sum(values % 1 > 0) <= _MOST_DECIMALS * np.sum(values > 0):
        return np.ones(values.shape[1])
    gaps = np.diff(np.sort(values, axis=0), axis=0)
    smallest = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf)
    varies = np.isfinite(smallest)
    floor = np.nanmean(values) / _LARGEST_PSEUDO_COUNT
    typical = max(np.median(smallest[varies]) if varies.any() else 0.0, floor) or 1e-9
    cases = np.nan_to_num(values) / smallest
    counted = (
        varies
        & (np.abs(cases - np.rint(cases)).max(axis=0) < _WHOLE)
        & (cases.max(axis=0) < _MOST_CASES)
    )
    return np.where(counted, smallest, typical)
