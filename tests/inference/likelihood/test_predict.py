import numpy as np
import pytest

import epiweave as ew


@pytest.mark.parametrize("noise", ["process", "survey"])
def test_intervals_cover_what_happens_next(ring, outbreaks, noise):
    covered = []
    for seed in range(5):
        values = outbreaks(ring, noise, 1, seed=seed).outbreaks[0].values
        fit = ew.reconstruct(values[:25], 10_000)
        paths = fit._estimate.predictor.sample(15, 400, 0) * 1e4
        low, high = np.quantile(paths, [0.05, 0.95], axis=0)
        covered.append((low <= values[25:]) & (values[25:] <= high))
        assert np.median((high - low) / values[25:]) < 0.25
    assert 0.8 < np.mean(covered) < 0.99


def test_paths_centre_on_the_expected_path_and_follow_the_seed(ring, outbreaks):
    estimate = ew.reconstruct(outbreaks(ring, "both", model="sir"), model="sir")._estimate
    first, again, other = (estimate.predictor.sample(5, 2000, s) for s in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    assert (first != other).any()
    np.testing.assert_allclose(first.mean(axis=0), estimate.predictor.expected(5), rtol=0.05)


def test_a_saved_fit_predicts_the_same(ring, outbreaks, tmp_path):
    fit = ew.reconstruct(outbreaks(ring, "process", 1))
    fit.save(tmp_path / "model.npz")
    assert ew.load(tmp_path / "model.npz").predict_quantiles(3).equals(fit.predict_quantiles(3))
    doubt = vars(fit._estimate.predictor.uncertainty)
    assert sum(array.size for array in doubt.values()) < 30 * 16


def test_the_mean_weights_and_the_reported_delta_are_what_predicts(ring, outbreaks):
    fit = ew.reconstruct(outbreaks(ring, "survey", 1, samples=20))
    model = fit._estimate.predictor
    state, weights = model.state, model.weights.toarray()
    for predicted in fit.predict(5).to_numpy():
        state = (1 - fit.delta) * state + (1 - state) * (weights @ state)
        np.testing.assert_allclose(predicted, 10_000 * state, rtol=1e-12)
