from dataclasses import replace
from itertools import product

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import epiweave as ew
from epiweave.inference.predictors import Intervention, NimfaPredictor
from epiweave.inference.predictors._links import draw_networks


@pytest.fixture
def model():
    rng = np.random.default_rng(0)
    weights = sparse.csr_array(rng.uniform(0, 0.3, (6, 6)) * (rng.random((6, 6)) < 0.6))
    return NimfaPredictor(
        weights=weights, delta=rng.uniform(0.1, 0.3, 6), state=rng.uniform(0, 0.1, 6)
    )


@pytest.fixture(scope="module")
def fitted():
    counts = ew.simulate(nx.cycle_graph(6), noise="process", samples=15).to_frame()
    return ew.reconstruct(counts, 10_000)._estimate.predictor


def test_continuous_time_agrees_with_an_adaptive_solver(model):
    exact = ew.model.integrate(model.weights, 1, model.delta, model.state, np.arange(21))
    assert_allclose(replace(model, process="continuous").expected(20), exact[1:], rtol=1e-5)


def test_individuals_follow_the_markov_chain_over_all_their_states():
    weights = np.array([[0, 0.5, 0.3], [0.5, 0, 0], [0.3, 0.6, 0]])
    states = np.array(list(product([0.0, 1.0], repeat=3)))
    on = np.where(states, 0.6, 1 - np.prod(1 - weights * states[:, None], axis=2))
    moves = np.prod(np.where(states, on[:, None], 1 - on[:, None]), axis=2)
    exact = np.array([np.linalg.matrix_power(moves, k)[6] @ states for k in range(1, 7)])
    model = NimfaPredictor(
        weights=sparse.csr_array(weights), delta=0.4, state=states[6], process="individuals"
    )
    paths = model.sample(6, 20_000, 0)
    assert set(np.unique(paths)) == {0, 1}
    assert_allclose(paths.mean(axis=0), exact, atol=0.015)
    assert_allclose(model.expected(6), exact, atol=0.04)
    assert_allclose(model.expected(1), exact[:1])


def test_an_intervention_is_a_change_of_the_weights_from_its_step(model):
    received, caused = np.linspace(0.2, 1, 6), np.linspace(1.2, 0.5, 6)
    cut = sparse.csr_array(np.eye(6)[::-1])
    change = Intervention(susceptibility=received, infectivity=caused, cut=cut, delay=3)
    changed = received[:, None] * model.weights.toarray() * caused * (1 - cut.toarray())
    before = ew.model.trajectory(model.weights, 1, model.delta, model.state, 4)
    after = ew.model.trajectory(changed, 1, model.delta, before[-1], 8)
    assert_allclose(model.trajectories(10, 50, 0).run(change), [np.vstack([before[1:], after[1:]])])


def assert_gradient_matches_differences(trajectories):
    cost, at = np.arange(1.0, 7), np.linspace(0.3, 0.9, 6)

    def change(susceptibility):
        return Intervention(susceptibility=susceptibility, infectivity=at[::-1] + 0.4, delay=2)

    def burden(susceptibility):
        return (trajectories.run(change(susceptibility)) @ cost).sum(axis=1).mean()

    value, gradient = trajectories.burden(change(at), cost)
    differences = [(burden(at + nudge) - burden(at - nudge)) / 2e-6 for nudge in 1e-6 * np.eye(6)]
    assert value == pytest.approx(burden(at))
    assert gradient.min() > 0
    assert_allclose(gradient, differences, rtol=1e-6)


@pytest.mark.parametrize("removed", [None, np.full(6, 0.1)], ids=["sis", "sir"])
@pytest.mark.parametrize("process", ["discrete", "continuous", "individuals"])
def test_the_gradient_matches_finite_differences(model, process, removed):
    model = replace(model, process=process, removed=removed)
    assert_gradient_matches_differences(model.trajectories(12, 1, 0))


def test_the_gradient_holds_with_drawn_links_rates_and_noise(fitted):
    assert_gradient_matches_differences(fitted.trajectories(12, 8, 0))


def test_unchanged_trajectories_centre_on_the_predictions(fitted):
    totals = fitted.trajectories(10, 500, 0).run(Intervention()).sum(axis=(1, 2))
    predicted = fitted.sample(10, 500, 1).sum(axis=(1, 2))
    assert totals.mean() == pytest.approx(predicted.mean(), rel=0.03)
    assert totals.std() == pytest.approx(predicted.std(), rel=0.3)


def test_drawn_links_keep_their_probabilities_and_mean_weights():
    probability = np.array([[0, 1, 0.5, 0.2], [0.1, 0, 0.3, 0], [0, 0, 0, 0], [1, 1, 0.9, 0]])
    weights, chance = sparse.csr_array(0.2 * probability), sparse.csr_array(probability)
    networks = draw_networks(weights, chance, 4000, np.random.default_rng(0))
    drawn = np.stack([networks.times(np.tile(unit, (4000, 1))) for unit in np.eye(4)], axis=-1)
    assert_allclose(drawn.mean(axis=0), weights.toarray(), atol=0.004)
    assert_allclose((drawn > 0).mean(axis=0)[[0, 3]], probability[[0, 3]], atol=0.02)
    assert ((drawn[:, 1] > 0).sum(axis=1) == 1).all()


def test_rewiring_keeps_the_total_weight_the_diagonal_and_decided_rows(model):
    rng, undecided = np.random.default_rng(0), np.arange(6) > 1
    networks = draw_networks(model.weights, None, 50, rng).rewired(undecided, rng)
    drawn = np.stack([networks.times(np.tile(unit, (50, 1))) for unit in np.eye(6)], axis=-1)
    change = drawn - model.weights.toarray()
    assert_allclose(change.sum(axis=(1, 2)), 0, atol=1e-12)
    assert not change[:, :2].any()
    assert not np.einsum("cii->ci", change).any()
    assert change[:, 2:].any(axis=2).all()


def test_rates_too_fast_to_follow_are_refused(model):
    with pytest.raises(ew.InputError, match="too fast"):
        replace(model, delta=1e9, process="continuous").expected(1)
