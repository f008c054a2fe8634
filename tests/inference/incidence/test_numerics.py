"""Each piece against an independent calculation."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, sparse, stats
from scipy.special import gammaln

from epiweave._deadline import NEVER
from epiweave.inference.incidence import _links, _rows
from epiweave.inference.incidence._candidates import Knowledge, distance_ranks, list_candidates
from epiweave.inference.incidence._comovement import comovement
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._filter import log_likelihood, run_filter
from epiweave.inference.incidence._noise import improve_parameters
from epiweave.inference.incidence._parameters import Model, first_guess
from epiweave.inference.incidence._prior import expected_settings, posterior
from epiweave.inference.incidence._slab import Evidence, slab_of
from epiweave.inference.incidence._smoother import _smoothed


def unlinked(counts):
    nodes = len(counts.sizes)
    mixing = sparse.csr_array((nodes, nodes))
    return Model(logs=first_guess(1), sizes=counts.sizes, mixing=mixing, noise=np.ones(nodes))


def test_the_likelihood_is_scipys_negative_binomial():
    count, mean, variance = np.arange(6.0), 2.5, 7.0
    expected = stats.nbinom.logpmf(count, mean**2 / (variance - mean), mean / variance)
    assert_allclose(log_likelihood(count, mean, variance) - gammaln(count + 1), expected)


def test_the_slab_matches_quadrature():
    def moment(power):
        law = stats.lognorm(0.6, scale=0.03)
        return integrate.quad(lambda w: w**power * np.exp(60 * w - 1000 * w**2) * law.pdf(w), 0, 1)[
            0
        ]

    slab = slab_of(np.array([0.03]), Evidence(np.array([60.0]), np.array([2000.0])))
    assert_allclose(np.exp(slab.log_factor), moment(0), rtol=0.01)
    assert_allclose(
        [slab.mean[0], slab.square[0]], [moment(k) / moment(0) for k in (1, 2)], rtol=0.01
    )


def test_the_smoother_matches_conditioning_the_joint_normal():
    steps, slope, persistence, noise = 7, 0.9, 0.7, 0.3
    move, drift = np.array([[slope, 1], [0, persistence]]), np.diag([0.05, 0.2])
    observed = np.random.default_rng(0).normal(size=steps)
    mean, covariance, predicted, filtered = np.zeros(2), np.zeros((2, 2)), [], []
    for value in observed:
        mean, covariance = move @ mean, move @ covariance @ move.T + drift
        predicted.append([*mean, *covariance[np.triu_indices(2)]])
        gain = covariance[0] / (covariance[0, 0] + noise)
        mean, covariance = (
            mean + gain * (value - mean[0]),
            covariance - np.outer(gain, covariance[0]),
        )
        filtered.append([*mean, *covariance[np.triu_indices(2)]])
    starts = np.arange(steps) == 0
    found = _smoothed(
        np.transpose(predicted), np.transpose(filtered), np.full(steps, slope), persistence, starts
    )

    spread = np.linalg.inv(np.eye(2 * steps) - np.kron(np.eye(steps, k=-1), move))
    joint = spread @ np.kron(np.eye(steps), drift) @ spread.T
    gain = joint[:, ::2] @ np.linalg.inv(joint[::2, ::2] + noise * np.eye(steps))
    states, variances = gain @ observed, np.diag(joint - gain @ joint[::2])
    assert_allclose(found, [states[::2], states[1::2], variances[1::2]])


def test_the_derivatives_by_a_link_match_finite_differences(few_cases):
    """With the gains and the sources held, a weight moves the means as the recursion says."""
    counts = Counts.of([few_cases.to_frame().to_numpy(float)[:30]], 1.0)
    model = unlinked(counts)
    track, persistence = run_filter(counts, model), np.exp(-model.parameters.reversion)
    before, size = track.before(counts) / model.sizes, model.sizes[0]

    def means(weight):
        level = local = 0.0  # the departures from the track
        for time in range(30):
            pull = weight * size * (before[time, 1] - before[time, 0])
            grown = track.mean[time, 0] + np.exp(track.growth[time, 0]) * (
                track.kept[0] * level + pull
            )
            change = grown * np.exp(local) - track.mean[time, 0]
            level = change * (1 - track.gains[0, time, 0])
            local = persistence * local - track.gains[1, time, 0] * change
            yield change

    series = np.stack([track.mean, np.exp(track.growth), *track.gains])[..., :1]
    shared = _rows._Shared(
        np.column_stack([before, track.pool]), counts.starts, persistence, None, 1
    )
    block = _rows._Block(
        np.array([0]), np.array([[1]]), None, track.kept[:1], model.sizes[:1], series
    )
    expected = np.array(list(means(1e-7))) / 1e-7
    assert np.abs(expected).max() > 1
    assert_allclose(_rows._derivatives(shared, block)[0, :, 0], expected, rtol=1e-4, atol=1e-4)


def test_the_filter_never_looks_ahead(few_cases):
    counts = Counts.of([few_cases.to_frame().to_numpy(float)], 1.0)
    model = replace(unlinked(counts), mixing=sparse.csr_array(0.05 * np.eye(6, k=1)))
    early = run_filter(counts.before(20), model)
    assert_allclose(run_filter(counts, model).mean[:20], early.mean)


def test_the_dispersion_of_steady_counts_is_found():
    values = np.random.default_rng(0).negative_binomial(10, 10 / 510, (150, 30)).astype(float)
    counts = Counts.of([values], 1.0)
    model = unlinked(counts)
    for _ in range(3):
        model = improve_parameters(counts, model, run_filter(counts, model), 6, NEVER)
    noise = model.parameters.dispersion + model.parameters.batching / 500
    assert noise == pytest.approx(0.1, rel=0.15)


def test_the_posterior_of_a_pair_adds_up_its_four_states():
    scores = np.array([[0, 2, -1], [2, 0, 0.5], [-1, 0.5, 0.0]])
    candidates = list_candidates(
        scores, np.full((3, 3), np.nan), np.ones(3), np.ones(3, bool), Knowledge()
    )
    settings = expected_settings(candidates, 1.0)._replace(logit_visible=0.0)
    factor = np.array([4.0, 0.5, 1.0])
    near = np.exp(settings.base + candidates.comovement_log_ratio)
    weather, hidden = near * (1 - settings.ceiling), near * settings.ceiling / 2
    found = posterior(settings, candidates, np.zeros(3), np.log(factor))
    assert_allclose(found.link, hidden * (1 + factor) / (1 + weather + hidden * (1 + factor)))


def test_the_cavity_is_the_row_with_the_other_sites_integrated_out():
    rng = np.random.default_rng(1)
    design, sites = rng.normal(size=(9, 3)), Evidence(rng.normal(size=(1, 3)), rng.random((1, 3)))
    rows = _rows.Rows((design.T @ design)[None], rng.normal(size=(1, 3)))
    others = np.array([0, 1, 1])
    covariance = np.linalg.inv(rows.information[0] + np.diag(sites.precision[0] * others))
    mean = covariance @ (rows.shift[0] + sites.shift[0] * others)
    cavity = _links._cavity(rows, sites)
    assert_allclose(
        [cavity.precision[0, 0], cavity.shift[0, 0]], np.array([1, mean[0]]) / covariance[0, 0]
    )


def test_comovement_ignores_a_common_wave_and_finds_shared_departures():
    rng = np.random.default_rng(0)
    departures = rng.normal(size=(200, 8)) * 0.3
    departures[:, [2, 5]] += rng.normal(size=(200, 1)) * 0.3
    wave = 2 * np.sin(np.arange(200) / 8)[:, None]
    scores = comovement(Counts.of([rng.poisson(200 * np.exp(wave + departures)) * 1.0], 1.0))
    assert max(itertools.combinations(range(8), 2), key=scores.__getitem__) == (2, 5)


def test_a_rank_is_the_better_of_the_two_ends_and_needs_both_places():
    line = np.array([0, 1, 3, 10, np.nan])
    ranks = distance_ranks(np.abs(line[:, None] - line))
    assert_allclose(ranks[0], [np.nan, 1, 2, 3, np.nan])
    assert ranks[2, 3] == 1


def test_days_are_pooled_into_weeks_that_end_on_the_last_day():
    values = np.arange(213.0)[:, None]
    values[-1] = np.nan
    pooled = Counts.of([values], 1 / 7).pooled()
    assert pooled.weeks == pytest.approx(1)
    assert_allclose(pooled.values[[0, -1], 0], [7 * 6, 7 * 208.5])


def test_a_late_starter_is_sized_by_the_waves_that_it_saw():
    values = np.outer([1, 1, 10, 10.0], [100, 50, 100])
    values[:2, 2] = np.nan
    sizes = Counts.of([values], 1.0).sizes
    assert sizes[2] == pytest.approx(sizes[0], rel=0.05)
