"""Tables with a row a region, whose header holds the times."""

import re

import numpy as np

from epiweave._errors import InputError
from epiweave.data import Options
from epiweave.reading import _hints
from epiweave.reading.cells import (
    Content,
    RawTable,
    content_of,
    is_serial,
    looks_packed,
    resembles_date,
)
from epiweave.reading.roles._bookkeeping import numbers_rows
from epiweave.reading.roles._layout import BY_ROW, Roles, empty_regions
from epiweave.reading.roles._region_columns import find_regions, may_label


def dated_columns(table: RawTable, options: Options) -> list[int]:
    """Return the columns whose names are times, if the table has a row a region."""
    if options.time is not None or options.value is not None:
        return []
    filled = [k for k, name in enumerate(table.header) if re.search("[0-9]", name)]
    dates = [k for k in filled if content_of(table.header[k]) == Content.DATE]
    if len(dates) >= 2:
        return _with_damaged_dates(table, dates)
    if table.holding(Content.DATE) or any(_hints.means(n, _hints.TIME) for n in table.header):
        return []
    numbered = [
        k for k in filled if re.fullmatch(r"(?i)(x|t|w|week ?|day ?)?[0-9]+", table.header[k])
    ]
    numbers = np.array([float(re.sub(r"\D", "", table.header[k])) for k in numbered])
    if len(numbered) < 2 or len(numbered) == len(table.columns):
        return []
    others = [table.header[k] for k in set(table.columns) - set(numbered)]
    placed = options.node is not None or any(
        _hints.mentions(n, _hints.PLACE | _hints.CODE | {"name"}) for n in others
    )
    dated = looks_packed(numbers) or (is_serial(numbers) and bool(table.holding(Content.TEXT)))
    return numbered if placed or dated else []


def roles_by_row(
    table: RawTable, dated: list[int], outbreak: list[int], summed: list[int], options: Options
) -> Roles:
    """Assign roles where each row is a region and the header holds the times."""
    others = sorted(set(table.columns) - set(dated) - set(outbreak + summed))
    unnamed = [k for k in others if _hints.is_unnamed(table.header[k]) and numbers_rows(table, k)]
    candidates = [k for k in others if may_label(table, k) and k not in unnamed]
    candidates = [k for k in candidates if not _hints.means(table.header[k], _hints.TOTAL)]
    candidates = candidates or [k for k in others if may_label(table, k)]
    if not candidates and options.node is None:
        if empty := [k for k in others if table.holds[k] == Content.EMPTY]:
            raise empty_regions(table, empty)
        raise InputError("The header holds times, but no column names the regions. Add one.")
    node, name = find_regions(table, outbreak + summed, candidates, options)
    return Roles(BY_ROW, dated, [], node, name, outbreak, summed)


def _with_damaged_dates(table: RawTable, dates: list[int]) -> list[int]:
    """Add the columns among and beside the dates, which are errors and no descriptions."""
    first, last, known = dates[0], dates[-1], set(dates)
    numeric = table.holds <= Content.NUMBER
    while first > 0 and numeric[first - 1] and resembles_date(table.header[first - 1]):
        first -= 1
    while last + 1 < len(numeric) and numeric[last + 1] and resembles_date(table.header[last + 1]):
        last += 1
    return [k for k in table.columns if first <= k <= last and (numeric[k] or k in known)]
