"""Scores of quantile forecasts. Lower is better."""

import numpy as np

from epiweave._types import Floats


def weighted_interval_score(quantiles: Floats, levels: Floats, observed: Floats) -> Floats:
    """Return twice the pinball loss, averaged over the levels on the first axis of `quantiles`.

    For a median and symmetric levels this is the WIS of Bracher, Ray, Gneiting and Reich (2021).

    >>> levels = np.array([0.25, 0.5, 0.75])
    >>> weighted_interval_score(np.array([[1.0], [2.0], [4.0]]), levels, np.array([5.0])).round(3)
    array([2.167])
    """
    miss = np.moveaxis(observed - quantiles, 0, -1)
    score: Floats = 2 * np.maximum(levels * miss, (levels - 1) * miss).mean(axis=-1)
    return score


def score(quantiles: Floats, levels: Floats, observed: Floats) -> dict[str, Floats]:
    """Return each score of each task. The levels must hold 0.05, 0.25, 0.5, 0.75 and 0.95."""
    at = dict(zip(levels.tolist(), quantiles, strict=True))
    return {
        "median": at[0.5],
        "wis": weighted_interval_score(quantiles, levels, observed),
        "log_wis": weighted_interval_score(np.log1p(quantiles), levels, np.log1p(observed)),
        "absolute_error": np.abs(at[0.5] - observed),
        "coverage_50": ((at[0.25] <= observed) & (observed <= at[0.75])).astype(float),
        "coverage_90": ((at[0.05] <= observed) & (observed <= at[0.95])).astype(float),
    }
