"""The renewal model as a fit leaves it: its state, its transmission and its observation.

All count cases. The total and each region have three autoregressions: a fast and a slow drift of
log R, and an artefact in the log of the reports.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from epiweave._types import Floats, Sparse
from epiweave.model import Mixing


@dataclass(frozen=True, eq=False, kw_only=True)
class Autoregressions:
    """The noise to come, for the total or for each region."""

    variance: Floats  # (fast, slow, artefact) x series: that which each settles to
    shock: Floats  # series: the variance of log I in a substep
    dispersion: Floats  # series: the variance of the log of a single report


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """Normal laws at the last sample, each as a mean and a root of the covariance.

    A region's terms are log I of the last substeps, the earliest first, and its autoregressions.
    The total's are the error in log I that all regions share, its autoregressions, the depletion
    by each memory, the level of log R and the weights of the year's harmonics.
    """

    regions: Floats  # node x term
    regions_root: Floats  # node x term x term
    total: Floats
    total_root: Floats
    offset: Floats  # node: what its own past adds to log R, beside the total's
    memories: Floats  # memory x node: past cases, as far as each memory retains them


@dataclass(frozen=True, eq=False, kw_only=True)
class Transmission:
    """How infections cause others. Arrays have a value for each node, unless they say otherwise."""

    sizes: Floats
    mapped: Sparse  # [i, j]: the share of i's contacts that are with j, by the map or given flows
    links: Sparse  # the same beyond the map, times the link's probability
    probability: Sparse
    homogeneous: float
    background: Floats
    imported: Floats  # known to come from outside, in a substep
    seeding: float  # first cases, over those that the mixing and the background explain
    demographic: Floats
    persistence: Floats  # autoregression: over a substep
    common: Autoregressions
    local: Autoregressions
    retention: Floats  # memory: over a substep
    depletion_unit: Floats  # the cases for which the total's state gives the depletion
    refill: Floats

    @property
    def mixing(self) -> Mixing:
        """The mean over networks."""
        return Mixing.of(self.sizes, self.homogeneous, self.mapped, self.links)


@dataclass(frozen=True, eq=False, kw_only=True)
class Observation:
    """How cases become the user's values."""

    one_case: Floats  # node: its value
    factors: Floats  # 2 cycles x node: reports for each case, in the first and in later cycles
    clustering: Floats  # node: the variance beyond Poisson's, for each case
    with_imported: bool  # the values count the imported cases too

    @classmethod
    def of(cls, one_case: Floats, factors: Floats, with_imported: bool = False) -> Self:
        """Return reports with Poisson's variance, until a fit has measured it."""
        return cls(
            one_case=one_case, factors=factors, clustering=0 * one_case, with_imported=with_imported
        )

    def factors_ahead(self, steps: int) -> Floats:
        """Return the step x node reports for each case."""
        cycle, ahead = len(self.factors) // 2, np.arange(steps)
        return self.factors[ahead % cycle + cycle * (ahead >= cycle)]
