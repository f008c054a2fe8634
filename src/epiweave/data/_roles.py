"""Stage 3: which columns hold the regions and the values."""

import re
from dataclasses import dataclass, field

import numpy as np

from epiweave._errors import InputError, listing
from epiweave.data import _hints
from epiweave.data._dates import is_serial, looks_packed
from epiweave.data._framing import NO_ROWS
from epiweave.data._options import Notes, Options
from epiweave.data._spelling import Content, content_of
from epiweave.data._table import MOST_LISTED, Table

_NEARLY_ALL = 0.95
_DENSE = 0.5  # of time x region, for a column of numbers to be taken as regions
_LEAST_REPEATS = 1.2  # rows for each label, on average
_PLACE_OR_CODE = _hints.PLACE | _hints.CODE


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
        return [k for k in range(dates[0], dates[-1] + 1) if table.holds[k] <= Content.NUMBER]
    if table.holding(Content.DATE) or any(_hints.means(n, _hints.TIME) for n in table.header):
        return []
    numbered = [
        k for k in filled if re.fullmatch(r"(?i)(x|t|w|week ?|day ?)?[0-9]+", table.header[k])
    ]
    numbers = np.array([float(re.sub(r"\D", "", table.header[k])) for k in numbered])
    if len(numbered) < 2 or len(numbered) == len(table.header):
        return []
    others = [table.header[k] for k in set(range(len(table.header))) - set(numbered)]
    placed = options.node is not None or any(_hints.mentions(n, _PLACE_OR_CODE) for n in others)
    dated = looks_packed(numbers) or (is_serial(numbers) and bool(table.holding(Content.TEXT)))
    return numbered if placed or dated else []


def roles_by_row(table: Table, dated: list[int], options: Options) -> Roles:
    """Assign roles where each row is a region and the header holds the times."""
    outbreak = _outbreak(table, options, [])
    others = sorted(set(range(len(table.header))) - set(dated) - set(outbreak))
    candidates = [k for k in others if _may_label(table, k) and not _is_row_number(table, k)]
    candidates = candidates or [k for k in others if _may_label(table, k)]
    if not candidates and options.node is None:
        raise InputError("The header holds times, but no column names the regions. Add one.")
    node, name = _regions(table, outbreak, candidates, options)
    return Roles("a row a region", dated, [], node, name, outbreak)


def roles_by_time(table: Table, time: list[int], options: Options, notes: Notes) -> Roles:
    """Assign roles where each row belongs to one time."""
    outbreak = _outbreak(table, options, time)
    key = outbreak + time
    value = [table.find(options.value, "--value")] if options.value is not None else []
    free = sorted(set(range(len(table.header))) - set(key) - set(value))
    free = [k for k in free if not _is_bookkeeping(table, k, time)]
    evident = [
        k for k in free if _is_value(table, k) and _hints.means(table.header[k], _hints.VALUE)
    ]
    labels = [k for k in free if k not in evident]
    candidates = _splitting(table, key, labels) if time else []
    if not (
        candidates or value or evident or options.node is not None or _has_measures(table, options)
    ):
        return _wide(table, time, outbreak, free, notes)
    if not time:
        _refuse_without_time(table, [k for k in labels if table.distinct(k) > 1], options)
    if not candidates:  # one region, perhaps named in a column
        candidates = [k for k in labels if _is_placed(table, k) and table.distinct(k) == 1]
    node, name = _regions(table, key, candidates, options)
    numeric = [k for k in free if _is_value(table, k) and k not in node and k != name]
    value = value or [_value(table, numeric, evident, node, notes)]
    return Roles("long", value, time, node, name, outbreak)


