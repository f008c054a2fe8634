"""Each numerical shortcut against the slow, evident way."""

import numpy as np
import pytest
from scipy import sparse, stats
from sklearn.linear_model import Ridge

from epiweave.forecasting._baseline import random_walk
from epiweave.forecasting._distribution import LEVELS
from epiweave.forecasting._fit import History
from epiweave.forecasting._quantiles import quantile_table
from epiweave.forecasting._series import smooth
from epiweave.forecasting.members._growth import expanding_ridge
from epiweave.forecasting.members._links import Links


@pytest.mark.parametrize("row", [2, 17, 39])
def test_expanding_ridge_equals_a_refit_on_the_earlier_rows(row):
    rng = np.random.default_rng(0)
    design, weights = rng.normal(size=(40, 3)), rng.random(40)
    target = design @ [1, -2, 0] + rng.normal(size=40)
    target[[5, -2, -1]] = np.nan
    kept = np.isfinite(target) & (np.arange(40) <= row - 2)
    refit = Ridge(2.0, fit_intercept=False).fit(design[kept], target[kept], weights[kept])
    predictions = expanding_ridge(design, target, weights, np.full(3, 2.0), delay=2)
    assert predictions[row] == pytest.approx(refit.predict(design)[row])


def test_the_smoother_solves_its_dense_equations():
    series = np.random.default_rng(0).normal(size=12)
    differences = np.diff(np.eye(12), 3, axis=0)
    dense = np.linalg.solve(np.eye(12) + 7 * differences.T @ differences, series)
    np.testing.assert_allclose(smooth(series, 7)[0], dense)


@pytest.mark.parametrize("mean", [2.0, 50.0, 1e5])
def test_a_certain_rate_leaves_gamma_quantiles(mean):
    table = quantile_table(np.array([mean]), np.zeros(1), np.array([1.5]))
    gamma = stats.gamma.ppf(LEVELS, mean / 1.5, scale=1.5)
    np.testing.assert_allclose(table[:, 0], gamma, atol=0.08 * np.sqrt(1.5 * mean), rtol=0.002)


def test_the_past_is_averaged_over_the_links_found_without_it():
    swap = sparse.csr_array([[0.0, 1.0], [1.0, 0.0]])
    links = Links(swap, ((np.array([0]), sparse.csr_array((2, 2))),))
    assert links.average(np.array([[1.0, 2.0], [3.0, 4.0]])).tolist() == [[1, 2], [4, 3]]


def test_the_random_walk_worked_out_on_paper():
    # Changes over one step: 2, 4, 2, 6, with median size 3. Over two: 2, 2, 8.
    history = History(values=np.array([[10.0], [12], [8], [10], [16]]))
    quantiles = random_walk(history, 2, np.array([0.25, 0.5, 0.75]))
    assert quantiles[..., 0].tolist() == [[13, 14], [16, 16], [19, 18]]
