"""Telling the 0/1 states of individuals from the sparse counts of a rare disease."""

from collections.abc import Sequence

import numpy as np

from epiweave._types import Floats
from epiweave.data import Observations

_MISSING_TWOS = 7.0  # Poisson counts lack this many expected 2s once in e⁷, about 1,000, data sets
# Judgements: an infection that lasts a step this often, or is this common, is no rare case.
_LASTING, _COMMON = 0.3, 0.2
_GLANCE = 8  # samples; most other data fail on these, and are not read any further


def are_states(observations: Observations) -> bool:
    """Tell whether each node is one individual, who is infected (1) or not (0).

    What the user declared decides. Otherwise the ones must last or be common, and be so many
    that counts at the same rates would have shown a 2.
    """
    outbreaks, population = [run.values for run in observations.outbreaks], observations.population
    if observations.kind == "incidence" or not is_binary(outbreaks):
        return False
    if population is not None:
        return bool((population == 1).all())
    if unit := observations.origin.options.unit:
        return unit == "fraction"
    pairs = sum(_transitions(run) for run in outbreaks) + np.zeros((2, 2))
    ones = pairs[:, 1]
    chance = ones / np.maximum(pairs.sum(axis=1), 1)  # of a 1, after a 0 and after a 1
    usual = chance[1] >= _LASTING or ones.sum() >= _COMMON * pairs.sum()
    return bool(usual and ones @ chance / 2 >= _MISSING_TWOS)


def is_binary(outbreaks: Sequence[Floats]) -> bool:
    """Tell whether every value is 0, 1 or missing."""
    parts = (part for run in outbreaks for part in (run[:_GLANCE], run))
    return all(((part == 0) | (part == 1) | np.isnan(part)).all() for part in parts)


def _transitions(states: Floats) -> Floats:
    """Count the steps from 0 and from 1 (rows) to 0 and to 1 (columns)."""
    codes = 2 * states[:-1] + states[1:]
    return np.bincount(codes[~np.isnan(codes)].astype(int), minlength=4).reshape(2, 2).astype(float)
