"""The trained networks, on seasons from a simulator that they have not seen."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logit

import epiweave as ew
from epiweave.inference.incidence._contact import ContactTest
from epiweave.inference.incidence._verdict import _borne_out

PAIRS = np.triu_indices(30, 1)


@pytest.fixture(scope="module")
def runs():
    options = {"seasons": "flu", "regions": 30, "years": 6, "coupling_spread": 0.5}
    return [ew.simulate(mixing=x, seed=40, **options) for x in ("network", "gravity", "hubs")]


@pytest.fixture(scope="module")
def mapped(runs):
    return [ew.reconstruct(run.to_frame(), generation_time=4, places=run.places) for run in runs]


def test_doubtful_links_are_real_as_often_as_they_are_rated(runs, mapped):
    real = np.hstack([run.adjacency.toarray()[PAIRS] > 0 for run in runs])
    chance = np.hstack([fit.link_probability.toarray()[PAIRS] for fit in mapped])
    for low, high in ((0.05, 0.5), (0.5, 0.95)):
        band = (low < chance) & (chance <= high)
        assert band.sum() > 40
        assert real[band].mean() == pytest.approx(chance[band].mean(), abs=0.12)


def test_imported_shares_are_right_in_size_and_beat_one_share_for_all(runs, mapped):
    ours, true = np.log([[x.imported for x in each] for each in (mapped, runs)])
    assert_allclose(np.exp(np.median(ours - true, axis=1)), 1, atol=1 / 3)
    assert np.std(ours - true, axis=1).mean() < 0.9 * np.std(true, axis=1).mean()


def test_the_counts_find_routes_to_hubs_that_the_map_doubts(runs, mapped):
    links, real = mapped[2].links(), runs[2].adjacency.toarray() > 0
    doubted = links[links["map_probability"] < 0.2]
    hits = real[tuple([runs[2].nodes.index(x) for x in doubted[k]] for k in ("target", "source"))]
    assert hits[:10].mean() >= 0.5 > 5 * hits.mean()


def test_a_link_is_beyond_the_map_if_it_gains_more_than_its_like(mapped):
    links = mapped[0].links()
    trust = mapped[0]._estimate.details["contact_probability"]
    added = logit(links["probability"] / trust) - logit(links["map_probability"])
    near = links[(links["map_probability"] > 0.5) & (links["chosen"] == 1)]
    assert 0 < near["beyond_map"].mean() < 0.5
    gains = added[near.index].groupby(near["beyond_map"]).median()
    assert gains[1] > gains[0] + 1


def test_counts_that_only_bear_out_the_map_support_no_link_beyond_it():
    on_map = np.linspace(-8, 3, 2000)
    assert_allclose(_borne_out(on_map, 1.5 * on_map + 1), 1.5 * on_map + 1, atol=0.2)


def test_confounding_reorders_the_probabilities_and_adds_none(runs, monkeypatch):
    chances = []
    for weight in (0, 0.75):
        monkeypatch.setattr(ContactTest, "confounded", weight)
        fit = ew.reconstruct(runs[0].to_frame(), generation_time=4, absent=[runs[0].nodes[:2]])
        chances.append(fit.link_probability.toarray()[PAIRS])
    assert chances[0][0] == chances[1][0] == 0
    assert np.abs(chances[0] - chances[1]).max() > 0.1
    assert_allclose(*np.sort(chances))
