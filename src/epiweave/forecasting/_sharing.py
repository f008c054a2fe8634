"""How the total is shared among the nodes: what each keeps, and what it imports."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.forecasting._links import Links
from epiweave.forecasting._prepare import Table
from epiweave.forecasting._series import change, discounted_sums, nonnegative_solution, recency
from epiweave.model import step

_OWN_HALF_LIVES = (0, 1, 3, 9)  # samples
_OWN_PRIOR = (0.6, 0.3, 0.1, 0.0)
_OWN = len(_OWN_HALF_LIVES)
_POOLS = 2  # import from all nodes: by a node's usual share, and by its population
_USUAL_HALF_LIFE = 100  # periods
_USUAL_PRIOR = 2.0  # cases a node, shared by population
_RECENT_PRIOR = 1.0  # cases a node, shared as usual
_PSEUDO_COUNT = 4.0
_RELIABLE_COUNT = 10.0  # a node of this size is halfway between the small and the large weights
_STEADY_COUNT = 30.0  # above it, noise grows like the count and no longer like its root
_IMPORTANCE = 0.35  # samples count with this power of their total
_HALF_LIFE = 52  # periods
_OUTLIER = 1.5  # mean errors, from which a cell counts less
_SKEWED_COUNT = 30.0  # below it, errors are too lopsided to be trimmed or logged
_MIX_PENALTY = 50.0  # the precision of the prior, here and below
_TILT_PENALTY = 200.0
_LARGEST_TILT = 1.0  # of a log share


@dataclass(frozen=True, eq=False)
class Sources:
    """Everything that a node's future share is made from, at each time."""

    parts: Floats  # time x node x (size class, part): own memories, pools, then links
    drivers: Floats  # time x node x driver: signs that a node runs ahead of the others or behind
    present: Floats  # time x node: the lightly smoothed share
    usual: Floats  # node: the long-run share at the last time
    links: Sequence[Links]


@dataclass(frozen=True, eq=False)
class Sharing:
    """The fit for one horizon."""

    shares: Floats  # node: the forecast
    mix: Floats  # (size class, part)
    origins: Ints  # the past times that it was fitted on
    expected: Floats  # origin x node: the fitted counts, given the total that came
    observed: Floats
    seen: Bools


def gather_sources(
    table: Table, sizes: Floats, room: Floats | None, links: Sequence[Links]
) -> Sources:
    """Lay out the sources. `sizes` sum to 1, and `room` is the count with everyone infected."""
    counts, nodes = table.counts, len(sizes)
    total = counts.sum(axis=1, keepdims=True)
    usual = _share(counts, _USUAL_HALF_LIFE * table.pace, _USUAL_PRIOR * nodes * sizes)
    own = [_share(counts, life, _RECENT_PRIOR * nodes * usual) for life in _OWN_HALF_LIVES]
    excess = (own[0] + own[1]) / (2 * usual)
    pressures = [usual, np.broadcast_to(sizes, usual.shape)]
    pressures += [usual * link.average(excess) for link in links]
    # Imports find only the susceptible: the infection term of the NIMFA step.
    infected = np.zeros_like(counts) if room is None else np.minimum(counts / room, 1.0)
    parts = np.stack([*own, *(step(infected, pressure, 1.0) for pressure in pressures)], axis=-1)

    logs = [np.log(share + _PSEUDO_COUNT / (total + 1)) for share in (*own, usual, sizes)]
    drivers = np.stack(
        [
            *(logs[k] - logs[k + 1] for k in range(_OWN)),
            logs[1] - logs[-1],
            change(logs[0], 1),
            change(logs[0], 2, 1) if table.pace == 1 else change(logs[1], table.pace),
        ],
        axis=-1,
    )
    drivers -= np.einsum("tn,tnd->td", own[1], drivers)[:, None]
    large = (total * own[1] / (total * own[1] + _RELIABLE_COUNT))[..., None]
    return Sources(
        parts=np.concatenate([parts * large, parts * (1 - large)], axis=-1),
        drivers=np.concatenate([drivers * large, drivers], axis=-1),
        present=own[1],
        usual=usual[-1],
        links=links,
    )


def _share(counts: Floats, half_life: float, prior: Floats) -> Floats:
    return _normalised(discounted_sums(counts, half_life) + prior)


def _normalised(values: Floats) -> Floats:
    positive = values + 1e-300
    shares: Floats = positive / positive.sum(axis=-1, keepdims=True)
    return shares


