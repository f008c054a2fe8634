"""How much the latest values will still grow, judged by how earlier ones did.

For each age of a value, log(final / first) is a mean common to all regions plus a region's own
departure, shrunk towards zero. Both are weighted means over the recent editions of the table.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from epiweave._types import Floats
from epiweave.data import Observations
from epiweave.forecasting._series import recency

if TYPE_CHECKING:
    from epiweave.reading import Revisions

# Judgements, made on the revisions of us-flu.
_EDITIONS = 12  # the latest publications that are compared with today's table
_HALF_LIFE = 4  # publications
_OPEN_SAMPLES, _OPEN_DAYS = 3, 7  # at the end of a table, that are taken to be incomplete
_NODE_PRIOR = 2.0  # publications' worth of evidence that a node is revised like the others
_PSEUDO_COUNT = 0.05  # of the mean value
_LARGEST_DEPARTURE = 0.3  # from the common log revision; more is an accident, not a habit


@dataclass(frozen=True, eq=False)
class RevisionModel:
    """What is still to come for the last samples, sample x node."""

    factors: Floats
    spread: Floats  # the standard deviation of their logarithms


def completion_factors(revisions: "Revisions", observations: Observations) -> Floats | None:
    """Return sample x node factors for the last samples, or None without an earlier edition."""
    model = revision_model(revisions, observations)
    return None if model is None else model.factors


def revision_model(revisions: "Revisions", observations: Observations) -> RevisionModel | None:
    """Learn from earlier editions of the table, if there are any.

    Only tables published before the last sample are used, so none of them knows the future.
    """
    run = observations.outbreaks[-1]
    depth = min(_OPEN_DAYS if observations.step.unit == "day" else _OPEN_SAMPLES, len(run.times))
    days = revisions.days[revisions.days < run.times[-1].tz_localize(None)][-_EDITIONS:]
    first, later = np.full((2, len(days), depth, len(observations.nodes)), np.nan)
    for k, day in enumerate(days):
        edition = revisions.known_on(day).outbreaks[-1]
        rows = run.times.get_indexer(edition.times[-depth:])
        first[k, -len(rows) :] = edition.values[-depth:]
        later[k, -len(rows) :] = np.where(rows[:, None] >= 0, run.values[rows], np.nan)
    compared = np.isfinite(first + later)
    if not later[compared].any():
        return None
    first, later = np.where(compared, first, 0.0), np.where(compared, later, 0.0)
    floor = _PSEUDO_COUNT * later[compared].mean()
    weights = recency(len(days), _HALF_LIFE)[:, None, None] * compared
    ratios = np.log((later + floor) / (first + floor))
    weights *= later / (later + floor)
    common = (weights * ratios).sum(axis=(0, 2)) / (weights.sum(axis=(0, 2)) + 1)
    departures = (ratios - common[:, None]).clip(-_LARGEST_DEPARTURE, _LARGEST_DEPARTURE)
    own = (weights * departures).sum(axis=0) / (weights.sum(axis=0) + _NODE_PRIOR)
    squares = (weights * (departures - own) ** 2).sum(axis=0)
    pooled = squares.sum(axis=1, keepdims=True) / (weights.sum(axis=(0, 2))[:, None] + 1)
    spread = np.sqrt((squares + _NODE_PRIOR * pooled) / (weights.sum(axis=0) + _NODE_PRIOR))
    return RevisionModel(np.exp(common[:, None] + own), spread)
