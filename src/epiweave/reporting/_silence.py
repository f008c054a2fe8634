"""Which zeros mean "no report", and not "no cases".

A negative binomial count of mean m and size k is zero with probability (1 + m / k) ** -k. Here m
is the lower of the levels before and after the zero. Zeros are silence where a whole run of them
is too improbable: a run in time, or in daily data a run of the same weekday in successive weeks.
"""

import numpy as np

from epiweave._types import Bools, Floats
from epiweave.reporting._series import (
    WEEK,
    at,
    earlier,
    earliest,
    latest,
    means,
    roughness,
    run_sums,
    trailing,
)
from epiweave.reporting._settings import ARTEFACTS


def silent_zeros(reports: Floats, daily: bool) -> tuple[Bools, Bools]:
    """Return the zeros that stand for no report, and the last zeros that have lasted too long to.

    At the end a region is forgiven its longest recent gap and one more missed week or sample.
    Past that, the fall to zero is believed.
    """
    zero = reports == 0
    if not zero.any():
        return zero, zero
    silent = _improbable_days(reports, zero) if daily else _improbable_samples(reports, zero)
    length, last = run_sums(zero, zero), trailing(zero)
    silent &= last | (length <= (ARTEFACTS.longest_days if daily else ARTEFACTS.longest_samples))
    usual = np.where(silent & ~last, length, 0)[-ARTEFACTS.gaps_remembered :].max(axis=0)
    ceased = silent & last & (length > usual + (WEEK - 1 if daily else 1))
    return silent & ~ceased, ceased


def _improbable_days(reports: Floats, zero: Bools) -> Bools:
    start, stop = latest(~zero) + 1, earliest(~zero)
    # The last week follows a fall. The week before keeps a lone cluster from setting the level.
    weeks = [means(reports, start - (k + 1) * WEEK, start - k * WEEK) for k in range(2)]
    # At the table's start there is no such week, and the first days count as part of one.
    before = np.minimum(weeks[0], np.where(start > WEEK, 2 * weeks[1], weeks[0] * start / WEEK))
    falling = means(reports, start - 3, start) < ARTEFACTS.falling_days * means(
        reports, start - 10, start - 3
    )
    before[falling & (stop == len(zero))] = 0.0
    after = means(reports, start, stop + ARTEFACTS.level_days)
    opening = (start == 0) & (stop < WEEK)  # the table may begin between two batches
    level = np.select([stop == len(zero), opening], [before, after], np.minimum(before, after))
    surprisal = ARTEFACTS.daily_size * np.log1p(level / ARTEFACTS.daily_size)
    evidence = run_sums(surprisal, zero)
    for day in range(min(WEEK, len(zero))):
        weekly = run_sums(surprisal[day::WEEK], zero[day::WEEK] & (level[day::WEEK] > 0))
        evidence[day::WEEK] = np.maximum(evidence[day::WEEK], weekly * ARTEFACTS.weekday_evidence)
    improbable: Bools = zero & (evidence > -np.log(ARTEFACTS.daily_false_alarm))
    return improbable


def _improbable_samples(reports: Floats, zero: Bools) -> Bools:
    start, stop = latest(~zero) + 1, earliest(~zero)
    last, second_last = at(reports, start - 1), at(earlier(reports, 1), start - 1)
    before = np.fmin(last, means(reports, start - 4, start))
    falling = (last < ARTEFACTS.falling * second_last) & (stop == len(zero))
    after = np.where(stop == len(zero), np.inf, means(reports, start, stop + 2))
    level = np.where(falling | (start == 0), 0.0, np.minimum(before, after))
    size = 1 / (roughness(np.where(zero, np.nan, reports)) ** 2 + 1 / ARTEFACTS.largest_size)
    # Slow counts are too dependent for the zeros of a run to add up as evidence.
    improbable: Bools = zero & (size * np.log1p(level / size) > -np.log(ARTEFACTS.false_alarm))
    return improbable
