"""The linear equations of one outbreak, and their averages over time.

With b = (v[k+1] - v[k]) / (1 - v[k]) and c = v[k] / (v[k] - 1), a row for each step,

    V W = B - delta C,

which is Lemma 1 of Prasse and Van Mieghem (2018).
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from epiweave._parallel import on_threads
from epiweave._types import Bools, Floats, Ints

_TILE_CELLS = 24_000  # a tile and its two temporaries stay in the second-level cache
_TILE_HEIGHTS = (8, 256)
_CELLS_A_THREAD, _MOST_PARTS = 2**21, 8  # judgements: smaller parts cost more than they save
SPLINE_DEGREE = 7  # on coarse samples, degrees 9 and 11 err more at the ends
# A judgement. With fewer complete steps than this share, gaps are filled and not left out.
ENOUGH_COMPLETE = 0.5


def terms(now: Floats, following: Floats, out: Floats | None = None) -> tuple[Floats, Floats]:
    """Return b and c of the paper, in which a step reads ``weights @ now == b - delta * c``."""
    change, divisor = np.empty((2, *now.shape)) if out is None else out
    np.subtract(now, following, out=change)
    change /= np.subtract(now, 1, out=divisor)
    return change, np.divide(now, divisor, out=divisor)


def usable_steps(outbreak: Floats) -> Bools:
    """Mark the steps with no missing value at either end and no fraction of 1 at the start."""
    highest = outbreak.max(axis=1)
    usable: Bools = (highest[:-1] < 1) & ~np.isnan(highest[1:])
    return usable


def completed(outbreak: Floats) -> tuple[Floats, Bools]:
    """Return the outbreak and its usable steps, interpolating gaps where they spoil most steps.

    One missing cell spoils a step for every node, since any node could be its neighbour.
    """
    usable = usable_steps(outbreak)
    if usable.sum() >= ENOUGH_COMPLETE * len(usable):
        return outbreak, usable
    filled = interpolated(outbreak, np.arange(len(outbreak), dtype=float))
    return filled, usable_steps(filled)


def interpolated(outbreak: Floats, times: Floats) -> Floats:
    """Fill the gaps between each node's values by a spline."""
    from scipy.interpolate import make_interp_spline

    filled = np.array(outbreak, dtype=float)
    for series in filled.T:
        known, gaps = np.flatnonzero(~np.isnan(series)), np.flatnonzero(np.isnan(series))
        if len(known) < 2:
            series[gaps] = series[known].sum()
        elif len(gaps):
            degree = min(SPLINE_DEGREE, len(known) - 1)
            spline = make_interp_spline(times[known], series[known], degree)
            series[gaps] = np.clip(spline(times[gaps], extrapolate=False), 0, 1)
    return filled


@dataclass(frozen=True)
class Averages:
    """The equations averaged under overlapping triangular windows.

    An average of equations is an equation, and trajectories are smooth, so a hundred windows keep
    what thousands of steps say.
    """

    states: Floats  # V: window x node
    change: Floats  # B
    curing: Floats  # C
    overlap: Floats  # window x window: covariance from unit errors of single steps
    jitter: Floats  # the same from unit errors of single samples, which enter two steps
    error: Floats | None = None  # window x node: of a single step, beyond rounding


