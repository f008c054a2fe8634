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
    show_time,
)
from epiweave.reading.cells import Table
from epiweave.reading.roles import (
    BY_ROW,
    LINE_LIST,
    LONG,
    WIDE,
    Labels,
    Roles,
    Times,
    display_names,
    explain_conflict,
    in_periods,
    read_time,
    region_labels,
    row_labels,
)
from epiweave.reading.values import Axis, BadTime, as_given, read_numbers, read_times, require_size

_LEAST_ONES = 10  # among the counts of a table without zeros, to suspect that it omits them


def pivot(table: Table, roles: Roles, options: Options, notes: Notes) -> Observations:
    """Return the values of a table on a regular grid, not yet checked or repaired."""
    times = _times(table, roles, options, notes)
    nodes = region_labels(table, roles, notes)
    runs = row_labels(table, roles.outbreak, "outbreak") if roles.outbreak else None
    numbers = read_numbers(table, roles.values, options.decimal, notes)

    axes, samples = _samples(times, runs, roles.layout == BY_ROW, options, notes)
    shape = sum(map(len, axes)), len(nodes.labels)
    require_size(max(map(len, axes)), shape[1])
    require_size(*shape)
    indexes = [axis.times(dated=times.values.dtype.kind == "M") for axis in axes]
    ends = np.cumsum([len(axis) for axis in axes])[:-1]
    slots = samples * shape[1] + (
        nodes.index[None] if roles.layout == WIDE else nodes.index[:, None]
    )
    if roles.layout == LINE_LIST:
        grid = _count(slots, numbers.values, shape[0] * shape[1], notes).reshape(shape)
    else:
        skipped = [show_time(time) for time in indexes[0].delete(axes[0].places.tolist())[:4]]
        grid, given = _fill(table, roles, slots, numbers.values, shape, skipped, notes)
        _settle_absent(grid, given, ends, options, notes)

    labels = runs.labels if runs else [0]
    parts = zip(np.split(grid, ends), indexes, labels, strict=True)
    return Observations(
        outbreaks=tuple(Outbreak(values, index, label=label) for values, index, label in parts),
        nodes=tuple(nodes.labels),
        step=axes[0].step,
        irregular=axes[0].uneven is not None,
        names=display_names(table, roles, nodes),
        unit="percent" if numbers.percent else "unknown" if roles.values else "count",
        origin=_origin(table, roles, options),
    )


def _times(table: Table, roles: Roles, options: Options, notes: Notes) -> Times:
    if roles.time:
        times = read_time(table, roles.time, options, notes)
        return in_periods(times, options, notes) if roles.layout == LINE_LIST else times
    if roles.layout == BY_ROW:
        texts = [table.header[column] for column in roles.values]
        try:
            values = read_times(texts, "", options, notes)
        except BadTime as error:
            raise InputError(
                f"In the header, {texts[error.position]!r} {error} If it is no time, give "
                f"--drop-columns {roles.values[error.position] + 1}."
            ) from None
        return Times(values, np.arange(len(texts)), texts, None)
    steps = pd.Series(table.rows).groupby(table.groups(*roles.outbreak)).cumcount().to_numpy()
    return Times(np.arange(steps.max() + 1), steps.astype(np.intp), [], None)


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
    table: Table,
    roles: Roles,
    slots: Ints,
    values: Floats,
    shape: tuple[int, int],
    skipped: list[str],
    notes: Notes,
) -> tuple[Floats, Bools]:
    """Put each value in its slot. Return the grid, and which slots the table has."""
    size = shape[0] * shape[1]
    given = np.zeros(size, bool)
    given[slots] = True
    grid = np.full(size, np.nan)
    known = ~np.isnan(values)
    grid[slots[known]] = values[known]
    if repeats := slots.size - int(given.sum()):
        clashes = known & (grid[slots] != values)
        if clashes.any():
            rivals = known & (slots == slots[clashes][0])
            raise explain_conflict(table, roles, values, slots, rivals, skipped)
        notes.append(f"Merged {counted(repeats, 'repeated value')} with their equals.")
    return grid.reshape(shape), given.reshape(shape)


def _count(slots: Ints, weights: Floats, size: int, notes: Notes) -> Floats:
    """Add up the cases of each slot. A row of unknown weight leaves its slot unknown."""
    added = " and added up their values" if weights.size else ""
    notes.append(f"Counted {counted(len(slots), 'row')}{added}. A time without any has 0 cases.")
    return np.bincount(slots[:, 0], weights[:, 0] if weights.size else None, size).astype(float)


def _settle_absent(grid: Floats, given: Bools, ends: Ints, options: Options, notes: Notes) -> None:
    if not (absent := int((~given).sum())):
        return
    if options.omits_zeros:
        grid[~given] = 0
        notes.append(f"Took {counted(absent, 'absent value')} as zero.")
        if options.kind == "cumulative":  # no new cases: the running total stays as it was
            for totals, own in zip(np.split(grid, ends), np.split(given, ends), strict=True):
                last = np.maximum.accumulate(np.where(own, np.arange(len(own))[:, None], 0))
                totals[:] = np.take_along_axis(totals, last, 0)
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
        value=table.title(roles.values[0]) if roles.layout == LONG else None,
        outbreak=titles(roles.outbreak),
        options=options,
    )
