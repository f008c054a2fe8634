"""Choosing a method is cheap, and the budget holds. Work is counted in calls, never in seconds."""

import warnings
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

import epiweave as ew
from epiweave import _deadline
from epiweave.inference import _route
from epiweave.inference.exact import _blocks, _messages, _search
from epiweave.inference.likelihood import _fit, _support
from epiweave.inference.nnls import _rows
from epiweave.inference.paper import _algorithm

NODES, DELTA = 120, 0.25
GRAPH = ew.model.watts_strogatz(NODES, 6).toarray()
EQUAL = 0.05 * GRAPH
FACTORS = np.triu(np.random.default_rng(0).uniform(0.3, 1.7, GRAPH.shape))
UNEQUAL = EQUAL * (FACTORS + FACTORS.T)


def step(weights, now):
    return (1 - DELTA) * now + (1 - now) * (weights @ now)


def outbreaks(weights, step=step, drift=0.0, count=3, samples=150):
    starts = np.random.default_rng(1).uniform(0, 0.002, (count, weights.shape[0]))
    runs = []
    for k, start in enumerate(starts):
        own, states = weights * (1 + k * drift), [start]
        for _ in range(samples - 1):
            states.append(step(own, states[-1]))
        runs.append(np.array(states))
    return runs


def written(form, runs):
    return [np.array([[float(form % value) for value in row] for row in run]) for run in runs]


def rescaled(form):
    return np.array(written(form, 7.3 * np.array(outbreaks(EQUAL)))) / 7.3


def in_single(weights, now):
    return step(weights.astype(np.float32), now.astype(np.float32))


@pytest.fixture
def calls(monkeypatch):
    """Count the costly units of work. Only they move the clock, by a second each."""
    counts = Counter()

    def counted(name, function):
        def call(*args, **options):
            counts[name] += 1
            return function(*args, **options)

        return call

    for name, module, attribute in [
        ("rows", _rows, "_nnls"),
        ("messages", _messages, "propagate"),
        ("picks", _blocks, "_best_matches"),
        ("rounds", _fit, "_follow"),
        ("thresholds", _algorithm, "_non_negative_fit"),
    ]:
        monkeypatch.setattr(module, attribute, counted(name, getattr(module, attribute)))
    monkeypatch.setattr(_deadline, "time", SimpleNamespace(time=lambda: float(counts.total())))
    start = _deadline.Deadline.__init__

    def started_now(self, budget=None):
        start(self, budget, counts.total())

    monkeypatch.setattr(_deadline.Deadline, "__init__", started_now)
    return counts


def solved(runs, budget=1e6, **options):
    with warnings.catch_warnings(action="ignore", category=ew.EpiweaveWarning):
        return ew.reconstruct(runs, time_budget=budget, **options)


def reached(_):
    raise NotImplementedError


def assert_exact(fit, weights, method):
    assert (fit.method, fit.verdict) == (method, "exact"), fit.reason
    np.testing.assert_allclose(fit.weights.toarray(), weights, rtol=1e-5)


ROUNDED = {
    "rates that differ in the last digits": lambda: outbreaks(EQUAL, drift=1e-14),
    "rates that differ as in single precision": lambda: outbreaks(EQUAL, drift=1e-7),
    "rescaled text with 6 digits": lambda: rescaled("%.6g"),
    "another order of operations": lambda: outbreaks(
        EQUAL, lambda weights, now: 1 - ((1 - now) * (1 - weights @ now) + DELTA * now)
    ),
    "single precision": lambda: outbreaks(EQUAL, in_single),
    "single precision as text": lambda: written("%s", np.float32(outbreaks(EQUAL))),
    "rescaled text": lambda: rescaled("%.9g"),
} | {
    form: lambda form=form: written(form, outbreaks(EQUAL))
    for form in ("%.6g", "%.11g", "%.15g", "%.17g", "%.16f", "%.17f")
}


@pytest.mark.parametrize("name", ROUNDED)
def test_an_exact_answer_is_not_reopened_for_rounding(name, calls):
    assert_exact(solved(list(ROUNDED[name]())), EQUAL, "exact")
    assert not calls["rows"]


def test_faint_noise_that_defeats_the_cheap_solvers_is_spared_the_others(calls, monkeypatch):
    monkeypatch.setattr(_route, "_beyond_the_paper", reached)
    runs = np.array(outbreaks(UNEQUAL))
    with pytest.raises(NotImplementedError):
        solved(list(runs * np.random.default_rng(0).normal(1, 1e-5, runs.shape)))
    assert not calls["messages"]


def test_row_blocks_end_after_a_wave_that_shows_unequal_links(calls, monkeypatch):
    monkeypatch.setattr(_route, "_tried_by_nnls", reached)
    monkeypatch.setattr(_search, "_DENSE_UP_TO", 0)
    upper = sparse.triu(ew.model.watts_strogatz(1200, 6), format="csr") * 0.05
    upper.data *= np.random.default_rng(0).uniform(0.3, 1.7, upper.nnz)
    rows, pursue = [], _blocks.pursue_rows
    monkeypatch.setattr(_blocks, "pursue_rows", lambda *a: rows.extend(a[2]) or pursue(*a))
    with pytest.raises(NotImplementedError):
        solved(outbreaks(upper + upper.T))
    assert 0 < len(rows) < 1200


