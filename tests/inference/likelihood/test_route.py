import numpy as np
import pytest

import epiweave as ew


@pytest.mark.parametrize("method", ["exact", "paper"])
@pytest.mark.parametrize(
    ("option", "named"),
    [
        ({"model": "sir"}, "SIR"),
        ({"directed": True}, "directed"),
        ({"delta_per_node": True}, "each node"),
    ],
)
def test_options_that_a_method_cannot_honour(method, option, named):
    with pytest.raises(ew.InputError, match=f"cannot honour .*{named}"):
        ew.reconstruct(np.full((5, 3), 0.1), method=method, **option)


@pytest.mark.parametrize(
    ("decimals", "methods"),
    [
        (16, {"exact"}),
        (8, {"exact"}),
        (6, {"exact"}),
        (4, {"exact", "likelihood"}),
        (3, {"exact", "likelihood"}),
    ],
)
def test_no_gap_as_digits_are_lost(ring, outbreaks, mistakes, decimals, methods):
    truth = outbreaks(ring, "none", 1, population=None)
    fit = ew.reconstruct(truth.outbreaks[0].values.round(decimals))
    assert fit.method in methods
    assert mistakes(fit, truth) == 0
    assert fit.beta == pytest.approx(0.09, rel=max(20 * 10.0**-decimals, 1e-10))


def test_the_start_of_an_outbreak_at_six_digits_still_predicts():
    """The likelihood is tried too, and would err by 0.09."""
    values = ew.simulate(ew.model.watts_strogatz(40, 8, seed=2), seed=2).outbreaks[0].values
    fit = ew.reconstruct(np.char.mod("%.6g", values[:120]).astype(float))
    assert np.abs(fit.predict(len(values) - 120) / values[120:] - 1).mean(axis=None) < 0.05
