"""The layout of a table, and the role of each column."""

from dataclasses import replace

import numpy as np

from epiweave._errors import InputError, counted, listing
from epiweave.data import Notes, Options
from epiweave.reading import _hints
from epiweave.reading.cells import MOST_LISTED, Content, RawTable
from epiweave.reading.roles._bookkeeping import (
    Bookkeeping,
    describes_place,
    is_among_codes,
    seems_no_region,
)
from epiweave.reading.roles._by_row import dated_columns, roles_by_row
from epiweave.reading.roles._imported import imported_column, is_flag, offer_imported
from epiweave.reading.roles._layout import BY_DELAY, LONG, WIDE, Roles
from epiweave.reading.roles._line_lists import COUNT_ROWS, are_uneven, is_all_ones, roles_of_cases
from epiweave.reading.roles._periods import of_one_length, require_one_length
from epiweave.reading.roles._region_columns import (
    find_regions,
    has_decimals,
    is_numeric,
    is_placed,
    splitting_columns,
)
from epiweave.reading.roles._time_columns import find_time
from epiweave.reading.roles._times import without_sums
from epiweave.reading.roles._triangles import delay_columns, report_columns

_SOME_NUMBERS = 0.25  # of its cells, for a column of text to be a damaged region: a judgement


def assign_roles(table: RawTable, options: Options, notes: Notes) -> tuple[RawTable, Roles]:
    """Return the rows that hold data, and the role of each column."""
    summed = table.find_all(options.sum_over if options.summed else [], "--sum-over")
    imported = imported_column(table, options)
    summed += [k for k in imported if k not in summed and is_flag(table, k)]
    if options.count_rows:
        outbreak = [] if options.outbreak is None else _outbreak(table, options, [])
        table, roles = roles_of_cases(table, outbreak, summed + imported, options, notes)
        if roles.values:
            table = of_one_length(table, roles.time, options, notes)
            roles = replace(roles, summed=summed)
    elif dated := dated_columns(table, options):
        if options.columns is not None:
            raise InputError("Each row is a region here. Choose them with --where, not --columns.")
        require_one_length(table, dated, options)
        roles = roles_by_row(table, dated, _outbreak(table, options, []), summed, options)
    else:
        table, roles = _rows_by_time(table, summed, imported, options, notes)
    if twice := set(summed + imported) & {*roles.time, *roles.node, *roles.values}:
        raise InputError(f"{table.titles(twice)} cannot serve two options. Name another column.")
    return table, replace(roles, imported=imported)


def _rows_by_time(
    table: RawTable, summed: list[int], imported: list[int], options: Options, notes: Notes
) -> tuple[RawTable, Roles]:
    """Assign roles where each row belongs to one time, or is one report on it."""
    by_delay = delay_columns(table) if options.columns is options.value is None else []
    report = [] if by_delay else report_columns(table, summed, options)
    time = find_time(table.without(summed + imported + report + by_delay), options, notes)
    if time:
        for column in time:
            table = without_sums(table, column, notes)
        table = of_one_length(table, time, options, notes)
    elif table.frame is None:
        unnamed = "" if any(table.header) else ", and no header: regions are numbered from 0"
        notes.append(f"There is no column of times{unnamed}. Each row was taken as one step.")
    if by_delay := by_delay if time else []:
        options = replace(options, value=table.header[by_delay[0]])
    summed = list(dict.fromkeys(report + summed))
    rest = table.without([k for k in imported if k not in summed] + by_delay[1:])
    roles = replace(
        _roles_by_time(rest, time, summed, options, notes), summed=summed, report=report
    )
    if by_delay:
        roles = replace(roles, layout=BY_DELAY, values=by_delay)
    if (report or by_delay) and (blank := table.contents[:, roles.values] <= Content.MISSING).any():
        notes.append(f"Took {counted(int(blank.sum()), 'empty cell')} as no report, or none yet.")
        table = table.keep(np.asarray(~blank.all(axis=1) | blank.all()))
    return table, roles


