"""Data from dynamics that the model does not describe."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import epiweave as ew

pytestmark = pytest.mark.filterwarnings("ignore::epiweave.EpiweaveWarning")


def runs_of(truth):
    return [run.values for run in truth.outbreaks]


def test_a_model_that_holds_is_left_alone(ring, outbreaks):
    fit = ew.reconstruct(outbreaks(ring, "both"))
    assert fit._estimate.details["misfit"] == ""
    assert fit.link_probability.max() > 0.999


def test_a_hidden_hub_makes_no_confident_links(ring, outbreaks):
    graph = ring.toarray()
    graph[0, 1::2] = graph[1::2, 0] = 1
    truth = outbreaks(graph, "survey", 5, population=10**6)
    fit = ew.reconstruct([run[:, 1:] for run in runs_of(truth)], 10**6)
    probability, real = fit.link_probability.toarray(), graph[1:, 1:] > 0
    assert fit.verdict == "unidentifiable"
    assert "ways that no link explains" in fit.reason
    assert probability.max() < 0.9
    assert probability[real].mean() > 3 * probability[~real].mean()
    assert not fit.settled.any()


def test_smoothed_reports_are_named_and_keep_their_links(ring, outbreaks, mistakes):
    truth = outbreaks(ring, "survey", 6)
    smoothed = [sliding_window_view(run, 7, axis=0).mean(axis=-1) for run in runs_of(truth)]
    fit = ew.reconstruct(smoothed, 10_000)
    assert "persist over time" in fit.reason
    assert mistakes(fit, truth) == 0


def test_directions_are_found_unasked(ring, outbreaks, mistakes):
    graph = ring.toarray() * (np.random.default_rng(0).random((16, 16)) > 0.3)
    truth = outbreaks(graph, "survey", 6, beta=0.13, population=10**6)
    fit = ew.reconstruct(truth)
    assert "directed links of unequal weight" in fit.reason
    assert mistakes(fit, truth) == 0
    np.testing.assert_allclose(fit.weights.toarray(), 0.13 * graph, atol=0.01)


def test_a_wrong_network_that_was_given_is_named(ring, outbreaks):
    wrong = ew.model.watts_strogatz(16, 2, seed=0)
    assert "does not hold" in ew.reconstruct(outbreaks(ring, "survey"), network=wrong).reason
