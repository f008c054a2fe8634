"""Tables with a row a case: noticing them, their columns, and the periods in which to count."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiweave._errors import InputError, counted
from epiweave._types import Ints
from epiweave.data import Notes, Options, Step, parse_step, week_end
from epiweave.reading import _hints
from epiweave.reading.cells import Content, RawTable, row_numbers, written_date
from epiweave.reading.roles._bookkeeping import numbers_rows
from epiweave.reading.roles._layout import LINE_LIST, Roles, empty_regions
from epiweave.reading.roles._region_columns import find_regions, is_numeric, is_placed
from epiweave.reading.roles._time_columns import find_time
from epiweave.reading.roles._times import Times, is_season, share_in_order
from epiweave.reading.roles._triangles import named_reports
from epiweave.reading.values import Axis, BadTime

COUNT_ROWS = "If each row is one case, give --count-rows to count them."

# All judgements.
_ALIKE = 0.8  # of the times and regions have equally many rows, in a table of strata
_LEAST_DATES = 5  # that fall on one weekday, or on the first of a month, by no chance
_FAR_DAYS = 300  # a mistyped year moves a date at least this far
_FEW_ROWS = 0.05
_NESTED = 1.7  # combinations for each label of the finest column


def are_uneven(groups: Ints) -> bool:
    """Tell whether times and regions have now more rows and now fewer, as cases give them."""
    sizes = np.unique(groups, return_counts=True)[1]
    return bool((sizes > 1).sum() > 1 and np.bincount(sizes).max() < _ALIKE * len(sizes))


def roles_of_cases(
    table: RawTable, outbreak: list[int], apart: list[int], options: Options, notes: Notes
) -> tuple[RawTable, Roles]:
    """Return the cases that have a time, and the roles. `values` weighs the rows, if given."""
    time = event_time(table, options, notes)
    timed = np.asarray((table.contents[:, time] > Content.MISSING).all(axis=1))
    if not timed.all():
        if not timed.any():
            raise InputError(f"The column of times, {table.titles(time)}, is empty. See --time.")
        notes.warn(
            f"Left out {counted(int((~timed).sum()), 'case')} without a time in "
            f"{table.titles(time)}: {row_numbers(table.rows[~timed])}."
        )
        table = table.keep(timed)
    values = [] if options.value is None else [table.find(options.value, "--value")]
    report = [k for k in named_reports(table, []) if k not in (*time, *values)]
    report = report[:1] if set(time).isdisjoint(named_reports(table, [])) else []
    free = [k for k in table.columns if k not in (*time, *outbreak, *values, *report, *apart)]
    node, name = find_regions(table, [], _regions(table, free, options, notes), options)
    for column in () if values else free:
        title, varied = table.header[column], table.distinct(column) > 3  # not yes, no, unknown
        counts = _hints.is_value(title) or (varied and _hints.means(title, _hints.MEASURE))
        counts = counts and is_numeric(table, column)
        if counts and not (is_all_ones(table, column) or numbers_rows(table, column)):
            raise InputError(
                f"{table.title(column)!r} seems to hold a number of cases for each row. Name it "
                "with --value to add those up, or with --drop-columns to count each row as one."
            )
    return table, Roles(LINE_LIST, values, time, node, name, outbreak, report=report)


def is_all_ones(table: RawTable, column: int) -> bool:
    """Tell a count of 1 beside each case."""
    return table.distinct(column) <= 2 and set(table.labels(column)) <= {"1", "1.0", "1,0"}


def event_time(table: RawTable, options: Options, notes: Notes) -> list[int]:
    """Return the column that dates each case."""
    dates = [k for k in table.holding(Content.DATE) if not is_season(table, k)]
    if options.time is None and len(dates) > 1:
        reports = [k for k in named_reports(table, []) if k in dates]
        report = reports[:1]

        def merit(column: int) -> tuple[bool, bool, bool, bool, int]:
            name = table.header[column]
            return (
                not _hints.mentions(name, _hints.BIRTH) and table.distinct(column) > 1,
                _hints.mentions(name, _hints.ONSET),
                bool(report)
                and column not in reports
                and share_in_order(table, [column, *report], options) >= _ALIKE,
                _hints.means(name, _hints.DATE),
                int((table.contents[:, column] == Content.DATE).sum()),
            )

        best = max(dates, key=merit)
        others = table.titles(k for k in dates if k != best)
        notes.append(f"Dated the cases by {table.title(best)!r}, not {others}; see --time.")
        return [best]
    if time := find_time(table, options, notes):
        return time
    raise InputError(
        f"No column of times was found among {table.titles(table.columns)}. See --time."
    )


def _regions(table: RawTable, free: list[int], options: Options, notes: Notes) -> list[int]:
    """Return the columns that may name the region of a case."""
    other = _hints.STRATUM | _hints.TIME | _hints.SEASON
    free = [
        k
        for k in free
        if not _hints.mentions(table.header[k], other) and table.holds[k] != Content.DATE
    ]
    placed = [k for k in free if is_placed(table, k)]
    repeating = [k for k in free if 2 * table.distinct(k) <= len(table.rows)]
    called = [k for k in free if _hints.mentions(table.header[k], _hints.PLACE)]
    named = [k for k in called if k in placed]
    found = [k for k in repeating if k in placed or table.holds[k] == Content.TEXT]
    found = named or [k for k in found if table.distinct(k) > 1]
    if options.node is not None:
        return found
    if not named and (empty := [k for k in called if table.holds[k] == Content.EMPTY]):
        raise empty_regions(table, empty)
    # Counties lie within states, and a few share a name. Home and hospital cross each other.
    sizes = [table.distinct(k) for k in found] or [1]
    if table.distinct(*found) > (_NESTED * max(sizes) if named else min(sizes)):
        raise InputError(
            f"The region of a case may be in {table.titles(found)}. Choose with --node."
        )
    if named:
        return named
    notes.append(
        f"Took the regions from {table.titles(found)}; see --node."
        if found
        else "No column seems to hold regions, so all cases were counted together; see --node."
    )
    return found


@dataclass(frozen=True)
class Periods(Times):
    """The times of cases, each as the number of its period. Any period may have none."""

    ticks: Ints
    step: Step

    def lay_out(self, used: Ints, step: Step | None, notes: Notes) -> Axis:
        """Return every period from the first case to the last."""
        ticks, stride = self.ticks[used], self.step.ticks[0]
        return Axis(self.step, int(ticks.min()), stride, (ticks - ticks.min()) // stride)


def in_periods(times: Times, options: Options, notes: Notes) -> Periods:
    """Put times in days, or in periods of `step`. Weeks are dated by their last day."""
    values, step = times.values, parse_step(options.step) if options.step else None
    if values.dtype.kind != "M":
        if step or not (np.abs(values) < 2**53).all():
            raise InputError("These times are no dates. Correct them, or leave --step out.")
        return Periods(**vars(times), ticks=np.floor(values).astype(np.intp), step=Step())
    days = values.astype("datetime64[D]").astype(np.intp)
    _refuse_mistyped(times, days)
    given = _own_step(times, days)
    step = step or given
    if given.unit != "day" and (step.unit != given.unit):
        raise InputError(f"The cases are dated by {given.unit}, and cannot be counted by {step}.")
    anchor = np.datetime64("1970-01-01") if step.unit in ("hour", "month") else values.max()
    if step.unit == "week" and given.unit == "day":
        anchor = Step(1, "week").periods(values, week_end(options.weeks)).max()
        notes.append(
            f"Counted weeks that end on {pd.Timestamp(anchor).day_name()}s, each dated by its "
            "last day; --weeks names the convention."
        )
    ticks = step.periods(values, anchor).astype(np.intp)
    if given.unit == "day" and step.unit != "hour" and step != given:
        notes.append(
            f"The cases run from {values.min().astype('datetime64[D]')} to "
            f"{values.max().astype('datetime64[D]')}, so the first and last periods may be partial."
        )
    return Periods(**vars(times), ticks=ticks, step=step)


def _own_step(times: Times, days: Ints) -> Step:
    """Return the period by which the cases are dated already."""
    distinct = np.unique(days)
    written = written_date(times.texts[0])
    evident = len(distinct) >= _LEAST_DATES or (written is not None and len(written.numbers) == 2)
    dates = distinct.astype("datetime64[D]")
    if evident and (dates == dates.astype("datetime64[M]")).all():
        return Step(1, "month")
    return Step(1, "week" if evident and not (np.diff(distinct) % 7).any() else "day")


def _refuse_mistyped(times: Times, days: Ints) -> None:
    """Refuse a few cases that lie farther from the others than those are spread."""
    ordered = np.sort(days[times.index])
    gaps = np.diff(ordered, prepend=ordered[0])
    cut = int(gaps.argmax())
    few, many = sorted((ordered[:cut], ordered[cut:]), key=len)
    if gaps[cut] > max(_FAR_DAYS, np.ptp(many)) and len(few) <= max(_FEW_ROWS * len(many), 1):
        problem = f"lies {gaps[cut]:,} days from the other cases. Correct it, or remove it."
        raise BadTime(int(np.argmax(days == few[0])), problem).among(times.texts, times.rows)