@pytest.mark.parametrize("weights", [UNEQUAL, 0.8 * EQUAL + 0.06 * np.eye(NODES)])
def test_a_wider_model_is_seen_before_the_costly_solvers_run(weights, calls):
    assert_exact(solved(outbreaks(weights)), weights, "nnls")
    assert not calls["messages"]


def test_a_model_that_settles_no_probed_row_is_not_solved_in_full(calls, monkeypatch):
    monkeypatch.setattr(_route, "_by_likelihood", reached)
    saturating = outbreaks(2 * EQUAL, lambda weights, now: step(weights, now) - now**1.5)
    with pytest.raises(NotImplementedError):
        solved([run[:60] for run in saturating], dynamics="discrete")
    assert 0 < calls["rows"] < NODES / 2


def test_a_spent_budget_is_not_taken_for_a_misfit(calls, monkeypatch):
    monkeypatch.setattr(_fit, "_BRIEF_ROUND", 0)
    monkeypatch.setattr(_route, "_tried_by_nnls", lambda _: calls.update(probes=5) or (None, True))
    fit = solved(outbreaks(UNEQUAL), budget=1, weighted=True)
    assert "A larger time budget may find one that fits" in fit.reason
    assert "no model reproduces" not in fit.reason


@pytest.mark.parametrize("weights", [EQUAL, UNEQUAL])
def test_equal_links_in_continuous_time_need_few_rows(weights, calls):
    options = {"t_eval": np.arange(100), "rtol": 1e-11, "atol": 1e-14}
    runs = [
        solve_ivp(lambda _, now: step(weights, now) - now, (0, 99), run[0], "DOP853", **options).y.T
        for run in outbreaks(weights, samples=1)
    ]
    fit = solved(runs)
    assert_exact(fit, weights, "nnls")
    assert "continuous" in fit.reason
    assert (calls["rows"] <= 16) == (weights is EQUAL)


def test_spread_inside_one_node_is_found_though_no_probe_meets_it():
    weights = np.triu(UNEQUAL) / 2 + np.tril(EQUAL)
    weights[1, 1] = 0.05
    assert_exact(solved(outbreaks(weights)), weights, "nnls")


@pytest.mark.parametrize("method", ["auto", "nnls"])
def test_the_budget_ends_nnls_after_a_row_and_starts_no_other_method(method, calls):
    weights = np.triu(EQUAL) / 2 + np.tril(UNEQUAL)
    fit = solved(outbreaks(weights), budget=20, method=method)
    assert (fit.method, fit.verdict) == ("nnls", "estimated")
    assert "time budget" in fit.reason
    assert fit.settled.any()
    assert calls.total() <= 25  # threads may each have a row in hand
    np.testing.assert_array_equal(fit.adjacency.toarray()[fit.settled], GRAPH[fit.settled])


def test_the_budget_ends_a_wave_of_blocks(calls, monkeypatch):
    monkeypatch.setattr(_blocks, "run_tasks", lambda f, x, tasks, **_: [f(x, t) for t in tasks])
    graph = sparse.csr_array(ew.model.watts_strogatz(1200, 6))
    fit = solved(outbreaks(0.05 * graph), budget=2)
    assert 100 < fit.settled.sum() < 400
    assert "time budget" in fit.reason


def test_the_budget_ends_the_papers_thresholds(calls):
    fit = solved(outbreaks(EQUAL[:30, :30], count=1), budget=10, method="paper")
    assert 0 < calls["thresholds"] <= 11
    assert not (fit.adjacency.toarray() != GRAPH[:30, :30]).any()


@pytest.fixture
def surveyed():
    return ew.simulate(ew.model.watts_strogatz(12, 4), noise="survey", outbreaks=4)


def test_the_likelihood_starts_no_round_that_would_end_late(surveyed, calls):
    assert "time budget" in solved(surveyed, budget=3.5).reason
    assert calls["rounds"] == 3


def test_a_network_that_its_rival_had_no_time_to_test_claims_nothing(surveyed, calls, monkeypatch):
    monkeypatch.setattr(_support, "_BEYOND_DOUBT", np.inf)
    fit = solved(surveyed, budget=5.5)
    assert "before the network was tested" in fit.reason
    assert (fit.verdict, fit.adjacency.nnz) == ("unidentifiable", 0)
    assert calls["rounds"] <= 6


@pytest.mark.parametrize("options", [{}, {"model": "sir"}, {"delta_per_node": True}])
def test_a_large_first_round_that_runs_late_is_given_up(surveyed, calls, monkeypatch, options):
    monkeypatch.setattr(_fit, "_BRIEF_ROUND", 0)
    monkeypatch.setattr(_fit, "first_rates", lambda *_: calls.update(setup=5) or (0.1, 0.1))
    fit = solved(surveyed, budget=1, **options)
    assert (fit.verdict, fit.link_probability.nnz, calls["rounds"]) == ("unidentifiable", 0, 0)
    assert "first round" in fit.reason
    last = surveyed.outbreaks[-1].values[-1]
    np.testing.assert_allclose(fit.predict(3).iloc[-1], last, rtol=0.3)


def test_the_budget_ends_the_papers_least_squares(calls, monkeypatch):
    lsqr = _algorithm.lsqr
    monkeypatch.setattr(
        _algorithm, "lsqr", lambda *given, **more: calls.update(lsqr=5) or lsqr(*given, **more)
    )
    fit = solved(outbreaks(EQUAL[:30, :30], count=1), budget=1, method="paper")
    assert calls["lsqr"] == 5
    assert "time budget" in fit.reason
