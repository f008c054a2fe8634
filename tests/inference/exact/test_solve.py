import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import epiweave as ew
from epiweave._deadline import Deadline
from epiweave.inference.exact import _lattice, _search
from epiweave.inference.exact._reduce import reduce_outbreaks
from epiweave.inference.paper._algorithm import solve_paper
from epiweave.model import barabasi_albert, watts_strogatz
from epiweave.reading import read_graph

SPARSE, DENSE = watts_strogatz(60, 6), watts_strogatz(60, 30)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("generate", "parameter"),
    [(watts_strogatz, 8), (watts_strogatz, 40), (barabasi_albert, 1), (barabasi_albert, 20)],
)
def test_one_outbreak_in_the_papers_setting_gives_the_network(generate, parameter, seed):
    truth = ew.simulate(generate(100, parameter, seed=seed), seed=seed)
    fit = ew.reconstruct(truth.outbreaks[0].values)
    assert fit.verdict == "exact"
    assert not (fit.adjacency != truth.adjacency).nnz
    assert (fit.beta, fit.delta) == pytest.approx((truth.beta, truth.delta), rel=1e-12)


def test_the_contact_network_is_exact_from_one_outbreak(public_data):
    truth = ew.simulate(read_graph(public_data / "contact-network" / "infectious-edges.csv")[1])
    fit = ew.reconstruct(truth)
    assert fit.verdict == "exact"
    assert not (fit.adjacency != truth.adjacency).nnz


def test_a_few_infected_nodes_are_enough(case):
    truth = case(SPARSE, start=0.02 * np.isin(np.arange(60), [3, 20, 41]))
    truth.assert_exact(truth.solve())


def test_twin_leaves_do_not_hide_a_network_that_the_data_decide(case):
    graph = np.pad(SPARSE.toarray(), (0, 3))
    graph[0, 60:] = graph[60:, 0] = 1
    truth = case(graph, start=np.append(np.random.default_rng(0).random(60) / 1000, [0, 0, 0]))
    truth.assert_exact(truth.solve())


def test_a_fraction_of_one_at_the_start_costs_one_step(case):
    truth = case(SPARSE, start=np.append(1, np.random.default_rng(0).random(59)))
    truth.assert_exact(truth.solve())


@pytest.mark.parametrize("share", [0.001, 0.05])
def test_missing_cells_are_left_out_or_interpolated(case, share):
    truth = case(SPARSE, samples=1500, delta=0.02)
    gaps = np.random.default_rng(0).random((1500, 60)) < share
    gaps[-1, 7] = True
    estimate = truth.solve(lambda run: np.where(gaps, np.nan, run))
    assert not truth.wrong(estimate).any()
    np.testing.assert_allclose(estimate.predictor.state, truth.outbreaks[0][-1], rtol=1e-8)


def test_six_digits_give_the_network_and_a_good_prediction(case, significant, monkeypatch):
    monkeypatch.setattr(_lattice, "_integers", None)  # the lattice must not even start
    truth = case(SPARSE, samples=600)
    for write in (significant(6), lambda run: run.round(6)):
        estimate = truth.solve(write)
        assert not truth.wrong(estimate).any()
        assert truth.prediction_error(estimate) < 1e-4
        assert 1e-7 < estimate.details["relative_precision"] < 1e-4


def test_whole_counts_divided_by_an_untold_population_are_exact(case):
    truth = case(SPARSE, samples=600)
    estimate = truth.solve(lambda run: np.rint(run * 77_777_777) / 77_777_777)
    truth.assert_exact(estimate, 1e-6)
    assert 1e-8 < estimate.details["relative_precision"] < 1e-7  # 4e-9, at a level of 0.09


def test_too_few_digits_for_the_links_still_predict(case, monkeypatch):
    monkeypatch.setattr(_lattice, "_integers", None)
    truth = case(watts_strogatz(60, 16), samples=400)
    estimate = truth.solve(lambda run: run.round(5))
    assert estimate.verdict != "exact"
    assert truth.prediction_error(estimate) < 0.01


def test_unequal_links_are_estimated_as_weights_without_waiting_for_the_lattice(case, monkeypatch):
    monkeypatch.setattr(_lattice, "_integers", None)
    strengths = np.random.default_rng(0).uniform(0.4, 0.6, (60, 60))
    truth = case(SPARSE * (strengths + strengths.T))
    estimate = truth.solve()
    assert estimate.verdict == "estimated"
    assert not (estimate.adjacency != SPARSE).nnz
    assert truth.prediction_error(estimate) < 1e-3


