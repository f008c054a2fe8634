"""What a fit says of R and of the time to come."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import softmax

from epiweave._types import Bools, Floats, Sparse
from epiweave.inference._case_results import Reproduction
from epiweave.inference._routes import Routes
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._fit import RenewalFit
from epiweave.inference.incidence._variances import Noise
from epiweave.inference.predictors import (
    Autoregressions,
    IncidencePredictor,
    Observation,
    State,
    Transmission,
)
from epiweave.model import YEAR, Timing

_YEARS_KEPT = 10


def reproduction(fit: RenewalFit) -> tuple[Reproduction, Reproduction]:
    """Return the R of each region and of the total, over the last outbreak."""
    counts, found, shared = fit.counts, fit.regions, fit.common.reproduction_variance
    background, own = (fit.background * counts.sizes)[:, None], found.reproduction_variance
    own = own * (not fit.alone)

    def by_step(logs: Floats, variance: Floats, outside: Floats, of: Counts) -> Reproduction:
        # Cases that come from outside are only known to about their own number.
        deviation = np.sqrt(shared + variance + np.minimum(outside, 0.3) ** 2)
        logs, deviation = (counts.timing.by_step(x)[:, counts.last] for x in (logs, deviation))
        return Reproduction(location=np.where(_has_cases(of), logs, np.nan).T, scale=deviation.T)

    # The total's R is the mean of the regions', each by its exposure.
    exposure = fit.mixing.exposure(fit.infectiousness.T).T + 1e-12
    caused = exposure * np.exp(found.log_reproduction)
    total = by_step(
        np.log(caused.sum(axis=0, keepdims=True) / exposure.sum(axis=0)),
        ((caused / caused.sum(axis=0)) ** 2 * own).sum(axis=0),
        background.sum() / found.infections.sum(axis=0),
        counts.pooled(np.ones(background.shape)),
    )
    return by_step(found.log_reproduction, own, background / found.infections, counts), total


def _has_cases(counts: Counts) -> Bools:
    """Tell the steps at which someone was infectious, or someone was infected and then reported."""
    timing, cases = counts.timing, (counts.values + counts.imported)[:, counts.last] > 0
    reach = np.searchsorted(timing.generation.cumsum(), 0.95) + 1
    before = int(np.ceil((reach * timing.substep + 7) / timing.days))
    after = int(np.flatnonzero(timing.delay)[-1]) // timing.substeps
    # Steps that are set aside at the end say nothing either way.
    unseen = np.cumprod(np.flip(~counts.factors[:, counts.last].any(axis=0))).sum()
    size = before + after + 1
    near = maximum_filter1d(cases, size, mode="constant", origin=(size - 1) // 2 - after)
    near[:, near.shape[1] - unseen :] = near[:, [-unseen - 1]]
    return np.asarray(near)


def routes_of(fit: RenewalFit) -> Routes:
    """Return the cases of all outbreaks, with the pressures that they met when infected."""
    counts, sizes = fit.counts, fit.counts.sizes[:, None]
    outside = fit.background[:, None] / np.exp(fit.regions.log_reproduction)
    imported = counts.by_outbreak(
        counts.timing.infectiousness, counts.by_infection(counts.imported)
    )
    pressure, outside = (
        counts.by_outbreak(counts.timing.reports, x).T
        for x in ((fit.infectiousness - imported).clip(0) / sizes, outside + imported / sizes)
    )
    return Routes(cases=_filled(fit).T, pressure=pressure, outside=outside)


def _filled(fit: RenewalFit) -> Floats:
    factors = fit.counts.factors
    reported = fit.counts.values / np.maximum(factors, 1e-9) + fit.seeds
    return np.where(
        factors > 0,
        reported,
        fit.regions.reports * fit.counts.reached[:, :: fit.counts.timing.substeps],
    )


def predictor_of(
    fit: RenewalFit, probability: Sparse, observation: Observation, population: Floats | None
) -> IncidencePredictor:
    """Return the model at the last sample of the last outbreak. It fills in the overdispersion."""
    counts, timing, memories = fit.counts, fit.counts.timing, fit.memories
    history = _filled(fit)[:, counts.last]
    lately = counts.imported[:, counts.last][:, -max(round(14 / timing.days), 1) :]
    transmission = Transmission(
        sizes=counts.sizes,
        mapped=fit.mapped,
        links=fit.links,
        probability=probability,
        homogeneous=float(fit.homogeneous),
        background=fit.background * counts.sizes,
        imported=lately.mean(axis=1) / timing.substeps,
        seeding=_seeding(fit),
        demographic=fit.own_noise.demographic.nodes,
        persistence=np.exp(-timing.substep / np.array(fit.options.settings.timescales)),
        common=_ahead(fit.common_noise, timing, 1),
        local=_ahead(fit.local_noise, timing, not fit.alone),
        retention=memories.retention,
        depletion_unit=memories.unit,
        refill=memories.refill,
    )
    return IncidencePredictor(
        timing=timing,
        state=_state(fit),
        transmission=transmission,
        observation=replace(observation, clustering=fit.own_noise.clustering.nodes),
        history=history.T[-round(_YEARS_KEPT * YEAR / timing.days) - 1 :],
        population=population,
    )


def _seeding(fit: RenewalFit) -> float:
    """Return the regions that were lately reached, over those that the mixing would have reached.

    Travellers and unreported cases reach new regions too. The factor has a log-normal prior, and
    an arrival weighs half after a generation.
    """
    counts, settings = fit.counts, fit.options.settings
    arriving = fit.mixing.arriving(fit.infectiousness.T).T * np.exp(fit.regions.log_reproduction)
    arriving += (fit.background * counts.sizes)[:, None]
    hazard = (counts.by_outbreak(counts.timing.reports, arriving) * counts.factors)[:, counts.last]
    cases = (counts.values + counts.imported)[:, counts.last] > 0
    at_risk = (cases.cumsum(axis=1) == cases)[:, 1:]
    age = np.arange(at_risk.shape[1])[::-1] * counts.timing.substeps / counts.timing.mean_generation
    weights, factors = at_risk * 0.5**age, np.geomspace(0.05, 50, 61)
    hit, missed = hazard[:, 1:][at_risk & cases[:, 1:]], weights * hazard[:, 1:] * ~cases[:, 1:]
    logs = np.log(-np.expm1(-np.outer(factors, hit + 1e-12))) @ weights[at_risk & cases[:, 1:]]
    logs += -factors * missed.sum() - np.log(factors) ** 2 / 2 / settings.seeding**2
    return float(softmax(logs) @ factors)


def _ahead(noise: Noise, timing: Timing, weight: float) -> Autoregressions:
    return Autoregressions(
        variance=weight * np.array([term.ahead for term in noise[:3]]),
        shock=weight * noise.shock.nodes * timing.substep,
        dispersion=weight * noise.dispersion.nodes,
    )


def _state(fit: RenewalFit) -> State:
    """Leave out the error of completeness, and put the depletion so far into the level."""
    lags, memories, terms = fit.counts.timing.lags, fit.memories, fit.common.last_mean.shape[1]
    own, count = slice(lags + 3), len(memories.retention)
    regions, covariance = fit.regions.last_mean[:, own], fit.regions.last_covariance[:, own, own]
    if fit.alone:
        regions, covariance = regions * (np.arange(lags + 3) < lags), 0 * covariance
    seeded = fit.counts.by_infection(fit.seeds)[:, -lags:]
    seeded = np.pad(seeded, ((0, 0), (lags - seeded.shape[1], 0)))
    regions = np.hstack(
        [np.log(np.exp(regions[:, :lags].clip(-40, 40)) + seeded), regions[:, lags:]]
    )
    kept = np.delete(np.eye(terms), lags + 3, axis=0)
    kept[lags + 3 + count, lags + 4 :][:count] = -memories.common[-1]
    total = kept @ fit.common.last_mean[0]
    total[:lags] = 0
    return State(
        regions=regions,
        regions_root=_root(covariance),
        total=total,
        total_root=_root(kept @ fit.common.last_covariance[0] @ kept.T),
        offset=memories.spared[:, -1] @ fit.depletion,
        memories=(memories.common[-1] - memories.spared[:, -1]).T * memories.unit,
    )


def _root(covariance: Floats) -> Floats:
    """The symmetric root, which unlike the eigenvectors is the same on every machine."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(values.clip(0, 9))[..., None, :] @ vectors.mT)
