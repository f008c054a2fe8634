from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import epiweave as ew
from epiweave._deadline import Deadline
from epiweave.inference._estimate import Problem
from epiweave.inference.individuals import _prior, _sampler, are_states
from epiweave.inference.individuals._candidates import candidates_of
from epiweave.inference.individuals._events import steps_of
from epiweave.inference.individuals._prior import PairPrior

NODES = 12
GRAPH = ew.model.watts_strogatz(NODES, 4).toarray()


@pytest.fixture(autouse=True)
def short_chains(monkeypatch):
    monkeypatch.setattr(_sampler, "_SWEEPS", 90)


def states(weights, samples, factor=lambda time: 1, delay=0):
    """The process, written out. A rare infection from outside keeps it from dying out."""
    rng = np.random.default_rng(0)
    rows = [rng.random(len(weights)) < 0.5] * (delay + 1)
    for time in range(samples):
        risk = 1 - 0.99 * np.prod(1 - factor(time) * weights * rows[-1 - delay], axis=1)
        draws = rng.random(len(weights))
        rows.append(np.where(rows[-1], draws > 0.3, draws < risk))
    return np.array(rows, dtype=float)


@pytest.mark.parametrize("kind", ["undirected, equal", ", directed, equal", "undirected, unequal"])
def test_auto_finds_the_kind_of_network(kind):
    factors = {
        "undirected, equal": 1,
        ", directed, equal": 1.5 * (np.random.default_rng(0).random(GRAPH.shape) > 0.4),
        "undirected, unequal": 0.6 + 1.8 * (np.add.outer(*[np.arange(NODES)] * 2) % 2),
    }
    weights = 0.15 * GRAPH * factors[kind]
    fit = ew.reconstruct(states(weights, 4000))
    assert (fit.method, fit.verdict) == ("individuals", "estimated")
    assert kind in fit.reason
    assert "residuals" not in fit.reason
    assert (fit.adjacency.toarray() != (weights > 0)).sum() <= 2
    assert fit.beta == pytest.approx(weights[weights > 0].mean(), rel=0.1)
    assert fit.delta == pytest.approx(0.3, rel=0.05)


def test_the_sampler_agrees_with_a_sum_over_all_networks(monkeypatch):
    monkeypatch.setattr(_sampler.Sampler, "_redraw_rates", lambda self: None)
    monkeypatch.setattr(_prior.Skeleton, "refit", lambda self: None)
    values = states(0.25 * (np.eye(4, k=1) + np.eye(4, k=-1)), 60)
    steps = steps_of([values], "sis")
    sampler = _sampler.Sampler(
        steps, candidates_of(Problem(outbreaks=[values]), steps), PairPrior(False, False), 0
    )
    sampler._rate[:], sampler._background[:], sampler._shares[:] = -np.log(0.75), -np.log(0.99), 0.5
    networks, logs = np.array(list(product([0, 1], repeat=6))), []
    for links in networks:
        matrix = np.zeros((4, 4))
        matrix[np.triu_indices(4, 1)] = links
        spared = 0.99 * 0.75 ** (values[:-1] @ (matrix + matrix.T))
        logs.append(np.log(np.where(values[1:], 1 - spared, spared))[values[:-1] == 0].sum())
    expected = np.exp(logs - logsumexp(logs)) @ networks
    assert ((expected > 0.02) & (expected < 0.98)).any()
    np.testing.assert_allclose(sampler.run(Deadline()).probability[0], expected, atol=0.05)


@pytest.mark.parametrize(
    ("change", "seen"),
    [
        ({"factor": lambda time: 0.4 + 1.2 * (time // 30 % 2)}, "change over time"),
        ({"delay": 1}, "delay"),
    ],
)
def test_other_dynamics_are_named_and_lower_the_probabilities(change, seen):
    fit = ew.reconstruct(states(0.15 * GRAPH, 2000, **change), weighted=False, directed=False)
    assert seen in fit.reason
    assert fit.link_probability.max() < 0.9


def test_independent_individuals_show_no_link():
    fit = ew.reconstruct(states(0 * GRAPH, 1500), dynamics="individuals")
    assert fit.verdict == "unidentifiable"


def test_gaps_known_links_the_seed_and_a_saved_model(tmp_path):
    values = states(0.15 * GRAPH, 300)
    values[np.random.default_rng(0).random(values.shape) < 0.05] = np.nan
    linked, unlinked = np.argwhere(GRAPH)[0], np.argwhere(GRAPH + np.eye(NODES) == 0)[0]
    known = {"present": [tuple(unlinked)], "absent": [tuple(linked)], "delta_per_node": True}
    fit, same, other = (ew.reconstruct(values, seed=seed, **known) for seed in (1, 1, 2))
    assert (fit.adjacency[*unlinked], fit.link_probability[*linked]) == (1, 0)
    assert fit.links().equals(same.links())
    assert not fit.links().equals(other.links())
    assert fit.delta_interval.shape == (2, NODES)
    fit.save(tmp_path / "model.npz")
    pd.testing.assert_frame_equal(ew.load(tmp_path / "model.npz").predict(3), fit.predict(3))


def test_a_given_network_gives_the_rates():
    fit = ew.reconstruct(states(0.15 * GRAPH, 2000), network=GRAPH)
    assert fit.beta == pytest.approx(0.15, rel=0.06)
    np.testing.assert_array_equal(fit.adjacency.toarray(), GRAPH)


def test_many_outbreaks_with_immunity():
    rates = {"beta": 0.25, "delta": 0.3, "initial": 0.15, "samples": 15, "outbreaks": 150}
    truth = ew.simulate(GRAPH, dynamics="individuals", model="sir", **rates)
    fit = ew.reconstruct(truth, model="sir")
    assert (fit.adjacency != truth.adjacency).nnz <= 2
    with pytest.raises(ew.InputError, match="infected twice"):
        ew.reconstruct(states(0.15 * GRAPH, 100), model="sir")


@pytest.mark.parametrize("values", [np.zeros((9, 3)), np.ones((9, 3)), np.eye(2)])
def test_states_that_say_nothing(values):
    fit = ew.reconstruct(values, dynamics="individuals")
    assert fit.link_probability.max() < 0.9
    assert np.isfinite(fit.predict(2)).all(axis=None)


def test_states_are_told_from_rare_counts():
    rare = np.minimum(np.random.default_rng(0).poisson(0.03, (500, 50)), 1)
    sis = states(0.15 * GRAPH, 100)
    assert are_states(ew.read(sis))
    assert are_states(ew.read(rare, population=1))
    assert not are_states(ew.read(rare))
    assert not are_states(ew.read(sis, population=1000))
    assert not are_states(ew.read(sis, kind="incidence"))
