"""From a table with its roles to values on a time x node grid, and to what each report added."""

from dataclasses import replace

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
    SilentNotes,
    node_index,
    parse_step,
    show_time,
)
from epiweave.reading import _hints
from epiweave.reading._entries import Entries, entries, imported_entries
from epiweave.reading.cells import Content, RawTable
from epiweave.reading.roles import (
    BY_DELAY,
    LATEST,
    LINE_LIST,
    LONG,
    Roles,
    are_additions,
    display_names,
    explain_conflict,
    in_periods,
    report_days,
    where_hint,
)
from epiweave.reading.values import Axis, as_given, require_size

_LEAST_ONES = 10  # among the counts of a table without zeros, to suspect that it omits them


def pivot(table: RawTable, roles: Roles, options: Options, notes: Notes) -> Observations:
    """Return the values of a table on a regular grid, not yet checked or repaired."""
    found = entries(table, roles, options, notes)
    if roles.layout == LINE_LIST:
        found = replace(found, times=in_periods(found.times, options, notes))
    axes, samples = _samples(found, options, notes)
    shape = sum(map(len, axes)), len(found.nodes.labels)
    require_size(max(map(len, axes)) + options.join, shape[1])  # a part may hold one time
    require_size(shape[0] + options.join, shape[1])
    indexes = [axis.times(dated=found.times.values.dtype.kind == "M") for axis in axes]
    ends = np.cumsum([len(axis) for axis in axes])[:-1]
    slots = np.broadcast_to(samples * shape[1] + found.node_of, found.values.shape)
    skipped = [show_time(time) for time in indexes[0].delete(axes[0].places.tolist())[:4]]
    labels = found.runs.labels if found.runs else [0]

    def outbreaks(values: Floats, notes: Notes) -> tuple[Outbreak, ...]:
        grid, given = _grid(table, roles, slots, values, shape[0] * shape[1], skipped, notes)
        if roles.summed and options.kind == "cumulative":  # a sum that lacks a stratum would fall
            terms = np.bincount(slots.ravel(), minlength=len(grid)).reshape(shape)
            most = np.vstack([np.maximum.accumulate(own) for own in np.split(terms, ends)])
            grid[(terms < most).ravel() & (not roles.report)] = np.nan
        _settle_absent(grid.reshape(shape), given.reshape(shape), ends, options, notes)
        parts = zip(np.split(grid.reshape(shape), ends), indexes, labels, strict=True)
        return tuple(Outbreak(values, index, label=label) for values, index, label in parts)

    observations = Observations(
        outbreaks=outbreaks(found.values, notes),
        nodes=tuple(found.nodes.labels),
        step=axes[0].step,
        irregular=axes[0].uneven is not None,
        names=display_names(table, roles, found.nodes),
        unit="percent" if found.percent else "unknown" if roles.values else "count",
        origin=replace(_origin(table, roles, options), rates=found.rates),
    )
    origin = observations.origin
    if roles.imported:
        runs = outbreaks(imported_entries(table, roles, found, options), SilentNotes())
        origin = replace(origin, imported=replace(observations, outbreaks=runs))
    if roles.report or roles.layout == BY_DELAY:
        last = slots - (shape[0] - len(axes[-1])) * shape[1]
        origin = replace(origin, reports=reports_in(table, roles, found, last, observations, notes))
    return replace(observations, origin=origin)


def _samples(found: Entries, options: Options, notes: Notes) -> tuple[list[Axis], Ints]:
    """Return each outbreak's axis, and each cell's row in the outbreaks' stacked grids."""
    step = parse_step(options.step) if options.step else None
    times, runs, index = found.times, found.runs, found.time_of
    if runs is None:
        axis = times.lay_out(np.arange(len(times.values)), step, notes)
        return [axis], axis.places[index]
    index = np.broadcast_to(index, (len(runs.index), index.shape[1]))
    groups = list(pd.Series(runs.index).groupby(runs.index).indices.values())
    used = [np.unique(index[rows]) for rows in groups]
    own = Notes()
    axes = [times.lay_out(some, step, own) for some in used]
    if any(axis.uneven is not None for axis in axes):  # all outbreaks share the unit of time
        own = Notes()
        axes = [as_given(times.values[some], own) for some in used]
    notes.extend(own)
    samples = np.empty(index.shape, np.intp)
    start = 0
    for rows, some, axis in zip(groups, used, axes, strict=True):
        among = np.searchsorted(some, index[rows])
        samples[rows] = start + axis.places[among]
        start += len(axis)
    axes_by_step = {str(axis.step): axis for axis in axes if len(axis) > 1}
    if len(axes_by_step) > 1:
        raise InputError(f"The outbreaks have different steps: {', '.join(axes_by_step)}.")
    return axes, samples


