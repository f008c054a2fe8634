import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse

from epiweave._errors import InputError
from epiweave.inference.paper import _algorithm as _paper
from epiweave.model import barabasi_albert, trajectory, watts_strogatz


def full_system(outbreak):
    """Return M and B of Lemma 1."""
    return _paper._assemble(*_paper._matrices(outbreak))


@st.composite
def runs(draw):
    """An outbreak on any small graph, and the true (w, delta)."""
    nodes = draw(st.integers(2, 9))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    upper = np.triu(rng.random((nodes, nodes)) < draw(st.floats(0.1, 1)), 1)
    beta, delta = draw(st.floats(0.01, 0.5)) / nodes, draw(st.floats(0.01, 0.5))
    outbreak = trajectory(
        upper | upper.T, beta, delta, 0.9 * rng.random(nodes), draw(st.integers(2, 40))
    )
    return outbreak, np.append(beta * upper[np.triu_indices(nodes, 1)], delta)


@given(runs())
def test_lemma_1_the_truth_solves_the_full_system(run):
    outbreak, truth = run
    matrix, target = full_system(outbreak)
    samples, nodes = outbreak.shape
    assert matrix.shape == ((samples - 1) * nodes, nodes * (nodes - 1) // 2 + 1)
    assert np.abs(target).max() > 1e-6
    np.testing.assert_allclose(matrix @ truth, target, rtol=0, atol=1e-14)


@given(runs())
def test_lemma_2_the_truth_solves_the_reduced_system_as_far_as_each_row_is_precise(run):
    outbreak, truth = run
    matrix, target = _paper.reduced_system(outbreak)
    rank, values = _paper.numerical_rank(outbreak[:-1])
    assert matrix.shape == (rank * outbreak.shape[1], len(truth))
    error = np.abs(matrix @ truth - target).reshape(-1, rank)
    assert (error <= 1e-14 * values[0] / values[:rank]).all()


def test_full_system_of_two_nodes_worked_out_on_paper():
    matrix, target = full_system(np.array([[0.5, 0.2], [0.4, 0.3]]))
    np.testing.assert_allclose(matrix.toarray(), [[0.2, -1], [0.5, -0.25]])
    np.testing.assert_allclose(target, [-0.2, 0.125])


def test_a_step_from_a_fraction_of_one_is_left_out():
    matrix, _ = full_system(np.array([[1.0, 0.2], [0.5, 0.2], [0.4, 0.3]]))
    np.testing.assert_allclose(matrix.toarray(), [[0.2, -1], [0.5, -0.25]])


def test_numerical_rank_counts_values_above_the_longer_side_times_the_spacing():
    states = np.zeros((10, 3))
    np.fill_diagonal(states, [1, 11 * 2.0**-52, 9 * 2.0**-52])
    assert _paper.numerical_rank(states)[0] == 2


def test_basis_pursuit_agrees_with_a_linear_program(monkeypatch):
    monkeypatch.setattr(_paper, "_ADMM_TOLERANCE", 1e-7)
    rng = np.random.default_rng(0)
    matrix = np.linalg.qr(rng.normal(size=(40, 12)))[0].T
    target = matrix @ rng.random(40)
    expected = optimize.linprog(np.ones(40), A_eq=matrix, b_eq=target).x
    found, _, _ = _paper.basis_pursuit(sparse.csr_array(matrix), target, np.zeros(40, bool))
    assert expected.sum() > 1
    np.testing.assert_allclose(found, expected, atol=1e-2)


def test_the_201_thresholds_surround_the_one_with_the_least_variances():
    rng = np.random.default_rng(0)
    estimates = np.append(0.2 * rng.random(300), 0.7 + 0.3 * rng.random(150))
    best = min(
        np.sort(estimates)[1:],
        key=lambda cut: estimates[estimates >= cut].var() + estimates[estimates < cut].var(),
    )
    thresholds = _paper.candidate_thresholds(estimates)
    assert thresholds[0] == best
    assert [(estimates >= cut).sum() for cut in np.sort(thresholds)] == list(range(250, 49, -1))


@pytest.mark.parametrize("graph", [watts_strogatz(40, 4), barabasi_albert(40, 2)])
def test_a_sparse_network_is_recovered_and_verified(case, graph):
    truth = case(graph)
    estimate = truth.solve(solver=_paper.solve_paper)
    truth.assert_exact(estimate, 1e-4)
    assert estimate.beta_interval[0] <= truth.beta <= estimate.beta_interval[1]


def test_a_dense_network_takes_several_outbreaks_and_is_not_called_exact_before(case):
    graph = watts_strogatz(50, 24)
    one, three = case(graph, samples=60), case(graph, samples=60, outbreaks=3)
    estimate = one.solve(solver=_paper.solve_paper)
    assert one.wrong(estimate).any()
    assert estimate.verdict != "exact"
    three.assert_exact(three.solve(solver=_paper.solve_paper), 1e-4)


def test_a_network_too_large_for_the_matrix_is_refused():
    with pytest.raises(InputError, match="2 to 1,000 nodes; got 1,001"):
        _paper.link_estimates([np.zeros((3, 1001))])
