import numpy as np
import pytest
import scoringrules

from epiweave.evaluation._scores import score, weighted_interval_score
from epiweave.inference._quantiles import DEFAULT_LEVELS

LEVELS = np.array(DEFAULT_LEVELS)


def test_wis_equals_the_interval_form_of_another_library():
    rng = np.random.default_rng(0)
    quantiles, observed = np.sort(rng.gamma(2, 10, (23, 200)), axis=0), rng.gamma(1, 25, 200)
    alphas = 2 * LEVELS[:11]
    intervals = scoringrules.interval_score(observed, quantiles[:11].T, quantiles[:11:-1].T, alphas)
    # Equation (1) of Bracher et al. (2021).
    expected = (np.abs(observed - quantiles[11]) / 2 + intervals @ (alphas / 2)) / 11.5
    np.testing.assert_allclose(weighted_interval_score(quantiles, LEVELS, observed), expected)
    crps = scoringrules.crps_quantile(observed, quantiles.T, LEVELS)
    np.testing.assert_allclose(expected, crps)


def test_scores_worked_out_on_paper():
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    scores = score(np.array([[0.0], [1], [3], [7], [15]]), levels, np.array([15.0]))
    assert {name: value.item() for name, value in scores.items()} == pytest.approx(
        {
            "median": 3,
            "wis": 2 * (0.05 * 15 + 0.25 * 14 + 0.5 * 12 + 0.75 * 8) / 5,
            "log_wis": 2 * (0.05 * 4 + 0.25 * 3 + 0.5 * 2 + 0.75 * 1) / 5 * np.log(2),
            "absolute_error": 12,
            "coverage_50": 0,
            "coverage_90": 1,
        }
    )
