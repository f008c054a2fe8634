"""Non-negative basis pursuit over symmetric matrices, by ADMM with a closed-form projection.

    minimise Σ w_ij  subject to  Qᵀ W = Y,  W = Wᵀ,  W ≥ 0,

where Q holds the leading right singular vectors of V. ADMM is as in Boyd, Parikh, Chu, Peleato and
Eckstein (2011), section 6.2.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from epiweave._parallel import on_threads
from epiweave._types import Ints, Sparse
from epiweave.inference.exact._system import ReducedSystem

Singles = NDArray[np.float32]
Cells = tuple[Ints, Ints]

# Judgements, which benchmarks/clean.py checks only together.
_SIGNAL_TO_NOISE = 3.0  # weaker equations do harm as hard constraints
_SHRINKAGE = 0.05  # of the guessed beta
_RELAXATION = 1.6  # Boyd and others suggest 1.5 to 1.8
# A rounding is checked after each round. On a small network that costs as much as many steps.
_SMALL, _STEPS_IF_SMALL, _STEPS_IF_LARGE = 400, 10, 6
_TILE_CELLS = 2**16  # a tile and its two temporaries stay in the second-level cache
_CELLS_A_THREAD = 2**19


def guess_beta(system: ReducedSystem, delta: float) -> float:
    """Return beta to within a factor of about three.

    The weights stretch their leading eigenvector by about beta d, and most other unit vectors by
    about beta √d.
    """
    rank = max(system.rank_above(delta, _SIGNAL_TO_NOISE), 1)
    stretch = np.linalg.norm(system.pressure(delta)[:rank], axis=1) / system.strengths[:rank]
    if not stretch.any():
        return 0.0
    guess = np.sort(stretch)[rank // 4] ** 2 / stretch.max()
    return float(max(guess, stretch.max() / system.size))


def pursue(system: ReducedSystem, delta: float, beta: float, absent: Sparse) -> Iterator[Sparse]:
    """Yield ever better weights: the least sum over symmetric W ≥ 0 with Qᵀ W = Y.

    ADMM keeps a sparse iterate and a dual variable, here the positive and negative parts of one
    matrix. Q is orthonormal and links are near 1, so single precision is enough.
    """
    basis, target = _constraints(system, delta, beta)
    target += _SHRINKAGE * basis.sum(axis=1, keepdims=True)
    size, rank = system.size, len(basis)
    rows, columns = (np.append(ends, np.arange(size)).astype(np.intp) for ends in absent.nonzero())
    barred = rows, columns
    height = max(_TILE_CELLS // size, 32)
    tiles = [slice(start, start + height) for start in range(0, size, height)]
    bars = [_within(barred, tile) for tile in tiles]
    shares = np.array_split(np.arange(len(tiles)), -(-(size**2) // _CELLS_A_THREAD))

    state = np.full((size, size), -_SHRINKAGE, dtype=np.float32)
    image = np.tile(_SHRINKAGE * basis.sum(axis=1), (size, 1))  # the reflection, times Q
    # The correction is the product of these two: H + Hᵀ, and the shrinkage as one more rank.
    left = np.ones((size, 2 * rank + 1), dtype=np.float32)
    right = np.full((2 * rank + 1, size), -_RELAXATION * _SHRINKAGE, dtype=np.float32)
    left[:, :rank], right[rank:-1] = basis.T, _RELAXATION * basis

    def advance(share: Ints) -> None:
        for k in share:
            tile = tiles[k]
            image[tile] = _step(state[tile], left[tile] @ right, bars[k]) @ basis.T

    while True:
        for _ in range(_STEPS_IF_SMALL if size < _SMALL else _STEPS_IF_LARGE):
            gap = target - image.T
            gap -= 0.5 * (gap @ basis.T) @ basis
            left[:, rank:-1], right[:rank] = gap.T, _RELAXATION * gap
            list(on_threads(advance, shares))
        yield _positive_part(state, barred) * beta


def _constraints(system: ReducedSystem, delta: float, beta: float) -> tuple[Singles, Singles]:
    """Return Qᵀ and Y / beta, with Qᵀ W Q made symmetric from the more precise of its halves."""
    rank = max(system.rank_above(delta, _SIGNAL_TO_NOISE), 1)
    reduced = system.orthonormal(rank)
    basis, target = reduced.states, reduced.pressure(delta) / beta
    core = target @ basis.T
    power = system.strengths[:rank] ** 2
    share = core * power[:, None] / (power[:, None] + power)
    target += (share + share.T - core) @ basis
    return basis.astype(np.float32), target.astype(np.float32)


def _within(entries: Cells, tile: slice) -> Cells:
    rows, columns = entries
    inside = (rows >= tile.start) & (rows < tile.stop)
    return rows[inside] - tile.start, columns[inside]


def _step(state: Singles, correction: Singles, bar: Cells) -> Singles:
    """Take one relaxed step on some rows in place, and return their reflection for the next."""
    dual = np.minimum(state, 0)
    dual[bar] = state[bar]
    dual *= _RELAXATION
    state -= dual
    state += correction
    reflection = np.abs(state, out=dual)
    reflection[bar] = -state[bar]
    return reflection


def _positive_part(state: Singles, barred: Cells) -> Sparse:
    positive = state > 0
    positive[barred] = False
    cells = np.flatnonzero(positive)
    pointers = np.searchsorted(cells, np.arange(len(state) + 1) * len(state))
    values = state.ravel()[cells].astype(float)
    return sparse.csr_array((values, cells % len(state), pointers), shape=state.shape)


def typical_link(weights: Sparse) -> float:
    """Return the mean of the weights that are nearer to that mean than to zero."""
    values = weights.data
    if not values.any():
        return 0.0
    typical = values @ values / values.sum()
    for _ in range(3):
        typical = values[values > typical / 2].mean()
    return float(typical)


def rounded(weights: Sparse) -> tuple[Sparse, float]:
    """Return the weights rounded to 0/1 links, and the rounding error for each link."""
    links = sparse.csr_array(weights / (typical_link(weights) or 1))
    shares, links.data = links.data, (links.data > 0.5).astype(float)
    error = float(np.abs(shares - links.data).sum())
    links.eliminate_zeros()
    return links, error / links.nnz if links.nnz else 1.0