def fit_sharing(table: Table, sources: Sources, horizons: Ints) -> Iterator[Sharing]:
    """Fit each horizon directly, over all nodes, shrinking its mix towards the one before."""
    total = table.counts.sum(axis=1)
    importance = (total + 1) ** _IMPORTANCE * recency(len(total), _HALF_LIFE * table.pace)
    importance /= importance.mean()
    mix = np.tile(np.r_[_OWN_PRIOR, np.zeros(_POOLS + len(sources.links))], 2)
    for steps in horizons:
        origins = np.flatnonzero(total[: max(len(total) - steps, 0)] > 0)
        observed, seen = table.counts[origins + steps], table.seen[origins + steps]
        coming = total[origins + steps, None]
        cells = seen * table.seen[origins] * importance[origins, None]
        parts, drivers = sources.parts[origins], sources.drivers[origins]
        expected = coming * sources.present[origins]
        prior = mix
        for _ in range(2):
            weights = _precision(observed, expected, cells)
            gram, moments = _normal_equations(parts, coming**2 * weights, observed, coming)
            gram += _MIX_PENALTY * np.eye(len(mix))
            mix = nonnegative_solution(gram, moments + _MIX_PENALTY * prior)
            expected = coming * _normalised(parts @ mix)
        tilt = _fit_tilt(drivers, observed, expected, weights)
        shares = _tilted(sources.parts[-1] @ mix, sources.drivers[-1] @ tilt)
        expected = coming * _tilted(expected, drivers @ tilt)
        yield Sharing(shares, mix, origins, expected, observed, seen)


def _precision(observed: Floats, expected: Floats, cells: Floats) -> Floats:
    """Return inverse variances, lowered for outliers."""
    variance = (expected + 0.05) * (1 + expected / _STEADY_COUNT)
    errors = np.abs(observed - expected) / np.sqrt(variance)
    scale = (cells * errors).sum() / (cells.sum() + 1e-12) + 1e-3
    # Small counts are skewed by nature; discounting their high values would bias the fit.
    oddness = errors / (_OUTLIER * scale) * expected / (expected + _SKEWED_COUNT)
    weights: Floats = cells / (variance * scale**2 * np.hypot(1, oddness))
    return weights


def _normal_equations(
    design: Floats, weights: Floats, values: Floats, scale: Floats
) -> tuple[Floats, Floats]:
    """Return them for the target ``values / scale``; a zero scale has no weight."""
    rows = design.reshape(-1, design.shape[-1])
    weighted = rows * weights.reshape(-1, 1)
    return weighted.T @ rows, weighted.T @ (values / (scale + 1e-9)).ravel()


def _fit_tilt(drivers: Floats, observed: Floats, expected: Floats, weights: Floats) -> Floats:
    """Regress the log error on the drivers; a small count has no useful log, so is linearised."""
    logarithmic = np.log((observed + 1) / (expected + 1)) * (expected + 1)
    miss = np.where(expected > _SKEWED_COUNT, logarithmic, observed - expected)
    gram, moments = _normal_equations(drivers, weights * expected**2, miss, expected)
    return np.asarray(np.linalg.solve(gram + _TILT_PENALTY * np.eye(len(gram)), moments), float)


def _tilted(shares: Floats, tilt: Floats) -> Floats:
    return _normalised(shares * np.exp(tilt.clip(-_LARGEST_TILT, _LARGEST_TILT)))


def explain(sources: Sources, sharing: Sharing) -> tuple[Floats, Floats, Sparse]:
    """Return each node's own and linked share of the next step, and cases per case of a source."""
    nodes = len(sources.usual)
    amounts = (sources.parts[-1] * sharing.mix).reshape(nodes, 2, -1).sum(axis=1)
    fractions = _normalised(amounts)
    own, linked = fractions[:, :_OWN].sum(axis=1), np.zeros(nodes)
    weights = sparse.csr_array((nodes, nodes))
    for link, fraction in zip(sources.links, fractions[:, _OWN + _POOLS :].T, strict=True):
        through = fraction * (link.matrix.sum(axis=1) > 0)
        own += fraction - through
        linked += through
        # Scaled so that the weights, applied to the present shares, give the linked share.
        relative = link.matrix * (1 / sources.usual)
        inflow = relative @ sources.present[-1]
        weights += relative * (through * sharing.shares / (inflow + 1e-300))[:, None]
    return np.minimum(own, 1.0), linked, sparse.csr_array(weights)
