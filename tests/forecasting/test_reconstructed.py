"""A forecast is certain only where the model that it continues is."""

import numpy as np
import pandas as pd
import pytest

import epiweave as ew

GRAPH = ew.model.watts_strogatz(20, 4)


def test_a_clean_first_outbreak_does_not_vouch_for_a_noisy_last(at):
    first, last = (run.values for run in ew.simulate(GRAPH, samples=900, outbreaks=2).outbreaks)
    noisy = last[:600] * np.random.default_rng(0).lognormal(0, 0.05, (600, 20))
    result = ew.forecast([pd.DataFrame(first), pd.DataFrame(noisy)])
    assert result.method == "transmission"
    assert (at(result, 0.05) < at(result, 0.95)).all(axis=None)


@pytest.mark.parametrize(("samples", "decimals"), [(12, 6), (60, 6), (60, 9), (600, 7)])
def test_rounded_fractions_get_intervals_that_hold_the_truth(at, samples, decimals):
    truth = ew.simulate(GRAPH, samples=samples + 4).outbreaks[0].values
    result = ew.forecast(truth[:samples].round(decimals))
    low, high = at(result, 0.05).to_numpy(), at(result, 0.95).to_numpy()
    assert (low < high).all()
    assert ((low <= truth[samples:]) & (truth[samples:] <= high)).mean() > 0.8
