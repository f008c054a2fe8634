"""The values of a table with its roles, each with its time and region."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiweave._errors import InputError, counted
from epiweave._types import Floats, Ints
from epiweave.data import Notes, Options, SilentNotes
from epiweave.reading.cells import RawTable
from epiweave.reading.roles import (
    BY_ROW,
    LINE_LIST,
    WIDE,
    Labels,
    Roles,
    Times,
    called_rates,
    counted_twice,
    flagged_rows,
    is_flag,
    read_time,
    region_labels,
    row_labels,
)
from epiweave.reading.values import (
    SUPPRESSION_CODES,
    BadTime,
    read_numbers,
    read_times,
    refuse_rates,
)


@dataclass(frozen=True)
class Entries:
    """The values of a table, and the time, region and outbreak of each."""

    values: Floats  # row x column
    percent: bool
    rates: bool  # by name
    times: Times
    nodes: Labels
    runs: Labels | None
    time_of: Ints  # these two broadcast against the values
    node_of: Ints


def entries(table: RawTable, roles: Roles, options: Options, notes: Notes) -> Entries:
    """Read the cells that have a role. In a line list, each row is 1 unless it has a value."""
    times = _times(table, roles, options, notes)
    nodes = region_labels(table, roles, notes)
    runs = row_labels(table, roles.outbreak, "outbreak") if roles.outbreak else None
    numbers = read_numbers(table, roles.values, options.decimal, notes)
    values = numbers.values if roles.values else np.ones((len(table.rows), 1))
    if options.blanks == "zero" and roles.values:
        dashes = [k for k, shape in enumerate(table.vocabulary.shapes) if not shape.strip("-–—")]
        blank = np.isin(table.vocabulary.shape_of[table.codes[:, roles.values]], dashes)
        values = np.where(blank, 0, values)
        notes.append(f"Took {counted(int(blank.sum()), 'empty cell')} as zero.")
    rates = called_rates(table, roles, values)
    if roles.values and (roles.summed or roles.layout == LINE_LIST):
        unit = options.unit or ("percent" if numbers.percent else None)
        refuse_rates(rates, values, unit, "Choose rows with --where")
        if not roles.report:
            values = np.where(np.isin(values, SUPPRESSION_CODES), np.nan, values)
    if strata := [k for k in roles.summed if k not in roles.report]:
        for column in strata:
            if twice := counted_twice(table, roles, column, values):
                raise InputError(f"{twice[0]}, so a sum would count cases twice. Give {twice[1]}.")
        notes.append(f"Added up the rows over {table.titles(strata)}. An absent one adds nothing.")
    time_of = times.index[None] if roles.layout == BY_ROW else times.index[:, None]
    node_of = nodes.index[None] if roles.layout == WIDE else nodes.index[:, None]
    return Entries(values, numbers.percent, rates, times, nodes, runs, time_of, node_of)


def _times(table: RawTable, roles: Roles, options: Options, notes: Notes) -> Times:
    if roles.time:
        return read_time(table, roles.time, options, notes)
    if roles.layout == BY_ROW:
        texts = [table.header[column] for column in roles.values]
        try:
            values = read_times(texts, "", options, notes)
        except BadTime as error:
            remedy = f"If it is no time, give --drop-columns {roles.values[error.position] + 1}."
            raise InputError(f"{error.among(texts, None)} {remedy}") from None
        return Times(values, np.arange(len(texts)), texts, None)
    steps = pd.Series(table.rows).groupby(table.groups(*roles.outbreak)).cumcount().to_numpy()
    return Times(np.arange(steps.max() + 1), steps.astype(np.intp), [], None)


def imported_entries(table: RawTable, roles: Roles, found: Entries, options: Options) -> Floats:
    """Return the imported cases beside each value."""
    column = roles.imported[0]
    if is_flag(table, column):
        return found.values * flagged_rows(table, column)[:, None]
    if found.values.shape[1] > 1:
        raise InputError(
            f"{table.title(column)!r} does not say which of {table.titles(roles.values, 4)} its "
            "cases belong to. Choose one with --value, or give --imported a file."
        )
    cases = read_numbers(table, [column], options.decimal, SilentNotes()).values
    return np.nan_to_num(cases) if roles.layout == LINE_LIST else cases
