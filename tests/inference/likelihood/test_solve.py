"""The method on data that follow the model, in all its variants."""

import numpy as np
import pytest

import epiweave as ew
from epiweave.inference._estimate import Problem
from epiweave.inference.likelihood import _fit
from epiweave.inference.likelihood._solve import solve_likelihood


def near(interval, value):
    """Within twice the 90% interval, which one draw of the noise all but never leaves."""
    low, high = np.asarray(interval)
    return np.all(np.abs((low + high) / 2 - value) <= high - low)


@pytest.mark.parametrize(
    ("noise", "observation", "process"), [("process", 0, 1), ("survey", 1, 0), ("both", 1, 1)]
)
def test_finds_the_links_the_rates_and_the_kind_of_noise(
    ring, outbreaks, mistakes, noise, observation, process
):
    truth = outbreaks(ring, noise, 6)
    fit = ew.reconstruct(truth)
    assert (fit.method, fit.verdict, mistakes(fit, truth)) == ("likelihood", "estimated", 0)
    assert near(fit.beta_interval, 0.09)
    assert near(fit.delta_interval, 0.2)
    assert np.ptp(fit.beta_interval) < 0.005
    details = fit._estimate.details
    assert details["observation_noise"] == pytest.approx(observation, abs=0.25)
    assert details["process_noise"] == pytest.approx(process, abs=0.25)


def test_probabilities_from_one_outbreak_are_calibrated():
    real, given = [], []
    for seed in range(5):
        graph = ew.model.watts_strogatz(30, 6, seed=seed)
        fit = ew.reconstruct(ew.simulate(graph, noise="process", seed=seed))
        real.append(graph.toarray()[np.triu_indices(30, 1)])
        given.append(fit.link_probability.toarray()[np.triu_indices(30, 1)])
    real, given = np.concatenate(real), np.concatenate(given)
    for low, high in [(0, 0.1), (0.1, 0.5), (0.5, 0.9), (0.9, 1)]:
        band = (given >= low) & (given <= high)
        assert band.sum() > 40
        assert real[band].mean() == pytest.approx(given[band].mean(), abs=0.1)


def test_missing_cells_are_left_out(ring, outbreaks, mistakes):
    truth, rng = outbreaks(ring, "both", 6), np.random.default_rng(0)
    runs = [np.where(rng.random((40, 16)) < 0.2, np.nan, run.values) for run in truth.outbreaks]
    runs[0][:15, 3] = np.nan
    runs[1] = runs[1][:25]
    fit = ew.reconstruct(runs, 10_000)
    assert mistakes(fit, truth) == 0
    assert fit.delta == pytest.approx(0.2, rel=0.03)


def test_fractions_of_unequal_unknown_populations(ring, outbreaks, mistakes):
    people = np.rint(np.geomspace(5e3, 1e6, 16))
    truth = outbreaks(ring, "survey", population=people)
    assert mistakes(ew.reconstruct([run.values / people for run in truth.outbreaks]), truth) == 0


@pytest.mark.parametrize(("noise", "tolerance"), [("both", 0.03), ("none", 1e-6)])
def test_sir_model(ring, outbreaks, mistakes, noise, tolerance):
    truth = outbreaks(ring, noise, 6, model="sir")
    fit = ew.reconstruct(truth, model="sir")
    assert mistakes(fit, truth) == 0
    assert (fit.beta, fit.delta) == pytest.approx((0.09, 0.2), rel=tolerance)


@pytest.mark.parametrize(("noise", "tolerance"), [("process", 0.05), ("none", 1e-4)])
def test_a_curing_rate_for_each_node(ring, outbreaks, mistakes, noise, tolerance):
    delta = np.linspace(0.12, 0.3, 16)
    truth = outbreaks(ring, noise, 6, delta=delta)
    fit = ew.reconstruct(truth, delta_per_node=True)
    assert mistakes(fit, truth) == 0
    np.testing.assert_allclose(fit.delta, delta, rtol=tolerance)


