"""Populations, aligned with the nodes by label."""

import os
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epiweave._errors import InputError, listing
from epiweave._types import Floats, Ints
from epiweave.data import Notes, Observations, Options, locate, nodes_found, reading
from epiweave.reading import _hints
from epiweave.reading._arrays import map_npy
from epiweave.reading.cells import Content, is_npy

if TYPE_CHECKING:
    from epiweave.reading.cells import Table

# Shares, densities and coordinates have decimals. A missing cell does not tell.
_WHOLE = re.compile(r"\D*|\d+([.,]0+)?|[1-9]\d*(\D\d{3})+|[\d.]+[eE]\+?\d+")


def with_population(
    observations: Observations, source: Any, column: str | None, notes: Notes
) -> Observations:
    """Give the observations the population of each node."""
    is_path = isinstance(source, str | os.PathLike)
    name = os.fspath(source) if is_path else "population"
    with reading(name):
        if is_path and is_npy(Path(source)):
            people, origin = _in_order(map_npy(Path(source)), observations), name
        elif is_path or isinstance(source, pd.DataFrame):
            people, origin = _from_table(source, name, observations, column, notes)
        elif isinstance(source, Mapping | pd.Series):
            labels, sizes = zip(*source.items(), strict=True) if len(source) else ((), ())
            people = _by_label(locate(labels, observations), _numbers(sizes), observations)
            origin = "given by region"
        else:
            people, origin = _in_order(source, observations), "given"
        if not (usable := (people > 0) & np.isfinite(people)).all():
            regions = listing(observations.nodes[k] for k in np.flatnonzero(~usable))
            raise InputError(
                f"There is no population above zero for {regions}. Add it under the same "
                "label, or leave such regions out with --where 'COLUMN!=LABEL'."
            )
    origin_with_people = replace(observations.origin, population=origin)
    return replace(observations, population=people, origin=origin_with_people)


def _numbers(source: Any) -> Floats:
    try:
        return np.array(source, float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"Expected a number, a mapping or Series by region, or a path ({error})."
        ) from error


def _in_order(source: Any, observations: Observations) -> Floats:
    people, count = _numbers(source), len(observations.nodes)
    if people.ndim and people.shape != (count,):
        raise InputError(f"Expected one number or {count}, one a region; got {people.shape}.")
    return np.broadcast_to(people, count).copy()


def _by_label(places: Ints, sizes: Floats, observations: Observations) -> Floats:
    if sizes.shape != places.shape:
        raise InputError("Expected one number for each region.")
    known = (places >= 0) & ~np.isnan(sizes)
    places, sizes = places[known], sizes[known]
    people = np.full(len(observations.nodes), np.nan)
    people[places] = sizes
    if (clash := people[places] != sizes).any():
        place = places[clash][0]
        raise InputError(
            f"{observations.nodes[place]!r} has several populations: "
            f"{listing(f'{size:.10g}' for size in sizes[places == place])}. "
            "Keep one row a region; they are never summed."
        )
    return people


def _from_table(
    source: Any, name: str, observations: Observations, wanted: str | None, notes: Notes
) -> tuple[Floats, str]:
    from epiweave.reading.cells import open_table
    from epiweave.reading.values import read_numbers

    own = Notes()
    table = open_table(source, Options(), own)
    key, places = find_key(table, observations)
    across = locate(table.header, observations)
    if nodes_found(across) > nodes_found(places):  # a column a region
        columns = np.flatnonzero(across >= 0).tolist()
        sizes = read_numbers(table, columns, None, own, whole=True).values
        places, origin = np.tile(across[columns], len(sizes)), name
    elif len(table.header) == 1 and _are_numbered(observations.nodes):
        return _in_order(read_numbers(table, [0], None, own).values[:, 0], observations), name
    elif not nodes_found(places):
        raise InputError(
            f"No column holds the regions, such as {listing(observations.nodes[:3])}. "
            "Give a table with their labels and their populations."
        )
    else:
        table, places = table.keep(places >= 0), places[places >= 0]
        column = table.find(wanted, "--population-column") if wanted else _size_column(table, key)
        sizes = read_numbers(table, [column], None, own, whole=True).values
        origin = f"{table.title(column)!r} in {name}, matched on {table.title(key)!r}"
    notes.extend(f"Population: {note}" for note in own)
    return _by_label(places, sizes.ravel(), observations), origin


def _are_numbered(nodes: Sequence[Hashable]) -> bool:
    return all(str(node) == str(k) for k, node in enumerate(nodes))


def find_key(
    table: "Table", observations: Observations, taken: Sequence[int] = ()
) -> tuple[int, Ints]:
    """Return the column that holds most of the nodes, and the node of each row or -1."""
    amounts = _hints.VALUE | _hints.POPULATION  # a count of 1 is not the region 01
    columns = [k for k, name in enumerate(table.header) if not _hints.means(name, amounts)]
    places = {k: locate(table.labels(k), observations) for k in columns or [0] if k not in taken}
    if not places:
        raise InputError("No column names the regions. Add one.")

    def merit(column: int) -> tuple[int, bool, bool, bool]:
        name = table.header[column]
        return (
            nodes_found(places[column]),
            name in observations.origin.node,
            _hints.mentions(name, _hints.PLACE | _hints.CODE),
            not _hints.is_unnamed(name),
        )

    key = max(places, key=merit)
    joint = [k for name in observations.origin.node for k in places if table.header[k] == name]
    if len(joint) > 1:  # regions that take several columns to tell
        together = locate(table.joined(joint, np.arange(len(table.rows))), observations)
        if nodes_found(together) > nodes_found(places[key]):
            return joint[-1], together
    return key, places[key][table.factor(key)[0]]


def _size_column(table: "Table", key: int) -> int:
    """Narrow the columns of numbers down by each sign in turn, as long as one is left."""
    numeric = [k for k in table.holding(Content.NUMBER) if k != key]
    names = {k: table.header[k] for k in numeric}
    labelling = _hints.CODE | _hints.PLACE | _hints.YEAR
    for likely in (
        [k for k in numeric if _hints.means(names[k], _hints.POPULATION)],
        [k for k in numeric if all(map(_WHOLE.fullmatch, table.labels(k)))],
        [k for k in numeric if _hints.mentions(names[k], _hints.POPULATION)],
        [k for k in numeric if not _hints.mentions(names[k], labelling)],
        [k for k in numeric if not _hints.is_unnamed(names[k])],
    ):
        numeric = [k for k in numeric if k in likely] or numeric
    if len(numeric) != 1:
        raise InputError(
            f"Columns that could be the population: {table.titles(numeric) or 'none'}. "
            "Name it with --population-column."
        )
    return numeric[0]