def _grid(
    table: RawTable,
    roles: Roles,
    slots: Ints,
    values: Floats,
    size: int,
    skipped: list[str],
    notes: Notes,
) -> tuple[Floats, Bools]:
    """Put each value in its slot, or add it there. Return the grid, and which are given."""
    if roles.layout == LINE_LIST:  # a row of unknown weight leaves its slot unknown
        added = " and added up their values" if roles.values else ""
        notes.append(
            f"Counted {counted(len(slots), 'row')}{added}. A time without any has 0 cases."
        )
        return np.bincount(slots[:, 0], values[:, 0], size).astype(float), np.ones(size, bool)
    triangle, cells, owners = bool(roles.report) or roles.layout == BY_DELAY, slots, None
    if roles.summed or triangle:  # each term of a sum gets a cell of its own
        parts = table.groups(*roles.summed)[:, None] * slots.shape[1]
        parts = parts + np.arange(slots.shape[1]) * (roles.layout == BY_DELAY)
        cells, owners = pd.factorize((slots * (parts.max() + 1) + parts).ravel())
        cells, owners = cells.reshape(slots.shape), owners // (parts.max() + 1)
    if triangle:
        values = np.where(table.contents[:, roles.values] <= Content.MISSING, 0, values)
    grid, known = np.full(size if owners is None else len(owners), np.nan), ~np.isnan(values)
    grid[cells[known]] = values[known]
    given = np.zeros(size, bool)
    given[slots] = True
    if repeats := cells.size - int(given.sum() if owners is None else len(owners)):
        if (clashes := known & (grid[cells] != values)).any():
            rivals = known & (cells == cells[clashes][0])
            raise explain_conflict(table, roles, values, cells, rivals, skipped)
        notes.append(f"Merged {counted(repeats, 'repeated value')} with their equals.")
    if owners is None:
        return grid, given
    given |= triangle  # in which an absent row is zero
    return np.where(given, np.bincount(owners, grid, size), np.nan), given


def _settle_absent(grid: Floats, given: Bools, ends: Ints, options: Options, notes: Notes) -> None:
    absent = int((~given).sum())
    if absent and options.omits_zeros:
        grid[~given] = 0
        notes.append(f"Took {counted(absent, 'absent value')} as zero.")
        if options.kind == "cumulative":  # no new cases: the running total stays as it was
            for totals, own in zip(np.split(grid, ends), np.split(given, ends), strict=True):
                last = np.maximum.accumulate(np.where(own, np.arange(len(own))[:, None], 0))
                totals[:] = np.take_along_axis(totals, last, 0)
    elif (
        (gaps := np.isnan(grid)).any()
        and not (grid == 0).any()
        and (grid == 1).sum() >= _LEAST_ONES
    ):
        remedies = {"--omits-zeros": absent, "--blanks zero": (gaps & given).any()}
        (notes.append if absent else notes.warn)(
            "No value is zero, though many are 1. If the source leaves out zeros, give "
            f"{' and '.join(filter(remedies.get, remedies))}; otherwise they count as missing."
        )


def _origin(table: RawTable, roles: Roles, options: Options) -> Origin:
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


def reports_in(
    table: RawTable, roles: Roles, found: Entries, slots: Ints, read: Observations, notes: Notes
) -> pd.DataFrame | None:
    """Return what each report added to the last outbreak, whose `slots` count from 0."""
    times, options = read.outbreaks[-1].times, read.origin.options
    if times.dtype.kind != "M":
        notes.append("Added up the reports on each time.")
        return None
    dates = found.times.values[found.times.index]
    days = report_days(table, roles, dates, read.step, options)
    if roles.layout == LINE_LIST:
        days = np.fmax(days, dates[:, None].astype(days.dtype))
    kept = (slots >= 0) & ~np.isnan(found.values) & ~np.isnat(days)
    days = np.broadcast_to(days, slots.shape)[kept]
    slots, values = slots[kept], found.values[kept]
    if not len(days):
        return None
    title = table.title((roles.report or roles.values)[0])
    strata = table.groups(*(k for k in roles.summed if k not in roles.report))[:, None]
    series = slots * (strata.max() + 1) + np.broadcast_to(strata, kept.shape)[kept]
    asked = set(roles.report) & set(table.find_all(options.sum_over or [], "--sum-over"))
    if not (roles.layout == LINE_LIST or asked or are_additions(series, days, values)):
        raise _added_or_stood(table, roles)
    notes.append(
        f"Took the cases as they were known on {days.max()}, the last day of report. "
        f"How late they were reported is known from {title!r}."
    )
    nodes = pd.Categorical.from_codes(slots % len(read.nodes), node_index(read.nodes))
    columns = {"published": days, "time": times[slots // len(read.nodes)], "node": nodes}
    return pd.DataFrame({**columns, "value": values})


def _added_or_stood(table: RawTable, roles: Roles) -> InputError:
    question = "The values hardly ever fall with the delay."
    if not roles.report:
        return InputError(
            f"{question} If they are totals, read one column with --value, and give this file as "
            "--revisions. If each is what a report added, give a row for each delay."
        )
    adding = _hints.option("--sum-over", table.title(roles.report[0]))
    return InputError(
        f"{question} If each is what a report added, give {adding}. If each is the count as it "
        f"stood, give {where_hint(table, roles.report[0], LATEST)}, and this file as --revisions."
    )
