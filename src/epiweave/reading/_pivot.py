"""From a table with its roles to values on a time x node grid."""

import numpy as np
import pandas as pd

from epiweave._errors import InputError, counted
from epiweave._types import Bools, Floats, Ints
from epiweave.data import (
    Notes,
    Observations,
    Options,
    Origin,
    Outbreak,
    parse_step,
)
from epiweave.reading.cells import Table
from epiweave.reading.roles import (
    Labels,
    Roles,
    Times,
    display_names,
    read_time,
    region_labels,
    row_labels,
    strata_error,
)
from epiweave.reading.values import Axis, BadTime, as_given, read_numbers, read_times, require_size

_LEAST_ONES = 10  # among the counts of a table without zeros, to suspect that it omits them


def pivot(table: Table, roles: Roles, options: Options, notes: Notes) -> Observations:
    """Return the values of a table on a regular grid, not yet checked or repaired."""
    times = _times(table, roles, options, notes)
    nodes = region_labels(table, roles, notes)
    runs = row_labels(table, roles.outbreak, "outbreak") if roles.outbreak else None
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
    ends = np.cumsum([len(axis) for axis in axes])[:-1]
    blocks = np.split(grid.reshape(size, -1), ends)
    if options.omits_zeros and options.kind == "cumulative":
        blocks = list(map(_carried_on, blocks, np.split(given.reshape(size, -1), ends)))
    labels = runs.labels if runs else [0]
    return Observations(
        outbreaks=tuple(
            Outbreak(block, axis.times(dated), label=label)
            for block, axis, label in zip(blocks, axes, labels, strict=True)
        ),
        nodes=tuple(nodes.labels),
        step=axes[0].step,
        irregular=axes[0].uneven is not None,
        names=display_names(table, roles, nodes),
        unit="percent" if numbers.percent else "unknown",
        origin=_origin(table, roles, options),
    )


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


def _samples(
    times: Times, runs: Labels | None, by_column: bool, options: Options, notes: Notes
) -> tuple[list[Axis], Ints]:
    """Return each outbreak's axis, and each cell's row in the outbreaks' stacked grids."""
    step = parse_step(options.step) if options.step else None
    index = times.index[None, :] if by_column else times.index[:, None]
    if runs is None:
        axis = times.lay_out(np.arange(len(times.values)), step, notes)
        return [axis], axis.places[index]
    groups = list(pd.Series(runs.index).groupby(runs.index).indices.values())
    used = [np.unique(index if by_column else index[rows]) for rows in groups]
    own = Notes()
    axes = [times.lay_out(some, step, own) for some in used]
    if any(axis.uneven is not None for axis in axes):  # all outbreaks share the unit of time
        own = Notes()
        axes = [as_given(times.values[some], own) for some in used]
    notes.extend(own)
    samples = np.empty((len(runs.index), index.shape[1]), np.intp)
    start = 0
    for rows, some, axis in zip(groups, used, axes, strict=True):
        among = np.searchsorted(some, index if by_column else index[rows])
        samples[rows] = start + axis.places[among]
        start += len(axis)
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


def _carried_on(totals: Floats, given: Bools) -> Floats:
    """Where a row is absent for want of new cases, a running total stays as it was."""
    last = np.maximum.accumulate(np.where(given, np.arange(len(given))[:, None], 0))
    return np.take_along_axis(totals, last, 0)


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
