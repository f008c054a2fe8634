"""Each piece against an independent calculation."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import epiweave as ew
from epiweave.inference.incidence import _kalman
from epiweave.inference.incidence._comovement import Weekly
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._evidence import cavity
from epiweave.inference.incidence._regions import Quadratic
from epiweave.inference.incidence._settings import LinkSettings, RenewalSettings
from epiweave.inference.incidence._smoother import Drivers, Smoother
from epiweave.inference.incidence._variances import first_noise
from epiweave.model import Interval, Timing

WEEKLY = Timing.of(7, Interval(6, 3), Interval(4, 2))
STEPS = 12


def smoother_of(values, offset=0.0):
    substeps = np.ones((1, len(values) * WEEKLY.substeps))
    drivers = Drivers(
        offset=offset * substeps,
        own=0.9 * substeps,
        arriving=5 * substeps,
        background=np.array([0.1]),
        level=50 * substeps,
    )
    noise = first_noise(RenewalSettings().common_noise, 1, len(values))
    return Smoother(Counts.complete(WEEKLY, values[:, None]), noise, drivers, RenewalSettings())


@pytest.fixture
def counts():
    return np.random.default_rng(0).poisson(100 * np.exp(np.sin(np.arange(STEPS) / 3) / 2)) * 1.0


def test_the_smoother_matches_conditioning_the_joint_normal(counts):
    """The linearised model is written out as one matrix over all its noise, and solved densely."""
    smoother = smoother_of(counts)
    system, tape, lags = smoother.system, smoother.tape, WEEKLY.lags
    size, substeps = system.first_mean.shape[-1], tape.infections.shape[1]
    noises = iter(np.eye(size + substeps * (size - lags + 1)))
    state = np.linalg.cholesky(system.first_covariance[0, 0] + 1e-12 * np.eye(size))
    state = state @ np.array([next(noises) for _ in range(size)])
    log_r, offsets, design, observed, noise = [], [], [], [], []
    prior = np.zeros(size)  # the forward pass's mean, less the one that no count has moved
    for t in range(substeps):
        s = t // WEEKLY.substeps
        for c, kept in enumerate(system.persistence):
            state[lags + c] = kept * state[lags + c] + system.drift[0, s, c] ** 0.5 * next(noises)
            prior[lags + c] *= kept
        log_r.append(system.on_reproduction[t] @ state[lags:])
        offsets.append(system.on_reproduction[t] @ prior[lags:])
        chance = system.demographic[0]
        variance = system.shock[0] + chance / (tape.infections[0, t] + chance / 0.5)
        state[t % lags] = tape.transition[0, t] @ state + variance**0.5 * next(noises)
        prior[t % lags] = tape.transition[0, t] @ prior
        if (t + 1) % WEEKLY.substeps == 0:
            design.append(tape.design[0, s] @ state)
            noise.append(1 / tape.information[0, s] - tape.reports_variance[0, s])
            observed.append(tape.score[0, s] / tape.information[0, s] + tape.design[0, s] @ prior)
            prior += tape.with_reports[0, s] * tape.score[0, s]
    log_r, design = np.array(log_r), np.array(design)
    gain = log_r @ design.T @ np.linalg.inv(design @ design.T + np.diag(noise))
    found = smoother.posterior()
    assert_allclose(offsets, tape.log_reproduction[0], atol=1e-9)
    assert_allclose(found.log_reproduction[0], gain @ observed, atol=1e-7)
    variances = np.diag(log_r @ log_r.T - gain @ design @ log_r.T)
    assert_allclose(found.reproduction_variance[0], variances, rtol=1e-6)


@pytest.mark.parametrize(("count", "mean"), [(0, 3.0), (4, 3.0), (30, 10.0), (900, 1000.0)])
def test_a_count_moves_the_state_to_the_mode_of_its_posterior(count, mean):
    variance = 0.3
    mode = optimize.brentq(lambda x: count - mean * np.exp(x) - x / variance, -9, 9)
    score, information = _kalman._laplace(float(count), mean, variance, np.inf)
    assert score * variance == pytest.approx(mode, abs=1e-5)
    assert 1 / information == pytest.approx(variance + np.exp(-mode) / mean, rel=1e-3)


def test_the_response_to_an_input_matches_finite_differences():
    """Without counts no gain acts, so the response is that of the renewal equation itself."""
    unseen, nudge = np.full(STEPS, np.nan), np.arange(STEPS * WEEKLY.substeps) >= 3
    plain, nudged = (smoother_of(unseen, h * nudge) for h in (0, 1e-6))
    inputs = nudge * (1 - 0.1 / plain.tape.infections)
    responses, state = np.empty((1, STEPS, 1)), np.empty((WEEKLY.lags + 4, 1))
    _kalman.respond(plain.system, plain.tape, inputs[..., None], responses, state)
    expected = np.log(nudged.tape.reports / plain.tape.reports) / 1e-6
    assert expected.max() > 1
    assert_allclose(responses[..., 0], expected, atol=1e-4)


def test_the_forward_pass_never_looks_ahead(counts):
    changed = np.r_[counts[:8], 3 * counts[8:]]
    plain, other = (smoother_of(values).tape.reports[0] for values in (counts, changed))
    assert_allclose(plain[:9], other[:9])
    assert other[9] > 1.5 * plain[9]


@pytest.mark.parametrize("size", [5, 30])
def test_the_overdispersion_of_steady_counts_is_found(size):
    values = np.random.default_rng(0).negative_binomial(size, size / (size + 500), (150, 12))
    drawn = ew.reconstruct(ew.read(values, kind="incidence"))._estimate.predictor.sample(1, 2000, 0)
    assert drawn.std(axis=0).mean() == pytest.approx(np.sqrt(500 + 500**2 / size), rel=0.15)


def test_the_cavity_is_the_row_with_the_other_weights_integrated_out():
    rng = np.random.default_rng(1)
    design, (prior_mean, variance) = rng.normal(size=(9, 3)), rng.random((2, 1, 3))
    rows = Quadratic((design.T @ design)[None], rng.normal(size=(1, 3)))
    others = np.array([0, 1, 1]) / variance[0]
    covariance = np.linalg.inv(rows.information[0] + np.diag(others))
    mean = covariance @ (rows.shift[0] + prior_mean[0] * others)
    shift, precision = cavity(rows, prior_mean, variance)
    assert_allclose([precision[0, 0], shift[0, 0]], np.array([1, mean[0]]) / covariance[0, 0])


def test_correlations_with_the_candidates_are_those_of_all_pairs():
    rng = np.random.default_rng(0)
    counts, drift = Counts.complete(WEEKLY, rng.poisson(9, (60, 5)) * 1.0), rng.normal(size=(5, 60))
    sources = (np.arange(5)[:, None] + [1, 3]) % 5
    found = Weekly.of(counts, drift).correlations(sources)
    assert_allclose(found[..., 2], np.take_along_axis(np.corrcoef(drift), sources, 1), atol=1e-6)


def test_comovement_ignores_a_common_wave_and_finds_shared_departures():
    rng = np.random.default_rng(0)
    departures = rng.normal(size=(200, 8)) * 0.3
    departures[:, [2, 5]] += rng.normal(size=(200, 1)) * 0.3
    wave = 2 * np.sin(np.arange(200) / 8)[:, None]
    counts = Counts.complete(WEEKLY, rng.poisson(200 * np.exp(wave + departures)) * 1.0)
    scores = Weekly.of(counts, 0 * counts.values).comovement(np.arange(8), LinkSettings())[
        np.arange(8)
    ]
    assert max(itertools.combinations(range(8), 2), key=scores.__getitem__) == (2, 5)


def test_days_are_pooled_into_weeks_that_end_on_the_last_day():
    values = np.arange(213.0)[:, None]
    values[-1] = np.nan
    counts = Counts.complete(Timing.of(1, Interval(4, 2)), values)
    pooled = Weekly.of(counts, 0 * counts.values)
    assert pooled.weeks == pytest.approx(1)
    assert_allclose(pooled.values[[1, -1], 0] * counts.usual, [6, 208.5])


def test_a_late_starter_is_sized_by_the_waves_that_it_saw():
    values = np.outer([1, 1, 10, 10.0], [100, 50, 100])
    values[:2, 2] = np.nan
    sizes = Counts.complete(WEEKLY, values).sizes
    assert sizes[2] == pytest.approx(sizes[0], rel=0.05)