def test_one_reduction_gives_every_row_of_a_dense_network(case):
    truth = case(DENSE)
    system = reduce_outbreaks(truth.outbreaks).system
    assert _lattice.within_reach(system, truth.beta)
    assert not (_lattice.nearest_rows(system, 1 - (1 - truth.delta), truth.beta) != DENSE).nnz


def test_the_lattice_finds_beta_and_finishes_where_the_other_solvers_stall(case):
    truth = case(DENSE, samples=100, delta=1 / 56)
    estimate = truth.solve()
    truth.assert_exact(estimate)
    assert estimate.details["solvers"].startswith("lattice")


def test_a_spent_budget_gives_an_estimate_that_predicts(case):
    truth = case(DENSE)
    estimate = truth.solve(deadline=Deadline(1e-9))
    assert estimate.verdict == "estimated"
    assert f"time budget ran out with {estimate.settled.sum()} of 60" in estimate.reason
    assert truth.prediction_error(estimate) < 0.01


def test_a_spent_budget_keeps_the_rows_that_blocks_settled(monkeypatch):
    monkeypatch.setattr(_search, "_SMALLEST_WAVE", 256)
    truth = ew.simulate(watts_strogatz(1200, 6), delta=0.25, samples=300, outbreaks=3)
    fit = ew.reconstruct(truth, time_budget=1e-9)
    settled = np.flatnonzero(fit.settled)
    assert fit.verdict == "estimated"
    assert 100 < len(settled) < 600
    assert not (fit.adjacency[settled] != truth.adjacency[settled]).nnz
    last = truth.outbreaks[-1].values[-1]
    future = ew.model.trajectory(truth.adjacency, truth.beta, truth.delta, last, 21)[1:]
    np.testing.assert_allclose(fit.predict(20), future, rtol=0.05)


@pytest.mark.parametrize("graph", [watts_strogatz(6000, 6), barabasi_albert(6000, 2)])
def test_large_networks_need_no_square_array(graph, tmp_path):
    truth = ew.simulate(graph, delta=0.25, samples=100, outbreaks=3)
    for run in truth.outbreaks:
        np.save(tmp_path / f"{run.label}.npy", run.values)
    mapped = [np.load(path, mmap_mode="r") for path in sorted(tmp_path.iterdir())]
    tracemalloc.start()
    fit = ew.reconstruct(mapped)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.verdict == "exact"
    assert not (fit.adjacency != graph).nnz
    assert peak < 4 * 6000**2  # one in single precision


@pytest.mark.parametrize("options", [{}, {"solver": solve_paper}])
def test_a_given_network_gives_the_rates(case, options):
    truth = case(DENSE)
    truth.assert_exact(truth.solve(network=DENSE, **options))


def test_a_given_network_needs_few_samples_and_may_be_directed_and_weighted(case):
    network = sparse.csr_array(SPARSE * np.random.default_rng(0).uniform(0.5, 1.5, (60, 60)))
    for samples in (2, 300):
        truth = case(network, samples=samples)
        estimate = truth.solve(network=network)
        assert (estimate.beta, estimate.delta) == pytest.approx((truth.beta, truth.delta), rel=1e-9)
        assert truth.prediction_error(estimate) < 1e-8


def test_a_wrong_given_network_is_not_called_exact(case):
    estimate = case(SPARSE).solve(network=watts_strogatz(60, 6, seed=1))
    assert estimate.verdict == "estimated"
    assert "does not reproduce the data" in estimate.reason


def test_known_absent_links_make_up_for_short_data(case):
    truth = case(watts_strogatz(60, 12), samples=5)
    far = np.triu(np.random.default_rng(0).random((60, 60)) < 0.9, 1) & (truth.graph.toarray() == 0)
    assert truth.wrong(truth.solve()).any()
    assert not truth.wrong(truth.solve(absent=sparse.csr_array(far | far.T, dtype=float))).any()


@pytest.mark.parametrize("options", [{}, {"solver": solve_paper}])
def test_what_the_user_knows_is_kept_even_against_the_data(case, options):
    truth = case(watts_strogatz(20, 4, rewiring=0))
    present, absent = (sparse.csr_array(([1.0, 1], ([0, j], [j, 0])), (20, 20)) for j in (9, 1))
    estimate = truth.solve(present=present, absent=absent, **options)
    assert (estimate.adjacency[0, 9], estimate.adjacency[0, 1]) == (1, 0)
    assert estimate.weights[0, 1] == 0
    assert estimate.verdict != "exact"
