"""Cases that are known to have been infected outside the data, aligned with them."""

from collections.abc import Hashable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epiweave._errors import InputError, listing
from epiweave._types import Floats, Ints
from epiweave.data import Notes, Observations, Options, SilentNotes, locate, reading, show_time
from epiweave.reading._arrays import from_array
from epiweave.reading._entries import entries
from epiweave.reading.cells import Content, name_of, names_column, open_table
from epiweave.reading.roles import LINE_LIST, assign_roles, is_local, is_personal
from epiweave.reading.side_files._keys import in_periods_of


def read_imported(source: Any, observations: Observations) -> tuple[list[Floats], bool] | None:
    """Return each outbreak's imported cases, time x node, and whether the values include them.

    Parameters
    ----------
    source : path, table, Series, array, a list of them, the name of a column, or None
        A list has one for each outbreak. None stands for those that the observations carry.
    observations : Observations

    Returns
    -------
    (list of ndarray, bool), or None if `source` is None and the observations carry none
        An absent value is 0. The values include the imported cases unless they are called local,
        or are fewer somewhere.
    """
    runs = observations.outbreaks
    if source is None or names_column(source):
        if (carried := _carried(source, observations)) is None:
            return None
        nodes = locate(observations.nodes, carried)
        grids = [
            pd.DataFrame(own.values[:, nodes], own.times).reindex(run.times).fillna(0).to_numpy()
            for own, run in zip(carried.outbreaks, runs, strict=True)
        ]
    else:
        with reading(name_of(source, "imported")):
            listed = isinstance(source, list | tuple) and len(source) > 0
            if not listed or isinstance(source[0], Real | list | tuple):
                grids = _aligned(source, observations)
            elif len(source) == len(runs):
                alone = (replace(observations, outbreaks=(run,)) for run in runs)
                grids = [_aligned(*pair)[0] for pair in zip(source, alone, strict=True)]
            else:
                raise InputError(f"Expected {len(runs)}, one an outbreak; got {len(source)}.")
            if not all(np.isfinite(grid).all() and (grid >= 0).all() for grid in grids):
                raise InputError("Some number of cases is negative or infinite. Correct it.")
    lone = observations.nodes[0] if len(observations.nodes) == 1 else ""
    local = is_local(observations.origin.value or lone)
    exceeds = any((grid > run.values).any() for grid, run in zip(grids, runs, strict=True))
    return grids, not (local or exceeds)


def _carried(column: str | None, observations: Observations) -> Observations | None:
    origin = observations.origin
    if column is None or column == origin.options.imported:
        return origin.imported
    if names_column(observations.source):  # and so no file that could be read again
        raise InputError(
            f"There is no file {column!r}. If it is a column of the data, give "
            f"imported={column!r} to read."
        )
    from epiweave.reading._read import read_as

    kind = "cumulative" if origin.cumulative else origin.options.kind
    options = replace(origin.options, imported=column, kind=kind, population_column=None)
    return read_as(observations.source, None, options).origin.imported


def _aligned(source: Any, observations: Observations) -> list[Floats]:
    runs = observations.outbreaks
    grids = [np.zeros(run.values.shape) for run in runs]
    if isinstance(source, np.ndarray | list | tuple):
        values = np.nan_to_num(from_array(source, Options()).outbreaks[0].values, posinf=np.inf)
        if len(runs) > 1 or values.shape != grids[0].shape:
            raise InputError(
                f"Expected shape {grids[0].shape} for each outbreak; got {values.shape}."
            )
        return [values]
    if isinstance(source, Observations):
        source = source.to_frame()
    rows = _rows(
        source.to_frame("cases") if isinstance(source, pd.Series) else source, observations
    )
    if observations.origin.resampled_from:  # which left out the partial periods at the ends
        rows = rows[rows["time"].between(runs[0].times[0], runs[-1].times[-1])]
    homes = np.zeros(len(rows), int)
    for grid, run in zip(grids, runs, strict=True):
        samples = run.times.get_indexer(pd.Index(rows["time"]))
        own = (samples >= 0) & (rows["outbreak"].isin(["", str(run.label)]).to_numpy())
        np.add.at(grid, (samples[own], rows["node"][own]), rows["cases"][own])
        homes += own
    if (homes > 1).any():
        raise InputError("The outbreaks share times. Add a column 'outbreak', or give a list.")
    if not homes.all():
        first, last = map(show_time, runs[-1].times[[0, -1]])
        raise InputError(
            f"The data have no {listing(map(show_time, rows['time'][homes == 0].unique()), 4)}: "
            f"they run from {first} to {last} in steps of {observations.step}. Correct the times."
        )
    return grids


def _rows(source: Any, observations: Observations) -> pd.DataFrame:
    """Return the outbreak, time, node and cases of each cell that has some."""
    given = observations.origin.options
    options = Options(weeks=given.weeks)
    table = open_table(source, options, Notes())
    numeric = [table.header[k] for k in table.holding(Content.NUMBER)]
    options = replace(options, count_rows=all(map(is_personal, numeric)))
    table, roles = assign_roles(table, options, SilentNotes())
    found = entries(table, roles, options, Notes())
    times = found.times.values
    if (
        not roles.time
        and times.dtype.kind != "M"
        and len(times) == len(observations.outbreaks[0].times)
    ):
        times = observations.outbreaks[0].times.to_numpy()  # a row a sample
    elif roles.layout == LINE_LIST or given.resample:
        times = in_periods_of(observations, times)
    runs = found.runs
    cells = np.broadcast_arrays(
        np.array(list(map(str, runs.labels)), object)[runs.index, None] if runs else np.array(""),
        times[found.time_of],
        _nodes(found.nodes.labels, observations)[found.node_of],
        found.values,
    )
    names = ("outbreak", "time", "node", "cases")
    rows = pd.DataFrame({name: cell.ravel() for name, cell in zip(names, cells, strict=True)})
    return rows[(rows["node"] >= 0) & (rows["cases"].fillna(0) != 0)]


def _nodes(labels: list[Hashable], observations: Observations) -> Ints:
    """Return the node of each label, or -1 for a total or a region that the user left out."""
    if len(labels) == len(observations.nodes) == 1:
        return np.zeros(1, np.intp)
    known = (*observations.nodes, *observations.outbreaks[0].totals, *observations.left_out)
    places = locate(labels, replace(observations, nodes=known))
    if (places < 0).any():
        raise InputError(
            f"The data have no region {listing(labels[k] for k in np.flatnonzero(places < 0))}. "
            f"They have {listing(observations.nodes)}."
        )
    return np.where(places < len(observations.nodes), places, -1)
