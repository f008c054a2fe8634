"""From a table to values on a time x node grid."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiweave._errors import InputError, counted, listing
from epiweave._types import Bools, Floats, Ints
from epiweave.data import (
    Notes,
    Observations,
    Options,
    Origin,
    Outbreak,
    loosely,
    natural_order,
    parse_step,
)
from epiweave.reading.cells import Table, originals
from epiweave.reading.roles import (
    Roles,
    Times,
    dated_columns,
    find_time,
    first_rows,
    read_time,
    roles_by_row,
    roles_by_time,
    strata_error,
    without_sums,
)
from epiweave.reading.values import Axis, BadTime, read_numbers, read_times, require_size

_LEAST_ONES = 10  # among the counts of a table without zeros, to suspect that it omits them


@dataclass(frozen=True)
class _Labels:
    """Distinct labels, and which of them each row or column has."""

    labels: list[Hashable]
    index: Ints


def pivot(table: Table, options: Options, notes: Notes) -> Observations:
    """Return the values of a table on a regular grid, not yet checked or repaired."""
    table, roles = _assign(table.where(options.where or {}), options, notes)
    times = _times(table, roles, options, notes)
    nodes = _nodes(table, roles)
    if roles.layout == "long":
        nodes = _one_spelling(nodes, table.groups(*roles.outbreak, *roles.time), notes)
    runs = _row_labels(table, roles.outbreak, "outbreak") if roles.outbreak else None
    numbers = read_numbers(table, roles.values, options.decimal, notes)

    by_column = roles.layout == "a row a region"
    axes, samples = _samples(times, runs, by_column, options, notes)
    size = sum(map(len, axes))
    require_size(max(map(len, axes)), len(nodes.labels))
    require_size(size, len(nodes.labels))
    places = nodes.index[None, :] if roles.layout == "wide" else nodes.index[:, None]
    slots = samples * len(nodes.labels) + places
    grid, given = _fill(table, roles, slots, numbers.values, size * len(nodes.labels), notes)
    _settle_absent(grid, given, options, notes)

    dated = times.values.dtype.kind == "M"
    blocks = np.split(grid.reshape(size, -1), np.cumsum([len(axis) for axis in axes])[:-1])
    labels = runs.labels if runs else [0]
    return Observations(
        outbreaks=tuple(
            Outbreak(block, axis.times(dated), label=label)
            for block, axis, label in zip(blocks, axes, labels, strict=True)
        ),
        nodes=tuple(nodes.labels),
        step=axes[0].step,
        names=_names(table, roles, nodes),
        unit="percent" if numbers.percent else "unknown",
        origin=_origin(table, roles, options),
    )


def _assign(table: Table, options: Options, notes: Notes) -> tuple[Table, Roles]:
    if dated := dated_columns(table, options):
        return table, roles_by_row(table, dated, options)
    time = find_time(table, options, notes)
    if time:
        table = without_sums(table, time[0], notes)
    elif table.frame is None:
        unnamed = "" if any(table.header) else ", and no header: regions are numbered from 0"
        notes.append(f"There is no column of times{unnamed}. Each row was taken as one step.")
    return table, roles_by_time(table, time, options, notes)


def _times(table: Table, roles: Roles, options: Options, notes: Notes) -> Times:
    if roles.time:
        return read_time(table, roles.time, options, notes)
    if roles.layout == "a row a region":
        texts = [table.header[column] for column in roles.values]
        try:
            values = read_times(texts, "", options, notes)
        except BadTime as error:
            raise InputError(f"In the header, {texts[error.position]!r} {error}") from None
        return Times(values, np.arange(len(texts)), texts, None)
    steps = pd.Series(table.rows).groupby(table.groups(*roles.outbreak)).cumcount().to_numpy()
    return Times(np.arange(steps.max() + 1), steps, [], None)


def _nodes(table: Table, roles: Roles) -> _Labels:
    if roles.node:
        return _row_labels(table, roles.node, "region", ordered=roles.layout == "long")
    objects = originals(table, None)
    names = [table.header[column] for column in roles.values]
    if not any(table.header):
        names = [str(k) for k in range(len(names))]
    elif "" in names:
        raise InputError(
            f"Column {roles.values[names.index('')] + 1} has values but no name. "
            "Name it in the header, or remove it."
        )
    index, labels = pd.factorize(np.array(names, object))
    index = index if roles.layout == "wide" else np.zeros(len(table.rows), np.intp)
    return _Labels([objects.get(label, label) for label in labels], index)


def _row_labels(table: Table, columns: list[int], what: str, ordered: bool = True) -> _Labels:
    groups = table.groups(*columns)
    firsts = first_rows(groups)
    texts = table.joined(columns, firsts)
    if "" in texts:
        raise InputError(
            f"Row {table.rows[firsts[texts.index('')]]} has no {what} in {table.titles(columns)}. "
            f"Fill it in, or drop such rows with --where '{table.title(columns[0])}!='."
        )
    # Sorted, so that the order of the rows does not change the result.
    order = natural_order(texts) if ordered else np.argsort(firsts)
    index, distinct = pd.factorize(np.array(texts, object)[order])
    objects = originals(table, columns[0]) if len(columns) == 1 else {}
    return _Labels([objects.get(text, text) for text in distinct], index[np.argsort(order)][groups])


def _one_spelling(nodes: _Labels, times: Ints, notes: Notes) -> _Labels:
    """Merge labels such as "Bern" and "BERN", unless some time has a row for both."""
    spellings: dict[str, list[int]] = {}
    for k, label in enumerate(nodes.labels):
        spellings.setdefault(loosely(label), []).append(k)
    target = np.arange(len(nodes.labels))
    alike = [group for group in spellings.values() if len(group) > 1]
    if not alike:
        return nodes
    rows = pd.Series(times).groupby(nodes.index).indices
    for group in alike:
        own = np.concatenate([np.unique(times[rows[k]]) for k in group])
        if len(np.unique(own)) == len(own):
            target[group] = max(group, key=lambda k: len(rows[k]))
    kept, index = np.unique(target, return_inverse=True)
    if merged := [label for k, label in enumerate(nodes.labels) if target[k] != k]:
        notes.append(f"Took {listing(merged)} as other spellings of regions, and merged them.")
    return _Labels([nodes.labels[k] for k in kept], index[nodes.index])


def _names(table: Table, roles: Roles, nodes: _Labels) -> dict[Hashable, str]:
    if roles.name is None:
        return {}
    names = table.vocabulary.spell(table.codes[first_rows(nodes.index), roles.name])
    return {label: name for label, name in zip(nodes.labels, names, strict=True) if name}


def _samples(
    times: Times, runs: _Labels | None, by_column: bool, options: Options, notes: Notes
) -> tuple[list[Axis], Ints]:
    """Return each outbreak's axis, and each cell's row in the outbreaks' stacked grids."""
    step = parse_step(options.step) if options.step else None
    index = times.index[None, :] if by_column else times.index[:, None]
    if runs is None:
        axis = times.lay_out(np.arange(len(times.values)), step, notes)
        return [axis], axis.places[index]
    axes: list[Axis] = []
    samples = np.empty((len(runs.index), index.shape[1]), np.intp)
    start = 0
    for rows in pd.Series(runs.index).groupby(runs.index).indices.values():
        own = index if by_column else index[rows]
        used, among = np.unique(own, return_inverse=True)
        axes.append(times.lay_out(used, step, notes))
        samples[rows] = start + axes[-1].places[among.reshape(own.shape)]
        start += len(axes[-1])
    axes_by_step = {str(axis.step): axis for axis in axes if len(axis) > 1}
    if len(axes_by_step) > 1:
        raise InputError(f"The outbreaks have different steps: {', '.join(axes_by_step)}.")
    return axes, samples


