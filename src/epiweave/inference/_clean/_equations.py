"""The linear equations V W = B - delta C of one outbreak, and their averages over time."""

from dataclasses import dataclass

import numpy as np

from epiweave._types import Bools, Floats, Ints

_TILE_CELLS = 2**15  # a tile and its two temporaries stay in the second-level cache
_SPLINE_DEGREE = 7
# With fewer complete steps than this share, gaps are interpolated and not left out.
_ENOUGH_COMPLETE = 0.5


def terms(now: Floats, following: Floats) -> tuple[Floats, Floats]:
    """Return b and c of the paper, in which a step reads ``weights @ now == b - delta * c``."""
    scale = 1 / (now - 1)
    change = now - following
    change *= scale
    scale *= now
    return change, scale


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
    if usable.sum() >= _ENOUGH_COMPLETE * len(usable):
        return outbreak, usable
    from scipy.interpolate import make_interp_spline

    filled = np.array(outbreak, dtype=float)
    for series in filled.T:
        known, gaps = np.flatnonzero(~np.isnan(series)), np.flatnonzero(np.isnan(series))
        if len(known) < 2:
            series[gaps] = series[known].sum()
        elif len(gaps):
            spline = make_interp_spline(known, series[known], min(_SPLINE_DEGREE, len(known) - 1))
            series[gaps] = np.clip(spline(gaps), 0, 1)
    return filled, usable_steps(filled)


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


def average(outbreak: Floats, usable: Bools, windows: int) -> Averages:
    """Average the usable steps in one pass. Windows widen with time, as the dynamics slow down."""
    knots = _knots(len(usable), windows)
    steps = np.arange(len(usable))
    left = np.searchsorted(knots, steps, side="right") - 1
    rising = (steps - knots[left]) / np.diff(knots)[left]
    shares = np.stack([1 - rising, rising]) * usable
    mass = np.bincount(left, shares[0], len(knots)) + np.bincount(left + 1, shares[1], len(knots))
    kept = mass > 0
    shares /= np.where(kept, mass, 1)[np.stack([left, left + 1])]

    sums = np.zeros((3, len(knots), outbreak.shape[1]))
    height = max(_TILE_CELLS // outbreak.shape[1], 4)
    starts = np.union1d(knots[:-1], steps[::height])
    complete = usable.all()
    for start, stop in zip(starts.tolist(), [*starts[1:].tolist(), len(usable)], strict=True):
        tile = np.asarray(outbreak[start : stop + 1], dtype=float)
        now, following, share = tile[:-1], tile[1:], shares[:, start:stop]
        if not complete:
            good = usable[start:stop]
            now, following, share = now[good], following[good], share[:, good]
        for total, term in zip(sums, (now, *terms(now, following)), strict=True):
            total[left[start] : left[start] + 2] += share @ term

    overlap, jitter = _covariances(shares, left, len(knots))
    states, change, curing = sums[:, kept]
    return Averages(states, change, curing, overlap[kept][:, kept], jitter[kept][:, kept])


def _knots(steps: int, windows: int) -> Ints:
    """Return the peaks of the windows, from 0 to `steps`: one step apart at first."""
    if steps <= windows:
        return np.arange(steps + 1)
    growth = np.geomspace(1, steps - windows + 1, windows + 1) - 1
    knots: Ints = np.arange(windows + 1) + np.rint(growth).astype(np.intp)
    return knots


def _covariances(shares: Floats, left: Ints, size: int) -> tuple[Floats, Floats]:
    """Return T Tᵀ and D Dᵀ, where T holds the windows and D their differences in time."""

    def products(lag: int) -> Floats:
        early, late = slice(0, len(left) - lag), slice(lag, None)
        sides = np.arange(2)[:, None]
        cells = (left[early] + sides)[:, None] * size + left[late] + sides
        values = shares[:, None, early] * shares[:, late]
        return np.bincount(cells.ravel(), values.ravel(), size**2).reshape(size, size)

    overlap, lagged = products(0), products(1)
    return overlap, 2 * overlap - lagged - lagged.T
