"""The layout of a table, and the role of each column."""

import re
from dataclasses import dataclass, field

import numpy as np

from epiweave._errors import InputError, listing
from epiweave.data import Notes, Options
from epiweave.reading import _hints
from epiweave.reading.cells import (
    MOST_LISTED,
    NO_ROWS,
    Content,
    Table,
    content_of,
    is_serial,
    looks_packed,
)
from epiweave.reading.roles._region_columns import (
    find_regions,
    is_numeric,
    is_placed,
    may_label,
    splitting_columns,
)
from epiweave.reading.roles._time_columns import find_time, without_sums

_SOME_NUMBERS = 0.25


@dataclass(frozen=True)
class Roles:
    """Columns by role. Where `time` or `node` is empty, the header may tell it instead."""

    layout: str  # "long", "wide" or "a row a region"
    values: list[int]
    time: list[int] = field(default_factory=list)
    node: list[int] = field(default_factory=list)  # several where it takes several to tell
    name: int | None = None
    outbreak: list[int] = field(default_factory=list)


def dated_columns(table: Table, options: Options) -> list[int]:
    """Return the columns whose names are times, if the table has a row a region."""
    if options.time is not None or options.value is not None:
        return []
    filled = [k for k, name in enumerate(table.header) if re.search("[0-9]", name)]
    dates = [k for k in filled if content_of(table.header[k]) == Content.DATE]
    if len(dates) >= 2:
        # A damaged date among the others is an error, not one more description.
        return [
            k
            for k in range(dates[0], dates[-1] + 1)
            if table.holds[k] <= Content.NUMBER and k in table.columns
        ]
    if table.holding(Content.DATE) or any(_hints.means(n, _hints.TIME) for n in table.header):
        return []
    numbered = [
        k for k in filled if re.fullmatch(r"(?i)(x|t|w|week ?|day ?)?[0-9]+", table.header[k])
    ]
    numbers = np.array([float(re.sub(r"\D", "", table.header[k])) for k in numbered])
    if len(numbered) < 2 or len(numbered) == len(table.header):
        return []
    others = [table.header[k] for k in set(table.columns) - set(numbered)]
    placed = options.node is not None or any(
        _hints.mentions(n, _hints.PLACE | _hints.CODE | {"name"}) for n in others
    )
    dated = looks_packed(numbers) or (is_serial(numbers) and bool(table.holding(Content.TEXT)))
    return numbered if placed or dated else []


def roles_by_row(table: Table, dated: list[int], options: Options) -> Roles:
    """Assign roles where each row is a region and the header holds the times."""
    outbreak = _outbreak(table, options, [])
    others = sorted(set(table.columns) - set(dated) - set(outbreak))
    candidates = [k for k in others if may_label(table, k) and not _is_row_number(table, k)]
    candidates = candidates or [k for k in others if may_label(table, k)]
    if not candidates and options.node is None:
        raise InputError("The header holds times, but no column names the regions. Add one.")
    node, name = find_regions(table, outbreak, candidates, options)
    return Roles("a row a region", dated, [], node, name, outbreak)


def roles_by_time(table: Table, time: list[int], options: Options, notes: Notes) -> Roles:
    """Assign roles where each row belongs to one time."""
    outbreak = _outbreak(table, options, time)
    key = outbreak + time
    if options.columns is not None:
        chosen = dict.fromkeys(table.find_all(options.columns, "--columns"))
        return Roles("wide", [k for k in chosen if k not in key], time, outbreak=outbreak)
    value = [table.find(options.value, "--value")] if options.value is not None else []
    free = sorted(set(table.columns) - set(key) - set(value))
    free = [k for k in free if not _is_bookkeeping(table, k, time)]
    numeric = [k for k in free if is_numeric(table, k)]
    evident = [k for k in numeric if _hints.means(table.header[k], _hints.VALUE)]
    reserved = numeric if len(numeric) == 1 and not value else evident
    labels = sorted(set(free) - set(reserved))
    placed = [k for k in labels if is_placed(table, k)]
    placed = [k for k in placed if not is_numeric(table, k) or table.distinct(k) == 1]
    splitting = splitting_columns(table, key, labels) if time else []
    one_column = value or evident or (placed and len(numeric) == 1)
    if not (splitting or one_column or options.node is not None or _has_measures(table, options)):
        return _wide(table, time, outbreak, free, notes)
    if not time:
        _refuse_without_time(table, [k for k in labels if table.distinct(k) > 1], options)
    if placed:  # the age groups of one region are not regions
        splitting = [k for k in splitting if not _hints.mentions(table.header[k], _hints.STRATUM)]
    node, name = find_regions(table, key, splitting or placed, options)
    numeric = [k for k in numeric if k not in node]
    value = value or [_value(table, numeric, evident, node, notes)]
    return Roles("long", value, time, node, name, outbreak)


def strata_error(table: Table, roles: Roles) -> InputError | None:
    """Name the column that tells apart the rows of one time and region, if there is one."""
    key = roles.outbreak + roles.time + roles.node
    if not key:
        return None
    known = table.distinct(*key)
    others = sorted(set(table.columns) - set(key) - set(roles.values))
    few = [k for k in others if table.distinct(k) * 2 <= len(table.rows) and may_label(table, k)]
    few = [k for k in few if not is_numeric(table, k) or table.distinct(k) <= MOST_LISTED]
    gains = {k: table.distinct(*key, k) for k in few}
    splitting = [k for k in few if gains[k] > known]
    if not splitting:
        return None
    column = max(splitting, key=lambda k: (not is_numeric(table, k), gains[k], -table.distinct(k)))
    title, labels = table.title(column), sorted(table.labels(column))
    return InputError(
        f"A region has several rows for one time, told apart by {title!r}: "
        f"{listing(labels, MOST_LISTED)}. Choose one, as in --where '{title}={labels[0]}', "
        f"or give --outbreak '{title}' if they are separate outbreaks."
    )