def average(outbreak: Floats, usable: Bools, windows: int) -> Averages:
    """Average the usable steps in one pass. Windows widen with time, as the dynamics slow down."""
    shares, left, kept = _windows(usable, windows)

    def part(steps: slice) -> Floats:
        samples = outbreak[steps.start : steps.stop + 1]
        return _sums(samples, usable[steps], shares[:, steps], left[steps] - left[steps.start])

    count = min(-(-outbreak.size // _CELLS_A_THREAD), _MOST_PARTS, len(usable))
    cuts = np.linspace(0, len(usable), count + 1).astype(int).tolist()
    parts = [slice(start, stop) for start, stop in pairwise(cuts)]
    sums = np.zeros((3, len(kept), outbreak.shape[1]))
    for steps, total in zip(parts, on_threads(part, parts), strict=True):
        first = left[steps.start]
        with np.errstate(invalid="ignore"):
            sums[:, first : first + total.shape[1]] += total

    overlap, jitter = _covariances(shares, left)
    states, change, curing = (total[kept] for total in sums)
    return Averages(states, change, curing, overlap[kept][:, kept], jitter[kept][:, kept])


def average_steps(
    states: Floats, change: Floats, curing: Floats, error: Floats, windows: int
) -> Averages:
    """Average equations that are given step by step, with the size of their errors."""
    shares, left, kept = _windows(np.ones(len(states), dtype=bool), windows)
    place = np.concatenate([left, left + 1]), np.tile(np.arange(len(left)), 2)
    mix = sparse.csr_array((shares.ravel(), place)).toarray()[kept]
    overlap, jitter = (matrix[kept][:, kept] for matrix in _covariances(shares, left))
    return Averages(
        mix @ states, mix @ change, mix @ curing, overlap, jitter, np.sqrt(mix @ error**2)
    )


def _windows(usable: Bools, windows: int) -> tuple[Floats, Ints, Bools]:
    """Return each step's shares in its two windows, the first of those, and the windows in use."""
    knots = _knots(len(usable), windows)
    widths = np.diff(knots)
    left = np.repeat(np.arange(len(widths)), widths)
    rising = (np.arange(len(usable)) - knots[left]) / widths[left]
    shares = np.stack([1 - rising, rising]) * usable
    mass = np.bincount(left, shares[0], len(knots)) + np.bincount(left + 1, shares[1], len(knots))
    kept = mass > 0
    mass[~kept] = 1
    shares /= np.repeat([mass[:-1], mass[1:]], widths, axis=1)
    return shares, left, kept


def _sums(samples: Floats, usable: Bools, shares: Floats, left: Ints) -> Floats:
    """Return V, B and C summed under the windows, a tile at a time."""
    size = samples.shape[1]
    sums = np.zeros((3, left[-1] + 2, size))
    height = int(np.clip(_TILE_CELLS // size, *_TILE_HEIGHTS))
    scratch, complete = np.empty((2, height, size)), usable.all()
    with np.errstate(divide="ignore", invalid="ignore"):  # the caller checks the sums
        for start in range(0, len(usable), height):
            steps, first = slice(start, start + height), left[start]
            tile = np.asarray(samples[start : start + height + 1], dtype=float)
            now, following = tile[:-1], tile[1:]
            mix = _window_matrix(shares[:, steps], left[steps] - first)
            if not complete:
                good = usable[steps]
                now, following, mix = now[good], following[good], mix[:, good]
            both, windows = scratch[:, : len(now)], slice(first, first + len(mix))
            terms(now, following, out=both)
            sums[0, windows] += mix @ now
            sums[1:, windows] += mix @ both
    return sums


def _window_matrix(shares: Floats, left: Ints) -> Floats:
    """Return the shares of consecutive steps as a window x step matrix."""
    if not left[-1]:
        return shares
    matrix, steps = np.zeros((left[-1] + 2, len(left))), np.arange(len(left))
    matrix[left, steps], matrix[left + 1, steps] = shares
    return matrix


def _knots(steps: int, windows: int) -> Ints:
    """Return the peaks of the windows, from 0 to `steps`: one step apart at first."""
    if steps <= windows:
        return np.arange(steps + 1)
    growth = np.geomspace(1, steps - windows + 1, windows + 1) - 1
    knots: Ints = np.arange(windows + 1) + np.rint(growth).astype(np.intp)
    return knots


def _covariances(shares: Floats, left: Ints) -> tuple[Floats, Floats]:
    """Return T Tᵀ and D Dᵀ, where T holds the windows and D their differences in time."""
    following = np.append(shares[:, 1:], [[0], [0]], axis=1)
    # A step under a new pair of windows is at the peak of the first, with no share in the second.
    starts = np.flatnonzero(np.diff(left, prepend=-1))
    following[:, starts[1:] - 1] = following[::-1, starts[1:] - 1]

    def products(first: Floats, second: Floats) -> Floats:
        """Return the tridiagonal sums of products of two sequences of shares."""
        sums = np.add.reduceat(first[:, None] * second, starts, axis=2)
        own = np.append(sums[0, 0], 0) + np.append(0, sums[1, 1])
        band: Floats = np.diag(own) + np.diag(sums[0, 1], 1) + np.diag(sums[1, 0], -1)
        return band

    overlap, lagged = products(shares, shares), products(shares, following)
    return overlap, 2 * overlap - lagged - lagged.T
