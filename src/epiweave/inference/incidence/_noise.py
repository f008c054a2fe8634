"""The shared parameters, by maximum likelihood of the one-step predictions.

The steps are those of Berndt, Hall, Hall and Hausman (1974), on the logs of the parameters under a
wide normal prior. With what each region receives held as the last pass found it, the regions are
independent, so some of them suffice and all finite differences run in one pass.
"""

from dataclasses import replace

import numpy as np

from epiweave._deadline import Deadline
from epiweave._types import Floats, Ints
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._filter import Belief, Track, log_likelihood
from epiweave.inference.incidence._parameters import HIGHEST_LOGS, Model, Parameters, first_guess
from epiweave.model import kept_share

_PRIOR_SD = 2.0  # of each log: the fits in benchmarks/incidence.py span about that
_MOST_CELLS = 60_000  # enough for a dozen parameters
_FEWEST_NODES = 60
_DIFFERENCE = 1e-4
_SETTLED = 1.0  # log-likelihood still to be gained
_PRIOR_STEPS = 30.0  # a region's own noise counts as much as the shared one after this many steps
_OUTLIER = 25.0  # a squared error, in variances, past which a count adds no more
_NOISE_RANGE = (0.25, 25.0)


def improve_parameters(
    counts: Counts, model: Model, track: Track, steps: int, deadline: Deadline
) -> Model:
    """Take up to `steps` steps, and return the best model among those tried."""
    wanted = max(_MOST_CELLS // len(counts.values), _FEWEST_NODES)
    nodes = np.argsort(model.sizes, kind="stable")[:: -max(len(model.sizes) // wanted, 1)]
    guess, identity = first_guess(counts.weeks), np.eye(len(model.logs))
    best, best_value, length = model.logs, -np.inf, 1.0
    step: Floats = np.zeros_like(best)
    trial: Floats = best
    for _ in range(steps):
        variants = np.vstack([trial, trial + _DIFFERENCE * identity])
        cells = _replayed(counts, model, track, variants, nodes)
        value = cells[0].sum() - np.sum((trial - guess) ** 2) / (2 * _PRIOR_SD**2)
        if value > best_value:
            scores = (cells[1:] - cells[0]) / _DIFFERENCE
            gradient = scores.sum(axis=1) - (trial - guess) / _PRIOR_SD**2
            free = (trial < HIGHEST_LOGS) | (gradient < 0)
            information = (scores @ scores.T) * np.outer(free, free) + identity / _PRIOR_SD**2
            step = _bounded_step(information, gradient * free)
            best, best_value, length = trial, value, min(1.5 * length, 1)
            if step @ gradient / 2 < _SETTLED:
                break
        else:
            length /= 3
        trial = np.minimum(best + length * step, HIGHEST_LOGS)
        if deadline.passed:
            break
    return replace(model, logs=best)


def _bounded_step(information: Floats, gradient: Floats) -> Floats:
    """Damp the step (Levenberg) until no parameter changes more than e-fold and a half."""
    damping = 0.0
    while True:
        step = np.linalg.solve(information + damping * np.eye(len(gradient)), gradient)
        if not np.abs(step).max() > 1.5:
            return np.asarray(step, float)
        damping = 2 * damping + 0.5


def _replayed(counts: Counts, model: Model, track: Track, variants: Floats, nodes: Ints) -> Floats:
    """Return the variant x cell log-likelihoods of some regions."""
    parameters = Parameters(*np.exp(variants).T[..., None])
    sizes, starts = model.sizes[nodes], iter(track.starts[:, nodes])
    kept = kept_share(model.mixing.sum(axis=1)[nodes], parameters.even)
    values, seen = counts.filled[:, nodes], counts.seen[:, nodes]
    linked, memories = track.linked[:, nodes], track.memories[..., nodes]
    even, background = parameters.even * sizes, parameters.background * sizes
    mean, variance = np.empty((2, len(variants), *values.shape))
    for time, common in enumerate(track.common):
        if counts.starts[time]:
            belief = Belief(next(starts), parameters, model.noise[nodes])
        arriving = linked[time] + even * track.pool[time] + background
        total = belief.predict(kept, arriving, belief.growth(memories[:, time]) + common)
        mean[:, time], variance[:, time] = belief.level, total
        belief.update(values[time], seen[time], total)
    scored = counts.scored[:, nodes]
    return log_likelihood(values[scored], mean[:, scored], variance[:, scored])


def improve_node_noise(counts: Counts, model: Model, track: Track) -> Model:
    """Scale each region's variances to its own errors: agencies differ in how well they report."""
    squares = np.minimum((counts.filled - track.mean) ** 2 / track.total_variance, _OUTLIER)
    # A cell tells of the noise as far as its variance goes beyond Poisson's.
    beyond = counts.scored * (1 - track.mean / track.total_variance) * track.mean / (1 + track.mean)
    excess = (beyond * (squares - 1)).sum(axis=0) - _PRIOR_STEPS * np.log(model.noise)
    change = excess / ((beyond**2).sum(axis=0) + _PRIOR_STEPS)
    return replace(model, noise=np.clip(model.noise * (1 + change.clip(-0.5, 2)), *_NOISE_RANGE))
