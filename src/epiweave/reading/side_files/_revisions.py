"""Revisions from an archive of values, a reporting triangle, or a line list with two dates."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiweave._errors import InputError, listing
from epiweave._types import Ints
from epiweave.data import Notes, Observations, Options, SilentNotes, Step, locate, reading
from epiweave.reading import _hints
from epiweave.reading.cells import Content, RawTable, name_of, open_table
from epiweave.reading.roles import (
    BY_DELAY,
    LINE_LIST,
    LONG,
    Roles,
    are_additions,
    are_uneven,
    date_columns,
    delay_columns,
    event_time,
    is_all_ones,
    is_personal,
    named_reports,
    read_time,
    report_days,
    share_in_order,
)
from epiweave.reading.side_files._editions import Revisions
from epiweave.reading.side_files._keys import find_key, in_periods_of, nodes_by
from epiweave.reading.values import BadTime, lay_out, read_numbers, require_size

_CLEARLY_CLOSER = 2  # times, to the data, for one reading of a file to win: a judgement


def revisions_of(observations: Observations, source: Any) -> Revisions | None:
    """Return the revisions in `source`, or without one those that the data carry, if any."""
    if source is not None:
        return read_revisions(source, observations)
    if (reports := observations.origin.reports) is None or reports.empty:
        return None
    nodes = reports["node"].cat
    places = locate(nodes.categories.tolist(), _with_totals(observations))[nodes.codes]
    return _revisions(reports.assign(node=places, part=0)[places >= 0], observations, added=True)


def read_revisions(source: Any, observations: Observations) -> Revisions:
    """Read values as they stood on each day, counts as they were added, or a row a case."""
    with reading(name_of(source, "revisions")):
        if not isinstance(observations.outbreaks[0].times, pd.DatetimeIndex):
            raise InputError("Revisions need data with dates.")
        options, notes = observations.origin.options, Notes()
        table = open_table(source, Options(), notes)
        where = options.where or {}
        # A region that the data name may be absent here; a target that only this file has may not.
        table = table.where({name: where[name] for name in options.revision_columns})
        table = table.where({name: where[name] for name in _among(table, where)}, strict=False)
        table, roles, places = _roles(table, observations)
        reports = _reports(table, roles, places, observations, notes)
        if roles.layout == LINE_LIST:
            return _of_cases(reports, observations)
        reports = _without_repeats(reports)
        if roles.report and _hints.mentions(table.header[roles.report[0]], _hints.PUBLICATION):
            return _revisions(reports, observations, added=False)
        slots = np.asarray(reports.groupby(["time", "node", "part"]).ngroup(), np.intp)
        if are_additions(slots, reports["published"].to_numpy(), reports["value"].to_numpy()):
            return _revisions(reports, observations, added=True)
        return _closer_reading(reports, observations, by_delay=len(date_columns(table)) < 2)


def revision_conditions(source: Any, where: Iterable[str]) -> tuple[str, ...]:
    """Return the --where conditions that choose among the targets or strata of revisions."""
    with reading(name_of(source, "revisions")):
        table = open_table(source, Options(), SilentNotes())
    names = _among(table, where)
    return tuple(x for x in names if not _hints.mentions(x, _hints.PLACE | _hints.CODE))


def _among(table: RawTable, where: Iterable[str]) -> list[str]:
    """Return the conditions on the table's columns, except one that chose the data's version."""
    names = [name for name in where if table.has(str(name).rstrip("!"))]
    versions = date_columns(table) + named_reports(table, [])
    return [name for name in names if table.condition(name)[0] not in versions]


def _own_step(observations: Observations) -> Step:
    return observations.origin.resampled_from or observations.step


def _with_totals(observations: Observations) -> Observations:
    return replace(observations, nodes=(*observations.nodes, *observations.outbreaks[0].totals))


def _roles(table: RawTable, observations: Observations) -> tuple[RawTable, Roles, Ints]:
    """Return the rows on the data's regions, the roles, and the node or total of each row."""
    time, report, by_delay = _time_and_report(table, observations)
    taken = [*time, *report, *by_delay, *named_reports(table, [])]
    key, places = -1, np.full(len(table.rows), -1)
    if any(k not in taken and not _hints.is_value(table.header[k]) for k in table.columns):
        key, places = find_key(table, _with_totals(observations), taken)
        if (lost := places < 0).any():  # another spelling of a region is one too
            places[lost] = nodes_by(table.keep(lost), key, _with_totals(observations))
    lone = len(observations.nodes) == 1
    if lone and (places < 0).all():
        key, places = -1, np.zeros_like(places)
    elif (places < 0).all():
        raise InputError(f"No column holds the regions, such as {listing(observations.nodes[:3])}.")
    kept = (places >= 0) & (table.contents[:, time] > Content.MISSING).all(axis=1)
    if not kept.any():
        raise InputError(f"No row has both a region and a time in {table.titles(time)}.")
    table, options = table.keep(kept), observations.origin.options
    summed = [table.find(name, "") for name in options.summed if table.has(name)]
    roles = Roles(BY_DELAY, by_delay, time, report=report, summed=summed)
    if by_delay:
        return table, roles, places[kept]
    numeric = [k for k in table.holding(Content.NUMBER) if k not in (*taken, *summed, key)]
    same = [k for k in numeric if table.header[k] in (observations.origin.value, options.value)]
    named = same or [k for k in numeric if _hints.is_value(table.header[k])]
    found = named or [k for k in numeric if not is_personal(table.header[k])]
    if not _hints.mentions(table.header[report[0]], _hints.PUBLICATION):
        uneven = are_uneven(table.groups(*time, *report, *summed) * len(table.rows) + places[kept])
        if options.count_rows or not found or (is_all_ones(table, *named[:1]) if named else uneven):
            return table, replace(roles, layout=LINE_LIST, values=named[:1]), places[kept]
    if len(found) != 1:
        raise InputError(
            f"Columns that could be the value: {table.titles(found) or 'none'}. "
            "Name it as in the data, or 'value'."
        )
    return table, replace(roles, layout=LONG, values=found), places[kept]


