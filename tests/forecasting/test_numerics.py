"""Each numerical shortcut against the slow, evident way."""

import numpy as np
import pandas as pd
import pytest

from epiweave.forecasting._history import History, random_walk
from epiweave.forecasting._series import discounted_means, smooth


@pytest.mark.parametrize("half_life", [0.5, 9])
def test_discounted_means_are_those_of_pandas(half_life):
    series = np.random.default_rng(0).normal(size=(30, 3))
    expected = pd.DataFrame(series).ewm(halflife=half_life).mean()
    np.testing.assert_allclose(discounted_means(series, half_life), expected)


def test_the_smoother_solves_its_dense_equations():
    series = np.random.default_rng(0).normal(size=12)
    differences = np.diff(np.eye(12), 3, axis=0)
    dense = np.linalg.solve(np.eye(12) + 7 * differences.T @ differences, series)
    np.testing.assert_allclose(smooth(series, 7)[0], dense)


def test_the_random_walk_worked_out_on_paper():
    # Changes over one step: 2, 4, 2, 6, with median size 3. Over two: 2, 2, 8.
    history = History(values=np.array([[10.0], [12], [8], [10], [16]]))
    quantiles = random_walk(history, 2, np.array([0.25, 0.5, 0.75]))
    assert quantiles[..., 0].tolist() == [[13, 14], [16, 16], [19, 18]]
