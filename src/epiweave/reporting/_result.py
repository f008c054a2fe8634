"""What happened, how it was reported, and how it will be."""

from dataclasses import dataclass

import numpy as np

from epiweave._types import Bools, Floats, Ints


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
