"""The renewal equation against results on paper."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import brentq

from epiweave.model import Depletion, Interval, Measure, Mixing, Renewal, Timing, draw_counts

DAILY = Timing.of(1, Interval(12, 5))


def epidemic(days, pool, timing=DAILY):
    """Two regions with R = 2, and a fifth of their contacts with each other. One is seeded."""
    shape = (days * timing.substeps, 1, 2)
    recent = np.zeros((timing.lags, 1, 2))
    recent[-1, 0, 0] = 1e-3
    return Renewal(
        timing=timing,
        mixing=Mixing.of(np.ones(2), 0.2, *[sparse.csr_array((2, 2))] * 2),
        depletion=Depletion(
            retention=np.ones(1),
            strength=np.zeros((1, 1, 2)),
            memories=np.zeros((1, 2)),
            refill=np.zeros(2),
            pool=np.full(2, pool),
        ),
        recent=recent,
        reproduction=np.full(shape, 2.0),
        normals=np.zeros(shape),
        demographic=np.full(2, 1e-30),
        background=np.zeros(2),
        imported=np.zeros(2),
    )


@pytest.mark.parametrize("protected", [0, 0.25])
def test_a_wave_has_the_final_size_of_kermack_and_mckendrick(protected):
    final = brentq(lambda z: 1 - z - np.exp(-2 * (1 - protected) * z), 0.01, 1)
    wave = epidemic(900, 1000)
    cases = wave.run(Measure(wave.mixing, susceptibility=1 - protected)).sum(axis=0)
    assert_allclose(cases, 1000 * final, rtol=0.01)


@pytest.mark.parametrize("days", [1, 7, 30])
def test_growth_solves_the_euler_lotka_equation(days):
    shape = (12 / 5) ** 2
    rate = shape / 12 * (2 ** (1 / shape) - 1)
    wave = epidemic(300 // days, np.inf, Timing.of(days, Interval(12, 5)))
    cases = wave.run(Measure(wave.mixing))[:, 0, 0]
    assert np.log(cases[-1] / cases[-2]) / days == pytest.approx(rate, rel=0.02)


def test_a_cut_also_stops_homogeneous_mixing():
    wave = epidemic(900, 1000)
    cases = wave.run(Measure(wave.mixing.without(sparse.csr_array(1 - np.eye(2))))).sum(axis=0)[0]
    assert cases[0] > 500
    assert abs(cases[1]) < 1e-3


def test_mixing_is_its_matrix_and_the_adjoint_its_transpose():
    rng = np.random.default_rng(0)
    sizes, even, links = rng.uniform(1, 9, 4), 0.1, rng.random((4, 4)) / 9
    np.fill_diagonal(links, 0)
    shares = links + (1 - np.eye(4)) * np.outer(even / (sizes.sum() - sizes), sizes)
    matrix = (shares + np.diag(1 - shares.sum(axis=1))) * sizes[:, None] / sizes
    mixing = Mixing.of(sizes, even, *map(sparse.csr_array, (np.triu(links), np.tril(links))))
    assert_allclose(mixing.exposure(np.eye(4)), matrix.T)
    assert_allclose(mixing.passed_on(np.eye(4)), matrix)


@pytest.mark.parametrize(("mean", "sd"), [(2.6, 1.5), (5, 2.5), (14, 3), (30, 20)])
def test_an_interval_keeps_its_mean_and_about_its_spread(mean, sd):
    weights = Interval(mean, sd).weights(1, first=1)
    lags = np.arange(len(weights))
    assert (weights[0], weights.sum(), weights @ lags) == pytest.approx((0, 1, mean))
    assert np.sqrt(weights @ (lags - mean) ** 2) == pytest.approx(sd, rel=0.05)


def test_counts_have_the_mean_and_the_variance_asked_for():
    drawn = draw_counts(np.full(100_000, 20.0), 3.0, np.random.default_rng(0))
    assert (drawn.mean(), drawn.var()) == pytest.approx((20, 80), rel=0.02)