def _roles_by_time(
    table: RawTable, time: list[int], summed: list[int], options: Options, notes: Notes
) -> Roles:
    outbreak = _outbreak(table, options, time)
    key = outbreak + time + summed
    if options.columns is not None:
        chosen = dict.fromkeys(table.find_all(options.columns, "--columns"))
        if not (values := [k for k in chosen if k not in key]):
            raise InputError("--columns names no column of values. List the regions to keep.")
        return Roles(WIDE, values, time, outbreak=outbreak)
    value = [table.find(options.value, "--value")] if options.value is not None else []
    free = sorted(set(table.columns) - set(key) - set(value))
    bookkeeping = Bookkeeping(table, time, options)
    free = [k for k in free if k not in bookkeeping]
    numeric = [k for k in free if is_numeric(table, k)]
    evident = [k for k in numeric if _hints.is_value(table.header[k])]
    evident = [k for k in evident if not is_among_codes(table, k)]
    reserved = numeric if len(numeric) == 1 and not value else evident
    labels = sorted(set(free) - set(reserved))
    placed = [k for k in labels if is_placed(table, k)]
    placed = [k for k in placed if not is_numeric(table, k) or table.distinct(k) == 1]
    splitting = splitting_columns(table, key, labels) if time else []
    one_column = value or evident or (placed and len(numeric) == 1)
    long = splitting or one_column or options.node is not None
    if not (long or _has_measures(table, numeric, placed, options)):
        return Roles(WIDE, _wide(table, time, free, options, notes), time, outbreak=outbreak)
    if not time:
        _refuse_without_time(table, [k for k in labels if table.distinct(k) > 1], options)
    if placed:  # the age groups of one region are not regions
        splitting = [k for k in splitting if not _hints.mentions(table.header[k], _hints.STRATUM)]
    node, name = find_regions(table, key, splitting or placed, options)
    numeric = [k for k in numeric if k not in node]
    if not value:
        _refuse_line_list(table, key + node, numeric, evident)
        value = [_value(table, numeric, evident, time, node, notes)]
    return Roles(LONG, value, time, node, name, outbreak)


def _refuse_line_list(
    table: RawTable, key: list[int], numeric: list[int], evident: list[int]
) -> None:
    """Refuse a row a case, whose ages or ones would pass for counts."""
    if len(evident) == 1 and is_all_ones(table, evident[0]):
        if table.distinct(*key) < len(table.rows):
            raise InputError(f"Every count is 1, and times and regions repeat. {COUNT_ROWS}")
    elif not evident and all(is_personal(table.header[k]) for k in numeric):
        raise InputError(f"No column holds values. {COUNT_ROWS} Otherwise name one with --value.")


def is_personal(name: str) -> bool:
    """Tell a number that describes one case, such as an age."""
    return _hints.words(name)[-1:] == ("id",) or _hints.means(name, _hints.AGE | _hints.ROW_NUMBER)


def _outbreak(table: RawTable, options: Options, time: list[int]) -> list[int]:
    if options.outbreak is not None:
        return table.find_all(options.outbreak, "--outbreak")

    def tells_outbreaks(column: int) -> bool:
        if column in time or table.distinct(column) * 2 > len(table.rows):
            return False
        if not is_numeric(table, column):
            return bool(table.holds[column] > Content.NUMBER)
        blocks = 1 + np.count_nonzero(np.diff(table.codes[:, column]))
        splits = bool(time) and table.distinct(*time, column) > table.distinct(*time)
        return splits or (blocks == table.distinct(column) and not is_among_codes(table, column))

    named = (k for k, name in enumerate(table.header) if _hints.means(name, _hints.OUTBREAK))
    return list(filter(tells_outbreaks, named))[:1]


def _has_measures(table: RawTable, numeric: list[int], placed: list[int], options: Options) -> bool:
    """Tell the measures of one region from a column a region."""
    filtered = (str(name) for name in options.where or ())
    if any(_hints.mentions(name, _hints.PLACE) for name in filtered):
        return True
    names = [table.header[k] for k in numeric if not is_among_codes(table, k)]
    if len(numeric) > 2 * MOST_LISTED:
        return False
    if any(_hints.means(name, _hints.MEASURE) for name in names):
        return True
    # Regions share their quantity, as in cases_Bern and cases_Basel. Measures differ in it.
    quantities = {("%" in x, *sorted(_hints.QUANTITY.intersection(_hints.words(x)))) for x in names}
    if len(quantities - {(False,)}) > 1:
        return True
    if not placed:
        return False
    decimals = {has_decimals(table, k) for k in numeric if table.distinct(k) > 2}
    return len(quantities) > 1 or len(decimals) > 1