@pytest.mark.parametrize(("noise", "tolerance"), [("survey", 0.02), ("none", 1e-5)])
def test_directed_weights_with_spread_inside_nodes(outbreaks, noise, tolerance):
    rng, cycle = np.random.default_rng(0), np.roll(np.eye(10), 1, axis=0)
    graph = (np.eye(10) + cycle + cycle @ cycle @ cycle) * rng.uniform(1, 2, (10, 10))
    truth = outbreaks(graph, noise, 10)
    fit = ew.reconstruct(truth, directed=True)
    np.testing.assert_allclose(fit.weights.toarray(), 0.09 * graph, atol=tolerance)


def test_known_links_are_obeyed(ring, outbreaks):
    truth = outbreaks(ring, "process", 1)
    real, unreal = (int(np.flatnonzero(ring.toarray()[0] == value)[-1]) for value in (1, 0))
    fit = ew.reconstruct(truth, present=[(0, unreal)], absent=[(0, real)])
    for matrix in (fit.adjacency, fit.link_probability):
        assert [matrix[0, unreal], matrix[unreal, 0], matrix[0, real], matrix[real, 0]] == [
            1,
            1,
            0,
            0,
        ]


def test_a_given_weighted_network_leaves_the_rates(ring, outbreaks):
    graph = ring.toarray() * np.add.outer(*[np.linspace(0.3, 0.7, 16)] * 2)
    fit = ew.reconstruct(outbreaks(graph, "both"), network=graph)
    assert near(fit.delta_interval, 0.2)
    np.testing.assert_allclose(fit.weights.toarray(), 0.09 * graph, rtol=0.02)


def test_the_threshold_chooses_the_links_and_changes_nothing_else(ring, outbreaks):
    truth = outbreaks(ring, "process", 1, population=2000)
    low, high = (ew.reconstruct(truth, link_threshold=level) for level in (0.2, 0.8))
    probability = low.link_probability.toarray()
    np.testing.assert_array_equal(probability, high.link_probability.toarray())
    np.testing.assert_array_equal(probability, probability.T)
    np.testing.assert_array_equal(high.adjacency.toarray(), probability >= 0.8)
    assert low.adjacency.nnz > high.adjacency.nnz


def test_the_order_of_the_nodes_does_not_matter(ring, outbreaks):
    values = outbreaks(ring, "process", 1, population=2000).outbreaks[0].values
    forward, backward = (
        ew.reconstruct(v, 2000).link_probability for v in (values, values[:, ::-1])
    )
    np.testing.assert_allclose(forward.toarray(), backward.toarray()[::-1, ::-1], atol=2e-3)


def test_an_unfinished_fit_says_so(ring, outbreaks, monkeypatch):
    truth = outbreaks(ring, "process")
    with pytest.warns(ew.EpiweaveWarning, match="time budget"):
        assert "time budget" in ew.reconstruct(truth, time_budget=1e-9).reason
    monkeypatch.setattr(_fit, "_MOST_ROUNDS", 3)
    with pytest.warns(ew.EpiweaveWarning, match="last round"):
        assert "last round" in ew.reconstruct(truth).reason


def test_a_fit_that_stops_after_setbacks_has_not_converged(ring, outbreaks, monkeypatch):
    monkeypatch.setattr(_fit, "_SETBACK", -np.inf)  # every round counts as one
    monkeypatch.setattr(_fit, "_SETTLED_FIT", 0)
    with pytest.warns(ew.EpiweaveWarning, match="made it worse"):
        fit = ew.reconstruct(outbreaks(ring, "process"))
    assert fit._estimate.details["ending"] == "stalled"


def test_unequal_weights_when_asked_for(ring, outbreaks):
    strengths = ring.toarray() * np.add.outer(*[np.linspace(0.3, 0.7, 16)] * 2)
    truth = outbreaks(strengths, "survey", population=10**6)
    runs = [run.values / 10**6 for run in truth.outbreaks]
    estimate = solve_likelihood(Problem(outbreaks=runs, weighted=True))
    np.testing.assert_allclose(estimate.weights.toarray(), 0.09 * strengths, atol=0.005)
    assert "do not fit" not in estimate.reason


def test_too_large_a_problem_is_refused_before_it_is_read():
    with pytest.raises(ew.InputError, match="50,000 regions"):
        solve_likelihood(Problem(outbreaks=[np.broadcast_to(0.1, (60, 50_000))]))
