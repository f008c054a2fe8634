"""On clean trajectories the forecast is the reconstructed model, continued.

The model is first run over the last samples. Where the data do not decide the network, it is
fitted without them. What it misses there sets the width of the intervals.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epiweave._errors import InputError
from epiweave._types import Floats
from epiweave.data import Observations, capacity
from epiweave.forecasting._distribution import Distribution, ForecastFit
from epiweave.model import step

if TYPE_CHECKING:
    from epiweave.inference import Reconstruction

# Judgements.
_MOST_REPLAYED = 0.25  # of the last outbreak
_NEGLIGIBLE = 1e-9  # of the largest value: a smaller miss is the arithmetic's
_LARGEST_MISS = 0.05  # of the change over the replayed samples; a larger one refutes the model
_ERROR_GROWTH = 1.5  # the power of the horizon, between a wrong rate's and a wrong curvature's


def continue_clean(
    observations: Observations, horizon: int, seed: int
) -> tuple[ForecastFit, str] | None:
    """Return the fit and the verdict on its network, or None if the data are not clean."""
    full, last = capacity(observations), observations.outbreaks[-1].values
    replayed = min(horizon, int(_MOST_REPLAYED * len(last)))
    if observations.irregular or full is None or len(full) < 2 or not replayed:
        return None
    # Values that never move fit the model exactly, but show nothing of it.
    if not np.isfinite(last[[-1 - replayed, -1]]).all() or (last[0] == last[-1]).all():
        return None
    from epiweave.inference.exact import is_clean

    if not all(is_clean([run.values / full]) for run in reversed(observations.outbreaks)):
        return None
    from epiweave.inference import reconstruct

    model = tested = reconstruct(observations, method="exact", seed=seed)
    if model.verdict != "exact":
        if not np.any(last % 1 > 0):
            return None  # a few whole counts can fit by chance
        try:
            tested = reconstruct(_without_last(observations, replayed), method="exact", seed=seed)
        except InputError:
            return None
    states = last[-1 - replayed :] / full
    misses = _misses(tested, states)
    negligible = misses.max() <= _NEGLIGIBLE * states[-1].max()
    if not negligible and misses.mean() > _LARGEST_MISS * np.abs(states[-1] - states[0]).mean():
        return None

    path = model.predict(horizon).to_numpy()
    if negligible and model.verdict == "exact":
        distribution = Distribution.certain(path)
    else:
        reach = np.maximum(np.arange(1, horizon + 1) / replayed, 1) ** _ERROR_GROWTH
        deviation = np.hypot(misses, misses.mean()) + _NEGLIGIBLE * states[-1].max()
        distribution = Distribution.normal(path, np.outer(reach, deviation * full), full)
    kept = step(states[-1], np.zeros(len(full)), model.delta)
    following = step(states[-1], model.weights @ states[-1], model.delta)
    fit = ForecastFit(
        distribution=distribution,
        rising=distribution.chance_above(last[-1]),
        weights=model.weights,
        link_weight=float(np.clip((following - kept).sum() / (following.sum() or 1), 0, 1)),
        transmission=np.ones(len(last) + horizon),
        own_share=np.divide(kept, following, out=np.ones_like(kept), where=following > 0).clip(
            0, 1
        ),
        links_known=model.settled,
        members={"reconstruction": 1.0},
    )
    return fit, f"Its network is {model.verdict}. {model.reason}"


def _without_last(observations: Observations, samples: int) -> Observations:
    *earlier, run = observations.outbreaks
    shorter = replace(run, values=run.values[:-samples], times=run.times[:-samples], totals={})
    return replace(observations, outbreaks=(*earlier, shorter))


def _misses(model: "Reconstruction", states: Floats) -> Floats:
    """Return each node's largest error when the model runs on from the first of the states."""
    state, misses = states[0], np.zeros(states.shape[1])
    for seen in states[1:]:
        state = step(state, model.weights @ state, model.delta)
        misses = np.fmax(misses, np.abs(state - seen))
    return misses
