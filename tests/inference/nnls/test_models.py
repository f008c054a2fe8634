import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epiweave as ew

NODES, DELTA = 20, 0.2
GRAPH = ew.model.watts_strogatz(NODES, 4).toarray()


def rates(weighted=False, directed=False):
    rng = np.random.default_rng(0)
    factors = np.triu(rng.uniform(0.3, 1.7, GRAPH.shape))
    weights = 0.1 * GRAPH * (factors + factors.T if weighted else 1)
    return weights * (rng.random(GRAPH.shape) > 0.3) if directed else weights


def run(weights, start, times, continuous, delta=DELTA):
    """Follow the equations without the library's own simulators."""

    def change(_, state):
        return (1 - state) * (weights @ state) - delta * state

    if continuous:
        options = {"t_eval": times, "rtol": 1e-11, "atol": 1e-14}
        return solve_ivp(change, times[[0, -1]], start, "DOP853", **options).y.T
    states = [start]
    for _ in times[1:]:
        states.append(states[-1] + change(0, states[-1]))
    return np.array(states)


def outbreaks(weights, continuous=False, count=2, samples=80, gap=1.0, delta=DELTA):
    starts = np.random.default_rng(1).uniform(0, 0.02, (count, len(weights)))
    return [run(weights, start, gap * np.arange(samples), continuous, delta) for start in starts]


def assert_found(fit, weights, delta=DELTA):
    assert fit.verdict == "exact", fit.reason
    np.testing.assert_array_equal(fit.adjacency.toarray(), weights > 0)
    np.testing.assert_allclose(fit.weights.toarray(), weights, rtol=1e-4)
    np.testing.assert_allclose(fit.delta, delta, rtol=1e-4)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("continuous", [False, True])
def test_auto_finds_names_and_predicts_each_model(continuous, weighted, directed, tmp_path):
    weights = rates(weighted, directed)
    data = outbreaks(weights, continuous)
    fit = ew.reconstruct([data[0], data[1][:30]])
    assert_found(fit, weights)
    name = ", ".join(
        [
            f"{'continuous' if continuous else 'discrete'}-time NIMFA",
            "directed" if directed else "undirected",
            "unequal weights" if weighted else "equal weights",
        ]
    )
    assert fit.reason.endswith(f"Model: {name}.")
    fit.save(tmp_path / "model.npz")
    np.testing.assert_allclose(ew.load(tmp_path / "model.npz").predict(50), data[1][30:], rtol=1e-5)


def test_coarse_samples_need_the_corrected_quadrature():
    fit = ew.reconstruct(outbreaks(rates(True), True, count=3, samples=30, gap=3.0))
    assert_found(fit, 3 * rates(True), 3 * DELTA)
    assert fit.delta == pytest.approx(3 * DELTA, rel=1e-8)


def test_uneven_times_give_rates_for_a_unit_of_time():
    times = np.sort(np.random.default_rng(0).uniform(0, 30, 120))
    values = run(rates(), outbreaks(rates())[0][0], times, True)
    table = pd.DataFrame(values, pd.Index(times, name="time"))
    fit = ew.reconstruct(table)
    assert_found(fit, rates())
    future = run(rates(), values[-1], np.arange(4.0), True)[1:]
    np.testing.assert_allclose(fit.predict(3), future, rtol=1e-6)
    with pytest.raises(ew.InputError, match="unevenly spaced"):
        ew.reconstruct(table, dynamics="discrete")


@pytest.mark.parametrize("continuous", [False, True])
def test_missing_cells_and_seeded_starts(continuous):
    weights = rates(weighted=True)
    data = [run(weights, 0.02 * np.eye(NODES)[k], np.arange(80.0), continuous) for k in (0, 7, 13)]
    following = run(weights, data[-1][-1], np.arange(2.0), continuous)[1:]
    data[0][40, 3] = data[1][20] = data[2][-1, 5] = np.nan
    fit = ew.reconstruct(data)
    assert_found(fit, weights)
    np.testing.assert_allclose(fit.predict(1), following, rtol=1e-6)


def test_spread_inside_nodes_and_separate_curing_rates():
    weights, delta = rates(True, True) + 0.05 * np.eye(NODES), np.linspace(0.15, 0.25, NODES)
    data = outbreaks(weights, count=3, delta=delta)
    for options in ({}, {"directed": True, "delta_per_node": True}):
        fit = ew.reconstruct(data, **options)
        assert_found(fit, weights, delta)
        assert "a curing rate for each node" in fit.reason