def strata_error(table: Table, roles: Roles) -> InputError | None:
    """Name the column that tells apart the rows of one time and region, if there is one."""
    key = roles.outbreak + roles.time + roles.node
    if not key:
        return None
    known = table.distinct(*key)
    others = sorted(set(range(len(table.header))) - set(key) - set(roles.values))
    few = [k for k in others if table.distinct(k) * 2 <= len(table.rows) and _may_label(table, k)]
    few = [k for k in few if not _is_value(table, k) or table.distinct(k) <= MOST_LISTED]
    gains = {k: table.distinct(*key, k) for k in few}
    splitting = [k for k in few if gains[k] > known]
    if not splitting:
        return None
    column = max(splitting, key=lambda k: (not _is_value(table, k), gains[k], -table.distinct(k)))
    title, labels = table.title(column), sorted(table.labels(column))
    return InputError(
        f"A region has several rows for one time, told apart by {title!r}: "
        f"{listing(labels, MOST_LISTED)}. Choose one, as in --where '{title}={labels[0]}', "
        f"or give --outbreak '{title}' if they are separate outbreaks."
    )


def _is_value(table: Table, column: int) -> bool:
    return bool(table.holds[column] == Content.NUMBER)


def _is_placed(table: Table, column: int) -> bool:
    return _hints.mentions(table.header[column], _PLACE_OR_CODE) and _may_label(table, column)


def _may_label(table: Table, column: int) -> bool:
    """Tell whether a column could name things: decimals and populations do not."""
    if not _is_value(table, column):
        return bool(table.holds[column] != Content.EMPTY)
    if _hints.mentions(table.header[column], _hints.POPULATION):
        return False
    vocabulary = table.vocabulary
    shapes = np.unique(vocabulary.shape_of[table.factor(column)[1]])
    decimal = any(re.fullmatch(r"-?9*[.,]9+(e-9+)?", vocabulary.shapes[k]) for k in shapes)
    return not decimal or _hints.mentions(table.header[column], _hints.CODE)


def _is_row_number(table: Table, column: int) -> bool:
    unnamed = any(table.header) and _hints.is_unnamed(table.header[column])
    return unnamed and _is_value(table, column) and table.distinct(column) == len(table.rows)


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


def _splitting(table: Table, key: list[int], columns: list[int]) -> list[int]:
    """Return the columns that tell apart the rows of one time, with labels that recur."""
    times, rows = table.distinct(*key), len(table.rows)
    if times == rows:
        return []
    found = []
    for column in columns:
        if table.holds[column] == Content.DATE or not _may_label(table, column):
            continue
        labels = table.distinct(column)
        if labels == 1 or (times > 1 and labels * _LEAST_REPEATS > rows):
            continue
        pairs = table.distinct(*key, column)
        if not _is_value(table, column):
            splits = pairs > times
        elif _is_placed(table, column) or _has_code_digits(table, column):
            splits = pairs >= _LEAST_REPEATS * times and pairs * 2 >= _DENSE * times * labels
        else:
            splits = pairs >= max(_NEARLY_ALL * rows, _DENSE * times * labels)
        found += [column] if splits else []
    return found


def _has_code_digits(table: Table, column: int) -> bool:
    return any(re.match("0[0-9]", label) for label in table.labels(column)[:1000])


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
    values = [k for k in free if Content.EMPTY < table.holds[k] <= Content.NUMBER]
    ignored = sorted(set(free) - set(values))
    if not values:
        no_numbers = "No column holds numbers. Check the file, or set --separator."
        raise InputError(NO_ROWS if len(table.rows) == 1 else no_numbers)
    if not time:
        _refuse_without_time(table, [k for k in ignored if table.distinct(k) > 1], Options())
    if ignored:
        notes.append(f"Ignored columns without numbers: {table.titles(ignored)}.")
    return Roles("wide", values, time, outbreak=outbreak)


def _refuse_without_time(table: Table, varying: list[int], options: Options) -> None:
    """Rows can be taken as times only where nothing says that they are something else."""
    if options.node is not None or any(not _is_value(table, k) for k in varying):
        raise InputError(
            f"No column of times was found among {table.titles(range(len(table.header)))}. "
            "Name it with --time, and unusual dates with --date-format. If the times are in the "
            "header, name the regions with --node."
        )


