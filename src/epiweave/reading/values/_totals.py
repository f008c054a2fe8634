"""Telling a total from its parts."""

from dataclasses import replace

import numpy as np

from epiweave._types import Floats
from epiweave.data import Notes, Observations
from epiweave.reading import _hints
from epiweave.reading.values._repairs import LARGEST

_PROBE_ROWS = 16
_LEAST_SAMPLES = 3
_MANY_PARTS = 5
_LEAST_SHARE = 0.2  # of all values; a total has half, or less above subtotals
# How far a total may lie from the sum of its parts, as a share of it. Published totals hold cases
# of unknown region; in a simulation, only a sum that is exact is no coincidence.
_NAMED, _OF_MANY, _OF_FEW, _EXACT = 0.2, 0.05, 0.01, 1e-9


def set_totals_aside(observations: Observations, notes: Notes) -> Observations:
    """Move a node that is the sum of all the others out of the network."""
    if len(observations.nodes) < 3:
        return observations
    probe = np.vstack([_probe(run.values) for run in observations.outbreaks])
    if 0 < np.nanmax(probe, initial=0) < 1:
        return observations  # fractions do not add up
    sizes = np.nansum(probe.clip(0, LARGEST), axis=0)
    largest = int(sizes.argmax())
    if sizes[largest] < _LEAST_SHARE * sizes.sum():
        return observations  # the usual case, at the cost of a few rows
    values = np.vstack([run.values for run in observations.outbreaks])
    label = observations.nodes[largest]
    names = (str(label), observations.names.get(label, ""))
    named = any(_hints.means(name, _hints.TOTAL) for name in names)
    national = any(_hints.means(name, _hints.NATION) for name in names)
    dated = observations.outbreaks[0].times.dtype.kind == "M"
    times = _times_counted(values, largest, named, named or national, dated)
    if times > 1:
        notes.warn(
            f"The other regions add up to {times} times {label!r}, so some seem to be sums of "
            "others. Keep one level of regions with --where."
        )
    if named and not times:
        notes.warn(f"{label!r} is not the sum of the other regions, so it was kept as one of them.")
    if times != 1:
        return observations
    return _as_total(observations, largest, "sum", notes)


def set_mean_aside(observations: Observations, notes: Notes) -> Observations:
    """Among rates, move a node that has everyone's population and mean rate out of the network."""
    population = observations.population
    if population is None or observations.unit == "count" or len(population) < 3:
        return observations
    largest = int(population.argmax())
    others = np.delete(population, largest)
    if abs(others.sum() / population[largest] - 1) > _OF_MANY:
        return observations
    values = np.vstack([run.values for run in observations.outbreaks])
    errors = np.abs(np.delete(values, largest, 1) @ others / others.sum() - values[:, largest])
    known = ~np.isnan(errors)
    if not errors[known].sum() < _OF_MANY * values[known, largest].sum():
        return observations
    return _as_total(replace(observations, population=others), largest, "mean", notes)


def _as_total(observations: Observations, column: int, how: str, notes: Notes) -> Observations:
    nodes = list(observations.nodes)
    label = nodes.pop(column)
    notes.append(f"{label!r} is the {how} of the other regions: a total, kept out of the network.")
    runs = (
        replace(
            run,
            values=np.delete(run.values, column, 1),
            totals={**run.totals, label: run.values[:, column].copy()},
        )
        for run in observations.outbreaks
    )
    return replace(observations, outbreaks=tuple(runs), nodes=tuple(nodes))


def _probe(values: Floats) -> Floats:
    return values[:: max(len(values) // _PROBE_ROWS, 1)]


def _times_counted(values: Floats, column: int, named: bool, likely: bool, dated: bool) -> int:
    """Return how often the other columns add up to this one: 0 if it is not their total."""
    values = values[(values[:, column] > 0) & ~(values > LARGEST).any(axis=1)]
    values = np.where(values < 0, np.nan, values)  # codes and corrections
    total, parts = values[:, column], np.delete(values, column, axis=1)
    complete = ~np.isnan(parts).any(axis=1)
    if complete.sum() >= _LEAST_SAMPLES:
        total, parts = total[complete], parts[complete]
    parts = np.nan_to_num(parts)
    active = int(parts.any(axis=0).sum())
    if active < 2 or (not named and (len(total) < _LEAST_SAMPLES or total.max() <= 1)):
        return 0
    if active == 2 and not likely and np.ptp(parts / total[:, None], axis=0).max() < _OF_FEW:
        return 0  # three series of one shape, sized 1, 2 and 3
    tolerance = _EXACT if not dated else _OF_MANY if active >= _MANY_PARTS else _OF_FEW
    sums = parts.sum(axis=1)
    times = max(round(sums.sum() / total.sum()), 1)
    if times > 1:
        nested = active >= _MANY_PARTS and np.mean(sums == times * total) > 0.9
        return times if nested and np.ptp(parts / total[:, None], axis=0).max() > _OF_FEW else 0
    return int(np.abs(sums - total).sum() <= (_NAMED if named else tolerance) * total.sum())
