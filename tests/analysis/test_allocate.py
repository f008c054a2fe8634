from dataclasses import replace
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import epiweave as ew
from epiweave.analysis._search import Budget, _hedged

POPULATION = np.array([5000, 1000, 2000, 4000, 500])


def burden(weights, state, shares, population):
    """The burden of 40 steps, without the predictors."""
    protected = (1 - np.asarray(shares).clip(0, 1))[:, None] * weights.toarray()
    return ew.model.trajectory(protected, 1, 0.2, state, 41)[1:].sum(axis=0) @ population


@pytest.mark.parametrize(("doses", "floor", "cap"), [(600, 0, 1), (3000, 0.1, 0.6), (8000, 0, 0.9)])
def test_the_optimum_matches_an_independent_solver(towns, doses, floor, cap):
    def objective(shares):
        return burden(towns.weights, [0.05, 0, 0, 0, 0.01], 0.8 * shares, POPULATION) / 1e4

    spent = {"type": "eq", "fun": lambda shares: shares @ POPULATION / doses - 1}
    options = {"bounds": [(floor, cap)] * 5, "constraints": spent, "tol": 1e-10}
    starts = np.random.default_rng(0).uniform(floor, cap, (4, 5))
    best = min(
        (minimize(objective, s, method="SLSQP", **options) for s in starts), key=lambda r: r.fun
    )
    plan = ew.allocate(towns, doses, efficacy=0.8, floor=floor, cap=cap)
    assert best.fun < 0.98 * objective(np.full(5, doses / POPULATION.sum()))
    assert objective(plan.protected.to_numpy()) == pytest.approx(best.fun, rel=1e-3)
    assert plan.compare()["burden"]["plan"] == pytest.approx(best.fun * 1e4, rel=1e-3)
    assert plan.doses.sum() == pytest.approx(doses)


def test_the_plan_from_a_fit_does_well_on_the_true_network(noisy):
    run, fit = noisy
    plan, last = ew.allocate(fit, 12_000), run.outbreaks[-1].values[-1] / 10_000
    truth = ew.from_network(run.weights, beta=1, delta=run.delta, initial=last, population=10_000)
    none, even, ours, best = (
        burden(run.weights, last, shares, np.ones(12))
        for shares in (
            np.zeros(12),
            np.full(12, 0.1),
            plan.protected,
            ew.allocate(truth, 12_000).protected,
        )
    )
    assert none - ours > max(0.95 * (none - best), 1.1 * (none - even))
    assert plan.compare()["plan_better"]["pro rata"] > 0.9


def test_the_simple_plans_keep_to_floors_and_caps(towns):
    table = ew.allocate(towns, 2600, floor=0.1, cap={"North": 0.3, ...: 0.5}).to_frame()
    assert_allclose(table["pro_rata"], 2600 / 12_500)
    # Only North and Isle have cases. They fill up, and the other three share the 850 doses left.
    assert_allclose(table["by_current_cases"], [0.3, *[850 / 7000] * 3, 0.5])


def test_benefit_grows_with_the_budget_and_is_never_below_pro_rata(towns):
    plan = ew.allocate(towns, 2000)
    benefit = plan.benefit().set_index("doses")
    assert benefit["averted"][0] == 0
    assert benefit["averted"][2000] == plan.compare()["averted"]["plan"]
    assert (benefit["averted"].diff()[1:] > 0).all()
    assert (benefit["averted"] >= benefit["pro_rata"]).all()
    assert plan.scenario().averted.sum() == pytest.approx(benefit["averted"][2000])


def test_no_doses_spare_doses_and_no_infection(towns):
    assert not ew.allocate(towns, 0).protected.any()
    spare = ew.allocate(towns, 20_000, cap=0.8)
    assert_allclose(spare.protected, 0.8)
    assert "10,000 doses unspent" in spare.caveats[-1]
    healthy = ew.from_network(nx.star_graph(3), beta=0.1, delta=0.1, initial=0, population=10)
    idle = ew.allocate(healthy, 10)
    assert_allclose(idle.protected, 0.25)
    assert "avert nothing" in idle.caveats[-1]


def test_undecided_links_make_the_plan_less_sure():
    star = ew.from_network(nx.star_graph(7), beta=0.1, delta=0.2, initial=0.05, population=100)
    unsure = ew.Reconstruction(replace(star._estimate, verdict="unidentifiable"), star._context)
    sure, hedged = ew.allocate(star, 80), ew.allocate(unsure, 80)
    known, guessed = sure.compare().loc["plan"], hedged.compare().loc["plan"]
    assert sure.protected[0] == pytest.approx(0.8)
    assert known["low"] == known["high"] > guessed["averted"] > 1.5 * guessed["low"]
    assert "do not decide the links" in hedged.caveats[1]
    assert len(sure.caveats) == 1


def test_a_gain_that_the_trajectories_disagree_about_is_given_up():
    """Doses for the first region avert 10 more in one future, and 6 less in the other."""
    setting = SimpleNamespace(
        burdens=lambda shares: 100 + (2 * shares[0] - 1) * np.array([-10, loss]),
        fit=SimpleNamespace(_estimate=SimpleNamespace(predictor=SimpleNamespace(current=1))),
        cost=np.ones(2),
    )
    budget = Budget(np.ones(2), np.zeros(2), np.ones(2), 1.0)
    loss = 6
    assert_allclose(_hedged(setting, budget, np.array([1.0, 0])), [0.5, 0.5])
    loss = 2
    assert_allclose(_hedged(setting, budget, np.array([1.0, 0])), [1, 0])


def test_a_population_is_asked_for_and_matched_by_label():
    pair = ew.from_network([("A", "B")], beta=0.3, delta=0.2, initial=0.1)
    with pytest.raises(ew.InputError, match="no population"):
        ew.allocate(pair, 10)
    plan = ew.allocate(pair, 10, population={"B": 10, "A": 1000})
    assert_allclose(plan.protected, [0, 1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"doses": -1}, "not negative"),
        ({"doses": np.nan}, "got nan"),
        ({"doses": "many"}, "got 'many'"),
        ({"doses": 1000, "floor": 0.1}, "floors take 1,250 doses, and there are 1,000"),
        ({"doses": 9000, "floor": 0.5, "cap": {"Isle": 0.2}}, "above the cap for 'Isle'"),
        ({"doses": 10, "cap": {"Mars": 0.2}}, "cap: unknown region 'Mars'"),
    ],
)
def test_bad_options_are_named(towns, options, cause):
    with pytest.raises(ew.InputError, match=cause):
        ew.allocate(towns, **options)


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.sampled_from([0, 1e-9, 0.3, 0.9, 1]))
def test_every_plan_is_allowed_and_the_projection_is_nearest(seed, spent):
    rng = np.random.default_rng(seed)
    population, (floor, cap) = 10 ** rng.uniform(0, 8, 6), np.sort(rng.random((2, 6)), axis=0)
    budget = Budget(population, floor, cap, (floor + spent * (cap - floor)) @ population)
    point, weights = rng.normal(0, 2, 6), rng.random(6) * (rng.random(6) < 0.5)
    nearest, *others = budget.nearest(point), budget.greedy(point), budget.in_proportion_to(weights)
    for shares in (nearest, *others):
        assert ((floor <= shares) & (shares <= cap + 1e-15)).all()
        assert shares @ population == pytest.approx(budget.doses, rel=1e-12)
        assert (point - nearest) * population @ (shares - nearest) <= 1e-12 * population.sum()
