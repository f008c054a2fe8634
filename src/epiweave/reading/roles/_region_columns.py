"""Which columns tell the regions apart."""

import re

import numpy as np

from epiweave.data import Options
from epiweave.reading import _hints
from epiweave.reading.cells import Content, RawTable

# The thresholds are judgements.
_NEARLY_ALL = 0.95
_DENSE = 0.5  # of time x region, for a column of numbers to be taken as regions
_LEAST_REPEATS = 1.2  # rows for each label, on average
_GEOMETRY = re.compile(r"\[.?-?\d|\{|(MULTI)?(POINT|POLYGON) ?\(")  # which is no name
_PLACE_OR_CODE = _hints.PLACE | _hints.CODE


def is_numeric(table: RawTable, column: int) -> bool:
    """Tell whether a column mostly holds numbers."""
    return bool(table.holds[column] == Content.NUMBER)


def is_placed(table: RawTable, column: int) -> bool:
    """Tell whether the name of a column says that it holds places or codes."""
    return _hints.mentions(table.header[column], _PLACE_OR_CODE) and may_label(table, column)


def may_label(table: RawTable, column: int) -> bool:
    """Tell whether a column could name things: decimals and populations do not."""
    if not is_numeric(table, column):
        return bool(table.holds[column] != Content.EMPTY)
    if _hints.mentions(table.header[column], _hints.POPULATION):
        return False
    return not has_decimals(table, column) or _hints.mentions(table.header[column], _hints.CODE)


def has_decimals(table: RawTable, column: int) -> bool:
    """Tell whether some cell of a column looks like a decimal number."""
    vocabulary = table.vocabulary
    shapes = np.unique(vocabulary.shape_of[table.factor(column)[1]])
    return any(re.fullmatch(r"-?9*[.,]9+(e-9+)?", vocabulary.shapes[k]) for k in shapes)


def splitting_columns(table: RawTable, key: list[int], columns: list[int]) -> list[int]:
    """Return the columns that tell apart the rows of one time, with labels that recur."""
    times, rows = table.distinct(*key), len(table.rows)
    if times == rows:
        return []
    found = []
    for column in columns:
        if table.holds[column] == Content.DATE or not may_label(table, column):
            continue
        labels = table.distinct(column)
        if labels == 1 or (times > 1 and labels * _LEAST_REPEATS > rows):
            continue
        pairs = table.distinct(*key, column)
        if not is_numeric(table, column):
            splits = pairs > times
        elif is_placed(table, column) or _has_code_digits(table, column):
            splits = pairs >= _LEAST_REPEATS * times and pairs * 2 >= _DENSE * times * labels
        else:
            splits = pairs >= max(_NEARLY_ALL * rows, _DENSE * times * labels)
        found += [column] if splits else []
    return found


def find_regions(
    table: RawTable, key: list[int], candidates: list[int], options: Options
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
        and not _GEOMETRY.match(table.labels(k)[0])
        and table.distinct(*node, k) == regions <= table.distinct(k) / _DENSE
        and _length(table, k) > _length(table, node[0]) * (table.holds[node[0]] == Content.TEXT)
    ]
    if len(node) > 1 or not names:
        return node, None
    return node, max(names, key=lambda k: (table.distinct(k), _is_name(table, k), table.title(k)))


def _identifier(table: RawTable, key: list[int], candidates: list[int]) -> list[int]:
    possible = table.distinct(*key, *candidates)
    pairs = {k: table.distinct(*key, k) for k in candidates}
    complete = [k for k in candidates if table.factor(k)[1].all()]
    keys = [k for k in complete if pairs[k] == possible]
    if not keys:
        # Counties of one name in several states: it takes both columns.
        places = [k for k in candidates if is_placed(table, k) and not is_numeric(table, k)]
        places.sort(key=lambda k: (k not in complete, table.distinct(k)))
        joint: list[int] = []
        for column in places:
            if not joint or table.distinct(*key, *joint, column) > table.distinct(*key, *joint):
                joint.append(column)
        if len(joint) > 1 and table.distinct(*key, *joint) > max(pairs[k] for k in places):
            return joint
        pool = [k for k in candidates if is_placed(table, k)] or candidates
        keys = [k for k in pool if pairs[k] == max(pairs[k] for k in pool)]
    return [min(keys, key=lambda k: _label_rank(table, k))]


def _label_rank(table: RawTable, column: int) -> tuple[int, bool, bool, bool, float, str]:
    """Rank columns that tell the regions apart equally well. Short codes come first."""
    labels, name = table.labels(column), table.header[column]
    coded = _hints.mentions(name, _hints.CODE) or _has_code_digits(table, column)
    placed = is_placed(table, column)
    # Of two columns of bare numbers, the longer are the codes and the shorter the counts.
    bare = is_numeric(table, column) and not (coded or placed)
    population_like = bare and len(set(map(len, labels))) > 1
    length = _length(table, column) * (-1 if bare else 1)
    return len(labels), population_like, not (coded or placed), not coded, length, name


def _has_code_digits(table: RawTable, column: int) -> bool:
    return any(re.match("0[0-9]", label) for label in table.labels(column)[:1000])


def _is_name(table: RawTable, column: int) -> tuple[bool, bool, float]:
    name = table.header[column]
    return "name" in _hints.words(name), is_placed(table, column), _length(table, column)


def _length(table: RawTable, column: int) -> float:
    return float(np.mean([len(label) for label in table.labels(column)]))
