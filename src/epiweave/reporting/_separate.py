"""From reports to occurrences.

A report at time t that covers the samples s to t is

    report[t] = sum(weekday[u] * occurred[u] for u in range(s, t + 1)).

With occurrences constant within one report, that gives them once s and the factors are known.
"""

from dataclasses import dataclass

import numpy as np

from epiweave._types import Bools, Floats, Ints
from epiweave.reporting._batches import covering, spans
from epiweave.reporting._latest import latest_outliers, truncated_days
from epiweave.reporting._outliers import outliers, swollen_batches
from epiweave.reporting._series import WEEK, rows_of, run_sums, sums, trailing
from epiweave.reporting._settings import ARTEFACTS
from epiweave.reporting._silence import silent_zeros
from epiweave.reporting._weekdays import has_weekdays, report_chances, weekday_factors


@dataclass(frozen=True, eq=False, kw_only=True)
class Artefacts:
    """The cells, time x node, in which each reporting artefact was found."""

    deferred: Bools  # left to a later report, which is spread back over them
    dropped: Bools  # a zero or short report that was never made up for
    backlog: Bools  # far too high for its own time
    awaited: Bools  # last zeros that stand for no report
    incomplete: Bools  # last values that are still filling in, or cover part of a period
    ceased: Bools  # last zeros, after a sudden fall, that have lasted and are believed


@dataclass(frozen=True, eq=False, kw_only=True)
class Reporting:
    """Reports taken apart, as `separate` returns them.

    Attributes
    ----------
    occurred : ndarray of shape (times, nodes)
        Batches spread and the weekday pattern taken out. NaN where unknown, also in the last rows.
    reliability : ndarray of shape (times, nodes)
        1 for a plain report, 1 / k for each sample of a batch of k, and 0 where unknown.
    pattern : ndarray of shape (times, nodes)
        The weekday factors that were taken out.
    daily : bool
        Whether the samples were taken to be days.
    weekdays, chances : ndarray of shape (cycle, nodes)
        The factor, and the chance of a report, from the sample after the last. The cycle is 7 or 1.
    blank : ndarray of shape (nodes,)
        Regions whose days without a report are blank and not 0. They are forecast day by day.
    owed : ndarray of shape (nodes,)
        How many of the last samples the next report will cover.
    """

    occurred: Floats
    reliability: Floats
    pattern: Floats
    daily: bool
    declared: bool  # the user said which values are incomplete
    artefacts: Artefacts
    weekdays: Floats
    chances: Floats
    blank: Bools
    owed: Ints

    def to_reports(self, future: Floats) -> Floats:
        """Turn what occurs after the last row, (..., horizon, node), into expected reports.

        Occurrences, times their weekday's factor, wait for the next report. The samples that are
        owed are taken to be like the first that is forecast.
        """
        cycle = len(self.weekdays)
        chances = np.where(self.blank, 1.0, self.chances)
        waited = np.arange(self.owed.max(initial=0))
        owed = (self.weekdays[(-1 - waited) % cycle] * (waited[:, None] < self.owed)).sum(axis=0)
        waiting = future[..., 0, :] * owed
        reports = np.empty(future.shape)
        for k in range(future.shape[-2]):
            waiting = waiting + future[..., k, :] * self.weekdays[k % cycle]
            reports[..., k, :] = waiting * chances[k % cycle]
            waiting = waiting - reports[..., k, :]
        return reports

    def factors(self, horizon: int) -> Floats:
        """Return horizon x node reports for each occurrence, if occurrences change slowly."""
        return self.to_reports(np.ones((horizon, len(self.owed))))


