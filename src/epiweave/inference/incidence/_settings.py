"""The priors of the renewal model. docs/method-incidence.md says how they were chosen."""

import math
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

_Value = TypeVar("_Value")


class NoiseTerms(NamedTuple, Generic[_Value]):
    """Something for each source of noise. The first three are autoregressions."""

    fast: _Value  # drift of log R
    slow: _Value  # the same, over seasons
    artefact: _Value  # in the log reports, lasting some days
    dispersion: _Value  # in the log of a single report
    clustering: _Value  # in a report, for each case, beyond Poisson's
    shock: _Value  # in log I, for each day
    demographic: _Value  # in I, for each infection


@dataclass(frozen=True, kw_only=True)
class LinkSettings:
    """The search for links. Their prior is the simulations of training/_worlds.py."""

    sources: int = 40  # that are weighed for each region; the rest count as homogeneous mixing

    # Up to so many regions, all pairs are used. Of more, a panel of so many is the yardstick of
    # co-movement and is tested for contact, and trips go to the nearest, at least `neighbours`.
    panel: int = 1000
    neighbours: int = 200

    # The share of contacts that follow the map, as a median and the deviation of its log. Then the
    # deviations of the log for the links together and for one region, and of the power of its
    # trips. The last two are fitted freely from so many waves on.
    coupling: tuple[float, float] = (0.04, 1.2)
    link_scale: float = 0.5
    own_coupling: float = 0.4
    by_mobility: float = 0.7
    ample_waves: float = 5.0

    ridge: float = 2.0  # on the correlations of co-movement
    ample_weeks: float = 170.0  # with cases; in fewer, co-movement is more often chance

    # The test of contact. In simulations without links, the mean of its z-score is a part of that
    # of spatial confounding, and more in one wave, whose folds are not independent. Its standard
    # deviation grows with the number of regions.
    folds: int = 5
    leakage: float = 0.3
    selection: float = 2.5
    null_spread: float = 1.5

    def weighed(self, nodes: int) -> int:
        """Return how many sources a region has at most: among few regions, all."""
        return nodes if nodes < 1.6 * self.sources else self.sources


@dataclass(frozen=True, kw_only=True)
class RenewalSettings:
    """Times are in days. A prior's weight is in degrees of freedom."""

    # The time scales of the three autoregressions, and the centres of the priors on all variances.
    timescales: tuple[float, float, float] = (20.0, 270.0, 5.0)
    common_noise: NoiseTerms[float] = NoiseTerms(0.04, 0.06, 0.0025, 0.005, 0.1, 1e-4, 0.5)
    unseasoned: float = 0.4  # the common slow drift, where it must stand in for the season
    holiday_artefact: float = 0.03  # the least common one, in daily counts at the turn of the year
    local_noise: NoiseTerms[float] = NoiseTerms(0.01, 0.0025, 0.0025, 0.005, 0.1, 1e-4, 0.5)
    # Beyond these variances the smoother's linear steps fail, which would call for more.
    most_noise: NoiseTerms[float] = NoiseTerms(1.0, 1.0, 1.0, 4.0, math.inf, 1.0, math.inf)
    # A region's variance is drawn about that of all, and a period's about the region's. The second
    # makes the drift Student's t, so that a region can break away.
    region_weight: float = 6.0
    period_weight: float = 1.5
    period: float = 12.0
    report_weight: float = 4.0  # the same, for one report's dispersion
    residual_limit: float = 4.0  # standard deviations, beyond which a count weighs less

    ample_cases: float = 100.0  # in a step; more tell little more of the common part

    # Standard deviations of log R: at the start, its lasting level, and each wave of the year.
    start: float = 0.5
    level: float = 0.1
    season: tuple[float, ...] = (0.1, 0.04, 0.02)

    # Depletion by behavioural feedback, waning immunity and lasting immunity: how long each is
    # remembered, and what a usual week's cases take from log R.
    memories: tuple[float, ...] = (42.0, 180.0, 1800.0)
    depletion: tuple[float, ...] = (0.003, 0.002, 0.001)

    # Log-normal priors, as a median and the standard deviation of the log.
    homogeneous: tuple[float, float] = (0.02, 1.0)  # the share of contacts with all others alike
    homogeneous_beside_map: float = 0.002  # at most
    background: tuple[float, float] = (0.001, 1.5)  # cases from outside, for each usual case
    own_background: float = 1.0  # the standard deviation of the log of a region's, about all
    # Regions also return to their usual share of cases without any contact: measures and
    # reporting do that. Contact is told from it by acting most where a region has fewest cases.
    reversion: float = 0.3
    # Without a map, imported shares need the homogeneous one to be known this closely.
    widest_share: float = 0.02

    first_cases: float = 1.0  # of a region, that contact must explain
    seeding: float = 0.5  # the deviation of the log of first cases over those that it does explain

    rounds: int = 11
    rounds_before_map: int = 4
    rounds_before_links: int = 6
    links: LinkSettings = LinkSettings()
