"""The network member: a step of spread between the nodes, fitted for each horizon directly.

    E x_i[t + h] = G_i · (own_i + (1 − v_i) · imported_i)

`own` mixes the node's recent counts, and `imported` the counts of all nodes and of its links,
scaled to its usual size. v is the infected fraction. The growth G_i is the common factor that
gives the expected total, times a tilt by whether the node has been gaining or losing. The mix and
the tilt are fitted over all nodes, on shares of the total that came.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from epiweave._types import Floats, Sparse
from epiweave.forecasting._panel import Panel
from epiweave.forecasting._series import (
    change,
    discounted_sums,
    mean_of,
    nonnegative_solution,
    recency,
    steadiness,
)
from epiweave.forecasting.members._links import Links
from epiweave.model import step

# Set on the development data of benchmarks/forecast.py.
_OWN_HALF_LIVES = (0, 1, 3, 9)  # samples
_OWN_PRIOR = (0.6, 0.3, 0.1, 0.0)
_OWN = len(_OWN_HALF_LIVES)
_POOLS = 2  # import from all nodes: by a node's usual share, and by its population
_USUAL_HALF_LIFE = 100  # periods
_USUAL_PRIOR = 2.0  # cases a node, shared by population
_RECENT_PRIOR = 1.0  # cases a node, shared as usual
_PSEUDO_COUNT = 4.0
_STEADY_COUNT = 30.0  # above it, noise grows like the count and no longer like its root
_IMPORTANCE = 0.35  # samples count with this power of their total
_HALF_LIFE = 52  # periods
_SKEWED_COUNT = 30.0  # below it, errors are too lopsided to be logged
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
class Network:
    """The member's forecasts, and where it has the next step's cases come from."""

    expected: Floats  # horizon x origin x node
    own_share: Floats  # node
    link_weight: float  # the share that comes through links, over all nodes
    weights: Sparse  # [i, j]: cases in i for each case in j


def fit_network(
    panel: Panel, totals: Floats, sizes: Floats, capacity: Floats | None, links: Sequence[Links]
) -> Network:
    """Share the horizon x origin `totals`. `capacity` is the count with everyone infected."""
    sources = _gather_sources(panel, sizes / sizes.sum(), capacity, links)
    shares, mixes = zip(*_fit_shares(panel, sources), strict=True)
    expected = np.array(shares) * totals[..., None]
    return Network(expected, *_explain(sources, mixes[0], shares[0][-1]))


def _gather_sources(
    panel: Panel, sizes: Floats, capacity: Floats | None, links: Sequence[Links]
) -> Sources:
    """Lay out the sources. `sizes` sum to 1, and `capacity` is the count with everyone infected."""
    counts, nodes = panel.counts, len(sizes)
    total = counts.sum(axis=1, keepdims=True)
    usual = _share(counts, _USUAL_HALF_LIFE * panel.period, _USUAL_PRIOR * nodes * sizes)
    own = [_share(counts, life, _RECENT_PRIOR * nodes * usual) for life in _OWN_HALF_LIVES]
    excess = (own[0] + own[1]) / (2 * usual)
    pressures = [usual, np.broadcast_to(sizes, usual.shape)]
    pressures += [usual * link.average(excess) for link in links]
    # Imports find only the susceptible: the infection term of the NIMFA step.
    infected = np.zeros_like(counts) if capacity is None else np.minimum(counts / capacity, 1.0)
    parts = np.stack([*own, *(step(infected, pressure, 1.0) for pressure in pressures)], axis=-1)

    logs = [np.log(share + _PSEUDO_COUNT / (total + 1)) for share in (*own, usual, sizes)]
    drivers = np.stack(
        [
            *(logs[k] - logs[k + 1] for k in range(_OWN)),
            logs[1] - logs[-1],
            change(logs[0], 1),
            change(logs[0], 2, 1) if panel.period == 1 else change(logs[1], panel.period),
        ],
        axis=-1,
    )
    drivers -= np.einsum("tn,tnd->td", own[1], drivers)[:, None]
    large = steadiness(total * own[1])[..., None]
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


def _fit_shares(panel: Panel, sources: Sources) -> Iterator[tuple[Floats, Floats]]:
    """Fit each horizon directly, over all nodes, shrinking its mix towards the one before."""
    total, seen = panel.total, panel.reliability > 0
    importance = (total + 1) ** _IMPORTANCE * recency(len(total), _HALF_LIFE * panel.period)
    importance /= importance.mean()
    mix = np.tile(np.r_[_OWN_PRIOR, np.zeros(_POOLS + len(sources.links))], 2)
    for steps in panel.horizons:
        origins = np.flatnonzero(total[: max(len(total) - steps, 0)] > 0)
        observed, coming = panel.counts[origins + steps], total[origins + steps, None]
        cells = seen[origins + steps] * seen[origins] * importance[origins, None]
        parts, drivers = sources.parts[origins], sources.drivers[origins]
        expected = coming * sources.present[origins]
        prior = mix
        for _ in range(2):
            weights = _precision(observed, expected, cells)
            gram, moments = _normal_equations(parts, coming**2 * weights, observed, coming)
            gram += _MIX_PENALTY * np.eye(len(mix))
            mix = nonnegative_solution(gram, moments + _MIX_PENALTY * prior)
            expected = coming * _advance(parts, mix)
        tilt = _fit_tilt(drivers, observed, expected, weights)
        asked = panel.origins
        yield _advance(sources.parts[asked], mix, sources.drivers[asked] @ tilt), mix


def _precision(observed: Floats, expected: Floats, cells: Floats) -> Floats:
    """Return inverse variances."""
    variance = (expected + 0.05) * (1 + expected / _STEADY_COUNT)
    scale = mean_of(np.abs(observed - expected) / np.sqrt(variance), cells, axis=(0, 1)) + 1e-3
    weights: Floats = cells / (variance * scale**2)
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


def _advance(parts: Floats, mix: Floats, tilt: Floats | float = 0.0) -> Floats:
    """Return the shares that follow from the parts."""
    return _normalised(np.exp(np.clip(tilt, -_LARGEST_TILT, _LARGEST_TILT)) * (parts @ mix))


def _explain(sources: Sources, mix: Floats, shares: Floats) -> tuple[Floats, float, Sparse]:
    """Return the last three fields of `Network`."""
    nodes = len(sources.usual)
    amounts = (sources.parts[-1] * mix).reshape(nodes, 2, -1).sum(axis=1)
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
        weights += relative * (through * shares / (inflow + 1e-300))[:, None]
    return np.minimum(own, 1.0), float(linked @ shares), sparse.csr_array(weights)
