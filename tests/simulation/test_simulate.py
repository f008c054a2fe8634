import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import epiweave as ew


def test_defaults_are_the_setting_of_the_paper():
    graph = ew.model.watts_strogatz(100, 8)
    run = ew.simulate(graph)
    values = run.to_frame().to_numpy()
    steady = ew.model.steady_state(graph, run.beta, run.delta)
    assert run.delta == 1 / 56
    assert run.beta == pytest.approx(1.1 / 56 / np.linalg.eigvalsh(graph.toarray())[-1])
    assert (values[0] <= 0.01 * steady).all()
    assert_allclose(values[-1], steady, rtol=0.01)


def test_sir_with_spread_inside_a_node_worked_out_on_paper():
    run = ew.simulate([[1.0]], beta=0.5, delta=0.1, initial=0.2, samples=3, model="sir")
    assert_allclose(run.to_frame()[0], [0.2, 0.26, 0.9 * 0.26 + (1 - 0.26 - 0.02) * 0.13])


@pytest.mark.parametrize(
    ("noise", "variance"),
    [("process", 200 * 0.1 * 0.9 + 800 * 0.1 * 0.9), ("survey", 1000 * 0.26 * 0.74)],
)
def test_noise_has_binomial_mean_and_variance(noise, variance):
    nodes = 5000
    loops = nx.Graph((node, node) for node in range(nodes))
    run = ew.simulate(
        loops, beta=0.5, delta=0.1, initial=0.2, samples=2, population=1000, noise=noise
    )
    counts = run.to_frame().iloc[1]
    assert counts.mean() == pytest.approx(260, abs=4 * np.sqrt(variance / nodes))
    assert counts.var() == pytest.approx(variance, rel=0.08)


def test_a_random_sir_outbreak_burns_out_where_sis_persists():
    graph = nx.complete_graph(10)
    last = {
        model: ew.simulate(graph, noise="process", model=model, samples=300).to_frame().iloc[-1]
        for model in ("sis", "sir")
    }
    assert last["sir"].sum() == 0
    assert last["sis"].mean() == pytest.approx(5000, rel=0.05)


def test_outbreaks_differ_and_the_seed_repeats_them():
    graph = nx.relabel_nodes(nx.cycle_graph(12), str)
    first, again = (ew.simulate(graph, noise="process", outbreaks=2).to_frame() for _ in range(2))
    assert_array_equal(first, again)
    assert list(first.columns) == list(graph)
    assert sorted(first.loc[0].iloc[0]) == [0] * 9 + [200] * 3
    assert not first.loc[0].equals(first.loc[1])


def test_below_the_threshold_the_start_must_be_given():
    with pytest.raises(ew.InputError, match="seeded_nodes"):
        ew.simulate(nx.cycle_graph(5), beta=1e-4)


@pytest.mark.parametrize("times", [None, "irregular", [2, 2.5, 40]])
def test_continuous_spread_inside_one_node_is_logistic(times):
    run = ew.simulate([[1]], dynamics="continuous", beta=0.3, delta=0.1, initial=0.01, times=times)
    values = run.to_frame()[0]
    elapsed = values.index - values.index[0]
    assert_allclose(values, (2 / 3) / (1 + (2 / 3 / 0.01 - 1) * np.exp(-0.2 * elapsed)), rtol=1e-9)
    assert (np.ptp(np.diff(elapsed)) > 0.5) == (times is not None)


def test_continuous_sir_has_the_peak_of_kermack_and_mckendrick():
    run = ew.simulate(
        [[1]], dynamics="continuous", model="sir", beta=0.04, delta=0.02, initial=0.01
    )
    assert run.to_frame()[0].max() == pytest.approx(1 - (1 + np.log(2 * 0.99)) / 2, rel=1e-4)


def test_each_infected_neighbour_of_an_individual_transmits_on_its_own():
    graph = nx.star_graph(3)
    run = ew.simulate(
        graph,
        dynamics="individuals",
        beta=0.4,
        delta=0.25,
        initial=[0, 1, 1, 0],
        samples=2,
        outbreaks=2000,
    )
    after = run.to_frame().xs(1, level="time")
    assert set(after.stack()) == {0, 1}
    assert_allclose(after.mean(), [1 - 0.6**2, 0.75, 0.75, 0], atol=0.03)


def test_an_individual_is_infected_once_under_sir():
    run = ew.simulate(
        nx.path_graph(4), dynamics="individuals", model="sir", beta=1, delta=1, initial=[1, 0, 0, 0]
    )
    assert_array_equal(run.to_frame(), np.eye(500, 4))


def test_weights_are_drawn_for_pairs_and_directions_dropped_one_by_one():
    graph = ew.model.watts_strogatz(200, 6)
    weighted = ew.simulate(graph, weighted=True, samples=2)
    factors = weighted.weights.data / weighted.beta
    assert (weighted.weights != weighted.weights.T).nnz == (weighted.adjacency != graph).nnz == 0
    assert (factors.min(), factors.max()) == pytest.approx((0.3, 1.7), abs=0.02)
    links = ew.simulate(graph, directed=True, samples=2).adjacency
    assert links.multiply(graph).sum() == links.sum() == pytest.approx(0.7 * 1200, rel=0.05)
    assert links.multiply(links.T).sum() == pytest.approx(0.49 * 1200, rel=0.1)
    assert (ew.simulate(links, directed=True, samples=2).adjacency != links).nnz == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"graph": None}, "Give a graph"),
        ({"years": 3}, "years does not apply without seasons"),
        ({"times": [0, 1]}, "unless dynamics is 'continuous'"),
        ({"dynamics": "continuous", "times": [1, 0]}, "increasing"),
        ({"dynamics": "continuous", "times": [0, 1], "samples": 5}, "samples does not apply"),
        ({"dynamics": "continuous", "noise": "both"}, "no process noise"),
        ({"dynamics": "individuals", "population": 9}, "population does not apply"),
        ({"dynamics": "individuals", "noise": "survey"}, "noise does not apply"),
        ({"dynamics": "individuals", "beta": 1.5}, "at most 1"),
    ],
)
def test_options_that_do_not_apply_are_refused(options, message):
    with pytest.raises(ew.InputError, match=message):
        ew.simulate(**{"graph": nx.cycle_graph(5)} | options)
