"""The working set of a large network, forced on a small one."""

import numpy as np
import pytest
from scipy import sparse

import epiweave as ew
from epiweave.inference._estimate import Problem
from epiweave.inference.likelihood import _screening, _series
from epiweave.inference.likelihood._candidates import AllowedLinks
from epiweave.inference.likelihood._series import require_room


@pytest.fixture
def screened(monkeypatch):
    for name, value in {"_AFFORDABLE": 0, "_FIRST": 6, "_JOINING": 4, "_MOST_KEPT": 16}.items():
        monkeypatch.setattr(_screening, name, value)
    monkeypatch.setattr(_series, "_PANEL_VALUES", 0)
    monkeypatch.setattr(_series, "_LEAST_PANEL", 20)
    return ew.simulate(ew.model.watts_strogatz(40, 4), noise="process", outbreaks=6, samples=40)


def test_screening_finds_the_network_and_follows_the_seed(screened, mistakes):
    first, again, other = (ew.reconstruct(screened, seed=seed) for seed in (0, 0, 1))
    assert mistakes(first, screened) == mistakes(other, screened) == 0
    assert first.beta == pytest.approx(screened.beta, rel=0.02)
    assert first.beta == again.beta != other.beta


def test_screening_obeys_known_links(screened):
    row = screened.adjacency.toarray()[0]
    real, unreal = (int(np.flatnonzero(row == value)[-1]) for value in (1, 0))
    fit = ew.reconstruct(screened, present=[(0, unreal)], absent=[(0, real)])
    assert (fit.link_probability[unreal, 0], fit.link_probability[real, 0]) == (1, 0)


@pytest.mark.parametrize("directed", [False, True])
def test_the_sample_stands_for_the_omitted_pairs(directed):
    allowed = AllowedLinks.of(
        Problem(outbreaks=[]), np.ones(200, bool), directed=directed, inside=False
    )
    candidates = allowed.among(sparse.random_array((200, 200), density=0.2, format="csr", rng=0))
    pairs = len(candidates.certain) + candidates.omitted.shape[1] * candidates.omitted_weight
    assert pairs == pytest.approx(200 * 199 / (1 if directed else 2), rel=0.02)


def test_thousands_of_regions_have_room_and_more_are_refused():
    require_room(Problem(outbreaks=[np.broadcast_to(0.1, (60, 5000))] * 20))
    with pytest.raises(ew.InputError, match="5,000 regions"):
        require_room(Problem(outbreaks=[np.broadcast_to(0.1, (600, 5000))] * 20))
