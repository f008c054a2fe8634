"""The trajectories of new cases, which `predict`, `what_if` and `allocate` all ask for."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epiweave._errors import InputError
from epiweave._types import Floats
from epiweave.inference.predictors._fitted import Autoregressions, Observation, State, Transmission
from epiweave.inference.predictors._links import draw_networks
from epiweave.inference.predictors._predictor import (
    NO_PREMISES,
    Intervention,
    Premises,
    affordable,
)
from epiweave.model import YEAR, Depletion, Measure, Renewal, Timing, draw_counts, harmonics

# Without a population, no run passes this many times the cases so far. It only bounds the tails.
_LARGEST_POOL = 1000.0
_LEAST_LEFT = 0.05  # of a pool, however many cases the last year had


@dataclass(frozen=True, eq=False, kw_only=True)
class CaseTrajectories:
    """Runs of the renewal equation on common random numbers."""

    renewal: Renewal
    factors: Floats  # step x trajectory x node: reports for each case
    imported: Floats  # node: the imported cases that a step's report counts
    one_case: Floats
    population: Floats | None
    assumptions: list[str]

    def run(self, intervention: Intervention) -> Floats:
        """Return the trajectory x step x node expected values."""
        return self.values(self.reports(intervention))

    def burden(self, intervention: Intervention, cost: Floats) -> tuple[float, Floats]:
        """Return the mean burden, and its gradient by each node's susceptibility."""
        worth = self.factors * (cost * self.one_case / self.factors.shape[1])
        cases, gradient = self.renewal.with_gradient(self._measure(intervention), worth)
        return float(((cases + self.imported) * worth).sum()), gradient

    def reports(self, intervention: Intervention) -> Floats:
        """Return the step x trajectory x node expected reports."""
        return (self.renewal.run(self._measure(intervention)) + self.imported) * self.factors

    def values(self, reports: Floats) -> Floats:
        """Put reports in the user's unit, trajectories first. No year has more than the people."""
        if self.population is not None:
            year = round(YEAR / self.renewal.timing.days) or 1
            for part in np.split(reports, np.arange(year, len(reports), year)):
                room = np.floor(self.population) - (part.cumsum(axis=0) - part)
                np.minimum(part, room.clip(0), out=part)
        return np.swapaxes(reports * self.one_case, 0, 1)

    def _measure(self, change: Intervention) -> Measure:
        mixing = self.renewal.mixing
        mixing = mixing if change.cut is None else mixing.without(change.cut)
        return Measure(mixing, change.susceptibility, change.infectivity, change.delay)


