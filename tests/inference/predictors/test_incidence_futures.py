from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import brentq

import epiweave as ew
from epiweave.inference.predictors import Intervention, Premises
from epiweave.inference.predictors._links import draw_networks
from epiweave.inference.predictors._past import Past
from epiweave.inference.predictors._renewal_futures import Immunity, RenewalFutures
from epiweave.inference.predictors._transmission import draw_transmission
from epiweave.simulation import continue_seasons


@pytest.fixture(scope="module")
def flu():
    run = ew.simulate(seasons="flu", regions=8, samples=252, seed=2)
    return run, ew.reconstruct(run, generation_time=4)


@pytest.fixture
def epidemic():
    """Two regions of 1,000 susceptible with R = 2, mixing evenly. Only the first is seeded."""
    row = np.ones((1, 2))
    return RenewalFutures(
        networks=draw_networks(sparse.csr_array(0.8 * np.eye(2)), None, 1, None),
        even=np.full(2, 0.2),
        sizes=np.ones(2),
        one_case=np.ones(2),
        reproduction=np.full((60, 1, 2), 2.0),
        background=0 * row,
        turnover=0.02,
        substeps=50,
        immunity=Immunity(per_case=row / 1000 / 50, refill=np.zeros(2), retention=row[:, :1]),
        infectious=np.array([[1e-3, 0]]),
        depletion=0 * row,
        assumptions=[],
    )


@pytest.mark.parametrize("protected", [0, 0.25])
def test_a_wave_has_the_final_size_of_kermack_and_mckendrick(epidemic, protected):
    final = brentq(lambda z: 1 - z - np.exp(-2 * (1 - protected) * z), 0.01, 1)
    cases = epidemic.run(Intervention(susceptibility=1 - protected)).sum(axis=1)
    assert_allclose(cases, 1000 * final, rtol=0.01)


def test_a_cut_also_stops_even_mixing(epidemic):
    cases = epidemic.run(Intervention(cut=sparse.csr_array(1 - np.eye(2)))).sum(axis=1)[0]
    assert cases[0] > 500
    assert abs(cases[1]) < 1e-3


def test_the_gradient_matches_finite_differences(flu):
    futures = flu[1]._estimate.predictor.futures(20, 6, 0)
    cost, at = np.arange(1.0, 9), np.linspace(0.8, 1, 8)
    cut = sparse.csr_array(np.eye(8)[::-1])
    change = Intervention(susceptibility=at, infectivity=at[::-1] + 0.1, cut=cut, delay=2)

    def burden(nudge):
        return (futures.run(replace(change, susceptibility=at + nudge)) @ cost).sum(axis=1).mean()

    value, gradient = futures.burden(change, cost)
    assert value == pytest.approx(burden(0))
    assert gradient.min() > 0
    assert_allclose(gradient, [(burden(h) - burden(-h)) / 2e-6 for h in 1e-6 * np.eye(8)], 1e-5)


@pytest.mark.parametrize(("disease", "reproduction"), [("flu", 1.6), ("covid", 2.5)])
def test_past_waves_narrow_down_the_susceptible_pool_of_the_simulator(disease, reproduction):
    run = ew.simulate(seasons=disease, regions=10, years=6, seed=3)
    cases, generation = run.outbreaks[0].values, run.generation_time / 7
    past = Past(cases=cases, weeks=1, generation=generation, season_length=run.season_length)
    pools = draw_transmission(past, 1, 200, np.random.default_rng(0)).pool.sum(axis=1)
    low, high = np.quantile(pools, [0.02, 0.98]) * [0.88, 1.13]  # half a cell of the grid
    assert low < run.reporting @ run.population / reproduction < high < 10 * low  # prior: 40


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
    assert "Immunity" in plan.assumptions[1]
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
    "changes",
    [
        {"history": np.zeros((6, 8))},
        {"history": np.ones((1, 8))},
        {"history": np.outer(3.0 ** np.arange(12), np.ones(8)), "level": np.full(8, 3.0**11)},
        {"weeks": 1 / 7, "generation": 4.0, "season_length": 365.25},
        {"weeks": 52.0, "generation": 0.011, "season_length": None},
        {"retention": np.ones(2)},
    ],
    ids=["no cases", "one sample", "explosive", "daily", "yearly", "lasting immunity"],
)
@pytest.mark.parametrize("population", [None, np.full(8, 1e7)], ids=["unknown", "known"])
def test_any_history_gives_futures_that_are_finite(flu, changes, population):
    predictor = replace(flu[1]._estimate.predictor, **changes)
    futures = predictor.futures(30, 20, 0, Premises(population=population))
    cases = futures.run(Intervention())
    assert 0 <= cases.min() <= cases.sum(axis=1).max() < 1e9
    assert not futures.run(Intervention(susceptibility=0.0)).any()
