"""How much noise of each kind the data hold: Fisher scoring on the filter's likelihood,

    -1/2 sum (log variance + error**2 / variance),

with the amounts kept above zero. The limits on a step are judgements that keep it stable.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from epiweave._types import Bools, Floats, Ints
from epiweave.inference.likelihood._filter import (
    PROCESS,
    SOURCES,
    SURVEY,
    Dynamics,
    Noise,
    Track,
    run_filter,
)
from epiweave.inference.likelihood._series import Series

_NUDGE = 1e-3  # of the present variance, for finite differences
_STEEPEST_FALL = 0.03  # the share of each amount that survives a step
_LARGEST_RESCALE = 4.0  # of a node against the others, in one step
_ENOUGH_CELLS = 50


def first_guess(series: Series) -> Noise:
    """Put the whole change between samples down to noise, half of either kind."""
    values = series.values
    binomial = ((values[1:] + values[:-1]) / 2 + series.quantum) * series.person
    ratios = np.diff(values, axis=0) ** 2 / binomial
    if not (ratios > 0).any():  # no two samples in a row
        ratios = values / series.person
    amounts = np.zeros(SOURCES)
    amounts[[SURVEY, PROCESS]] = np.nanmean(ratios) / 2
    return Noise(amounts, np.ones(series.nodes))


def telling_cells(series: Series, track: Track) -> Bools:
    """Mark the errors that show the size of the noise. A run of zeros has no error at all."""
    before = np.concatenate([track.state[:1], track.state[:-1]])
    resolved = track.scored & series.resolved(before)
    return resolved if resolved.sum() >= _ENOUGH_CELLS else track.scored


def improve_noise(series: Series, dynamics: Dynamics, noise: Noise) -> tuple[Noise, Track]:
    """Take one scoring step for the amounts of noise, and for the scale of each node.

    Also returns the new track. The dynamics need a guide, so that nodes can be filtered apart.
    """
    panel = series.panel()
    part = replace(dynamics, weights=dynamics.weights[panel], delta=dynamics.delta[panel])
    scaled = Noise(noise.amounts, noise.node_scale[panel])
    amounts, track = _scoring_step(series.of_nodes(panel), part, scaled)
    if len(panel) < series.nodes:
        track = run_filter(series, dynamics, noise)
    cells = telling_cells(series, track)
    squared = (track.error**2 * track.precision())[cells]
    common, scale = _node_scales(noise.node_scale, squared, np.nonzero(cells)[-1])
    before, better = log_likelihood(track), Noise(amounts * common, scale)
    track = run_filter(series, dynamics, better)
    if log_likelihood(track) < before:  # full steps can swing for ever between sources alike
        halfway = Noise((noise.amounts + better.amounts) / 2, scale)
        other = run_filter(series, dynamics, halfway)
        if log_likelihood(other) > log_likelihood(track):
            return halfway, other
    return better, track


def _scoring_step(series: Series, dynamics: Dynamics, noise: Noise) -> tuple[Floats, Track]:
    """Return better amounts, and the track under the present ones."""
    nudges = _NUDGE * _comparable_amounts(series, noise)
    variants = noise.amounts[:, None] + np.column_stack([np.zeros(SOURCES), np.diag(nudges)])
    tracks = run_filter(series, dynamics, Noise(variants[..., None, None], noise.node_scale))
    track = tracks.variant(0)
    cells = telling_cells(series, track)
    errors, variances = (np.moveaxis(a, 1, 0)[:, cells] for a in (tracks.error, tracks.variance))
    root = np.sqrt(track.precision()[cells])
    squared = (errors[0] * root) ** 2

    # The score and the information of a normal likelihood are those of this least squares.
    slopes = np.hstack(
        [(errors[0] - errors[1:]) * root, (variances[1:] / variances[0] - 1) / 2**0.5]
    )
    misfit = np.concatenate([errors[0] * root, (squared - 1) / 2**0.5])
    norms = np.linalg.norm(slopes, axis=1) + np.finfo(float).tiny
    design = (slopes / norms[:, None]).T
    least = _STEEPEST_FALL * noise.amounts
    target = misfit + design @ ((noise.amounts - least) / nudges * norms)
    return least + nnls(design, target)[0] / norms * nudges, track


def _comparable_amounts(series: Series, noise: Noise) -> Floats:
    """Return for each source the amount at which it alone is about as large as all are now."""
    level = np.nan_to_num(series.values).max(axis=(0, 1)) / 2

    sources = Noise(np.eye(SOURCES)[..., None], noise.node_scale)
    exact = np.zeros(series.nodes)
    measured = sources.of_measurement(level, series.person, exact)
    stepped = sources.of_step(level, level / 2, 0.5, 0.0, series.person, exact)
    sizes: Floats = (measured + stepped).sum(axis=1)
    rounding = np.sum(series.quantum**2) / 100
    return float(noise.amounts @ sizes + rounding) / sizes


def _node_scales(scale: Floats, squared: Floats, node: Ints) -> tuple[float, Floats]:
    """Return a common scale and each node's own, shrunk as far as chance explains their spread."""
    counts = np.bincount(node, minlength=len(scale))
    totals = np.bincount(node, squared, len(scale))
    average = squared.mean() + np.finfo(float).tiny
    ratio = (totals / average + 1) / (counts + 1)
    own = np.log(scale * np.clip(ratio, 1 / _LARGEST_RESCALE, _LARGEST_RESCALE))
    chance = 2 / (counts + 1)
    centre = np.average(own, weights=1 / chance)
    between = max(np.average((own - centre) ** 2 - chance, weights=1 / chance), 0)
    shrunk = np.exp((own - centre) * between / (between + chance))
    common = np.average(np.exp(own) / shrunk, weights=counts + 1)
    return float(common), shrunk