@dataclass(frozen=True, eq=False, kw_only=True)
class IncidencePredictor:
    """The renewal model at the last sample."""

    timing: Timing
    state: State
    transmission: Transmission
    observation: Observation
    history: Floats  # time x node: the cases of the last outbreak, with its gaps filled
    population: Floats | None = None

    @property
    def is_certain(self) -> bool:
        return False

    @property
    def substeps(self) -> int:
        return self.timing.substeps

    @property
    def current(self) -> Floats:
        cases = np.exp(self.state.regions[:, : self.timing.lags]) @ self.timing.delay[::-1]
        return np.asarray(cases * self.observation.one_case)

    def expected(self, steps: int) -> Floats:
        """Return the median of the trajectories, before the noise of single reports."""
        count = affordable(steps * self.substeps * len(self.current))
        return np.asarray(np.median(self.trajectories(steps, count, 0).run(Intervention()), axis=0))

    def sample(self, steps: int, count: int, seed: int) -> Floats:
        """Add the noise of single reports to the trajectories."""
        drawn, model = self.trajectories(steps, count, seed), self.transmission
        means, rng = drawn.reports(Intervention()), np.random.default_rng([seed, 1])
        for mean in means:
            mean *= np.exp(np.sqrt(model.common.dispersion) * rng.standard_normal((count, 1)))
            excess = self.observation.clustering + mean * np.expm1(model.local.dispersion)
            mean[:] = draw_counts(mean, excess, rng)
        return drawn.values(means)

    def arrival(self, steps: int) -> Floats:
        """Return each region's probability of reporting a case within so many steps."""
        count = affordable(steps * self.substeps * len(self.current))
        drawn, unreached = self.trajectories(steps, count, 0), self.history.sum(axis=0) < 0.5
        # A first case must come from elsewhere.
        mixing = replace(drawn.renewal.mixing, own=drawn.renewal.mixing.own * ~unreached)
        drawn = replace(drawn, renewal=replace(drawn.renewal, mixing=mixing))
        expected = drawn.reports(Intervention()).sum(axis=0)
        excess = np.maximum(self.observation.clustering, 1e-9)  # later cases come in clusters
        hazard = expected * np.where(unreached, 1, np.log1p(excess) / excess)
        if unreached.any():
            # Of the first cases that the mixing does not explain, half go by size alone.
            seeding, sizes = self.transmission.seeding, self.transmission.sizes[unreached]
            mixed = expected[:, unreached]
            by_size = max(seeding - 1, 0) / 2
            hazard[:, unreached] = (seeding - by_size) * mixed
            hazard[:, unreached] += by_size * np.outer(mixed.sum(axis=1), sizes / sizes.sum())
        return np.asarray(-np.expm1(-hazard).mean(axis=0))

    def trajectories(
        self, steps: int, count: int, seed: int, premises: Premises = NO_PREMISES
    ) -> CaseTrajectories:
        """Draw the state, the links and all noise to come. A longer run continues a shorter one."""
        timing, state, model = self.timing, self.state, self.transmission
        first, wiring, common, local, chance = np.random.default_rng(seed).spawn(5)
        total = state.total + _paired(first, 1, count, len(state.total))[0] @ state.total_root.T
        regions = _paired(first, len(state.regions), count, state.regions.shape[1])
        regions = np.add((regions @ state.regions_root.mT).T, state.regions.T[:, None], order="C")
        bounds = np.cumsum([timing.lags, 3, len(model.retention), 1])
        error, drift, depletion, level, season = np.split(total.T[..., None], bounds)

        substeps = steps * timing.substeps
        days = np.arange(1.0, substeps + 1) * timing.substep
        waves = harmonics(days, len(season) // 2) @ season[..., 0]
        logs, artefacts = self._noise(regions[timing.lags :], model.local, steps, local)
        shared_logs, shared_artefacts = self._noise(drift, model.common, steps, common)
        logs += shared_logs + waves[..., None] + level
        logs += state.offset
        recent = regions[: timing.lags]
        recent += error
        networks = draw_networks(model.links, model.probability, count, wiring)
        population = self.population if premises.population is None else premises.population
        renewal = Renewal(
            timing=timing,
            mixing=replace(model.mixing, links=networks.blocks),
            depletion=self._depletion(depletion, population, premises.pool),
            recent=np.exp(recent.clip(max=40, out=recent), out=recent),
            reproduction=np.exp(logs.clip(-6, 4, out=logs), out=logs),
            normals=_paired(chance, substeps, count, len(model.sizes)),
            demographic=model.demographic,
            background=model.background,
            imported=model.imported,
        )
        factors = self.observation.factors_ahead(steps)[:, None]
        return CaseTrajectories(
            renewal=renewal,
            factors=factors * np.exp(artefacts + shared_artefacts),
            imported=model.imported * timing.substeps * self.observation.with_imported,
            one_case=self.observation.one_case,
            population=population,
            assumptions=assumptions(
                self.history,
                timing.days,
                steps,
                seasonal=len(season) > 0,
                lasting=self._lasting,
                pool=premises.pool,
            ),
        )

    def cost(self, population: Floats | None) -> tuple[Floats, str]:
        """Count reported cases. Rates without a population only suggest how many those are."""
        unit = self.observation.one_case
        guessed = population is None and (unit != 1).any()
        return 1 / unit, "cases (estimated from rates)" if guessed else "reported cases"

    @cached_property
    def _lasting(self) -> bool:
        return bool(self.transmission.retention[-1] == 1)

    def _noise(
        self, start: Floats, noise: Autoregressions, steps: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Continue the autoregressions. Returns log R by substep, and the artefact by step."""
        kept, substeps = self.transmission.persistence[:, None, None], self.timing.substeps
        deviation, terms = (
            np.sqrt(np.vstack([noise.variance * (1 - kept[:, 0] ** 2), noise.shock])),
            start.copy(),
        )
        logs, artefacts = (np.empty((n, *start.shape[1:])) for n in (steps * substeps, steps))
        for time in range(len(logs)):
            scores = _paired(rng, 4, *start.shape[1:])
            scores *= deviation[:, None]
            terms *= kept
            terms += scores[:3]
            logs[time] = terms[0] + terms[1] + scores[3]
            artefacts[time // substeps] = terms[2]
        return logs, artefacts

    def _depletion(
        self, drawn: Floats, population: Floats | None, pool: Floats | None
    ) -> Depletion:
        """A `pool` that the user gives takes the place of the depletion that was fitted."""
        model, history = self.transmission, self.history
        year = history if self._lasting else history[-(round(YEAR / self.timing.days) or 1) :]
        used = (year.sum(axis=0) - model.refill * self.substeps * len(year)).clip(0)
        strength = drawn.clip(0) / model.depletion_unit
        if pool is not None:
            self._require_room(pool)
            strength = 0 * strength
        elif (pool := population) is None:
            pool = _LARGEST_POOL * (history.sum(axis=0) + history.sum(axis=0).mean() + 1)
        return Depletion(
            retention=model.retention,
            strength=strength,
            memories=self.state.memories,
            refill=model.refill,
            pool=np.maximum(pool - used, _LEAST_LEFT * pool),
        )

    def _require_room(self, pool: Floats) -> None:
        quarter = round(YEAR / 4 / self.timing.days) or 1
        width = len(self.history) if self._lasting else quarter
        if np.convolve(self.history.sum(axis=1), np.ones(width)).max() > pool.sum():
            raise InputError(
                f"With these shares only {pool.sum():,.0f} cases could be reported in one wave, "
                "and the data show more. Raise reporting or susceptible."
            )


def _paired(rng: np.random.Generator, rows: int, count: int, columns: int) -> Floats:
    """Draw standard normal scores in antithetic pairs of trajectories, which steadies medians."""
    scores, half = np.empty((rows, count, columns)), -(-count // 2)
    for row in scores:
        rng.standard_normal(out=row[:half])
        np.negative(row[: count - half], out=row[half:])
    return scores


def assumptions(
    history: Floats, days: float, steps: int, *, seasonal: bool, lasting: bool, pool: Floats | None
) -> list[str]:
    """Describe a run of `steps`, each of so many `days`, after the time x node `history`."""
    immunity = "Past cases slow each region's growth, by as much as past waves suggest."
    if pool is not None:
        immunity = (
            f"Immunity slows each wave: by the shares given, about {_rounded(pool.sum())} reported "
            "cases would use up the susceptible. A share that was not given is taken as 1."
        )
    elif not seasonal:
        immunity += " From so few that is a rough guess: reporting and susceptible would fix it."
    seasons = "follows the seasons of past years" if seasonal else "has no seasons"
    return [
        "Results are in reported cases, and reporting stays as it is.",
        immunity + " Immunity lasts for good." * lasting,
        f"Transmission {seasons}, and drifts as much as it did. No new variant is foreseen."
        + _earlier_years(history.sum(axis=1), YEAR / days, steps),
        "Mixing within a region is homogeneous, so a small protected share can stop a slow wave. "
        "Real populations may need more.",
    ]


def _earlier_years(cases: Floats, year: float, steps: int) -> str:
    """Give the totals of the same dates in three earlier years, by which to judge a baseline."""
    back = np.arange(1, int(len(cases) / year) + 1) * year
    starts = [len(cases) - round(lag) for lag in back.tolist() if round(lag) >= steps]
    totals = "; ".join(_rounded(cases[start : start + steps].sum()) for start in starts[:3])
    return (
        totals and f" For comparison, the same dates of earlier years had, latest first: {totals}."
    )


def _rounded(cases: float) -> str:
    return f"{float(f'{cases:.2g}'):,.0f}"
