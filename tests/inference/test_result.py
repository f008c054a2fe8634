import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epiweave as ew
from epiweave.evaluation._measures import link_error, prediction_error, rate_error


def test_results_come_back_in_the_users_labels_units_and_dates():
    graph = nx.relabel_nodes(nx.random_labeled_tree(15, seed=0), lambda node: f"{node:02}")
    people = pd.Series(np.arange(1, 16) * 1000, list(graph))
    run = ew.simulate(graph, population=people, samples=2100, seeded_nodes=5)
    counts = run.to_frame().set_axis(pd.date_range("2020-01-01", periods=2100))

    fit = ew.reconstruct(counts.iloc[:2000], population=people[::-1])

    assert fit.verdict == "exact"
    assert nx.utils.edges_equal(fit.to_networkx().edges, graph.edges)
    prediction = fit.predict(100)
    assert list(prediction.index) == list(counts.index[2000:])
    assert list(prediction.columns) == list(graph)
    assert_allclose(prediction, counts.iloc[2000:], rtol=1e-9)
    assert fit.links()[["probability", "chosen"]].eq(1).all(axis=None)
    assert len(fit.links()) == 14
    assert "exact" in repr(fit)


def test_a_directed_link_points_from_the_infecting_node():
    graph = nx.cycle_graph("abcde", nx.DiGraph)
    run = ew.simulate(graph, noise="process", outbreaks=10, seeded_nodes=1)
    fit = ew.reconstruct(run, directed=True)
    assert fit.weights[1, 0] == pytest.approx(0.4, rel=0.1)
    assert set(fit.to_networkx().edges) >= set(graph.edges)
    assert not fit.to_networkx().has_edge("b", "a")


def test_monthly_predictions_keep_their_day_after_a_short_month():
    values = ew.simulate(nx.path_graph(4), samples=6).to_frame()
    values.index = pd.to_datetime(
        [*(f"2022-{m:02}-30" for m in (9, 10, 11, 12)), "2023-01-30", "2023-02-28"]
    )
    assert list(ew.reconstruct(values).predict(2).index.day) == [30, 30]


def test_the_methods_for_prevalence_need_a_population():
    with pytest.raises(ew.InputError, match="population"):
        ew.reconstruct(np.random.default_rng(0).poisson(50, (30, 4)), method="likelihood")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "magic"}, "'auto', 'paper'"),
        ({"link_threshold": 0}, "link_threshold"),
        ({"time_budget": -1}, "time_budget"),
        ({"present": [(0, 1)], "absent": [(1, 0)]}, "both present and absent: '0 - 1'"),
    ],
)
def test_bad_options_name_their_cause(options, message):
    with pytest.raises(ew.InputError, match=message):
        ew.reconstruct(ew.simulate(nx.path_graph(4), samples=30), **options)


def test_error_measures_worked_out_on_paper():
    path, star = (nx.to_scipy_sparse_array(g) for g in (nx.path_graph(4), nx.star_graph(3)))
    assert link_error(path, star) == pytest.approx(4 / 3)
    assert rate_error(0.5, 0.4) == pytest.approx(0.2)
    true, predicted = np.array([[0.1, 0], [0.2, 0.4]]), np.array([[0.11, 0], [0.1, 0.4]])
    assert prediction_error(true, predicted) == pytest.approx((0.1 + 0.5) / 4)


@pytest.mark.parametrize("seed", range(12))
def test_rounded_data_with_gaps_give_a_good_prediction(seed):
    values = ew.simulate(nx.path_graph(12), delta=0.1, samples=310).outbreaks[0].values
    seen = values[:300].round(7)
    seen[np.random.default_rng(seed).random(seen.shape) < 0.025] = np.nan
    assert_allclose(ew.reconstruct(seen, method="exact").predict(10), values[300:], rtol=0.02)


def test_the_last_open_node_of_a_large_network_is_settled_too():
    run = ew.simulate(ew.model.watts_strogatz(10_000, 8), delta=0.25, samples=300, outbreaks=4)
    fit = ew.reconstruct(run)
    assert (fit.verdict, (fit.adjacency != run.adjacency).nnz) == ("exact", 0)
