"""Several sources as outbreaks on one set of nodes, or as the parts of one table."""

import re
from collections.abc import Hashable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from epiweave._errors import InputError, listing
from epiweave._types import Floats, Ints
from epiweave.data import (
    Notes,
    Observations,
    Options,
    Outbreak,
    Step,
    locate,
    node_index,
    reading,
    show_time,
    unmatched,
)
from epiweave.reading.values import BadTime, lay_out, require_size

_SUFFIXES = re.compile(r"(\.[A-Za-z][A-Za-z0-9]{1,6}){1,2}$")
_YEAR = re.compile(r"[-_. ]?(?<!\d)(19|20)\d\d(?!\d)[-_. ]?")
_JOIN = "If they are parts of one table, such as a file a region or a year, give --join."


def combined(parts: list[Observations]) -> Observations:
    """Join outbreaks on the nodes of the first, and number them from 1."""
    first = parts[0]
    if len(parts) == 1:
        return first
    runs: list[Outbreak] = []
    for number, part in enumerate(parts, 1):
        with reading(f"outbreak {number}" if part.source == "data" else part.source):
            order = _column_order(part, first)
            _require_alike(part, first, order)
        for run in part.outbreaks:
            runs.append(replace(run if order is None else run.of_nodes(order), label=len(runs) + 1))
    imported = [part.origin.imported for part in parts if part.origin.imported]
    origin = replace(first.origin, reports=parts[-1].origin.reports)
    origin = replace(origin, imported=combined(imported) if len(imported) == len(parts) else None)
    whole = _merged(replace(first, outbreaks=tuple(runs), origin=origin), parts)
    if runs[0].times.dtype.kind != "M" or not first.origin.layout:
        return whole
    spans = pairwise(sorted((run.times for run in runs), key=lambda times: times[0]))
    if _lack_regions(parts) or all(first.step.following(a, 1)[0] == b[0] for a, b in spans):
        notes = Notes(whole.notes)
        notes.warn(f"Took each source as an outbreak. {_JOIN}")
        return replace(whole, notes=tuple(notes))
    return whole


def joined(parts: list[Observations], options: Options) -> Observations:
    """Put the regions and the times of all sources on one grid."""
    if len(parts) < 2 or any(len(part.outbreaks) > 1 or part.irregular for part in parts):
        raise InputError("--join takes several sources, each one outbreak on a regular step.")
    if len({part.origin.rates for part in parts}) > 1:
        raise InputError("Some sources hold rates, and others do not. Choose with --value.")
    if _lack_regions(parts):
        parts = [replace(x, nodes=(name,)) for x, name in zip(parts, _names(parts), strict=True)]
    first, nodes, columns = parts[0], list[Hashable](), []
    for part in parts:
        places = locate(part.nodes, replace(first, nodes=tuple(nodes), names={}))
        new = np.flatnonzero(places < 0)
        places[new] = len(nodes) + np.arange(len(new))
        nodes += [part.nodes[k] for k in new]
        columns.append(places)
    step, times, rows = _common_times(parts, options)
    require_size(len(times), len(nodes))
    grid, notes = np.full((len(times), len(nodes)), np.nan), Notes()
    covered = np.zeros(grid.shape, bool)
    for part, cells in zip(parts, map(np.ix_, rows, columns), strict=True):
        grid[cells], covered[cells] = _together(grid[cells], part, options, notes), True
    if (options.omits_zeros or options.count_rows) and options.kind != "cumulative":
        grid[~covered] = 0
    origin = replace(first.origin, reports=_joined_reports(parts, columns, nodes), imported=None)
    if all(part.origin.imported for part in parts):
        own_cases = [replace(x.origin.imported or x, nodes=x.nodes) for x in parts]
        origin = replace(origin, imported=joined(own_cases, options))
    whole = _merged(replace(first, outbreaks=(Outbreak(grid, times),), origin=origin), parts)
    return replace(
        whole, nodes=tuple(nodes), step=step, population=None, notes=(*whole.notes, *notes)
    )


def _common_times(parts: list[Observations], options: Options) -> tuple[Step, pd.Index, list[Ints]]:
    """Return the step and the times of all parts together, and the rows of each among them."""
    runs = [part.outbreaks[0] for part in parts]
    if len({run.times.dtype.kind == "M" for run in runs}) > 1 or any(run.totals for run in runs):
        raise InputError("--join takes sources that are not read yet, all with dates or none.")
    sizes, given = [len(run.times) for run in runs], np.concatenate([run.times for run in runs])
    longest, dated = parts[np.argmax(sizes)], given.dtype.kind == "M"
    for part, size in zip(parts, sizes, strict=True):
        with reading(part.source):  # one time shows no step
            own = replace(part, population=None, step=part.step if size > 1 else longest.step)
            _require_alike(own, longest, None)
    known = max(sizes) > 1 or options.step
    try:
        axis = lay_out(given, longest.step if dated and known else None, Notes())
    except BadTime as error:
        raise InputError(f"{show_time(pd.Index(given)[error.position])} {error}") from None
    rows = np.split(axis.places, np.cumsum(sizes)[:-1])
    return longest.step if known else axis.step, axis.times(dated), rows


