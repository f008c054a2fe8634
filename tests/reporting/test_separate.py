import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import epiweave as ew
from epiweave.reporting import one_case, reporting_notes, separate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MONDAY = "2024-01-01"


def counts(shape=1.0, samples=70, levels=(100, 300, 200)):
    means = np.broadcast_to(shape, samples if np.ndim(shape) == 0 else len(shape))
    return np.random.default_rng(0).poisson(np.outer(means, levels)).astype(float)


def in_batches(values, reports, gap=0.0):
    """Let the first region hold its cases back until the next day with a report."""
    totals = np.maximum.accumulate(values[:, 0].cumsum() * reports)
    return np.column_stack([np.where(reports, np.diff(totals, prepend=0), gap), values[:, 1:]])


def notes(found, freq="D"):
    times = pd.date_range(MONDAY, periods=len(found.occurred), freq=freq)
    return " ".join(reporting_notes(found, ["North", "South", "East"], times))


@pytest.mark.parametrize(
    ("weekdays", "factors", "words"),
    [
        ([2], [0, 0, 7, 0, 0, 0, 0], "'North' on Wednesdays."),
        ([0, 2, 4], [3, 0, 2, 0, 2, 0, 0], "'North' on Mondays, Wednesdays and Fridays."),
        ([0, 1, 2, 3, 4], [3, 1, 1, 1, 1, 0, 0], "'North' except on Saturdays and Sundays."),
    ],
)
@pytest.mark.parametrize("daily", [True, None])
def test_batches_on_any_weekdays(weekdays, factors, words, daily):
    found = separate(in_batches(counts(), np.isin(np.arange(70) % 7, weekdays)), daily=daily)
    np.testing.assert_allclose(found.occurred[:64, 0], 100, rtol=0.3)
    np.testing.assert_allclose(found.factors(7)[:, 0], factors, rtol=0.08)
    np.testing.assert_allclose(found.factors(7)[:, 1:], 1, rtol=0.08)
    assert found.reliability[63, 0] == pytest.approx(1 / (factors[0] or 7))
    assert words in notes(found)


def test_a_batch_is_the_sum_of_the_days_that_it_covers():
    found = separate(in_batches(np.full((70, 1), 100.0), np.arange(70) % 7 == 2), daily=True)
    future = np.arange(1.0, 11)[:, None]
    # Four days are owed, and count like the first.
    np.testing.assert_allclose(found.to_reports(future)[[2, 9], 0], [4 + 6, 49])
    assert found.to_reports(np.stack([future] * 3)).shape == (3, 10, 1)


def test_a_small_region_shows_its_rhythm_over_the_weeks():
    found = separate(in_batches(counts(levels=[2]), np.arange(70) % 7 == 2), daily=True)
    assert np.flatnonzero(found.factors(7)).tolist() == [2]


@pytest.mark.parametrize(("gap", "factors"), [(0.0, [0] * 6 + [7]), (np.nan, [1] * 7)])
def test_a_change_of_rhythm_is_followed_through_a_wave(gap, factors):
    day = np.arange(112)
    wave = np.exp(np.maximum(day - 28, 0) / 35)
    found = separate(in_batches(counts(wave), (day < 28) | (day % 7 == 6), gap), daily=True)
    np.testing.assert_allclose(found.occurred[:, 0], 100 * wave, rtol=0.3)
    np.testing.assert_allclose(found.factors(7)[:, 0], factors, rtol=0.05)
    assert "into batches in 'North' from 2024-01-29" in notes(found)


@pytest.mark.parametrize("daily", [True, False])
@pytest.mark.parametrize("left", [0, 30, np.nan])
def test_a_holiday_is_made_up_for_or_lost(daily, left):
    lost, late = counts(levels=[500] * 3), counts(levels=[500] * 3)
    late[41, 0] += late[40, 0] - np.nan_to_num(left)
    lost[40, 0] = late[40, 0] = left
    np.testing.assert_allclose(separate(late, daily=daily).occurred, 500, rtol=0.2)
    found = separate(lost, daily=daily)
    assert np.argwhere(np.isnan(found.occurred)).tolist() == [[40, 0]]
    assert found.occurred[41, 0] == pytest.approx(500, rel=0.2)


@pytest.mark.parametrize("daily", [True, False])
@pytest.mark.parametrize("row", [30, 68, 69])
def test_a_backlog_is_set_aside(daily, row):
    values = counts()
    values[row, 1] *= 6
    found = separate(values, daily=daily)
    assert np.argwhere(np.isnan(found.occurred)).tolist() == [[row, 1]]
    np.testing.assert_allclose(found.factors(7), 1, rtol=0.08)
    assert "1 sudden value as a backlog, not growth: 'South'" in notes(found)


def test_a_backlog_within_a_batch():
    values = counts()
    values[31, 0] += 5000
    found = separate(in_batches(values, np.arange(70) % 7 == 6), daily=True)
    assert np.flatnonzero(np.isnan(found.occurred[:, 0])).tolist() == list(range(28, 35))


def test_weekday_factors():
    pattern = np.array([0.5, 1.4, 1.3, 1.2, 1.1, 0.9, 0.6])
    found = separate(counts(np.tile(pattern, 10)[:-2]), daily=True)
    np.testing.assert_allclose(found.factors(7).T, [np.roll(pattern, 2)] * 3, rtol=0.1)
    np.testing.assert_allclose(found.occurred[:, 1], 300, rtol=0.25)


