"""The likelihood of each region's row of the mixing matrix, as a quadratic form.

With the filter's gains held, a region's expected counts are nearly linear in its row k. Their
derivatives D follow the filter's own recursion, and the quasi-likelihood (Wedderburn 1974) is
-½ k'Jk + h'k, with J = D'D / variance. Two terms that could pass for links are set free in each
row and integrated out: more exposure to all regions alike, and a higher growth.
"""

from dataclasses import dataclass

import numpy as np

from epiweave._parallel import Scheduler, run_tasks
from epiweave._types import Bools, Floats, Ints, Rates
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._filter import Track
from epiweave.inference.incidence._parameters import Model

_BLOCK_CELLS = 4_000_000  # derivatives held at one time, by each task
# Judgements: how much regions differ in a week's growth, and at least in their even mixing.
_GROWTH_SD = _LEAST_SD = 0.02
# Between waves a single case would else outweigh a season. Larger floors lost links on simulations.
_LEAST_VARIANCE = 0.05
# Standard deviations by which a typical link may move one count. Past that the expansion fails,
# and on some simulations a single week made false links certain.
_LEVERAGE = 1.0
_OUTLIER = 3.5  # standard deviations, beyond which an error weighs less (Huber)


@dataclass(frozen=True, eq=False)
class Rows:
    """The quadratic forms, in the order of the candidate sources."""

    information: Floats  # node x source x source: J
    shift: Floats  # node x source: h


@dataclass(frozen=True, eq=False)
class _Shared:
    before: Floats  # time x (node + 1): the levels a step earlier in usual counts, then their pool
    starts: Bools
    persistence: float
    nuisance_sd: Floats
    steepest: float


@dataclass(frozen=True, eq=False)
class _Block:
    nodes: Ints
    sources: Ints
    weights: Floats  # where the filter ran
    kept: Floats
    sizes: Floats
    series: Floats  # 6 x time x node: mean, exp(growth), two gains, root of the weight, error


def row_likelihoods(
    counts: Counts,
    model: Model,
    track: Track,
    sources: Ints,
    weights: Floats,
    typical: float,
    scheduler: Scheduler,
) -> Rows:
    """Expand the likelihood around the `weights` of the node x source candidates.

    `typical` is the weight of an ordinary link.
    """
    parameters = model.parameters
    before = track.before(counts)
    nuisance_sd = np.array([parameters.even, _GROWTH_SD * counts.weeks])
    shared = _Shared(
        np.column_stack([before / model.sizes, track.pool]),
        counts.starts,
        float(np.exp(-parameters.reversion)),
        np.maximum(nuisance_sd, _LEAST_SD * min(counts.weeks, 1)),
        _LEVERAGE / typical,
    )
    root, residual = weighted_errors(counts, track)
    series = np.stack([track.mean, np.exp(track.growth), *track.gains, root, residual])
    parts = -(-sources.size * len(before) // _BLOCK_CELLS)
    blocks = [
        _Block(
            some,
            sources[some],
            weights[some],
            track.kept[some],
            model.sizes[some],
            series[..., some],
        )
        for some in np.array_split(np.arange(len(sources)), min(parts, len(sources)))
    ]
    done = run_tasks(_expand, shared, blocks, description="Weighing links", scheduler=scheduler)
    return Rows(*(np.concatenate(part) for part in zip(*done, strict=True)))


def weighted_errors(counts: Counts, track: Track, variance: Rates = 0.0) -> tuple[Floats, Floats]:
    """Return the root of each cell's weight, and its error times that. Outliers weigh less."""
    root = counts.scored / np.sqrt(track.total_variance + _LEAST_VARIANCE + variance)
    error = counts.filled - track.mean
    root /= np.sqrt(np.maximum(np.abs(error * root) / _OUTLIER, 1))
    return root, error * root


def _expand(shared: _Shared, block: _Block) -> tuple[Floats, Floats]:
    derivatives = _derivatives(shared, block)
    root, residual = block.series[-2:]
    derivatives *= root.T[..., None]
    derivatives.clip(-shared.steepest, shared.steepest, out=derivatives)
    gram = derivatives.mT @ derivatives
    score = (residual.T[:, None] @ derivatives)[:, 0]

    links, free = slice(-2), slice(-2, None)
    nuisance = gram[:, free, free] + np.diag(shared.nuisance_sd**-2)
    explained = np.linalg.solve(nuisance, gram[:, free, links]).mT
    information = gram[:, links, links] - explained @ gram[:, free, links]
    shift = score[:, links] - (explained @ score[:, free, None])[..., 0]
    return information, shift + (information @ block.weights[..., None])[..., 0]


def _derivatives(shared: _Shared, block: _Block) -> Floats:
    """Return node x time x term: the links, then even mixing and growth."""
    mean, factor, gain, local_gain = block.series[:4, ..., None]
    nodes, before = len(block.nodes), shared.before
    columns = np.column_stack([block.sources, np.full(nodes, -1)])
    derivatives = np.empty((nodes, len(before), columns.shape[1] + 1))
    slope, reach = factor * block.kept[:, None], factor * block.sizes[:, None]
    for time, levels in enumerate(before):
        if shared.starts[time]:
            of_level, of_local = np.zeros((2, nodes, derivatives.shape[2]))
        of_mean = slope[time] * of_level + mean[time] * of_local
        of_mean[:, :-1] += reach[time] * (levels[columns] - levels[block.nodes, None])
        of_mean[:, -1:] += mean[time]
        derivatives[:, time] = of_mean
        of_level = (1 - gain[time]) * of_mean
        of_local = shared.persistence * of_local - local_gain[time] * of_mean
    return derivatives