def _together(before: Floats, part: Observations, options: Options, notes: Notes) -> Floats:
    """Return the values of a part, given what earlier parts have in its cells."""
    run = part.outbreaks[0]
    if options.count_rows:
        if ((before > 0) & (run.values > 0)).any(axis=1).sum() > 2:  # past a period at each end
            notes.warn("The sources share times and regions. A case in two was counted twice.")
        return np.asarray(np.nan_to_num(before) + run.values)
    if len(clashes := np.argwhere(np.abs(before - run.values) > 0)):
        row, column = clashes[0]
        raise InputError(
            f"{part.source}: an earlier source has another value for {part.nodes[column]!r} at "
            f"{show_time(run.times[row])}. Keep one, or leave --join out."
        )
    return np.asarray(np.fmax(before, run.values))


def _names(parts: list[Observations]) -> list[str]:
    """Label sources by their files, less any year; or else by their folders, or from 1."""
    paths = [Path(part.source) for part in parts]
    stems = [_SUFFIXES.sub("", path.name) for path in paths]
    for names in ([_YEAR.sub("", x) or x for x in stems], [path.parent.name for path in paths]):
        if len(set(names)) > 1:
            return names
    return (
        stems[:1] * len(parts) if len(set(stems)) > 1 else [str(k + 1) for k in range(len(parts))]
    )


def _joined_reports(
    parts: list[Observations], columns: list[Ints], nodes: list[Hashable]
) -> pd.DataFrame | None:
    reports = [part.origin.reports for part in parts if part.origin.reports is not None]
    if len(reports) < len(parts):
        return None
    codes = np.concatenate(
        [own[x["node"].cat.codes] for x, own in zip(reports, columns, strict=True)]
    )
    every = pd.concat(reports).assign(node=pd.Categorical.from_codes(codes, node_index(nodes)))
    if parts[0].origin.options.count_rows:
        return every
    source = pd.Series(np.repeat(np.arange(len(parts)), list(map(len, reports))))
    firsts = source.groupby([every["time"].to_numpy(), codes]).transform("min")
    return every.loc[(source == firsts).to_numpy()]  # where the parts overlap, one will do


def _lack_regions(parts: list[Observations]) -> bool:
    """Tell sources that each hold one unnamed region, at the same times."""
    if any(part.nodes != parts[0].nodes[:1] or part.origin.node for part in parts):
        return False
    times = [part.outbreaks[0].times for part in parts]
    return 2 * int(times[0].append(times[1:]).duplicated().sum()) > min(map(len, times))


def _merged(whole: Observations, parts: list[Observations]) -> Observations:
    """Add what the parts say beside their values."""
    sources = list(dict.fromkeys(part.source for part in parts))
    return replace(
        whole,
        left_out=tuple(dict.fromkeys(label for part in parts for label in part.left_out)),
        names={label: name for part in reversed(parts) for label, name in part.names.items()},
        source=sources[0] + (f" and {len(sources) - 1} more" if len(sources) > 1 else ""),
        notes=_notes(parts),
    )


def _notes(parts: list[Observations]) -> tuple[str, ...]:
    """Say once what holds for all, and name the source of the rest."""
    common = set.intersection(*(set(part.notes) for part in parts))
    return tuple(
        note if note in common else f"{part.source}: {note}"
        for part in parts
        for note in part.notes
    )


def _column_order(part: Observations, first: Observations) -> Ints | None:
    if part.nodes == first.nodes:
        return None
    places = locate(part.nodes, first)
    extra, lacking = unmatched(part.nodes, places, first)
    if extra or lacking or len(places) != len(first.nodes):
        raise InputError(
            f"Its {len(part.nodes)} regions are not the {len(first.nodes)} of the first outbreak. "
            f"Only here: {listing(extra) or 'none'}. Only there: {listing(lacking) or 'none'}. "
            + _JOIN
        )
    return None if (np.diff(places) > 0).all() else np.argsort(places)


def _require_alike(part: Observations, first: Observations, order: Ints | None) -> None:
    if part.irregular != first.irregular:
        raise InputError(
            "The times of some outbreaks are evenly spaced, and those of others are not. "
            "Put them in one table, with a column 'outbreak'."
        )
    if part.step != first.step:
        raise InputError(f"Its step is {part.step}, but the first outbreak's is {first.step}.")
    if "unknown" not in (part.unit, first.unit) and part.unit != first.unit:
        raise InputError(f"Its unit is {part.unit}, but the first outbreak's is {first.unit}.")
    if part.population is not None and first.population is not None:
        population = part.population if order is None else part.population[order]
        if not np.array_equal(population, first.population):
            raise InputError("Its population differs from the first outbreak's.")
