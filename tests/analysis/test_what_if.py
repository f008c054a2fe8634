import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import epiweave as ew


def paths(scenario, column):
    return scenario.to_frame([0.5])[column].to_numpy().reshape(-1, len(scenario.times)).T


def test_a_change_equals_the_model_with_changed_weights(towns):
    change = ew.what_if(
        towns,
        12,
        protect={"north": 0.5},
        efficacy=0.6,
        transmission={"South": 0.8},
        cut=[("West", "East")],
        start=4,
    )
    weights, population = towns.weights.toarray(), np.array([5000, 1000, 2000, 4000, 500])
    weights[0] *= 0.7
    weights[:, 2] *= 0.8
    weights[1, 3] = weights[3, 1] = 0
    without = towns.predict(12).to_numpy()
    after = ew.model.trajectory(weights, 1, 0.2, without[2] / population, 10) * population
    changed = np.vstack([without[:2], after])
    assert_allclose(paths(change, "without"), without)
    assert_allclose(paths(change, "with"), changed)
    assert_allclose(change.averted, (without - changed).sum(axis=0))
    assert_allclose(change.by_region([0.5])["averted"], change.averted)
    assert_allclose(change.by_step([0.5])["with"], changed.sum(axis=1))
    assert_allclose(change.total([0.5])["averted"], (without - changed).sum())


def test_no_change_averts_nothing_in_any_future(noisy):
    table = ew.what_if(noisy[1], 5).to_frame()
    assert not table["averted"].any()
    assert table.groupby(["node", "time"])["without"].std().min() > 0


def test_the_interval_holds_what_the_true_network_averts(noisy):
    run, fit = noisy
    last = run.outbreaks[-1].values[-1] / 10_000
    truth = ew.from_network(run.weights, beta=1, delta=run.delta, initial=last, population=10_000)
    total = ew.what_if(fit, 30, protect={0: 0.8}).total([0.01, 0.99])
    low, high = total["averted"]
    assert 0 < low < ew.what_if(truth, 30, protect={0: 0.8}).averted.sum() < high < 3 * low


def test_a_saved_model_and_a_seed_give_the_same_answer(noisy, tmp_path):
    noisy[1].save(tmp_path / "model.npz")
    fits = (noisy[1], ew.load(tmp_path / "model.npz"), noisy[1])
    first, again, other = (
        ew.what_if(fit, 5, protect=0.2, seed=seed).total()
        for fit, seed in zip(fits, (1, 1, 2), strict=True)
    )
    assert_frame_equal(first, again)
    assert not first.equals(other)


def test_an_exact_fit_without_a_population_counts_fractions():
    fit = ew.reconstruct(ew.simulate(nx.path_graph(5), samples=500))
    change = ew.what_if(fit, 3, protect=1)
    assert (change.unit, len(change.caveats)) == ("infected node-steps", 1)
    assert_allclose(paths(change, "with")[2], paths(change, "with")[0] * (1 - fit.delta) ** 2)


def test_cutting_a_link_that_is_not_there_is_said(towns):
    with pytest.warns(ew.EpiweaveWarning, match="North - Isle"):
        assert not ew.what_if(towns, cut=[("North", "Isle")]).averted.any()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"protect": {"Nort": 0.3}}, "unknown region 'Nort'"),
        ({"protect": {"North": 30}}, "share from 0 to 1; got 30 for 'North'"),
        ({"protect": {"North": np.nan}}, "got nan"),
        ({"protect": {"North": 0.1, "north": 0.2}}, "'North' is given twice"),
        ({"protect": [0.1, 0.2]}, "5 numbers in the order"),
        ({"protect": "North"}, "mapping from region"),
        ({"transmission": -1}, "factor from 0 to 10"),
        ({"cut": ("North", "East")}, "list of pairs"),
        ({"cut": [("North", "Mars")]}, "unknown region 'Mars'"),
        ({"cut": [("East", "East")]}, "paired with itself"),
        ({"steps": 0}, "steps must be"),
        ({"start": 41}, "after the last of 40"),
        ({"efficacy": 0.5}, "applies to protection"),
        ({"protect": 0.1, "efficacy": 80}, "at most 1"),
        ({"population": 7}, "another population"),
    ],
)
def test_bad_options_are_named(towns, options, cause):
    with pytest.raises(ew.InputError, match=cause):
        ew.what_if(towns, **options)


def test_a_given_network_refuses_rates_that_are_no_probabilities():
    with pytest.raises(ew.InputError, match=r"by 0\.25 or less"):
        ew.from_network([("A", "B")], beta=3, delta=1, initial=0.1)
    fast = ew.from_network([("A", "B")], beta=3, delta=1, initial=0.1, dynamics="continuous")
    assert_allclose(fast.predict(20).iloc[-1], 2 / 3)