def _time_and_report(
    table: RawTable, observations: Observations
) -> tuple[list[int], list[int], list[int]]:
    """Return the columns of the time, of the day or delay of a report, and of single delays."""
    options = Options(weeks=observations.origin.options.weeks)
    dates = [k for k in date_columns(table) if not _hints.mentions(table.header[k], _hints.BIRTH)]
    versions = [k for k in dates if _hints.mentions(table.header[k], _hints.PUBLICATION)]
    by_delay = delay_columns(table, expected=True) if len(dates) < 2 else []
    report = [] if by_delay else (versions + named_reports(table, []))[:1]
    if len(dates) == 2 and not (len(versions) == 1 or set(report) & set(dates) - set(versions)):
        report = max(dates[::-1], dates, key=lambda pair: share_in_order(table, pair, options))[1:]
    if not (report or by_delay) or (dates and report == dates):
        raise InputError(
            "Expected two columns of dates, the day of publication and the time, or a time and a "
            f"delay; found {table.titles(dates) or 'none'}."
        )
    same = [k for k in dates if k not in report and (table.header[k],) == observations.origin.time]
    return same or event_time(table.without(report + by_delay), options, Notes()), report, by_delay


def _reports(
    table: RawTable, roles: Roles, places: Ints, observations: Observations, notes: Notes
) -> pd.DataFrame:
    """Return a row for each value: when it was published, its time, node and stratum."""
    given = observations.origin.options
    options = Options(weeks=given.weeks)
    times = read_time(table, roles.time, options, notes)
    if times.values.dtype.kind != "M":
        raise InputError(f"{table.titles(roles.time)} holds no dates. Give dates, as the data do.")
    if roles.layout != LINE_LIST:  # for the sake of its errors, which name the row
        times.lay_out(np.arange(len(times.values)), _own_step(observations), notes)
    dates = times.values[times.index]
    columns = {
        "published": report_days(table, roles, dates, _own_step(observations), options),
        "time": dates[:, None],
        "node": places[:, None],
        "part": table.groups(*roles.summed)[:, None],
        "value": read_numbers(table, roles.values, given.decimal, notes).values
        if roles.values
        else 1.0,
        "row": table.rows[:, None],
    }
    cells = np.broadcast_arrays(*map(np.asarray, columns.values()))
    reports = pd.DataFrame({name: x.ravel() for name, x in zip(columns, cells, strict=True)})
    if roles.layout == LINE_LIST:
        reports["published"] = reports[["published", "time"]].max(axis=1)
    elif (undated := reports["published"].isna()).any():
        raise InputError(f"Row {reports['row'][undated].iloc[0]} has no day of report. Fill it in.")
    return reports


