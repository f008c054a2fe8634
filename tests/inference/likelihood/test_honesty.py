"""Data that do not follow the model, or do not decide the links."""

import numpy as np
import pytest

import epiweave as ew

TIME = np.arange(100)[:, None]


def unconnected(kind, rng, nodes=12):
    """Return expected fractions of regions that have no contact with each other."""
    size, shift = rng.lognormal(0, 0.5, nodes), rng.normal(0, 3, nodes)
    return {
        "season": 0.01 * size * np.exp(1.5 * np.sin(2 * np.pi * TIME / 52)),
        "shifted season": 0.01 * size * np.exp(1.5 * np.sin(2 * np.pi * (TIME + shift) / 52)),
        "wave": 0.05 * size * np.exp(-(((TIME - 50 - 2 * shift) / 15) ** 2) / 2),
        "own growth": 0.3 / (1 + np.exp(-0.15 * (TIME - 40 - 3 * shift))),
        "random walk": 0.02 * np.exp(np.cumsum(rng.normal(0, 0.1, (100, nodes)), axis=0)),
        "pure noise": 0.02 * size + 0 * TIME,
    }[kind]


@pytest.mark.filterwarnings("ignore::epiweave.EpiweaveWarning")
@pytest.mark.parametrize("people", [200, 10_000])
@pytest.mark.parametrize(
    "kind", ["season", "shifted season", "wave", "own growth", "random walk", "pure noise"]
)
def test_unconnected_regions_get_no_links(kind, people):
    rng = np.random.default_rng(11)
    fit = ew.reconstruct(rng.binomial(people, unconnected(kind, rng)), people, "likelihood")
    assert fit.verdict == "unidentifiable"
    assert "outbreaks that start in different regions" in fit.reason
    assert fit.link_probability.max() < 0.5
    assert not fit.settled.any()


def test_pure_noise_is_predicted_at_its_mean():
    counts = np.random.default_rng(0).poisson(200, (80, 8))
    np.testing.assert_allclose(
        ew.reconstruct(counts, 10_000, "likelihood").predict(20), 200, rtol=0.06
    )


@pytest.mark.filterwarnings("ignore::epiweave.EpiweaveWarning")
@pytest.mark.parametrize("samples", [2, 3, 6])
def test_very_few_samples(ring, outbreaks, samples):
    fit = ew.reconstruct(outbreaks(ring, "process", 1, samples=samples), method="likelihood")
    assert (fit.verdict, fit.adjacency.nnz) == ("unidentifiable", 0)
    assert "At least 8" in fit.reason
    assert np.isfinite(fit.predict_quantiles(3)["value"]).all()


def test_regions_that_never_change_are_unknown_and_stay(ring, outbreaks):
    idle = np.tile([0.0, 37.0], (40, 1))
    runs = [np.hstack([idle, run.values]) for run in outbreaks(ring, "process", 6).outbreaks]
    fit = ew.reconstruct(runs, 10_000)
    np.testing.assert_array_equal(fit.adjacency.toarray()[2:, 2:], ring.toarray())
    assert fit.link_probability[:2].nnz == 0
    assert list(fit.settled) == [False] * 2 + [True] * 16
    assert "2 regions without any change" in fit.reason
    np.testing.assert_allclose(fit.predict(40).to_numpy()[:, :2], idle)


def test_nothing_changes():
    fit = ew.reconstruct(np.full((20, 3), 5), 100, method="likelihood")
    assert (fit.verdict, fit.adjacency.nnz) == ("unidentifiable", 0)
    np.testing.assert_allclose(fit.predict_quantiles(2)["value"], 5)


def test_unequal_links_and_rates_are_noticed(ring, outbreaks, mistakes):
    strengths = np.triu(ring.toarray() * np.random.default_rng(0).uniform(0.4, 1.6, (16, 16)))
    truth = outbreaks(strengths + strengths.T, "both", 8, delta=np.linspace(0.15, 0.25, 16))
    fit = ew.reconstruct(truth)
    assert "Equal links and one curing rate do not fit" in fit.reason
    assert mistakes(fit, truth) == 0


def test_italian_prevalence(public_data):
    folder = public_data / "italy-covid"
    data = ew.read(
        folder / "regions-2020.csv", value="totale_positivi", population=folder / "population.csv"
    )
    fit = ew.reconstruct(data, method="likelihood")
    assert (fit.verdict, fit.adjacency.nnz) == ("unidentifiable", 0)
    np.testing.assert_allclose(fit.predict(7).iloc[-1], data.to_frame().iloc[-1], rtol=0.1)


def test_only_one_region_changes():
    counts = np.zeros((20, 4))
    counts[:, 2] = np.random.default_rng(0).poisson(30, 20)
    fit = ew.reconstruct(counts, 1000, "likelihood")
    assert (fit.verdict, fit.adjacency.nnz, fit.beta) == ("unidentifiable", 0, 0)