@pytest.mark.parametrize(
    ("shares", "daily", "words"),
    [
        ([0.2, 0.01], True, "2024-03-09 and 2024-03-10"),
        ([0.7, 0.5, 0.2, 0], True, "2024-03-07 to 2024-03-10"),
        ([0.4], False, "2024-03-10"),
    ],
)
def test_last_values_that_are_incomplete(shares, daily, words):
    values = counts(np.r_[np.ones(70 - len(shares)), shares])
    found = separate(values, daily=daily)
    assert np.isnan(found.occurred).sum(axis=0).tolist() == [len(shares)] * 3
    np.testing.assert_allclose(found.factors(7), 1, rtol=0.08)
    assert f"The values of {words} look incomplete" in notes(found)
    assert not separate(values, daily=daily, incomplete=0).artefacts.incomplete.any()


def test_many_small_regions_show_a_partial_week_together():
    values = counts(np.r_[np.ones(39), 0.4], levels=[4] * 60)
    assert np.isnan(separate(values).occurred[-1]).all()


@pytest.mark.parametrize(
    ("fall", "daily"),
    [
        ([0] * 7, True),
        ([0.3] * 8, True),
        (0.85 ** np.arange(10), True),
        (0.93 ** np.arange(21), True),
        ([0, 0], False),
        ([0.3, 0.3], False),
        ([0.45, 0.15, 0], False),
    ],
)
def test_a_real_fall_is_followed(fall, daily):
    values = counts(np.r_[np.ones(50), fall])
    np.testing.assert_allclose(separate(values, daily=daily).occurred[-2:], values[-2:], rtol=0.2)


def test_a_fall_faster_than_any_epidemic_is_an_incomplete_end():
    found = separate(counts(np.r_[np.ones(50), np.linspace(1, 0, 11), 0, 0]), daily=True)
    assert np.isnan(found.occurred[-6:]).all()
    assert np.isfinite(found.occurred[:45]).all()


@pytest.mark.parametrize("level", [0.05, 0.5, 3, 30, 3000])
def test_ordinary_weekly_counts_are_left_alone(level):
    rng = np.random.default_rng(1)
    means = level * np.exp(2 * np.sin(np.arange(200)[:, None] / 8.3 + rng.random(50)))
    values = rng.negative_binomial(8, 8 / (8 + means)).astype(float)
    assert np.mean(separate(values).occurred != values) < 0.001


def test_steep_growth_is_no_backlog():
    values = counts(3.0 ** np.arange(-3, 7))
    np.testing.assert_array_equal(separate(values).occurred, values)


def test_prevalence_is_not_spread():
    values = counts()
    values[np.arange(70) % 7 > 4, 0] = 0
    found = separate(values, daily=True, additive=False)
    np.testing.assert_allclose(np.nanmean(found.occurred[:, 0]), 100, rtol=0.05)
    np.testing.assert_allclose(found.factors(7), 1, rtol=0.1)


def test_many_regions_share_a_few_notes():
    values = np.hstack(
        [in_batches(counts(), np.arange(70) % 7 == k % 7)[:, :1] for k in range(200)]
    )
    times = pd.date_range(MONDAY, periods=70)
    assert len(" ".join(reporting_notes(separate(values, daily=True), range(200), times))) < 900


def test_the_value_of_one_case():
    cases = counts(levels=[3, 8])
    np.testing.assert_allclose(one_case(cases * [0.37, 0.011]), [0.37, 0.011])
    assert one_case(cases * 10).tolist() == [1, 1]


CELLS = st.sampled_from([0, 0, np.nan, 1, 7, 100, 120, 700, 1e9])
TABLES = arrays(float, st.tuples(st.integers(1, 45), st.integers(1, 3)), elements=CELLS)


@settings(max_examples=150)
@given(TABLES, st.sampled_from([True, False, None]))
def test_any_table_gives_a_usable_answer(values, daily):
    found = separate(values, daily=daily)
    known = np.isfinite(found.occurred)
    assert (found.occurred[known] >= 0).all()
    assert ((found.reliability > 0) == known).all()
    assert (known.any(axis=0) == np.isfinite(values).any(axis=0)).all()
    assert (found.factors(9) >= 0).all()
    assert "nan" not in notes(found)


@settings(max_examples=30)
@given(arrays(bool, 70, fill=st.nothing()))
def test_spreading_invents_no_cases(reports):
    values = in_batches(np.full((70, 1), 100.0), reports)
    assert np.nansum(separate(values, daily=True).occurred) <= 1.1 * values.sum()


def test_real_countries(public_data):
    data = ew.read(public_data / "world-covid" / "cumulative.csv", kind="cumulative")
    found = separate(data.to_frame()[:"2021-03-14"].to_numpy(), daily=True)  # to a Sunday
    days = {node: np.flatnonzero(found.chances[:, k]).tolist() for k, node in enumerate(data.nodes)}
    assert days["Switzerland"] == [0, 1, 2, 3, 4]
    assert days["Sweden"] == [1, 2, 3, 4]
    assert len(days["Italy"]) == 7


def test_the_first_weeks_of_an_epidemic_show_no_weekdays():
    total = np.r_[np.zeros(21), 1, 3, 7, 23, 47, 23, 35, 41, 84, 158, 186]
    values = np.random.default_rng(0).multinomial(total.astype(int), np.full(50, 0.02))
    np.testing.assert_allclose(separate(values, daily=True).pattern, 1, rtol=0.15)
