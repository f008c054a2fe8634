""" "exact" is never said of a wrong network, and a settled node never has a wrong link."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from epiweave.inference.exact._reduce import reduce_outbreaks
from epiweave.inference.exact._solve import solve_exact
from epiweave.inference.exact._verifier import Verifier
from epiweave.inference.paper._algorithm import solve_paper
from epiweave.model import integrate, steady_state, watts_strogatz

RING, GRAPH = watts_strogatz(20, 4, rewiring=0), watts_strogatz(20, 4)
RANDOM = np.random.default_rng(0).random(24) / 100
either_method = pytest.mark.parametrize("solver", [solve_exact, solve_paper])


@either_method
def test_a_regular_graph_from_a_uniform_start_is_unidentifiable(case, solver):
    truth = case(RING, start=np.full(20, 0.01))
    estimate = truth.solve(solver=solver)
    assert estimate.verdict == "unidentifiable"
    assert "move just like another" in estimate.reason
    assert not estimate.settled.any()


def test_a_regular_graph_from_a_uniform_start_still_gives_delta_and_predicts(case):
    truth = case(RING, start=np.full(20, 0.01))
    estimate = truth.solve()
    assert estimate.delta == pytest.approx(truth.delta, rel=1e-9)
    assert truth.prediction_error(estimate) < 1e-3
    assert estimate.link_probability.max() <= 0.5


@either_method
def test_a_part_never_reached_stays_open_and_the_rest_is_settled(case, solver):
    graph = sparse.block_diag([GRAPH, nx.to_numpy_array(nx.path_graph(4))])
    truth = case(graph, start=RANDOM * (np.arange(24) < 20))
    estimate = truth.solve(solver=solver)
    assert estimate.verdict == "unidentifiable"
    assert "No infection shows at 4 of the nodes" in estimate.reason
    assert estimate.settled.tolist() == [True] * 20 + [False] * 4


@either_method
def test_a_steady_state_alone_is_unidentifiable_and_stays_put(case, solver):
    beta = case(GRAPH).beta
    truth = case(GRAPH, samples=50, start=steady_state(GRAPH, beta, 0.1))
    estimate = truth.solve(solver=solver)
    assert estimate.verdict == "unidentifiable"
    assert "steady state alone" in estimate.reason
    assert truth.prediction_error(estimate) < 1e-3


@either_method
def test_no_infection_at_all_is_unidentifiable(case, solver):
    estimate = case(GRAPH, start=np.zeros(20)).solve(solver=solver)
    assert estimate.verdict == "unidentifiable"
    assert not estimate.adjacency.nnz


@pytest.mark.parametrize("samples", [2, 3])
def test_two_or_three_samples_are_too_few(case, samples):
    estimate = case(watts_strogatz(40, 8), samples=samples).solve()
    assert estimate.verdict == "unidentifiable"
    assert "too few" in estimate.reason


def test_nodes_too_faint_to_show_stay_open_beside_open_twins(case):
    start = np.eye(40)[7] * 1e-12
    truth = case(nx.to_numpy_array(nx.path_graph(40)), 100, start=start, delta=0.004, ratio=4)
    estimate = truth.solve()
    assert truth.wrong(estimate).any()
    assert not truth.wrong(estimate)[estimate.settled].any()


def test_a_node_without_values_settles_nothing(case):
    estimate = case(GRAPH).solve(lambda run: np.where(np.arange(20) == 3, np.nan, run))
    assert estimate.verdict == "unidentifiable"
    assert "1 of 20 nodes have no values" in estimate.reason
    assert not estimate.settled.any()


def test_a_node_never_infected_could_still_infect_others(case):
    graph = np.pad(GRAPH.toarray(), (0, 1))
    graph[0, 20] = 1
    estimate = case(graph, start=np.append(RANDOM[:20], 0)).solve()
    assert estimate.verdict == "unidentifiable"
    assert not estimate.settled[20]


def test_one_link_in_one_direction_is_noticed(case):
    graph = GRAPH.toarray()
    graph[0, 10] = 1
    assert case(graph).solve().verdict != "exact"


def test_continuous_time_samples_give_the_links_as_an_estimate(case):
    truth = case(GRAPH, delta=0.01)
    times = np.arange(2000)
    estimate = truth.solve(lambda run: integrate(GRAPH, truth.beta, truth.delta, run[0], times))
    assert estimate.verdict == "estimated"
    assert not truth.wrong(estimate).any()


def settled_by_offering(truth, links):
    """Offer a wrong network that fits the data perfectly."""
    verifier = Verifier(reduce_outbreaks(truth.outbreaks))
    verifier.offer(sparse.csr_array(links, dtype=float))
    assert verifier.finished
    assert (links != truth.graph.toarray()).any()
    return verifier.settled


def test_twice_the_links_at_half_the_beta_settle_nothing(case):
    copies = case(np.kron(GRAPH.toarray(), np.eye(2)), start=np.repeat(RANDOM[:20], 2))
    assert not settled_by_offering(copies, np.kron(GRAPH.toarray(), np.ones((2, 2)))).any()


def test_twins_that_could_swap_partners_stay_open(case):
    graph = np.pad(GRAPH.toarray(), (0, 4))
    graph[0, [20, 21]] = 1
    straight, crossed = graph.copy(), graph.copy()
    straight[[20, 21], [22, 23]] = crossed[[20, 21], [23, 22]] = 1
    truth = case(np.maximum(straight, straight.T), start=RANDOM * (np.arange(24) < 20))
    settled = settled_by_offering(truth, np.maximum(crossed, crossed.T))
    assert settled.tolist() == [True] * 20 + [False] * 4


def test_equal_sums_of_round_starts_stay_open(case):
    # Each group has one pressure and starts at 1, 2, 3, 4, so that 1 + 4 = 2 + 3 for ever.
    graph = np.pad(GRAPH.toarray(), (0, 8))
    graph[0, 20:24] = graph[1, 24:] = 1
    outer = np.array([1, 0, 0, 1])
    straight, crossed = graph.copy(), graph.copy()
    straight[20:24, 24:], crossed[20:24, 24:] = outer[:, None] == outer, outer[:, None] != outer
    start = np.concatenate([RANDOM[:20], np.arange(1, 5) / 1000, np.arange(1, 5) / 500])
    truth = case(np.maximum(straight, straight.T), start=start)
    settled = settled_by_offering(truth, np.maximum(crossed, crossed.T))
    assert settled.tolist() == [True] * 20 + [False] * 8


GRAPHS = {
    "pair": nx.path_graph(2),
    "path": nx.path_graph(5),
    "ring": nx.cycle_graph(8),
    "star": nx.star_graph(7),
    "complete": nx.complete_graph(6),
    "bipartite": nx.complete_bipartite_graph(4, 4),
    "cube": nx.hypercube_graph(4),
    "two parts": nx.disjoint_union(nx.cycle_graph(4), nx.cycle_graph(4)),
    "twins": nx.lexicographic_product(nx.path_graph(4), nx.empty_graph(2)),
    "no links": nx.empty_graph(4),
}
STARTS = {
    "random": lambda rng, size: rng.random(size),
    "uniform": lambda rng, size: np.full(size, 0.01),
    "one node": lambda rng, size: np.eye(size)[rng.integers(size)] * rng.choice([1, 0.01, 1e-12]),
    "evenly spaced": lambda rng, size: rng.permutation(np.linspace(0.01, 0.2, size)),
    "round": lambda rng, size: rng.integers(1, 4, size) / 100,
}


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("name", GRAPHS)
def test_ill_posed_inputs_never_settle_a_wrong_link(case, name, start):
    rng = np.random.default_rng([*name.encode(), *start.encode()])
    graph = nx.to_numpy_array(GRAPHS[name])
    for samples, decimals in [(rng.integers(3, 6), 30), (60, 30), (60, rng.choice([3, 6]))]:
        truth = case(
            graph, samples, start=STARTS[start](rng, len(graph)), ratio=rng.choice([0.5, 2])
        )
        estimate = truth.solve(lambda run, decimals=decimals: run.round(decimals))
        assert not truth.wrong(estimate)[estimate.settled].any()
        assert estimate.verdict != "exact" or estimate.settled.all()
        assert np.isfinite(estimate.weights.data).all()
