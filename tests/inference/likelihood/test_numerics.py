"""Each piece against an independent calculation."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from epiweave.inference._estimate import Problem
from epiweave.inference.likelihood._candidates import AllowedLinks
from epiweave.inference.likelihood._filter import (
    CONSTANT,
    SOURCES,
    Dynamics,
    Noise,
    guided,
    run_filter,
)
from epiweave.inference.likelihood._prior import Message, weigh
from epiweave.inference.likelihood._propagation import Beliefs
from epiweave.inference.likelihood._quadratic import Row, make_row
from epiweave.inference.likelihood._rows import Regressions, _carry
from epiweave.inference.likelihood._series import Series, stack
from epiweave.inference.likelihood._support import _left_out_errors


def all_pairs(nodes):
    keep = np.ones(nodes, bool)
    return AllowedLinks.of(Problem(outbreaks=[]), keep, directed=False, inside=False).everything()


@settings(max_examples=25)
@given(st.floats(0.1, 200), st.floats(-1, 3), st.floats(0.2, 1.5))
def test_slab_matches_quadrature(precision, peak, spread):
    slab = weigh(Message(np.array([precision]), np.array([precision * peak])), np.ones(1), spread)
    weights = np.linspace(0, 14, 40_001)
    log_density = stats.truncnorm.logpdf(weights, -1 / spread, np.inf, 1, spread)
    log_density += precision * (peak * weights - weights**2 / 2)
    density = np.exp(log_density - log_density.max())
    mass, first, second = (integrate.simpson(density * weights**k, x=weights) for k in range(3))
    assert slab.evidence[0] == pytest.approx(np.log(mass) + log_density.max(), abs=1e-5)
    assert slab.mean[0] == pytest.approx(first / mass, rel=1e-4)
    assert slab.variance[0] == pytest.approx(second / mass - (first / mass) ** 2, rel=1e-3)


def test_one_possible_weight_gives_the_likelihood_ratio():
    slab = weigh(Message(np.array([4.0]), np.array([4 * 0.7])), np.ones(1), 0.0)
    ratio = stats.norm.logpdf(0.7, 1, 0.5) - stats.norm.logpdf(0.7, 0, 0.5)
    assert (slab.evidence[0], slab.mean[0], slab.variance[0]) == pytest.approx((ratio, 1, 0))


def test_filter_skips_missing_samples_like_least_squares():
    """A lone node decays geometrically, so its last state is a regression on the seen samples."""
    decay = 0.9 ** np.arange(12)
    values = 0.5 * decay + np.random.default_rng(0).normal(0, 0.01, 12)
    values[[3, 4, 9]] = np.nan
    series = Series(values[:, None, None], np.array([12]), np.ones(1), np.zeros(1))
    noise = Noise(1e-4 * np.eye(SOURCES)[CONSTANT], np.ones(1))
    track = run_filter(series, Dynamics(np.zeros((1, 1)), np.array([0.1]), sir=False), noise)
    seen = np.isfinite(values)
    information = decay[seen] @ decay[seen]
    assert track.state[-1].item() == pytest.approx(
        values[seen] @ decay[seen] / information * decay[-1]
    )
    assert track.state_variance[-1].item() == pytest.approx(1e-4 / information * decay[-1] ** 2)
    assert track.scored.sum() == 8


@pytest.mark.parametrize("with_guide", [False, True])
def test_outbreaks_filtered_apart_are_as_filtered_at_once(ring, outbreaks, with_guide, monkeypatch):
    truth = outbreaks(ring, "survey", 3)
    runs = [run.values[: 40 - k] / truth.population for k, run in enumerate(truth.outbreaks)]
    series = stack(runs, truth.population, np.ones(16, bool))
    noise = Noise(np.array([1.0, 0, 0, 0.5, 0]), np.ones(16))
    model = Dynamics(truth.weights, np.full(16, 0.2), sir=True)
    model = guided(series, model, noise) if with_guide else model
    model = replace(model, gain=np.array([1, 1.1])[:, None, None])
    at_once = run_filter(series, model, noise)
    monkeypatch.setattr("epiweave.inference.likelihood._filter._CELLS_AT_ONCE", 1)
    np.testing.assert_equal(vars(run_filter(series, model, noise)), vars(at_once))


def test_inputs_are_carried_as_by_the_inverse_of_a_bidiagonal_matrix():
    rng = np.random.default_rng(0)
    inputs, carried, root = rng.normal(size=(19, 7)), np.r_[0, rng.random(6)], rng.random(7)
    expected = root * np.linalg.solve(np.eye(7) - np.diag(carried[1:], -1), inputs.T).T
    _carry(inputs, carried, root, np.zeros(8))
    np.testing.assert_allclose(inputs, expected)


@pytest.mark.parametrize("sir", [False, True])
def test_rows_hold_the_derivatives_of_the_filter(ring, outbreaks, sir):
    truth = outbreaks(ring, "survey", 2, model="sir" if sir else "sis", population=10**8)
    runs = [run.values / 1e8 for run in truth.outbreaks]
    runs[0][5:8, 0] = np.nan
    series, candidates = stack(runs, truth.population, np.ones(16, bool)), all_pairs(16)
    noise = Noise(np.array([1.0, 0, 0, 0.5, 0]), np.ones(16))
    entries = truth.weights.toarray()[~np.eye(16, dtype=bool)]
    model = guided(series, Dynamics(candidates.operator(entries), np.full(16, 0.2), sir), noise)
    track = run_filter(series, model, noise)
    row = Regressions(model, track).row(0, np.arange(1, 16), entries[:15], 1e-3)

    nudged = model.weights.copy()
    nudged[0, 1] += 1e-9
    moved = run_filter(series, Dynamics(nudged, model.delta, sir, guide=model.guide), noise)
    slope = ((track.error - moved.error) * np.sqrt(track.precision()))[..., 0] / 1e-9
    # The rows leave out how a node's own state moves its removed fraction.
    assert row.matrix[0, 0] == pytest.approx(np.sum(slope**2), rel=0.15 if sir else 0.02)


def test_compressed_row_has_the_covariance_of_the_full_one():
    rng = np.random.default_rng(0)
    design, sites = 100 * rng.normal(size=(20, 130)), rng.uniform(0.01, 1, 130)
    gram = design.T @ design
    row = make_row(gram, np.zeros(130), np.zeros(130), 1.0)
    assert row.matrix.shape == (20, 130)
    expected, covariance = np.linalg.inv(gram + np.diag(1 / sites)), row.covariance(sites)
    np.testing.assert_allclose(covariance.times(np.eye(130)), expected, atol=1e-8)
    np.testing.assert_allclose(covariance.variances(), expected.diagonal(), atol=1e-8)
    np.testing.assert_allclose(row.times(np.eye(130)), gram, atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_propagation_is_close_to_summing_over_all_graphs(seed):
    rng, candidates, beta = np.random.default_rng(seed), all_pairs(5), 0.1
    truth = rng.random(10) < 0.5
    graphs = np.array(list(itertools.product([0, 1], repeat=10)))
    rows, log_posterior = [], np.zeros(len(graphs))  # the first prior on 5 nodes is even
    for node in range(5):
        links = candidates.link[candidates.row(node)]
        design = 4 * (rng.normal(size=(6, 4)) + rng.normal(size=(6, 1)))
        target = design @ (beta * truth[links]) + rng.normal(size=6)
        log_posterior -= np.sum((target - beta * graphs[:, links] @ design.T) ** 2, axis=1) / 2
        design = np.column_stack([design, np.zeros(6)])
        gram = design.T @ design + np.diag([0, 0, 0, 0, 1.0])
        rows.append(Row(target @ design, np.array([0, 0, 0, 0, 0.2]), gram))
    posterior = np.exp(log_posterior - log_posterior.max())
    expected = posterior @ graphs / posterior.sum()

    beliefs = Beliefs(candidates, beta, 0.2, delta_per_node=False)
    beliefs.spread = 0.0
    for _ in range(40):
        beliefs.sweep(rows, fresh=True)  # which keeps beta and the prior as they are
    assert np.ptp(expected) > 0.4
    np.testing.assert_allclose(beliefs.probability, expected, atol=0.06)


def test_left_out_errors_match_refitting():
    rng = np.random.default_rng(0)
    design, target = rng.normal(size=(15, 3)), rng.normal(size=15)
    expected = [
        target[k] - design[k] @ np.linalg.lstsq(np.delete(design, k, 0), np.delete(target, k))[0]
        for k in range(15)
    ]
    np.testing.assert_allclose(_left_out_errors(design, target), expected)


@pytest.mark.parametrize("seed", range(3))
def test_evidence_and_blurring_match_the_normal_density_of_the_data(seed):
    rng = np.random.default_rng(seed)
    design, target, centre = rng.normal(size=(9, 4)), rng.normal(size=9), rng.normal(size=4)
    mean, variance, blur = rng.normal(size=4), *rng.uniform(0.1, 2, (2, 4))
    row = Row(target @ design, centre, design.T @ design)

    def density(mean, variance):
        covariance = np.eye(9) + design * variance @ design.T
        return stats.multivariate_normal.logpdf(target, design @ (mean - centre), covariance)

    at_centre = stats.norm.logpdf(target).sum()
    assert row.log_evidence(mean, variance) == pytest.approx(density(mean, variance) - at_centre)
    assert row.blurred(blur).log_evidence(mean, variance) == pytest.approx(
        density(mean, variance + blur) - density(centre, blur)
    )