def log_likelihood(track: Track) -> float:
    """Return the log density of the errors, up to a constant, with heavy tails for outliers."""
    precision = track.precision()[track.scored]
    return float(np.sum(np.log(precision) - precision * track.error[track.scored] ** 2) / 2)


def inflation(series: Series, track: Track) -> float:
    """Return how many errors in a row are worth one independent error: 1 where the model holds.

    This is the long-run variance of Newey and West (1987), over the plain one.
    """
    errors, cells = _standardised(series, track)
    lags = _lags(track)
    power = max(np.sum(errors**2), cells.sum(), 1)  # errors within the allowance do no harm
    echoes = [np.vdot(errors[lag:], errors[:-lag]) / power for lag in range(1, lags + 1)]
    return max(1 + 2 * float(np.linspace(1, 0, lags + 1)[:-1] @ echoes), 1.0)


def inflation_by_chance(series: Series, track: Track) -> float:
    """Return the standard deviation of the inflation of independent errors."""
    return 2 * float(np.sqrt(_lags(track) / 3 / max(telling_cells(series, track).sum(), 1)))


def shared_error(series: Series, track: Track) -> float:
    """Return the variance of the errors summed over the nodes, over that of independent ones."""
    errors, _ = _standardised(series, track)
    return float(np.sum(errors.sum(axis=-1) ** 2) / (np.sum(errors**2) + np.finfo(float).tiny))


def _standardised(series: Series, track: Track) -> tuple[Floats, Bools]:
    cells = telling_cells(series, track)
    return track.error * np.sqrt(track.precision()) * cells, cells


def _lags(track: Track) -> int:
    return min(int(np.sqrt(len(track.error))), len(track.error) - 1)


def describe_noise(
    series: Series, dynamics: Dynamics, noise: Noise, track: Track
) -> dict[str, float]:
    """Return each kind of noise as a variance over that of binomial noise of the same kind.

    Where the population is unknown, that is a variance for a node of one person.
    """
    level = track.state[np.isfinite(series.values).any(axis=-1)]
    pressure = np.clip(level @ dynamics.weights.T, 0, 1)
    binomial = Noise(np.eye(SOURCES)[[SURVEY, PROCESS]].sum(axis=0), np.ones(series.nodes))
    grain = (series.person, series.quantum)
    measured = [each.of_measurement(level, *grain).sum() for each in (noise, binomial)]
    stepped = [
        each.of_step(level, pressure, dynamics.delta, 0.0, *grain).sum()
        for each in (noise, binomial)
    ]
    return {
        "observation_noise": float(measured[0] / measured[1]),
        "process_noise": float(stepped[0] / stepped[1]),
    }