def test_one_region_with_spread_inside_it():
    weights = np.array([[0.4]])
    assert_found(ew.reconstruct(outbreaks(weights), directed=True), weights)


def test_a_given_network_gives_the_rates_in_continuous_time():
    fit = ew.reconstruct(outbreaks(rates(), True, gap=2.0), network=GRAPH)
    assert "continuous" in fit.reason
    assert (fit.beta, fit.delta) == pytest.approx((0.2, 0.4), rel=1e-6)


@pytest.mark.parametrize(
    ("option", "seen"), [({"directed": False}, "directions"), ({"weighted": False}, "unequal")]
)
def test_a_model_that_the_options_force_is_kept_and_not_believed(option, seen):
    fit = ew.reconstruct(outbreaks(rates(True, True)), **option)
    weights = fit.weights.toarray()
    assert (weights == weights.T).all() if "directed" in option else np.ptp(fit.weights.data) == 0
    assert fit.verdict == "estimated"
    assert f"show {seen}" in fit.reason
    assert fit.link_probability.max() < 0.9


def test_known_links_are_kept_against_the_data():
    linked, unlinked = np.argwhere(GRAPH)[0], np.argwhere(GRAPH + np.eye(NODES) == 0)[0]
    data = outbreaks(rates(weighted=True))
    fit = ew.reconstruct(data, method="nnls", present=[tuple(unlinked)], absent=[tuple(linked)])
    assert (fit.adjacency[*unlinked], fit.adjacency[*linked]) == (1, 0)
    assert fit.verdict != "exact"


def test_hidden_nodes_leave_their_neighbours_unsettled():
    weights = rates(weighted=True)
    fit = ew.reconstruct([values[:, 1:] for values in outbreaks(weights)])
    np.testing.assert_array_equal(fit.settled, GRAPH[1:, 0] == 0)
    assert GRAPH[1:, 1:][fit.link_probability.toarray() >= 0.9].all()
    assert "missing from the data" in fit.reason


@pytest.mark.parametrize("method", ["auto", "exact", "paper", "nnls"])
@pytest.mark.filterwarnings("ignore::epiweave.EpiweaveWarning")
def test_smoothed_reports_make_no_link_certain(method):
    data = [
        (values[2:] + values[1:-1] + values[:-2]) / 3
        for values in outbreaks(rates(True), count=1, samples=40)
    ]
    fit = ew.reconstruct(data, method=method)
    assert fit.verdict != "exact"
    assert fit.link_probability.max() < 0.9


def test_twins_are_not_settled():
    star = 0.2 * np.array([[0, 1, 0.5], [1, 0, 0], [1, 0, 0]])
    fit = ew.reconstruct(
        run(star, np.array([0.02, 0.01, 0.01]), np.arange(60), False), method="nnls"
    )
    assert fit.verdict != "exact"
    assert not fit.settled[0]


def test_a_spent_budget_says_so():
    fit = ew.reconstruct(outbreaks(rates(True), samples=4), method="nnls", time_budget=1e-9)
    assert "time budget" in fit.reason


@pytest.mark.parametrize("dynamics", ["discrete", "continuous"])
@pytest.mark.parametrize(
    "values",
    [
        np.zeros((20, 3)),
        np.full((20, 3), 0.3),
        np.random.default_rng(0).random((2, 3)),
        np.random.default_rng(0).random((40, 5)),
        np.where(np.arange(3) < 2, 0.1, np.nan) * np.ones((9, 1)),
    ],
)
@pytest.mark.filterwarnings("ignore::epiweave.EpiweaveWarning")
def test_data_without_a_network_get_an_answer_that_claims_nothing(values, dynamics):
    fit = ew.reconstruct(values, method="nnls", dynamics=dynamics)
    assert fit.verdict != "exact"
    assert fit.link_probability.max() < 0.9
    assert np.isfinite(fit.predict(2)).all(axis=None)


def test_a_cluster_solves_the_rows():
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "n_workers": 1, "dashboard_address": None}
    options |= {"protocol": "tcp", "host": "127.0.0.1"}
    with distributed.Client(set_as_default=False, **options) as client:
        with distributed.get_task_stream(client) as stream:
            fit = ew.reconstruct(outbreaks(rates(True, True)), scheduler=client)
        assert stream.data
    assert_found(fit, rates(True, True))
