"""Whether the report after a gap makes up for the gap.

A report y after g samples without one either covers them, so that the rate is y / (g + 1), or
stands alone, at the rate y. The choices that make the logarithm of the rate smoothest, with
Student t steps, are found for all of a region's reports at once by the Viterbi algorithm. A
report is thus judged by those before and after it, and a rhythm is followed through a whole wave.
"""

import numpy as np

from epiweave._types import Bools, Floats, Ints
from epiweave.reporting._series import (
    PSEUDO_COUNT,
    at,
    earliest,
    latest,
    roughness,
    rows_of,
    sums,
)
from epiweave.reporting._settings import ARTEFACTS


def spans(gaps: Bools, covers: Bools) -> tuple[Ints, Ints]:
    """Return the first row, and the row past the last, of the report that each cell is part of."""
    closing = earliest(~gaps)
    joined = gaps & np.take_along_axis(covers, closing.clip(max=len(gaps) - 1), axis=0)
    opens = np.ones_like(gaps)
    opens[1:] = ~joined[:-1]
    return latest(opens), np.where(joined, closing, rows_of(gaps)) + 1


def covering(values: Floats, gaps: Bools, odds: Floats, daily: bool) -> Bools:
    """Return the reports that cover the gap before them.

    A gap may hold NaN, zeros or short reports. `odds` are the prior log odds of covering, read
    at the last cell of each gap.
    """
    covers = np.zeros_like(gaps)
    reported = ~gaps & np.isfinite(values)
    closing = reported[1:] & gaps[:-1]
    nodes = np.flatnonzero(closing.any(axis=0))
    if len(nodes) == 0:
        return covers
    values, gaps, reported = values[:, nodes], gaps[:, nodes], reported[:, nodes]
    rows = rows_of(values)
    start = np.vstack([np.zeros_like(nodes), latest(~gaps)[:-1] + 1])
    length = rows + 1 - start
    rates = np.stack([values, sums(values, start, rows + 1) / length])
    noise = roughness(np.where(reported & (length == 1), values, np.nan)) ** 2
    variance = noise + 1 / (rates[1] + PSEUDO_COUNT)
    cost = np.where(length > 1, -at(odds[:, nodes], rows - 1), np.inf)
    drift = ARTEFACTS.daily_drift if daily else ARTEFACTS.drift
    covers[:, nodes] = _smoothest(np.log(rates + 1), variance, cost, reported, drift)
    return covers


def _smoothest(
    logs: Floats, variance: Floats, cost: Floats, reported: Bools, drift: float
) -> Bools:
    """Return where the cheapest path takes the second of the choice x time x node `logs`."""
    rows = rows_of(reported)
    before = np.vstack([np.full(reported.shape[1], -1), latest(reported)[:-1]])
    steps = logs[None] - np.stack([at(choice, before) for choice in logs])[:, None]
    spread = variance + at(variance, before) + (drift * (rows - before)) ** 2
    freedom = ARTEFACTS.freedom
    moves = (freedom + 1) / 2 * np.log1p(steps**2 / (freedom * spread))  # from x to x time x node
    moves[:, :, before < 0] = 0.0
    in_rhythm = np.isfinite(cost) & np.isfinite(at(cost, before)) & (before >= 0)
    moves[0, 1] += cost + ARTEFACTS.change_cost * in_rhythm
    moves[1, 1] += np.where(in_rhythm, np.minimum(cost, 0), cost)
    moves[1, 0] += ARTEFACTS.change_cost * in_rhythm
    moves[:, :, ~reported] = np.array([[0, np.inf], [np.inf, 0]])[:, :, None]

    totals = np.zeros((2, reported.shape[1]))
    came_from = np.empty((len(reported), *totals.shape), dtype=bool)
    for row in range(len(reported)):
        alone, covered = totals[:, None] + moves[:, :, row]
        came_from[row] = covered < alone
        totals = np.minimum(alone, covered)
    choice, path = totals[1] < totals[0], np.empty_like(reported)
    for row in reversed(range(len(reported))):
        path[row] = choice
        choice = np.where(choice, came_from[row, 1], came_from[row, 0])
    return path & reported
