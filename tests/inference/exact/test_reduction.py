import numpy as np
import pytest

from epiweave._errors import InputError
from epiweave.inference.exact._equations import average
from epiweave.inference.exact._rates import RateRegression
from epiweave.inference.exact._reduce import is_clean, reduce_outbreaks
from epiweave.inference.exact._rounding import Rounding, detect_rounding
from epiweave.model import integrate, watts_strogatz

GRAPH = watts_strogatz(40, 6)


@pytest.mark.parametrize(("steps", "windows"), [(1, 8), (7, 8), (300, 8), (700, 64)])
def test_averages_and_their_covariances_match_the_explicit_windows(steps, windows):
    usable = np.random.default_rng(0).random(steps) < 0.8
    usable[0] = True
    # Each node is infected at one step alone, so that the averages spell out the windows.
    averages = average(np.eye(steps + 1, steps) / 2, usable, windows)
    shares = 2 * averages.states
    differences = np.diff(shares, axis=1, prepend=0, append=0)
    assert not shares[:, ~usable].any()
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    np.testing.assert_allclose(averages.curing, -shares)
    np.testing.assert_allclose(averages.overlap, shares @ shares.T, atol=1e-14)
    np.testing.assert_allclose(averages.jitter, differences @ differences.T, atol=1e-14)


def test_rounding_is_read_from_the_digits(case, significant):
    values = case(GRAPH).outbreaks[0]
    population = np.arange(1e6, 1e6 + 40)
    assert detect_rounding(values) == Rounding()
    assert detect_rounding(values.round(7)) == Rounding(absolute=1e-7)
    assert detect_rounding(significant(6)(values)).relative == pytest.approx(5e-6)
    assert detect_rounding(values.astype(np.float32)).relative == 2**-23
    counted = detect_rounding(np.rint(values * population) / population, population)
    np.testing.assert_allclose(counted.absolute, 1 / population)


@pytest.mark.parametrize("form", ["%s", "%.8g", "%.9g", "%.17g", "%.12f"])
def test_single_precision_is_seen_through_text(case, form):
    values = case(GRAPH).outbreaks[0]
    single, double = (
        np.array([[float(form % value) for value in row] for row in each])
        for each in (values.astype(np.float32), values)
    )
    assert detect_rounding(single).relative == 2**-23
    assert detect_rounding(double).relative < 2**-24


def test_the_last_digits_of_a_double_are_missed_when_text_drops_them(case, significant):
    values = case(GRAPH).outbreaks[0]
    assert detect_rounding(significant(15)(values)).relative == pytest.approx(5e-15, 1e-6, 0)
    assert detect_rounding(np.char.mod("%.17f", values).astype(float)) == Rounding(absolute=1e-17)
    assert detect_rounding(significant(17)(values)) == Rounding()


def test_a_simulator_in_single_precision_is_explained():
    weights, states = (0.004 * GRAPH).astype(np.float32), np.empty((1500, 40), np.float32)
    states[0] = np.random.default_rng(0).uniform(0, 0.01, 40)
    for k, now in enumerate(states[:-1]):
        states[k + 1] = 0.98 * now + (1 - now) * (weights @ now)
    assert reduce_outbreaks([states]).misfit < 2


@pytest.mark.parametrize("decimals", [20, 10, 7])
def test_the_true_network_leaves_residuals_of_the_estimated_noise(case, decimals):
    truth = case(GRAPH, outbreaks=2)
    reduction = reduce_outbreaks([run.round(decimals) for run in truth.outbreaks])
    residuals = RateRegression(reduction.system, truth.graph, 0.5).fit().residuals
    assert 0.1 < residuals.mean() < residuals.max() < 3
    assert abs(reduction.delta - truth.delta) < 5 * reduction.delta_error + 1e-15
    assert reduction.delta_error < 1e3 * 10.0**-decimals + 1e-15


def test_noise_that_the_digits_do_not_show_is_measured(case):
    values = case(GRAPH).outbreaks[0]
    noise = np.random.default_rng(0).normal(size=values.shape)
    precision = reduce_outbreaks([values * (1 + 1e-9 * noise)]).precision
    assert 1e-10 < precision < 1e-8


def test_windows_are_added_when_the_rank_needs_them(case):
    ring = np.roll(np.eye(120), 1, axis=1)
    wave = case(ring + ring.T, samples=1500, start=np.eye(120)[0] / 2, ratio=3)
    assert len(reduce_outbreaks(wave.outbreaks).system.states) >= 55  # of 61, by its symmetry


def test_runs_of_the_model_are_clean_and_other_data_are_not(case, significant):
    truth = case(GRAPH)
    values, rng = truth.outbreaks[0], np.random.default_rng(0)
    for clean in (values, values[:3], values.round(6), significant(4)(values)):
        assert is_clean([clean])
    surveyed = rng.binomial(10**6, values) / 10**6
    waves = 0.1 + 0.05 * np.sin(np.arange(300)[:, None] / 20 + 6 * rng.random(40))
    continuous = integrate(GRAPH, 3 * truth.beta, truth.delta, 100 * values[0], np.arange(100))
    for other in (surveyed, waves, continuous, values.round(2), values[:1]):
        assert not is_clean([other])


@pytest.mark.parametrize("values", [np.full((1, 3), 0.1), np.ones((5, 3))])
def test_data_without_a_usable_step_are_refused(values):
    with pytest.raises(InputError, match="needs 2 consecutive samples"):
        reduce_outbreaks([values])
