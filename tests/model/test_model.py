import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import epiweave as ew
from epiweave import model


@st.composite
def endemic_cases(draw):
    """A connected graph with rates above the threshold and within the sampling-time bound."""
    seed = draw(st.integers(0, 10**6))
    nodes = draw(st.integers(11, 25))
    if draw(st.booleans()):
        graph = model.watts_strogatz(nodes, 4, seed=seed)
    else:
        graph = model.barabasi_albert(nodes, 2, seed=seed)
    beta = draw(st.floats(1.01, 5)) * model.epidemic_threshold(graph)
    sampling_time = draw(st.floats(0.1, 1)) * model.max_sampling_time(graph, beta, 1)
    return graph, beta * sampling_time, sampling_time, np.random.default_rng(seed)


@given(endemic_cases())
def test_proposition_1_gives_the_next_offset_from_the_steady_state(case):
    graph, beta, delta, rng = case
    steady = model.steady_state(graph, beta, delta)
    before, after = model.trajectory(graph, beta, delta, rng.random(len(steady)), 2) - steady
    linear = model.linearise_at_steady_state(graph, beta, delta) @ before
    assert_allclose(after, linear - beta * before * (graph @ before), atol=1e-12)


@given(endemic_cases())
def test_corollary_1_keeps_the_state_on_its_side_of_the_steady_state(case):
    graph, beta, delta, rng = case
    steady = model.steady_state(graph, beta, delta)
    assert steady.min() > 0
    below = model.trajectory(graph, beta, delta, rng.uniform(0, steady), 200)
    above = model.trajectory(graph, beta, delta, rng.uniform(steady, 1), 200)
    assert (below <= steady + 1e-12).all()
    assert (above >= steady - 1e-12).all()


@given(endemic_cases())
def test_linearisation_at_zero_is_right_to_second_order(case):
    graph, beta, delta, rng = case
    before, after = model.trajectory(graph, beta, delta, 1e-7 * rng.random(graph.shape[0]), 2)
    assert_allclose(after, model.linearise_at_zero(graph, beta, delta) @ before, 0, 1e-14)


@pytest.mark.parametrize("nodes", [20, 600])
@pytest.mark.parametrize("ratio", [0.5, 1, 1 + 1e-6, 1.1, 50])
def test_steady_state_of_a_regular_graph_is_one_minus_the_inverse_ratio(nodes, ratio):
    graph = nx.random_regular_graph(4, nodes, seed=1)
    steady = model.steady_state(graph, ratio / 4, 1)
    assert_allclose(steady, max(0, 1 - 1 / ratio), rtol=1e-6)


def test_each_component_has_its_own_threshold():
    graph = nx.disjoint_union_all([nx.complete_graph(5), nx.path_graph(2), nx.empty_graph(1)])
    assert_allclose(model.steady_state(graph, 0.5, 1), [0.5] * 5 + [0] * 3)


def test_infection_follows_the_direction_of_networkx_edges():
    graph = nx.DiGraph([("upstream", "a"), ("a", "b"), ("b", "a"), ("b", "downstream")])
    assert_allclose(model.steady_state(graph, 2, 1), [0, 0.5, 0.5, 0.5])


def test_threshold_of_a_star_is_the_inverse_root_of_its_leaves():
    assert model.epidemic_threshold(nx.star_graph(9)) == pytest.approx(1 / 3)
    assert model.epidemic_threshold(nx.star_graph(900)) == pytest.approx(1 / 30)
    assert model.epidemic_threshold(nx.empty_graph(3)) == np.inf


def test_threshold_of_a_long_chain_despite_its_tiny_spectral_gap():
    expected = 1 / (2 * np.cos(np.pi / 5001))
    assert model.epidemic_threshold(nx.path_graph(5000)) == pytest.approx(expected, rel=1e-12)


def test_threshold_of_large_directed_graphs():
    assert model.epidemic_threshold(nx.path_graph(700, nx.DiGraph)) == np.inf
    assert model.epidemic_threshold(nx.cycle_graph(700, nx.DiGraph)) == pytest.approx(1)
    matrix = sparse.random_array((700, 700), density=0.01, rng=0)
    expected = 1 / np.abs(np.linalg.eigvals(matrix.toarray())).max()
    assert model.epidemic_threshold(matrix) == pytest.approx(expected)


def test_continuous_time_on_a_regular_graph_is_logistic():
    times = np.linspace(0, 10, 21)
    growth, limit, start = 0.5 * 4 - 1, 0.5, 0.01
    expected = limit / (1 + (limit / start - 1) * np.exp(-growth * times))
    assert_allclose(model.integrate(nx.complete_graph(5), 0.5, 1, start, times)[:, 0], expected)


def test_a_run_that_leaves_the_unit_interval_names_the_bound():
    with pytest.raises(ew.InputError, match=r"leaves \[0, 1\] at step 1.*by 0\.222"):
        model.trajectory(nx.complete_graph(5), 1, 0.5, 0.5, 10)


def test_barabasi_albert_grows_from_a_complete_graph():
    graph = model.barabasi_albert(100, 3)
    assert graph[:10, :10].sum() == 90
    assert graph.sum() / 2 == 45 + 90 * 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: model.epidemic_threshold(np.ones((2, 3))), "square"),
        (lambda: model.epidemic_threshold([[0, -1], [1, 0]]), "negative"),
        (lambda: model.steady_state([[1]], 1, 0), "curing rate"),
        (lambda: model.trajectory([[1]], 0.1, 0.1, [0.1, 0.2], 5), r"\(1,\); got \(2,\)"),
        (lambda: model.trajectory([[1]], 0.1, 0.1, 2, 5), "fractions"),
        (lambda: model.trajectory([[1]], 0.1, 0.1, 0.1, 10**12), "limit"),
        (lambda: model.watts_strogatz(10, 3), "even"),
    ],
)
def test_bad_arguments_name_their_cause(call, message):
    with pytest.raises(ew.InputError, match=message):
        call()
