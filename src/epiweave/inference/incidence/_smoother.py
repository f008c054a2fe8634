"""The posterior of infections and of R in some regions, with what reaches them held fixed."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from epiweave._types import Floats
from epiweave.inference.incidence import _kalman
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._settings import NoiseTerms, RenewalSettings
from epiweave.inference.incidence._variances import Noise
from epiweave.model import WIDEST_CHANCE


class Covariates(NamedTuple):
    """Terms of log R whose coefficients are constant, and have independent normal priors."""

    terms: Floats  # substep x term
    mean: Floats
    variance: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Drivers:
    """What acts on regions from outside the smoother. Arrays are node or node x substep."""

    offset: Floats  # the known part of log R
    own: Floats  # the share of contacts at home
    arriving: Floats  # the exposure from elsewhere, and from imported cases
    background: Floats
    level: Floats  # rough infections, which only place the start
    regression: Covariates | None = None


class Posterior(NamedTuple):
    """Arrays are node x substep, unless they say otherwise."""

    infections: Floats
    log_reproduction: Floats
    reproduction_variance: Floats  # of the log
    reports: Floats  # node x step: expected, with the artefacts and without the factor
    reports_variance: Floats  # node x step: of their log, before the step's own count
    residual: Floats  # node x step: the log of the factor by which a single report is off
    last_mean: Floats  # node x state: log I of the last substeps, earliest first; the components
    last_covariance: Floats
    evidence: Floats  # node x term x 2 x step, for `_variances.improved`


class Smoother:
    """One pass forward and back."""

    def __init__(
        self, counts: Counts, noise: Noise, drivers: Drivers, settings: RenewalSettings
    ) -> None:
        self.counts, self.noise = counts, noise
        self.system = system = _system(counts, noise, drivers, settings)
        (nodes, steps), substeps = counts.values.shape, drivers.offset.shape[1]
        size, components = system.first_mean.shape[-1], len(system.persistence)
        by_substep, by_step = (nodes, substeps), (nodes, steps)
        shapes: list[Any] = [(*by_substep, size)] * 3 + [(*by_step, size)] * 2 + [by_substep] * 4
        shapes += [by_step] * 4 + [(nodes, size), (nodes, size, size)]
        self.tape = _kalman.Tape(*map(np.empty, shapes))
        _kalman.forward(system, self.tape, np.empty(counts.timing.lags))
        shapes = [by_substep] * 3 + [by_step] + [by_substep] * 2 + [by_step] * 2
        self._found = _kalman.Hindsight(*map(np.zeros, shapes + [(*by_step, components)] * 2))
        _kalman.backward(system, self.tape, self._found, np.empty((size + 2, size)))

    def posterior(self) -> Posterior:
        """Return what all counts together say."""
        tape, found, lags = self.tape, self._found, self.counts.timing.lags
        order = np.arange(tape.last_mean.shape[1])
        order[:lags] = (order[:lags] + tape.infections.shape[1]) % lags
        return Posterior(
            infections=tape.infections * np.exp(found.log_infections.clip(-20, 20)),
            log_reproduction=(tape.log_reproduction + found.log_reproduction).clip(-6, 4),
            reproduction_variance=(tape.reproduction_variance + found.reproduction_variance).clip(
                0
            ),
            reports=tape.reports * np.exp(found.log_reports.clip(-20, 20)),
            reports_variance=tape.reports_variance,
            residual=self.system.dispersion * found.report_score,
            last_mean=tape.last_mean[:, order],
            last_covariance=tape.last_covariance[:, order][:, :, order],
            evidence=self._evidence(),
        )

    def whitened(self, inputs: Floats) -> tuple[Floats, Floats, Floats]:
        """Return a regression of the one-step errors on node x substep x term additions to log I.

        The node x step x term design, the errors, and the effect of a unit more in a log report
        are all in standard deviations of a count.
        """
        system, tape = self.system, self.tape
        responses = np.empty((*system.counts.shape, inputs.shape[2]))
        state = np.empty((tape.design.shape[2], inputs.shape[2]))
        _kalman.respond(system, tape, np.ascontiguousarray(inputs), responses, state)
        mean = tape.reports * system.factors + 1e-12
        relative = np.expm1(np.minimum(tape.reports_variance + system.dispersion, 4))
        deviation = np.sqrt(mean * (system.clustering[:, None] + mean * relative))
        errors = (system.counts - mean) / deviation
        # The first steps of an outbreak only set its level.
        settled = np.convolve(system.starts, np.ones(2))[:-1] == 0
        weight = settled / np.sqrt(np.maximum(np.abs(errors) / system.residual_limit, 1))
        unit = weight * mean / deviation
        responses *= unit[..., None]
        return responses, weight * errors, unit

    def _evidence(self) -> Floats:
        found, system, timing = self._found, self.system, self.counts.timing
        drift = np.stack([found.drift_squares, found.drift_information]) * system.drift
        reports = np.stack([found.report_score**2, found.report_information])
        infections = np.stack([found.infection_score**2, found.infection_information])
        demographic, clustering = system.demographic[:, None], system.clustering[:, None]
        # A variance that saturates is counted by its slope.
        chance = demographic / (self.tape.infections + demographic / WIDEST_CHANCE)
        chance *= 1 - chance / WIDEST_CHANCE
        terms = NoiseTerms(
            fast=drift[..., 0],
            slow=drift[..., 1],
            artefact=drift[..., 2],
            dispersion=reports * self.noise.dispersion.cells * self.counts.batches,
            clustering=reports
            * (clustering - 1)
            / (self.tape.reports * system.factors + clustering),
            shock=timing.by_step(infections) * timing.substeps * system.shock[:, None],
            demographic=timing.by_step(infections * chance) * timing.substeps,
        )
        return np.moveaxis(np.array(terms), 2, 0)


def _system(
    counts: Counts, noise: Noise, drivers: Drivers, settings: RenewalSettings
) -> _kalman.System:
    """The components are the autoregressions, the error of completeness, and any regression's."""
    timing, (nodes, steps) = counts.timing, counts.values.shape
    no_terms = np.empty((drivers.offset.shape[1], 0))
    regression = drivers.regression or Covariates(no_terms, np.empty(0), np.empty(0))
    persistence = np.ones(4 + len(regression.mean))
    persistence[:3] = np.exp(-timing.substep / np.array(settings.timescales))
    drift, on_reports = np.zeros((2, nodes, steps, len(persistence)))
    variance = np.tile(np.r_[np.ones(4), regression.variance], (nodes, 1))
    for component, term in enumerate(noise[:3]):
        drift[..., component] = term.cells * (1 - persistence[component] ** 2)
        variance[:, component] = term.cells.mean(axis=1)
    on_reports[..., 2], on_reports[..., 3] = 1, counts.regional_error
    on_reproduction = np.hstack(
        [np.tile([1, 1, 0, 0], (len(regression.terms), 1)), regression.terms]
    )
    if drivers.regression is not None:
        variance[:, 1] += settings.start**2
    mean = np.r_[np.zeros(4), regression.mean]
    starts = (np.flatnonzero(counts.starts) * timing.substeps).tolist()
    first = [_first(counts, drivers, t, on_reproduction[t], mean, variance) for t in starts]
    system = _kalman.System(
        counts=counts.values,
        factors=counts.factors,
        starts=counts.starts,
        generation=timing.generation,
        delay=timing.delay,
        offset=drivers.offset,
        own=drivers.own,
        arriving=drivers.arriving,
        background=drivers.background,
        persistence=persistence,
        on_reproduction=on_reproduction,
        on_reports=on_reports,
        drift=drift,
        shock=noise.shock.nodes * timing.substep,
        demographic=noise.demographic.nodes,
        widest_chance=WIDEST_CHANCE,
        dispersion=noise.dispersion.cells * counts.batches + counts.own_error,
        clustering=1 + noise.clustering.nodes,
        residual_limit=float(settings.residual_limit),
        first_mean=np.stack([mean for mean, _ in first], axis=1),
        first_covariance=np.stack([covariance for _, covariance in first], axis=1),
    )
    # Each layout of an array would be compiled anew.
    parts: list[Any] = [
        np.require(x, None, ["C", "W"]) if isinstance(x, np.ndarray) else x for x in system
    ]
    return _kalman.System(*parts)


def _first(
    counts: Counts, drivers: Drivers, time: int, loading: Floats, mean: Floats, variance: Floats
) -> tuple[Floats, Floats]:
    """Return the state before an outbreak: a vague level, reached at about the first R."""
    timing, lags = counts.timing, counts.timing.lags
    ages = ((time - 1 - np.arange(lags)) % lags + 1) / timing.mean_generation
    effects = np.vstack([-np.outer(ages, loading), np.eye(len(mean))])
    covariance = (effects * variance[:, None]) @ effects.T
    covariance[:, :lags, :lags] += 1 + 0.1 * np.outer(ages, ages) * (drivers.regression is not None)
    growth = np.clip(drivers.offset[:, [time]] + loading @ mean, -1, 1.5)
    logs = np.log(drivers.level[:, [time]]) - ages * growth
    return np.hstack([logs, np.tile(mean, (len(logs), 1))]), covariance