def _wide(
    table: RawTable, time: list[int], free: list[int], options: Options, notes: Notes
) -> list[int]:
    """Return the columns that are regions."""
    # A region with many damaged cells is an error, not a column of remarks.
    damaged = [
        k
        for k in table.holding(Content.TEXT)
        if np.mean(table.contents[:, k] == Content.NUMBER) >= _SOME_NUMBERS
    ]
    filled = (table.holds > Content.EMPTY) | (options.blanks == "zero")
    values = [k for k in free if (filled[k] and table.holds[k] <= Content.NUMBER) or k in damaged]
    values = [k for k in values if not describes_place(table, k)]
    ignored = sorted(set(free) - set(values))
    if not values:
        remedy = COUNT_ROWS if time else "Check the file, or set --separator."
        raise InputError(f"No column holds numbers. {remedy}")
    if not time:
        _refuse_without_time(table, [k for k in ignored if table.distinct(k) > 1], Options())
    if odd := [k for k in values if seems_no_region(table, k)]:
        notes.warn(
            f"Took {table.titles(odd)} as regions, since the values vary like counts. If they are "
            "none, give them to --drop-columns."
        )
    return values


def _refuse_without_time(table: RawTable, varying: list[int], options: Options) -> None:
    """Rows can be taken as times only where nothing says that they are something else."""
    if options.node is not None or any(not is_numeric(table, k) for k in varying):
        raise InputError(
            f"No column of times was found among {table.titles(table.columns)}. "
            "Name it with --time, and unusual dates with --date-format. If the times are in the "
            "header, name the regions with --node."
        )


def _changes(table: RawTable, column: int, node: list[int]) -> bool:
    regions = table.distinct(*node)
    return table.distinct(column) > regions or table.distinct(*node, column) > regions


def _value(
    table: RawTable,
    numeric: list[int],
    evident: list[int],
    time: list[int],
    node: list[int],
    notes: Notes,
) -> int:
    """Choose the only column of values, or the evident one."""
    if len(numeric) > 1 and node:
        # Coordinates, codes and populations describe a region: they do not change with time.
        changing = [k for k in numeric if k in evident or _changes(table, k, node)]
        changing = [k for k in changing if not _hints.means(table.header[k], _hints.DESCRIPTION)]
        if table.distinct(*node) > 1:  # nor is a week's number a value
            timely = [k for k in changing if _hints.means(table.header[k], _hints.TIME)]
            changing = [k for k in changing if k not in timely or _changes(table, k, time)]
        numeric = changing or numeric
    if len(numeric) == 1:
        return numeric[0]
    evident = [k for k in evident if k in numeric]
    otherwise = _other_reading(table, numeric, evident, time, node)
    if len(evident) != 1:
        raise InputError(
            f"Several columns hold numbers: {table.titles(numeric)}. Choose one with --value."
            + (offer_imported(table, numeric) or otherwise)
        )
    others = table.titles(k for k in numeric if k != evident[0])
    notes.append(
        f"Took the values from {table.title(evident[0])!r}, not {others}; see --value."
        + (offer_imported(table, numeric) or ("" if node else otherwise))
    )
    return evident[0]


def _other_reading(
    table: RawTable, numeric: list[int], evident: list[int], time: list[int], node: list[int]
) -> str:
    """Say what else several columns of numbers could be than measures."""
    ages = any(_hints.means(table.header[k], _hints.AGE) for k in numeric)
    counts = evident or any(_hints.mentions(table.header[k], _hints.QUANTITY) for k in numeric)
    if not counts and (ages or (time and are_uneven(table.groups(*time, *node)))):
        return f" {COUNT_ROWS}"
    if table.distinct(*node) == 1:
        return " If they are regions, list them with --columns."
    if len(node) == 1 and not is_placed(table, node[0]):
        title, labels = table.title(node[0]), listing(sorted(table.labels(node[0])))
        return f" If they are regions, choose one {title!r} of {labels} with --where."
    return ""
