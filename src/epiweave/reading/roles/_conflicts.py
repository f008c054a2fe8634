"""Why one time and region has several values, and what the user can do about it."""

import numpy as np

from epiweave._errors import InputError, listing
from epiweave._types import Bools, Floats, Ints
from epiweave.data import Options, SilentNotes
from epiweave.reading import _hints
from epiweave.reading.cells import MOST_LISTED, Content, RawTable
from epiweave.reading.roles._imported import offer_imported
from epiweave.reading.roles._layout import (
    BY_ROW,
    LONG,
    WIDE,
    Roles,
    called_rates,
    empty_regions,
    where_hint,
)
from epiweave.reading.roles._line_lists import COUNT_ROWS, are_uneven
from epiweave.reading.roles._region_columns import is_numeric, may_label
from epiweave.reading.roles._strata import counted_twice
from epiweave.reading.roles._times import read_time
from epiweave.reading.values import holds_rates

LATEST = "latest"  # for --where, of a column of versions

_OLDEST = 125  # years
_LEAST_REPEATS = 1.5  # rows a time, past which they are no slip: a judgement


def explain_conflict(
    table: RawTable, roles: Roles, values: Floats, slots: Ints, rivals: Bools, skipped: list[str]
) -> InputError:
    """Return the likeliest cause. `rivals` flags cells of one slot; `skipped` are absent times."""
    cells = np.argwhere(rivals)
    shown = _shown(table, roles, cells)
    twins = np.flatnonzero(rivals[cells[0, 0]])
    if len(twins) > 1:
        first, second = (roles.values[k] for k in twins[:2])
        what = "time" if roles.layout == BY_ROW else "region"
        gap = f", and none has {listing(skipped, 3)}" if skipped and roles.layout == BY_ROW else ""
        return InputError(
            f"Columns {first + 1} and {second + 1} are both headed by the {what} "
            f"{table.title(first)!r}{gap}. {shown}. Correct the header, or give --drop-columns "
            f"{second + 1}."
        )
    strata = _strata(table, roles)
    explained = table.distinct(*roles.key, *strata) == len(table.rows)
    names = [table.header[k] for k in roles.values]
    counts = all(_hints.is_value(x) or _hints.mentions(x, _hints.QUANTITY) for x in names)
    rates = holds_rates(called_rates(table, roles, values), values, None)
    uneven = roles.layout != BY_ROW and are_uneven(slots[:, 0])
    if uneven and not (explained or counts):
        return InputError(f"Times and regions have varying numbers of rows. {COUNT_ROWS} {shown}.")
    if strata:
        return _strata_error(table, roles, strata, values, rates)
    if (lacking := _lacking_regions(table, roles)) is not None:
        return lacking
    adding = f" To add them up, give --count-rows --value '{table.title(roles.values[0])}'."
    return InputError(
        f"{shown}. Keep one, or check --time and --node.{adding * (uneven and not rates)}"
    )


def _shown(table: RawTable, roles: Roles, cells: np.ndarray) -> str:
    row, column = cells[0]
    key = table.vocabulary.spell(table.codes[row, roles.time + roles.node])
    key += [] if roles.layout == LONG else [table.title(roles.values[column])]
    shown = [
        f"{table.vocabulary.spell([table.codes[row, roles.values[column]]])[0]!r} "
        f"in row {table.rows[row]}"
        for row, column in cells[:4]
    ]
    return f"There are different values for {', '.join(map(repr, key))}: {' and '.join(shown)}"


def _lacking_regions(table: RawTable, roles: Roles) -> InputError | None:
    if roles.node or table.distinct(*roles.key) * _LEAST_REPEATS > len(table.rows):
        return None
    places = _hints.PLACE | _hints.CODE
    blank = table.holding(Content.EMPTY, Content.MISSING)
    if empty := [k for k in blank if _hints.mentions(table.header[k], places)]:
        return empty_regions(table, empty)
    if roles.layout == WIDE and len(roles.values) > 2:
        return None  # the regions are in the header
    return InputError(
        "Each time has several rows, but no column of regions was found among "
        f"{table.titles(table.columns)}. Add one, or name it with --node. {COUNT_ROWS}"
    )


def _strata(table: RawTable, roles: Roles) -> list[int]:
    """Return the columns that tell apart the rows of one time and region, the best first."""
    if not roles.key:
        return []
    others = sorted(set(table.columns) - set(roles.key) - set(roles.values))
    few = [k for k in others if table.distinct(k) * 2 <= len(table.rows) or _is_version(table, k)]
    few = [k for k in few if may_label(table, k)]
    most = {k: _OLDEST if _hints.means(table.header[k], _hints.AGE) else MOST_LISTED for k in few}
    few = [k for k in few if not is_numeric(table, k) or table.distinct(k) <= most[k]]
    gains = {k: table.distinct(*roles.key, k) for k in few}
    odd = {k: not _hints.mentions(table.header[k], _hints.PEOPLE) for k in few}
    found: list[int] = []
    for k in sorted(
        few, key=lambda k: (is_numeric(table, k), -gains[k], odd[k], table.distinct(k))
    ):
        if table.distinct(*roles.key, *found, k) > table.distinct(*roles.key, *found):
            found.append(k)  # and not a second count, or another name for the same strata
    return found


def _is_version(table: RawTable, column: int) -> bool:
    named = _hints.mentions(table.header[column], _hints.PUBLICATION)
    return bool(table.holds[column] == Content.DATE or (named and is_numeric(table, column)))


def _strata_error(
    table: RawTable, roles: Roles, strata: list[int], values: Floats, rates: bool
) -> InputError:
    people = [k for k in strata if _hints.mentions(table.header[k], _hints.PEOPLE)]
    twice = {k: counted_twice(table, roles, k, values) for k in people}
    # What must be chosen from comes first, so that the sum that follows is right.
    column = min(strata, key=lambda k: (k in people, k in people and not twice[k]))
    overlap = twice[column] if column in twice else counted_twice(table, roles, column, values)
    title, labels = table.title(column), table.labels(column)
    problem = (
        f"A region has several rows for one time, told apart by {title!r}: "
        f"{listing(sorted(labels), MOST_LISTED)}."
    )
    if _is_version(table, column) and table.codes[:, column].all():
        newest = np.argmax(version_order(table, column))
        rows = table.codes[:, column] == table.codes[newest, column]
        whole = table.keep(rows).distinct(*roles.key) == table.distinct(*roles.key)
        label = table.vocabulary.spell([table.codes[newest, column]])[0] if whole else LATEST
        return InputError(
            f"{problem} Take the newest values with {where_hint(table, column, label)}. To use the "
            "earlier versions too, also give this file as --revisions."
        )
    sizes = np.bincount(table.factor(column)[0], np.nansum(values, axis=1))
    remedy = f"Choose one, as in {where_hint(table, column, labels[sizes.argmax()])}"
    if overlap:
        remedy = f"{overlap[0]}, so give {overlap[1]}"
    elif column in people and not rates:
        adding = _hints.option(
            "--sum-over", ",".join(map(table.title, sorted(people + roles.summed)))
        )
        remedy = f"Add them up with {adding}, or choose one with --where"
    elif not _hints.mentions(title, _hints.STRATUM):
        remedy += f", or give --outbreak '{title}' if they are separate outbreaks"
    return InputError(f"{problem} {remedy}.{offer_imported(table, [column])}")


def version_order(table: RawTable, column: int) -> np.ndarray:
    """Return for each row a number that is greater for a later version."""
    times = read_time(table, [column], Options(), SilentNotes())
    return np.asarray(times.values[times.index])
