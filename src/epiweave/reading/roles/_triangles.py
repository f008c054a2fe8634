"""Tables that say when each count was reported: triangles, and line lists with two dates."""

import re

import numpy as np
import pandas as pd

from epiweave._errors import InputError
from epiweave._types import Floats, Ints
from epiweave.data import Options, SilentNotes, Step
from epiweave.reading import _hints
from epiweave.reading.cells import Content, RawTable, is_serial, looks_packed
from epiweave.reading.roles._layout import BY_DELAY, Roles
from epiweave.reading.roles._region_columns import is_numeric, is_placed, may_label
from epiweave.reading.roles._time_columns import find_time, whole_numbers
from epiweave.reading.roles._times import read_time
from epiweave.reading.values import read_numbers

_DELAY_HEADER = re.compile(r"(?i)(\D*?)(>?)-?([0-9]{1,3})\+? ?(d|w|days?|weeks?)?")
_DATED = _hints.DATE | _hints.WEEK | {"meldedatum", "as", "asof", "issue"}
_LONGEST_DELAY = 10_000  # steps
_FALLS = 0.05  # of the values: revised totals fall by less, and additions by more. A judgement.


def date_columns(table: RawTable) -> list[int]:
    """Return the columns of dates, with those that are called so and hold such as 20240106."""
    named = [k for k in table.holding(Content.NUMBER) if _hints.mentions(table.header[k], _DATED)]
    numbers = {k: whole_numbers(table, k) for k in named}
    packed = [k for k, x in numbers.items() if len(x) and (looks_packed(x) or is_serial(x))]
    return sorted(table.holding(Content.DATE) + packed)


def named_reports(table: RawTable, asked: list[int]) -> list[int]:
    """Return the columns that are called a day of report, then those called a delay."""
    dates = [
        k
        for k in date_columns(table)
        if k in asked or _hints.mentions(table.header[k], _hints.REPORT)
    ]
    delays = [
        k for k in table.holding(Content.NUMBER) if _hints.mentions(table.header[k], _hints.DELAY)
    ]
    return dates + [k for k in delays if len(whole_numbers(table, k))]


def report_columns(table: RawTable, summed: list[int], options: Options) -> list[int]:
    """Return the columns that tell apart the reports on one time and region."""
    if not (named := named_reports(table, summed)):
        return []
    for role in ("time", "node", "value", "outbreak", "columns"):
        if set(named) & set(table.find_all(getattr(options, role) or [], f"--{role}")):
            return []
    time = find_time(table.without(named), options, SilentNotes())
    labels = [k for k in table.columns if k not in named and may_label(table, k)]
    key = time + [k for k in labels if is_placed(table, k) or not is_numeric(table, k)]
    # A day of report that lies within a column of weeks is the time itself.
    crossed = time and table.distinct(*time, named[0]) > table.distinct(named[0])
    return named if crossed and table.distinct(*key, *named) > table.distinct(*key) else []


def delay_columns(table: RawTable, *, expected: bool = False) -> list[int]:
    """Return the columns of a triangle that has one for each delay."""
    columns = [
        k
        for k in table.columns
        if _DELAY_HEADER.fullmatch(table.header[k]) and table.holds[k] <= Content.NUMBER
    ]
    if len(columns) < 2 or (delays := _header_delays(table, columns)) is None or delays[0] > 1:
        return []
    first = table.header[columns[0]]
    expected = expected or first[-1].isalpha()
    # Otherwise only the empty corner tells delays 0, 1, 2 from regions 0, 1, 2.
    filled = table.contents[:, columns] > Content.MISSING
    short = np.bincount(filled.sum(axis=1), minlength=len(columns))[1 : len(columns)]
    even = len(short) > 1 and short.all() and short[-1] == short[-2]
    cornered = even and (filled[:, :-1] >= filled[:, 1:]).all() and filled[:, -1].any()
    named = _hints.mentions(first, _hints.DELAY)
    return columns if named or ((cornered or expected) and delays[0] <= 0) else []


def _header_delays(table: RawTable, columns: list[int]) -> Ints | None:
    """Return the numbers in some names, if they count up. A dash may be a sign or a hyphen."""
    parts = [found for k in columns if (found := _DELAY_HEADER.fullmatch(table.header[k]))]
    sizes = np.array([int(found[3]) + len(found[2]) for found in parts])
    delays = sizes[0] * (-1 if sizes[1] < sizes[0] else 1) + np.arange(len(sizes))
    alike = len({found[1] for found in parts}) == 1
    return delays if alike and np.array_equal(np.abs(delays), sizes) else None


def report_days(
    table: RawTable, roles: Roles, dates: np.ndarray, step: Step, options: Options
) -> np.ndarray:
    """Return the day on which each value was reported, or NaT. `dates` has each row's time."""
    days = dates.astype("datetime64[D]")[:, None]
    column = (roles.report or roles.values)[0]
    if roles.layout == BY_DELAY:
        delays = np.array([_header_delays(table, roles.values)], float)
    elif column not in date_columns(table):
        delays = read_numbers(table, [column], None, SilentNotes()).values
    else:
        dated = table.contents[:, column] > Content.MISSING
        own = Options(weeks=options.weeks, date_format=options.date_format)
        times = read_time(table.keep(dated), [column], own, SilentNotes())
        reported = np.full(days.shape, "NaT", days.dtype)
        reported[dated, 0] = times.values[times.index]
        return reported
    if (np.abs(delays) > _LONGEST_DELAY).any():
        raise InputError(f"A delay in {table.title(column)!r} is too long. Correct it.")
    name = table.header[column]
    letter = re.search("(?i)(?<=[0-9_(])[dw](?=[)]?$)", name)
    if _hints.mentions(name, _hints.WEEK | {"weeks"}) or (letter and letter[0] in "wW"):
        step = Step(1, "week")
    elif _hints.mentions(name, _hints.DAY) or letter:
        step = Step(1, "day")
    if step.unit == "month":
        months = days.astype("datetime64[M]")
        return np.asarray(months + (delays * step.size).astype("timedelta64[M]") + (days - months))
    length = {"week": 7, "hour": 1 / 24}.get(step.unit, 1) * step.size
    return np.asarray(days + (delays * length).astype("timedelta64[D]"))


def are_additions(slots: Ints, order: np.ndarray, values: Floats) -> bool:
    """Tell counts that die away with the delay. Values as they stood hardly ever fall."""
    rows = pd.DataFrame({"slot": slots, "order": order, "value": values}).dropna()
    rows = rows.sort_values("order", kind="stable")
    before = rows.groupby("slot")["value"].shift()
    return bool((before - rows["value"]).clip(lower=0).sum() > _FALLS * before.sum())
