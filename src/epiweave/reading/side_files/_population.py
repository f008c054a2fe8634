"""Populations, aligned with the nodes by label."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiweave._errors import InputError, listing
from epiweave._types import Bools, Floats, Ints
from epiweave.data import Notes, Observations, Options, SilentNotes, locate, nodes_found, reading
from epiweave.reading import _hints
from epiweave.reading.cells import (
    Content,
    RawTable,
    as_pandas,
    is_file,
    name_of,
    open_file,
    open_table,
)
from epiweave.reading.roles import find_time, read_time
from epiweave.reading.side_files._keys import at_nodes, find_key, narrowed
from epiweave.reading.values import read_numbers

# Shares, densities and coordinates have decimals. A missing cell does not tell.
_WHOLE = re.compile(r"\D*|\d+([.,]0+)?|[1-9]\d*(\D\d{3})+|[\d.]+[eE]\+?\d+")


def with_population(
    observations: Observations, source: Any, column: str | None, notes: Notes
) -> Observations:
    """Give the observations the population of each node."""
    population, origin = _aligned(source, observations, column, notes)
    return replace(
        observations, population=population, origin=replace(observations.origin, population=origin)
    )


def read_population(source: Any, observations: Observations, column: str | None = None) -> Floats:
    """Return the population of each node, from anything that `read` takes as `population`."""
    return _aligned(source, observations, column, Notes())[0]


def population_beside(table: RawTable, nodes: Ints, observations: Observations) -> Floats | None:
    """Return the populations in a table of something else, whose rows are of these nodes.

    Nobody asked for them, so a column with a gap or a contradiction is passed over.
    """
    numeric = table.holding(Content.NUMBER)
    columns = [k for k in numeric if _hints.means(table.header[k], _hints.POPULATION)]
    if len(columns) != 1:
        return None
    try:
        given = read_numbers(table, columns, None, SilentNotes(), whole=True).values
        population = _by_label(nodes, given.ravel(), observations)
    except InputError:
        return None
    return population if _usable(population).all() else None


def _usable(population: Floats) -> Bools:
    return (population > 0) & np.isfinite(population)


def _aligned(
    source: Any, observations: Observations, column: str | None, notes: Notes
) -> tuple[Floats, str]:
    """Return the population of each node, and where it came from."""
    name, own = name_of(source, "population"), Notes()
    with reading(name):
        source = open_file(source, Options(), own) if is_file(source) else as_pandas(source)
        if isinstance(source, pd.DataFrame):
            source = open_table(source, Options(), own)
        if isinstance(source, RawTable):
            population, origin = _from_table(source, name, observations, column, own)
            notes.extend(f"Population: {note}" for note in own)
        elif column is not None:
            raise InputError("--population-column needs a table of populations. Leave it out.")
        elif isinstance(source, Mapping | pd.Series):
            labels, given = zip(*source.items(), strict=True) if len(source) else ((), ())
            population = _by_label(locate(labels, observations), _numbers(given), observations)
            origin = "given by region"
        else:
            population, origin = _in_order(source, observations), "given"
        if not (usable := _usable(population)).all():
            regions = listing(observations.nodes[k] for k in np.flatnonzero(~usable))
            raise InputError(
                f"There is no population above zero for {regions}. Add it under the same "
                "label, or leave such regions out with --where 'COLUMN!=LABEL'."
            )
    return population, origin


def _numbers(source: Any) -> Floats:
    try:
        return np.array(source, float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"Expected a number, a mapping or Series by region, or a path ({error})."
        ) from error


def _in_order(source: Any, observations: Observations) -> Floats:
    population, count = _numbers(source), len(observations.nodes)
    if population.ndim and population.shape != (count,):
        raise InputError(f"Expected one number or {count}, one a region; got {population.shape}.")
    return np.broadcast_to(population, count).copy()


def _by_label(places: Ints, given: Floats, observations: Observations) -> Floats:
    if given.shape != places.shape:
        raise InputError("Expected one number for each region.")
    return at_nodes(places, given[:, None], observations, "populations")[:, 0]


def _from_table(
    table: RawTable, name: str, observations: Observations, wanted: str | None, own: Notes
) -> tuple[Floats, str]:
    key, places = find_key(table, observations)
    across = locate(table.header, observations)
    if nodes_found(across) > nodes_found(places):  # a column a region
        columns = np.flatnonzero(across >= 0).tolist()
        given = read_numbers(table, columns, None, own, whole=True).values
        given = _latest(table, np.zeros(len(given), np.intp), given, columns, observations, own)
        places, origin = np.tile(across[columns], len(given)), name
    elif len(table.header) == 1 and _are_numbered(observations.nodes):
        return _in_order(read_numbers(table, [0], None, own).values[:, 0], observations), name
    elif not nodes_found(places):
        raise InputError(
            f"No column holds the regions, such as {listing(observations.nodes[:3])}. "
            "Give a table with their labels and their populations."
        )
    else:
        table, places = table.keep(places >= 0), places[places >= 0]
        column = (
            table.find(wanted, "--population-column") if wanted else _population_column(table, key)
        )
        given = read_numbers(table, [column], None, own, whole=True).values
        given = _latest(table, places, given, [key, column], observations, own)
        origin = f"{table.title(column)!r} in {name}, matched on {table.title(key)!r}"
    return _by_label(places, given.ravel(), observations), origin


def _latest(
    table: RawTable,
    places: Ints,
    given: Floats,
    taken: list[int],
    observations: Observations,
    own: Notes,
) -> Floats:
    """Of populations that change with time, keep those that hold at the end of the data."""
    known = np.asarray(~np.isnan(given).all(axis=1))
    if len(np.unique(np.column_stack([places, given])[known], axis=0)) == len(set(places[known])):
        return given
    options = Options(weeks=observations.origin.options.weeks)
    time = find_time(table.without(taken), options, SilentNotes())
    if not any(
        table.holds[k] == Content.DATE or _hints.means(table.header[k], _hints.TIME) for k in time
    ):
        return given
    if all(map(table.has, observations.origin.time)):  # the data's own file
        options = observations.origin.options
    times = read_time(table, time, options, SilentNotes())
    moments, last = times.values, pd.Index([observations.outbreaks[-1].times[-1]])
    waits = -moments.astype(float)
    if isinstance(last, pd.DatetimeIndex):
        end = last.to_numpy("datetime64[s]") if moments.dtype.kind == "M" else last.year.to_numpy()
        waits = (end - moments).astype(float)
        waits = np.where(waits < 0, np.ptp(waits) + np.abs(waits), waits)  # a later one will do
    wait = pd.Series(waits[times.index]).where(known)
    own.append(f"It changes with {table.titles(time)}. That at the end of the data was taken.")
    return np.where(
        (wait == wait.groupby(places).transform("min")).to_numpy()[:, None], given, np.nan
    )


def _are_numbered(nodes: Sequence[Hashable]) -> bool:
    return all(str(node) == str(k) for k, node in enumerate(nodes))


def _population_column(table: RawTable, key: int) -> int:
    names = table.header
    numeric = narrowed(
        [k for k in table.holding(Content.NUMBER) if k != key],
        lambda k: _hints.means(names[k], _hints.POPULATION),
        lambda k: all(map(_WHOLE.fullmatch, table.labels(k))),
        lambda k: _hints.mentions(names[k], _hints.POPULATION),
        lambda k: not _hints.mentions(names[k], _hints.CODE | _hints.PLACE | _hints.YEAR),
        lambda k: not _hints.is_unnamed(names[k]),
    )
    if len(numeric) != 1:
        raise InputError(
            f"Columns that could be the population: {table.titles(numeric) or 'none'}. "
            "Name it with --population-column."
        )
    return numeric[0]
