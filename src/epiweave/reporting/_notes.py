"""The reporting artefacts, in sentences: one for each kind, naming the regions."""

import warnings
from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from epiweave._errors import Caveat, EpiweaveWarning, counted, listing
from epiweave._types import Bools
from epiweave.data import show_time
from epiweave.reporting._separate import Reporting
from epiweave.reporting._series import WEEK

_SCHEDULES_NAMED = 4
_CELLS_NAMED = 8
_NOTABLE_FACTOR = 0.1  # distance from 1
_RECENT = 4 * WEEK
_REMEDY = (
    "Say how many last steps are incomplete with --incomplete (0 if the fall is real), or give "
    "--revisions."
)


def reporting_notes(
    reporting: Reporting, nodes: Sequence[Hashable], times: pd.Index
) -> tuple[str, ...]:
    """Describe the artefacts. `nodes` and `times` label the columns and rows of the reports.

    It warns where most of a week or more is set aside on a guess.
    """
    writer = _Writer(reporting, nodes, times)
    latest = tuple(writer.latest())
    if reporting.artefacts.incomplete.any(axis=1).sum() >= WEEK - 1 and not reporting.declared:
        warnings.warn(str(latest[0]), EpiweaveWarning, stacklevel=2)
    return (*writer.rhythms(), *writer.accidents(), *latest)


class _Writer:
    def __init__(self, reporting: Reporting, nodes: Sequence[Hashable], times: pd.Index) -> None:
        self.reporting, self.artefacts = reporting, reporting.artefacts
        self.nodes, self.times = nodes, times
        self.in_batches = (reporting.chances < 1).any(axis=0) & self.artefacts.deferred.any(axis=0)

    def rhythms(self) -> Iterator[str]:
        chances = self.reporting.chances
        scheduled = self.in_batches & (chances == 0).any(axis=0)
        if scheduled.any():
            yield (
                f"Reported in batches, each spread over the days it covers: "
                f"{self._schedules(scheduled)}."
            )
        if (irregular := self.in_batches & ~scheduled).any():
            yield (
                "Reported in batches on no fixed days, each spread over the days it covers: "
                f"{self._named(irregular)}."
            )
        if (changed := self._changes()).any():
            yield (
                "A change of rhythm, not of level: daily reports turn into batches in "
                f"{self._cells(changed, 'from')}."
            )
        if (blank := self.in_batches & self.reporting.blank).any():
            yield f"Cases a day, not batches, are given where days are blank: {self._named(blank)}."
        if (cyclic := np.abs(self.reporting.weekdays - 1).max(axis=0) > _NOTABLE_FACTOR).any():
            yield f"The weekday pattern is put down to reporting: {self._named(cyclic)}."

    def accidents(self) -> Iterator[str]:
        artefacts = self.artefacts
        if (late := artefacts.deferred & ~self.in_batches).any():
            yield (
                f"{counted(late.sum(), 'report')} came late, as after a holiday, so the next is "
                f"spread back: {self._cells(late)}."
            )
        for cells, cause in (
            (artefacts.backlog, "a backlog, not growth"),
            (artefacts.dropped, "a dropped report, not decline"),
        ):
            if cells.any():
                number = counted(cells.sum(), "sudden value")
                yield f"Set aside {number} as {cause}: {self._cells(cells)}."

    def latest(self) -> Iterator[str]:
        artefacts = self.artefacts
        if artefacts.incomplete.any() and self.reporting.declared:
            yield f"The values of {self._span(artefacts.incomplete)} are set aside as incomplete."
        elif artefacts.incomplete.any():
            yield Caveat(
                f"The values of {self._span(artefacts.incomplete)} look incomplete, as if still "
                "filling in or for part of a period, and are set aside: "
                f"{self._named(artefacts.incomplete.max(axis=0))}. {_REMEDY}"
            )
        if (overdue := artefacts.awaited & ~self.in_batches).any():
            yield Caveat(
                f"The zeros of {self._span(overdue)} are read as no report yet: "
                f"{self._named(overdue.max(axis=0))}."
            )
        if artefacts.ceased.any():
            first = artefacts.ceased & (artefacts.ceased.cumsum(axis=0) == 1)
            yield Caveat(
                "A sudden fall to zero has lasted and is followed, though reporting may have "
                f"stopped: {self._cells(first, 'from')}."
            )

    def _changes(self) -> Bools:
        """Mark the day from which a region that used to report daily has batches every week."""
        quiet = self.artefacts.deferred | self.artefacts.awaited
        marks = np.zeros_like(quiet)
        for node in np.flatnonzero(self.in_batches):
            days = np.flatnonzero(quiet[:, node])
            after_daily = days[np.diff(days, prepend=-1) > 2 * WEEK]
            if len(after_daily) and (self.reporting.occurred[: after_daily[-1], node] > 0).any():
                before = self.reporting.occurred[after_daily[-1] - 2 * WEEK : after_daily[-1], node]
                marks[after_daily[-1], node] = (before > 0).all()
        return marks

    def _schedules(self, scheduled: Bools) -> str:
        days = self.reporting.chances.T > 0
        kinds, counts = np.unique(days[scheduled], axis=0, return_counts=True)
        parts, left = [], scheduled.copy()
        for kind in kinds[np.argsort(-counts, kind="stable")[:_SCHEDULES_NAMED]]:
            alike = scheduled & (days == kind).all(axis=1)
            parts.append(f"{self._named(alike)} {self._days(kind)}")
            left &= ~alike
        return "; ".join([*parts, f"{self._named(left)} on other days"] if left.any() else parts)

    def _days(self, reports: Bools) -> str:
        if not isinstance(self.times, pd.DatetimeIndex):
            return f"on {reports.sum()} of every {WEEK} samples"
        week = pd.date_range(self.times[-1], periods=WEEK + 1)[1:]
        most = reports.sum() > WEEK / 2
        chosen = sorted(week[reports != most], key=pd.Timestamp.weekday)
        names = " and ".join(f"{day.day_name()}s" for day in chosen)
        return f"{'except on' if most else 'on'} {names.replace(' and ', ', ', len(chosen) - 2)}"

    def _named(self, chosen: Bools) -> str:
        """List regions, the largest first."""
        size = np.nansum(self.reporting.occurred[-_RECENT:, chosen], axis=0)
        order = np.flatnonzero(chosen)[np.argsort(-size, kind="stable")]
        return listing(self.nodes[node] for node in order)

    def _cells(self, cells: Bools, word: str = "at") -> str:
        """Name the latest cell of each of a few regions."""
        nodes = np.flatnonzero(cells.any(axis=0))
        rows = len(cells) - 1 - cells[::-1, nodes].argmax(axis=0)
        shown = np.argsort(-rows, kind="stable")[:_CELLS_NAMED]
        text = ", ".join(
            f"{str(self.nodes[nodes[k]])!r} {word} {show_time(self.times[rows[k]])}" for k in shown
        )
        others = len(nodes) - len(shown)
        return f"{text} and {counted(others, 'other region')}" if others else text

    def _span(self, cells: Bools) -> str:
        first, *rest = (show_time(time) for time in self.times[cells.max(axis=1)])
        return f"{first} {'and' if len(rest) == 1 else 'to'} {rest[-1]}" if rest else first
