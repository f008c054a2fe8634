from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import epiweave as ew
from epiweave.inference.predictors import Intervention
from epiweave.simulation import continue_seasons


@pytest.fixture(scope="module")
def flu():
    run = ew.simulate(seasons="flu", regions=8, samples=252, seed=2)
    return run, ew.reconstruct(run, generation_time=4)


def test_a_repeated_sample_is_what_a_fresh_model_draws(flu):
    model = flu[1]._estimate.predictor
    for seed in (0, 0, 1):
        paths = model.sample(3, 5, seed)
        assert_allclose(paths, replace(model).sample(3, 5, seed))
        paths[:] = -1


def test_the_gradient_matches_finite_differences(flu):
    trajectories = flu[1]._estimate.predictor.trajectories(20, 6, 0)
    cost, at = np.arange(1.0, 9), np.linspace(0.8, 1, 8)
    cut = sparse.csr_array(np.eye(8)[::-1])
    change = Intervention(susceptibility=at, infectivity=at[::-1] + 0.1, cut=cut, delay=2)

    def burden(nudge):
        return (
            (trajectories.run(replace(change, susceptibility=at + nudge)) @ cost).sum(axis=1).mean()
        )

    value, gradient = trajectories.burden(change, cost)
    assert value == pytest.approx(burden(0))
    assert gradient.min() > 0
    assert_allclose(gradient, [(burden(h) - burden(-h)) / 2e-6 for h in 1e-6 * np.eye(8)], 1e-5)


def test_predict_and_what_if_draw_the_same_trajectories(flu):
    fit = flu[1]
    rows = ew.what_if(fit, 12, transmission={fit.nodes[0]: 0.9}).to_frame()
    baseline = rows[rows["quantile"] == 0.5].groupby("time")["without"].sum()
    assert_allclose(baseline, fit.predict(12).sum(axis=1), rtol=0.1)


def test_a_longer_run_continues_a_shorter_one(flu):
    short, long = (flu[1]._estimate.predictor.trajectories(n, 6, 0) for n in (3, 9))
    assert_allclose(long.run(Intervention())[:, :3], short.run(Intervention()))


def test_a_plan_beats_pro_rata_in_the_simulator(flu):
    run, fit = flu
    plan = ew.allocate(fit, 0.05 * run.population.sum())
    none, even, planned = (
        continue_seasons(run, 40, protected=shares).sum() for shares in (0, 0.05, plan.protected)
    )
    outcome = plan.compare().loc["plan"]
    assert planned < even < none
    assert outcome["low"] < none - planned < outcome["high"]
    assert plan.unit == "reported cases"
    assert "Past cases slow" in plan.assumptions[1]
    last_year = float(f"{run.outbreaks[0].values[-52:-12].sum():.2g}")
    assert f"latest first: {last_year:,.0f};" in plan.assumptions[2]


def test_given_shares_fix_the_pool_and_impossible_ones_are_refused(flu):
    run, fit = flu
    change = ew.what_if(fit, 2, protect=0.1, reporting=0.02, susceptible=0.5)
    assert f"about {float(f'{run.population.sum() / 100:.2g}'):,.0f} " in change.assumptions[1]
    with pytest.raises(ew.InputError, match="the data show more"):
        ew.what_if(fit, protect=0.1, reporting=1e-4)
    levels = ew.from_network([("A", "B")], beta=0.1, delta=0.1, initial=0.1, population=10)
    with pytest.raises(ew.InputError, match="apply to fits of new cases"):
        ew.what_if(levels, protect=0.1, reporting=0.5)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("step", "cases"),
    [
        ("7D", [1, 0, 0, 0, 0, 0]),
        ("7D", [30, 40]),
        ("7D", 3.0 ** np.arange(10)),
        ("D", 1.3 ** np.arange(40) // 1),
        ("MS", [50, 300, 40, 10] * 8),
    ],
    ids=["one case", "two weeks", "explosive", "daily", "monthly"],
)
@pytest.mark.parametrize("model", ["sis", "sir"])
def test_no_trajectory_passes_the_population(step, cases, model):
    table = pd.DataFrame(
        np.outer(cases, [1, 2]), pd.date_range("2020", periods=len(cases), freq=step)
    )
    data = ew.read(table, kind="incidence", population=200_000)
    predictor = ew.reconstruct(data, model=model)._estimate.predictor
    drawn = predictor.sample(12 if step == "MS" else 50, 100, 0)
    assert 0 <= drawn.min() <= drawn.sum(axis=1).max() <= 200_000
    unbounded = replace(predictor, population=None).trajectories(30, 20, 0)
    assert np.isfinite(unbounded.run(Intervention())).all()
    assert not unbounded.run(Intervention(susceptibility=0.0))[:, -1].any()
