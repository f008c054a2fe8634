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
