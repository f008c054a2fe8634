"""A stochastic SEIRS metapopulation, as a chain of binomials in half-day steps.

With n the population and c_ij the share of region i's contacts that are with region j, each
susceptible person of i is infected at the rate

    R0 / D · season(t) · exp(common(t) + local_i(t)) · Σ_j c_ij I_j / n_j + introductions,

and leaves E, I and R after geometric times with means L, D and the length of immunity. The mean
generation time is then L + D. `common` and `local` are weekly AR(1) drifts. Reported cases are
negative binomial around a share of those who become infectious.

The fitted models share no code and no form with this one, so that it can test them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from epiweave._types import Floats, Ints, Sparse

YEAR = 365.25  # days

# All figures of this module are judgements, set so that the curves look like surveillance data.
_STEPS_PER_DAY = 2
_COMMON_PERSISTENCE = 0.9  # from week to week
_LOCAL_PERSISTENCE = 0.8
_DISPERSION = 50.0  # of the negative binomial: 14% of noise on top of Poisson's
_FIRST_INFECTED = 10  # of an invasion: at R = 2, all their chains end once in 2**10 runs


@dataclass(frozen=True, kw_only=True)
class Disease:
    """A stylised infection. Times are in days."""

    r0: float
    latent: float
    infectious: float
    immunity: float  # until it wanes, or until a birth replaces the person
    seasonality: float  # relative swing of transmission, which peaks at the new year
    common_drift: float  # standard deviation of log transmission
    introductions: float  # infections from beyond the regions, per susceptible and day
    reported: float  # mean share of cases


DISEASES = {
    "flu": Disease(
        r0=1.6,
        latent=1.5,
        infectious=2.5,
        immunity=3 * YEAR,
        seasonality=0.25,
        common_drift=0.05,
        introductions=3e-7,
        reported=0.02,
    ),
    "childhood": Disease(
        r0=10.0,
        latent=8.0,
        infectious=5.0,
        immunity=60 * YEAR,
        seasonality=0.22,
        common_drift=0.05,
        introductions=3e-8,
        reported=0.4,
    ),
    "covid": Disease(
        r0=2.5,
        latent=2.5,
        infectious=3.0,
        immunity=1.5 * YEAR,
        seasonality=0.1,
        common_drift=0.12,
        introductions=1e-7,
        reported=0.05,
    ),
}


@dataclass(frozen=True, kw_only=True)
class Regions:
    """Who lives where, whom they meet, and how their cases are reported."""

    population: Floats
    links: Sparse  # the share of i's contacts that are with j
    even: float | Floats  # the share that is spread over everyone in the other regions
    reporting: Floats
    local_drift: float  # standard deviation of log transmission
    weather: Floats | None  # region x mode, with rows of length 1: correlates the local drifts


class Period(NamedTuple):
    """What happened in each region between two reports."""

    reported: Floats
    reproduction: Floats
    infections: Floats  # expected, given the state at each step
    imported: Floats  # likewise


class Epidemic:
    """The state of all regions, which `advance` moves on.

    Drifts, infections and reports each have a random stream of their own, so that a copy with
    other contacts meets the same drifts.
    """

    def __init__(
        self, disease: Disease, regions: Regions, day: int, rng: np.random.Generator
    ) -> None:
        self.disease, self.regions = disease, regions
        self.day = day  # since a new year
        self.links = regions.links
        # What measures scale: the infections that each region suffers, and those that it causes.
        self.susceptibility, self.infectiousness = np.ones((2, len(regions.population)))
        self._own = 1 - regions.even - regions.links.sum(axis=1)
        self._drifts, self._infections, self._reports = rng.spawn(3)
        self._common, self._local = 0.0, np.zeros(len(regions.population))
        self._compartments = _endemic_state(disease, regions.population)

    def invade(self, origin: int) -> None:
        """Make everyone susceptible, but for a few people just infected in one region."""
        state = self._compartments
        state[0], state[1:] = state.sum(axis=0), 0
        state[1, origin] = min(_FIRST_INFECTED, state[0, origin])
        state[0, origin] -= state[1, origin]

    def advance(self, days: int, trace: list[tuple[Floats, Floats]] | None = None) -> Period:
        """Run for some days, and report the cases.

        Each half day adds vectors (a, b) to `trace`: j is expected to infect a_i c_ij b_j in i.
        """
        disease, population = self.disease, self.regions.population
        state = self._compartments
        susceptible, infectious = state[0], state[2]
        stays = np.array([np.inf, disease.latent, disease.infectious, disease.immunity])
        leaving = np.outer(1 / (stays * _STEPS_PER_DAY), np.ones(len(population)))
        onsets, reproduction, infections, imported = np.zeros((4, len(population)))
        introduced = self.susceptibility * disease.introductions / _STEPS_PER_DAY
        per_person = self.infectiousness / population
        for _ in range(days):
            basic = self._next_day() * self.susceptibility
            reproduction += basic * susceptible
            rate = basic / (disease.infectious * _STEPS_PER_DAY)
            for _ in range(_STEPS_PER_DAY):
                prevalence = infectious * per_person
                outside = rate * self._met_elsewhere(prevalence) + introduced
                force = rate * self._own * prevalence + outside
                infections += susceptible * force
                imported += susceptible * outside
                leaving[0] = -np.expm1(-force)
                if trace is not None:
                    trace.append((susceptible * rate * exprel(-force), prevalence))
                moved = self._infections.binomial(state, leaving)
                state -= moved
                state[1:] += moved[:-1]
                susceptible += moved[-1]
                onsets += moved[1]
        noise = self._reports.gamma(_DISPERSION, 1 / _DISPERSION, len(population))
        reported = self._reports.poisson(self.regions.reporting * onsets * noise).astype(float)
        return Period(reported, reproduction / (days * population), infections, imported)

    def _next_day(self) -> Floats:
        """Return the day's basic reproduction number in each region."""
        disease = self.disease
        if self.day % 7 == 0:
            self._drift()
        season = 1 + disease.seasonality * np.cos(2 * np.pi * self.day / YEAR)
        self.day += 1
        basic: Floats = disease.r0 * season * np.exp(self._common + self._local)
        return basic

    def _drift(self) -> None:
        weather, normal = self.regions.weather, self._drifts.standard_normal
        local = normal(len(self._local)) if weather is None else weather @ normal(weather.shape[1])
        self._local *= _LOCAL_PERSISTENCE
        self._local += self.regions.local_drift * np.sqrt(1 - _LOCAL_PERSISTENCE**2) * local
        self._common *= _COMMON_PERSISTENCE
        self._common += self.disease.common_drift * np.sqrt(1 - _COMMON_PERSISTENCE**2) * normal()

    def _met_elsewhere(self, prevalence: Floats) -> Floats:
        """Return Σ c_ij I_j / n_j over the other regions."""
        if not np.any(self.regions.even):
            return np.asarray(self.links @ prevalence)
        population = self.regions.population
        infectious = prevalence * population
        others: Floats = (infectious.sum() - infectious) / (population.sum() - population)
        return self.regions.even * others


def _endemic_state(disease: Disease, population: Floats) -> Ints:
    """Return S, E, I and R by region, at the equilibrium that there would be without seasons."""
    stays = np.array([disease.latent, disease.infectious, disease.immunity])
    others = np.outer((1 - 1 / disease.r0) * stays / stays.sum(), population).astype(np.int64)
    return np.vstack([population.astype(np.int64) - others.sum(axis=0), others])