def _regions(
    table: Table, key: list[int], candidates: list[int], options: Options
) -> tuple[list[int], int | None]:
    """Return the columns that identify a region, and the column of display names."""
    if options.node is not None:
        node = table.find_all(options.node, "--node")
    elif candidates:
        node = _identifier(table, key, candidates)
    else:
        return [], None
    regions = table.distinct(*node)
    names = [
        k
        for k in candidates
        if k not in node
        and table.holds[k] == Content.TEXT
        and table.distinct(*node, k) == regions <= table.distinct(k) / _DENSE
        and _length(table, k) > _length(table, node[0]) * (table.holds[node[0]] == Content.TEXT)
    ]
    if len(node) > 1 or not names:
        return node, None
    return node, max(names, key=lambda k: (table.distinct(k), _is_name(table, k), table.title(k)))


def _is_name(table: Table, column: int) -> tuple[bool, bool, float]:
    name = table.header[column]
    return "name" in _hints.words(name), _is_placed(table, column), _length(table, column)


def _length(table: Table, column: int) -> float:
    return float(np.mean([len(label) for label in table.labels(column)]))


def _identifier(table: Table, key: list[int], candidates: list[int]) -> list[int]:
    possible = table.distinct(*key, *candidates)
    pairs = {k: table.distinct(*key, k) for k in candidates}
    complete = [k for k in candidates if table.factor(k)[1].all()]
    keys = [k for k in complete if pairs[k] == possible]
    if not keys:
        # Counties of one name in several states: it takes both columns.
        places = [k for k in candidates if _is_placed(table, k) and not _is_value(table, k)]
        places.sort(key=lambda k: (k not in complete, table.distinct(k)))
        joint: list[int] = []
        for column in places:
            if not joint or table.distinct(*key, *joint, column) > table.distinct(*key, *joint):
                joint.append(column)
        if len(joint) > 1 and table.distinct(*key, *joint) > max(pairs[k] for k in places):
            return joint
        pool = [k for k in candidates if _is_placed(table, k)] or candidates
        keys = [k for k in pool if pairs[k] == max(pairs[k] for k in pool)]
    return [min(keys, key=lambda k: _label_rank(table, k))]


def _label_rank(table: Table, column: int) -> tuple[int, bool, bool, bool, float, str]:
    """Rank columns that tell the regions apart equally well. Short codes come first."""
    labels, name = table.labels(column), table.header[column]
    coded = _hints.mentions(name, _hints.CODE) or _has_code_digits(table, column)
    placed = _is_placed(table, column)
    doubtful = _is_value(table, column) and not coded and not placed
    doubtful = doubtful and len(set(map(len, labels))) > 1
    return len(labels), doubtful, not (coded or placed), not coded, _length(table, column), name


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
        regions = table.distinct(*node)
        changing = [k for k in numeric if k in evident or table.distinct(*node, k) > regions]
        changing = [k for k in changing if not _hints.means(table.header[k], _hints.DESCRIPTION)]
        numeric = changing or numeric
    if not numeric:
        raise InputError("No column holds values. Check the file, or name it with --value.")
    if len(numeric) == 1:
        return numeric[0]
    evident = [k for k in evident if k in numeric]
    if len(evident) != 1:
        wide = ""
        if len(node) == 1 and not _is_placed(table, node[0]):
            title, labels = table.title(node[0]), listing(sorted(table.labels(node[0])))
            wide = f" If they are regions, choose one {title!r} of {labels} with --where."
        raise InputError(
            f"Several columns hold numbers: {table.titles(numeric)}. Choose one with --value.{wide}"
        )
    others = table.titles(k for k in numeric if k != evident[0])
    notes.append(f"Took the values from {table.title(evident[0])!r}, not {others}; see --value.")
    return evident[0]
