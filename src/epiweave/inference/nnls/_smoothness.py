"""The size of the noise in a trajectory, measured without a model of the spread.

Differences of order k remove a smooth curve, and multiply the variance of independent errors by
C(2k, k) (Hall, Kay and Titterington, 1990, "Asymptotically optimal difference-based estimation
of variance in nonparametric regression").
"""

from collections.abc import Sequence
from math import comb

import numpy as np

from epiweave._types import Floats

# Judgements, which keep the look at large data short.
_ORDER = 6
_MOST_OUTBREAKS, _MOST_NODES = 3, 200


def roughness(outbreaks: Sequence[Floats]) -> float:
    """Return the typical error of a value over the highest level, or NaN if samples are too few.

    >>> rising = np.linspace(0.1, 0.5, 100)[:, None] ** 2
    >>> roughness([rising]) < 1e-12 < 1e-3 < roughness([rising.round(2)])
    True
    """
    ratios = []
    for outbreak in outbreaks[:_MOST_OUTBREAKS]:
        values = np.asarray(outbreak[:, :: -(-outbreak.shape[1] // _MOST_NODES)], dtype=float)
        differences = np.abs(np.diff(values, _ORDER, axis=0))
        differences = differences[differences > 0]  # a node at rest says nothing of the noise
        if len(values) >= 2 * _ORDER and len(differences):
            level = np.nan_to_num(values).mean(axis=1).max()
            ratios.append(np.median(differences) / np.sqrt(comb(2 * _ORDER, _ORDER)) / level)
    return float(np.median(ratios)) if ratios else np.nan