def _fill(
    table: Table, roles: Roles, slots: Ints, values: Floats, size: int, notes: Notes
) -> tuple[Floats, Bools]:
    """Put each value in its slot. Return the flat grid, and which slots the table has."""
    given = np.zeros(size, bool)
    given[slots] = True
    grid = np.full(size, np.nan)
    known = ~np.isnan(values)
    grid[slots[known]] = values[known]
    if repeats := slots.size - int(given.sum()):
        clashes = known & (grid[slots] != values)
        if clashes.any():
            rivals = known & (slots == slots[clashes][0])
            raise strata_error(table, roles) or _conflict(table, roles, rivals)
        notes.append(f"Merged {counted(repeats, 'repeated value')} with their equals.")
    return grid, given


def _conflict(table: Table, roles: Roles, rivals: Bools) -> InputError:
    cells = np.argwhere(rivals)
    row, column = cells[0]
    key = table.vocabulary.spell(table.codes[row, roles.time + roles.node])
    key += [] if roles.layout == "long" else [table.title(roles.values[column])]
    shown = [
        f"{table.vocabulary.spell([table.codes[row, roles.values[column]]])[0]!r} "
        f"in row {table.rows[row]}"
        for row, column in cells[:4]
    ]
    return InputError(
        f"There are different values for {', '.join(map(repr, key))}: {' and '.join(shown)}. "
        "Keep one, or check --time and --node."
    )


def _settle_absent(grid: Floats, given: Bools, options: Options, notes: Notes) -> None:
    if not (absent := int((~given).sum())):
        return
    if options.omits_zeros:
        grid[~given] = 0
        notes.append(f"Took {counted(absent, 'absent value')} as zero.")
    elif not (grid == 0).any() and (grid == 1).sum() >= _LEAST_ONES:
        notes.append(
            "No value is zero, though many are 1. If the source leaves out rows without cases, "
            "give --omits-zeros; without it they count as missing."
        )


def _origin(table: Table, roles: Roles, options: Options) -> Origin:
    def titles(columns: list[int]) -> tuple[str, ...]:
        return tuple(map(table.title, columns))

    return Origin(
        format=table.format,
        layout=roles.layout,
        time=titles(roles.time),
        node=titles(roles.node),
        name=None if roles.name is None else table.title(roles.name),
        value=table.title(roles.values[0]) if roles.layout == "long" else None,
        outbreak=titles(roles.outbreak),
        options=options,
    )