def _is_row_number(table: Table, column: int) -> bool:
    unnamed = any(table.header) and _hints.is_unnamed(table.header[column])
    return unnamed and is_numeric(table, column) and table.distinct(column) == len(table.rows)


def _is_bookkeeping(table: Table, column: int, time: list[int]) -> bool:
    """Tell row numbers, and the time said in another way, such as the week beside the date."""
    if column == 0 and _is_row_number(table, column):
        return True
    name = table.header[column]
    timely = table.holds[column] == Content.DATE or (
        len(name) > 1 and _hints.means(name, _hints.TIME)
    )
    return bool(time and timely) and table.distinct(*time, column) == table.distinct(*time)


def _outbreak(table: Table, options: Options, time: list[int]) -> list[int]:
    if options.outbreak is not None:
        return table.find_all(options.outbreak, "--outbreak")
    named = (k for k, name in enumerate(table.header) if _hints.means(name, _hints.OUTBREAK))
    return [k for k in named if k not in time and table.distinct(k) * 2 <= len(table.rows)][:1]


def _has_measures(table: Table, options: Options) -> bool:
    """Tell the measures of one region from a column a region."""
    filtered = (str(name) for name in options.where or ())
    if any(_hints.mentions(name, _hints.PLACE) for name in filtered):
        return True
    return len(table.header) <= 2 * MOST_LISTED and any(
        _hints.means(name, _hints.MEASURE) for name in table.header
    )


def _wide(
    table: Table, time: list[int], outbreak: list[int], free: list[int], notes: Notes
) -> Roles:
    # A region with many damaged cells is an error, not a column of remarks.
    damaged = [
        k
        for k in table.holding(Content.TEXT)
        if np.mean(table.contents[:, k] == Content.NUMBER) >= _SOME_NUMBERS
    ]
    values = [k for k in free if Content.EMPTY < table.holds[k] <= Content.NUMBER or k in damaged]
    values = [k for k in values if not _hints.means(table.header[k], _hints.DESCRIPTION)]
    ignored = sorted(set(free) - set(values))
    if not values:
        no_numbers = "No column holds numbers. Check the file, or set --separator."
        raise InputError(NO_ROWS if len(table.rows) == 1 else no_numbers)
    if not time:
        _refuse_without_time(table, [k for k in ignored if table.distinct(k) > 1], Options())
    if ignored:
        notes.append(f"Ignored columns that are no regions: {table.titles(ignored)}.")
    return Roles("wide", values, time, outbreak=outbreak)


def _refuse_without_time(table: Table, varying: list[int], options: Options) -> None:
    """Rows can be taken as times only where nothing says that they are something else."""
    if options.node is not None or any(not is_numeric(table, k) for k in varying):
        raise InputError(
            f"No column of times was found among {table.titles(range(len(table.header)))}. "
            "Name it with --time, and unusual dates with --date-format. If the times are in the "
            "header, name the regions with --node."
        )


def _changes(table: Table, column: int, node: list[int]) -> bool:
    regions = table.distinct(*node)
    return table.distinct(column) > regions or table.distinct(*node, column) > regions


def _value(
    table: Table,
    numeric: list[int],
    evident: list[int],
    node: list[int],
    notes: Notes,
) -> int:
    """Choose the only column of values, or the evident one."""
    if len(numeric) > 1 and node:
        # Coordinates, codes and populations describe a region: they do not change with time.
        changing = [k for k in numeric if k in evident or _changes(table, k, node)]
        changing = [k for k in changing if not _hints.means(table.header[k], _hints.DESCRIPTION)]
        numeric = changing or numeric
    if not numeric:
        raise InputError("No column holds values. Check the file, or name it with --value.")
    if len(numeric) == 1:
        return numeric[0]
    evident = [k for k in evident if k in numeric]
    if len(evident) != 1:
        wide = ""
        if len(node) == 1 and not is_placed(table, node[0]):
            title, labels = table.title(node[0]), listing(sorted(table.labels(node[0])))
            wide = f" If they are regions, choose one {title!r} of {labels} with --where."
        raise InputError(
            f"Several columns hold numbers: {table.titles(numeric)}. Choose one with --value.{wide}"
        )
    others = table.titles(k for k in numeric if k != evident[0])
    notes.append(f"Took the values from {table.title(evident[0])!r}, not {others}; see --value.")
    return evident[0]


def assign_roles(table: Table, options: Options, notes: Notes) -> tuple[Table, Roles]:
    """Return the rows that hold data, and the role of each column."""
    if dated := dated_columns(table, options):
        return table, roles_by_row(table, dated, options)
    time = find_time(table, options, notes)
    if time:
        table = without_sums(table, time[0], notes)
    elif table.frame is None:
        unnamed = "" if any(table.header) else ", and no header: regions are numbered from 0"
        notes.append(f"There is no column of times{unnamed}. Each row was taken as one step.")
    return table, roles_by_time(table, time, options, notes)