def separate(
    reports: Floats,
    *,
    daily: bool | None = False,
    incomplete: int | None = None,
    additive: bool = True,
) -> Reporting:
    """Estimate what happened in each region from what it reported.

    Parameters
    ----------
    reports : ndarray of shape (times, nodes)
        On the scale of counts, since small ones are allowed Poisson noise. NaN is a blank.
    daily : bool or None
        Whether the samples are days. With None, they are if they repeat every seven.
    incomplete : int, optional
        So many last samples are still filling in. Default: those that look it.
    additive : bool
        Whether a report can hold the cases of earlier samples. That is not so for prevalence.

    Returns
    -------
    Reporting

    Examples
    --------
    A region reports its weekend on Monday:

    >>> week = [300.0, 100, 100, 100, 100, 0, 0]
    >>> found = separate(np.c_[[100.0, *week[1:], *week * 3]], daily=True)
    >>> found.occurred[-7:, 0].round()
    array([100., 100., 100., 100., 100.,  nan,  nan])
    >>> found.factors(7)[:, 0].round()
    array([3., 1., 1., 1., 1., 0., 0.])
    """
    reports = np.maximum(np.asarray(reports, dtype=float), 0)
    daily = has_weekdays(reports) if daily is None else daily
    cycle = WEEK if daily else 1

    blank = np.isnan(reports)
    silent, ceased = silent_zeros(reports, daily)
    gaps = silent | (blank & (run_sums(blank, blank) <= ARTEFACTS.longest_blank))
    odds = np.where(blank, ARTEFACTS.blank_odds, ARTEFACTS.daily_zero_odds if daily else 0.0)
    covers = covering(reports, gaps, odds, daily) & additive
    chances = report_chances(gaps) if daily and additive else np.ones((cycle, reports.shape[1]))
    declared = np.broadcast_to(rows_of(reports) >= len(reports) - (incomplete or 0), blank.shape)
    factors = _factors(reports, gaps, covers, declared) if daily else np.ones(reports.shape)
    rates, length = _rates(reports, gaps, covers, factors)

    # A last zero on a day that should have a report may be the end of values that are filling in.
    awaited = silent & trailing(silent | blank)
    due = chances[np.arange(-len(reports), 0) % cycle] == 1
    high, low, partial = _anomalies(np.where(awaited & due, 0.0, rates), daily, declared)
    partial &= (partial & ~gaps).any(axis=0) & (incomplete is None)
    partial = (partial | declared) & ~blank
    awaited &= ~partial
    low &= (length == 1) & ~gaps & ~partial
    if low.any():
        made_up = covering(np.where(gaps, np.nan, rates), low, np.zeros(rates.shape), daily)
        covers |= made_up & additive
        rates, length = _rates(reports, gaps | low, covers, factors)
    high &= ~partial & (length == 1)
    if daily and covers.any():
        high |= swollen_batches(rates, *spans(gaps | low, covers))

    occurred = np.where(high | partial, np.nan, rates)
    deferred = (gaps | low) & np.isfinite(rates)
    catches_up = (deferred & silent)[-ARTEFACTS.catching_up_remembered :].any(axis=0)
    return Reporting(
        occurred=occurred,
        reliability=np.isfinite(occurred) / length,
        pattern=factors,
        daily=daily,
        declared=incomplete is not None,
        artefacts=Artefacts(
            deferred=deferred,
            dropped=(silent | low) & ~(deferred | awaited | partial),
            backlog=high,
            awaited=awaited,
            incomplete=partial,
            ceased=ceased & ~partial,
        ),
        weekdays=factors[-cycle:] if len(factors) >= cycle else np.ones(chances.shape),
        chances=chances,
        blank=blank[-2 * WEEK :].sum(axis=0) > silent[-2 * WEEK :].sum(axis=0),
        owed=awaited.sum(axis=0) * catches_up,
    )


def _factors(reports: Floats, gaps: Bools, covers: Bools, declared: Bools) -> Floats:
    """Return the weekday factors. They and outliers hide each other, so they are found twice."""
    rates, length = _rates(reports, gaps, covers, np.ones(reports.shape))
    first = weekday_factors(np.where(declared, np.nan, rates), length >= WEEK)
    odd = np.any(_anomalies(_rates(reports, gaps, covers, first)[0], True, declared), axis=0)
    return weekday_factors(np.where(odd | declared, np.nan, rates), length >= WEEK)


def _rates(reports: Floats, gaps: Bools, covers: Bools, factors: Floats) -> tuple[Floats, Floats]:
    """Return the occurrences, and the length of the report that each comes from."""
    reported = ~gaps & np.isfinite(reports)
    rates = np.where(reported, reports / factors, np.nan)
    if not covers.any():
        return rates, np.ones(rates.shape)
    start, stop = spans(gaps, covers)
    batches = sums(reports, start, stop) / sums(factors, start, stop)
    return np.where(stop - start > 1, batches, rates), (stop - start).astype(float)


def _anomalies(rates: Floats, daily: bool, declared: Bools) -> tuple[Bools, Bools, Bools]:
    """Return backlogs, short reports, and last values that look incomplete."""
    rates = np.where(declared, np.nan, rates)
    high, low = outliers(rates, daily)
    last_high, incomplete = latest_outliers(np.where(high | low, np.nan, rates), daily)
    high |= last_high
    if daily:
        incomplete = incomplete | (rows_of(rates) >= len(rates) - truncated_days(rates, high))
    return high, low, incomplete
