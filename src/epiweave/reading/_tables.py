"""From a table to observations: the user's selection, the roles, the grid."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epiweave._errors import InputError, counted
from epiweave.data import Notes, Observations, Options, SilentNotes
from epiweave.reading import _hints
from epiweave.reading._pivot import pivot
from epiweave.reading.cells import NO_ROWS, Content, RawTable
from epiweave.reading.roles import (
    LATEST,
    WIDE,
    Roles,
    assign_roles,
    refuse_origins_as_regions,
    region_labels,
    version_order,
)
from epiweave.reading.values import set_selection_apart

_MOST_NAMED = 1000  # columns in one note


def from_table(table: RawTable, options: Options, notes: Notes) -> Observations:
    """Return the chosen part of a table on a regular grid, not yet checked or repaired."""
    if len(table.rows) == 1 and not any(table.header) and not table.holding(Content.NUMBER):
        raise InputError(NO_ROWS)
    where = {
        name: wanted
        for name, wanted in (options.where or {}).items()
        if name not in options.revision_columns or table.has(str(name).rstrip("!"))
    }
    versions = [name for name, wanted in where.items() if _asks_for_latest(table, name, wanted)]
    where = {name: wanted for name, wanted in where.items() if name not in versions}
    chosen = table.where(where)
    if dropped := len(table.rows) - len(chosen.rows):
        notes.append(f"Left out {counted(dropped, 'row')}, as --where asks.")
    if options.drop_columns is not None:
        columns = table.find_all(options.drop_columns, "--drop-columns")
        notes.append(f"Left out {table.titles(columns)}, as --drop-columns asks.")
        chosen = chosen.without(columns)
    chosen, roles = assign_roles(chosen, options, notes)
    if versions:  # each replaces the one before, so they are no reports to add up
        summed = [k for k in roles.summed if k not in roles.report]
        roles = replace(roles, summed=summed, report=[])
    for name in versions:
        chosen = _latest(chosen, roles, table.condition(name)[0], notes)
    filters = [table.condition(name)[0] for name in (*where, *versions)]
    unused = [k for k in roles.unused(chosen) if k not in filters]
    passed_over = " ".join(note for note in notes if "; see --" in note)
    if unused := [k for k in unused if repr(chosen.title(k)) not in passed_over]:
        notes.append(f"Columns that were not used: {chosen.titles(unused, _MOST_NAMED)}.")
    observations = pivot(chosen, roles, options, notes)
    if options.columns is options.node is None:
        refuse_origins_as_regions(chosen, roles, observations.nodes)
    if roles.layout == WIDE:
        whole = _all_columns(table.where(where), options)
    else:
        whole = _all_regions(table, where, versions, roles, options)
    if isinstance(whole, Observations):
        return set_selection_apart(observations, whole, notes)
    return replace(observations, left_out=tuple(x for x in whole if x not in observations.nodes))


def _asks_for_latest(table: RawTable, name: str, wanted: object) -> bool:
    column, exclude = table.condition(name)
    ordered = table.holds[column] in (Content.DATE, Content.NUMBER)
    return ordered and not exclude and list(map(str, _hints.several(wanted))) == [LATEST]


def _latest(table: RawTable, roles: Roles, version: int, notes: Notes) -> RawTable:
    """Keep the rows of the last version of each time and region."""
    order = pd.Series(version_order(table, version))
    key = [column for column in roles.key if column != version]
    kept = (order == order.groupby(table.groups(*key)).transform("max")).to_numpy()
    notes.append(f"Left out {counted(int((~kept).sum()), 'row')} that later versions replace.")
    return table.keep(kept)


def _all_columns(table: RawTable, options: Options) -> Observations | Sequence[Hashable]:
    """Read a wide table with the columns that the user left out, or failing that name them."""
    if options.columns is None and options.drop_columns is None:
        return []
    everything = replace(options, columns=None, drop_columns=None)
    try:
        table, roles = assign_roles(table, everything, SilentNotes())
        if roles.layout == WIDE:
            return pivot(table, roles, everything, SilentNotes())
    except InputError:
        pass  # which may be why they were left out
    if options.columns is None:
        return [table.title(k) for k in table.find_all(options.drop_columns, "--drop-columns")]
    return [table.title(k) for k in table.holding(Content.NUMBER)]


def _all_regions(
    table: RawTable, where: dict[str, object], versions: list[str], roles: Roles, options: Options
) -> Observations | Sequence[Hashable]:
    """Read a table with the regions that the user left out, or failing that name them."""
    if not (where and roles.node):
        return []
    regions = table.distinct(*roles.node)
    strata = {
        name: wanted
        for name, wanted in where.items()
        if table.distinct(*roles.node, table.condition(name)[0]) > regions
        and table.condition(name)[0] != roles.name  # which may change with time
    }
    if len(strata) == len(where):
        return []
    table = table.where(strata)
    timed = table.codes[:, roles.time].all(axis=1)
    table = table.keep(np.asarray(table.codes[:, roles.node].any(axis=1) & timed))
    try:
        for name in versions:
            table = _latest(table, roles, table.condition(name)[0], SilentNotes())
        return pivot(table, roles, options, SilentNotes())
    except InputError:
        return region_labels(table, roles, SilentNotes()).labels
