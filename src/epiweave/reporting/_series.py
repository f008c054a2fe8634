"""Operations down the columns of time x node arrays, and the scale of counts that they assume."""

import numpy as np

from epiweave._types import Bools, Floats, Ints

WEEK = 7

# Judgements. The first keeps the logarithm of a small count tame; from the second on, a count
# says more about a ratio than about chance.
PSEUDO_COUNT = 5.0
STEADY_COUNT = 20.0

# Judgements.
_LARGEST_PSEUDO_COUNT = 1000  # the mean value, where rates show no smallest step
_WHOLE = 0.05  # distance from a whole number that rounding of the rates explains
_MOST_DECIMALS = 0.2  # share of the values, if they are counts
_MOST_CASES = 1e6  # past it, a gap is the last digit of a rate and not a case


def rows_of(values: Floats | Bools) -> Ints:
    """Return the row numbers as a column."""
    return np.arange(len(values))[:, None]


def latest(mask: Bools) -> Ints:
    """Return the last marked row up to each cell, or -1."""
    return np.maximum.accumulate(np.where(mask, rows_of(mask), -1), axis=0)


def earliest(mask: Bools) -> Ints:
    """Return the first marked row from each cell on, or the number of rows."""
    return len(mask) - 1 - latest(mask[::-1])[::-1]


def at(values: Floats, rows: Ints) -> Floats:
    """Return each column's values in `rows`. The first and last row stand in past the ends."""
    return np.take_along_axis(values, rows.clip(0, len(values) - 1), axis=0)


def earlier(values: Floats, steps: int) -> Floats:
    """Return the values `steps` rows before. The first and last row stand in past the ends."""
    return values.take(np.arange(len(values)) - steps, axis=0, mode="clip")


def sums(values: Floats | Bools, start: Ints, stop: Ints) -> Floats:
    """Return each column's sum over the rows from `start` up to `stop`, without NaN."""
    running = np.zeros((len(values) + 1, values.shape[1]))
    np.cumsum(np.where(np.isnan(values), 0.0, values), axis=0, out=running[1:])
    return at(running, stop) - at(running, start)


def means(values: Floats, start: Ints, stop: Ints) -> Floats:
    """Return the mean of the same rows, or 0 where none has a value."""
    known = sums(np.isfinite(values), start, stop)
    return np.asarray(sums(values, start, stop) / np.maximum(known, 1))


def run_sums(values: Floats | Bools, mask: Bools) -> Floats:
    """Give each marked cell the sum over its run of marked cells, and the others 0.

    >>> run_sums(np.array([[1.0], [2.0], [9.0], [4.0]]), np.c_[[True, True, False, True]]).ravel()
    array([3., 3., 0., 4.])
    """
    return np.where(mask, sums(values, latest(~mask) + 1, earliest(~mask)), 0.0)


def trailing(mask: Bools) -> Bools:
    """Keep the run of marked cells that ends each column."""
    return np.logical_and.accumulate(mask[::-1], axis=0)[::-1]


def carried(values: Floats) -> Floats:
    """Fill NaN with the value before it, at the start with the first, and else with 0."""
    known = np.isfinite(values)
    if known.all():
        return values
    return np.nan_to_num(at(values, np.maximum(latest(known), known.argmax(axis=0))))


def log_ratio(values: Floats, expected: Floats) -> Floats:
    """Return the logarithm of a ratio of counts, which is finite at zero."""
    return np.log((values + PSEUDO_COUNT) / (expected + PSEUDO_COUNT))


def steadiness(counts: Floats) -> Floats:
    """Return the weight, from 0 to 1, that a ratio to each count deserves."""
    return counts / (counts + STEADY_COUNT)


def scatter(errors: Floats, weights: Floats) -> Floats:
    """Return each column's standard deviation of log errors, little moved by a few outliers.

    It is the mean absolute error, capped at 1, times sqrt(pi / 2) as for normal errors. The mean
    of all columns counts as three more samples, so that a short or sparse one is not overconfident.
    """
    weights = np.where(np.isnan(errors), 0.0, weights)
    total, count = (weights * np.fmin(np.abs(errors), 1)).sum(axis=0), weights.sum(axis=0)
    common = (total.sum() + 0.3) / (count.sum() + 1)
    spread: Floats = np.sqrt(np.pi / 2) * (total + 3 * common) / (count + 3)
    return spread


def deviation(spread: Floats | float, expected: Floats) -> Floats:
    """Add to a scatter the Poisson noise of a log ratio of two counts near `expected`."""
    return np.sqrt(spread**2 + 2 / (expected + PSEUDO_COUNT))


def roughness(values: Floats) -> Floats:
    """Return each column's scatter about the geometric mean of the two samples beside each."""
    before, after = earlier(values, 1), earlier(values, -1)
    errors = (log_ratio(values, before) + log_ratio(values, after)) / 2
    return scatter(errors[1:-1], steadiness((before + after) / 2)[1:-1])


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