def _without_repeats(reports: pd.DataFrame) -> pd.DataFrame:
    key = ["published", "time", "node", "part"]
    reports = reports.drop_duplicates([*key, "value"])
    if len(clashes := reports["row"][reports.duplicated(key)]):
        raise InputError(
            f"Row {clashes.iloc[0]} gives another value for the same day of publication, "
            "time and region. Keep one, or choose rows with --where."
        )
    return reports


def _of_cases(reports: pd.DataFrame, observations: Observations) -> Revisions:
    """Count cases in the data's periods, which may be dated by their last day or their first."""
    dates, own = reports["time"].to_numpy(), replace(observations, step=_own_step(observations))
    periods = [in_periods_of(own, dates, ends) for ends in (True, False)]
    readings = [
        _revisions(reports.assign(time=times), observations, added=True)
        for times in periods[: 1 if (periods[0] == periods[1]).all() else 2]
    ]
    return min(readings, key=lambda reading: _misfit(reading, observations))


def _closer_reading(reports: pd.DataFrame, observations: Observations, by_delay: bool) -> Revisions:
    """Let the data tell whether values that hardly ever fall replace each other or add up."""
    stood, added = (_revisions(reports, observations, added=added) for added in (False, True))
    if not reports.duplicated(["time", "node", "part"]).any():
        return added if by_delay else stood
    misfits = _misfit(stood, observations), _misfit(added, observations)
    if _CLEARLY_CLOSER * min(misfits) < max(misfits):
        return added if misfits[1] < misfits[0] else stood
    raise InputError(
        "Each value may be the count as it stood, or what a report added, and the data do not "
        "tell. Give values as they stood with the day in a column 'as_of', or give the data "
        "that the reports add up to."
    )


def _misfit(revisions: Revisions, observations: Observations) -> float:
    values = observations.outbreaks[-1].values
    return float(np.nansum(np.abs(revisions.editions(revisions.days[-1:])[0] - values)))


def _revisions(reports: pd.DataFrame, observations: Observations, *, added: bool) -> Revisions:
    """Put reports on a grid. If they are `added`, a time without one is zero once it is due."""
    reports = reports.dropna(subset="value") if added else reports
    if reports.empty:
        raise InputError("Every value is missing. Check the file.")
    reports = reports.sort_values("published", kind="stable", ignore_index=True)
    days = reports["published"].to_numpy("datetime64[D]")
    index, distinct = pd.factorize(reports["time"])
    try:
        axis = lay_out(distinct.to_numpy(), _own_step(observations), Notes())
    except BadTime as error:
        raise InputError(f"{distinct[error.position].date()} {error}") from None
    width = len(_with_totals(observations).nodes)
    require_size(len(axis), width)
    times, rows, nodes = axis.times(True), axis.places[index], reports["node"].to_numpy()
    slots, values = rows * width + nodes, reports["value"]
    if not added and reports["part"].any():  # each stratum replaces its own last value
        before = values.groupby([slots, reports["part"]]).shift(fill_value=0.0)
        unknown = (values.isna().astype(int) - before.isna()).groupby(slots).cumsum()
        values = (values.fillna(0) - before.fillna(0)).groupby(slots).cumsum().mask(unknown > 0)
    opened = np.full(len(times), days[-1])
    np.minimum.at(opened, rows, days)
    opened = np.maximum(np.minimum.accumulate(opened), np.minimum.accumulate(opened[::-1])[::-1])
    absent = np.full(width, 0.0 if observations.origin.options.omits_zeros else np.nan)
    if added:
        values = values.groupby(slots).cumsum()
        opened = np.minimum(opened, _due(times.to_numpy("datetime64[D]"), rows, days))
        # A region that the file lacks is not zero, unless the data agree.
        absent[nodes] = absent[
            np.flatnonzero(np.nansum(observations.outbreaks[-1].values, 0) == 0)
        ] = 0
    return Revisions(observations, times, days, slots, values.to_numpy(), opened, absent)


def _due(times: np.ndarray, rows: Ints, days: np.ndarray) -> np.ndarray:
    """Return the first day of reports that follows each time by the shortest delay."""
    wait = (times + (days - times[rows]).min() - days[0]).astype(int).clip(0)
    stride = max(np.gcd.reduce((days - days[0]).astype(int)), 1)
    return np.asarray(days[0] + (wait + -wait % stride).astype("timedelta64[D]"))
