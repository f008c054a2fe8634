"""Telling a total from its parts."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from epiweave._errors import InputError, listing
from epiweave._types import Floats, Ints
from epiweave.data import Notes, Observations, are_rates
from epiweave.reading import _hints
from epiweave.reading.values._repairs import LARGEST
from epiweave.reading.values._subtotals import find_subtotals

_KEPT_OUT = "a total, kept out of the network."
_LEAVE_OUT = "Leave sums out with --where or --drop-columns."
_MOST_NAMES_READ = 2000  # a table of countries has fewer

# The thresholds are judgements.
_PROBE_ROWS = 16
_LEAST_SAMPLES = 3
_MANY_PARTS = 5
_LEAST_SHARE = 0.2  # of the other values; a total has as much, or less above subtotals
# How far a total may lie from the sum of its parts, as a share of it. Published totals hold cases
# of unknown region; in a simulation, only a sum that is exact is no coincidence.
_NAMED, _OF_MANY, _OF_FEW, _EXACT = 0.2, 0.05, 0.01, 1e-9


def set_totals_aside(observations: Observations, notes: Notes) -> Observations:
    """Move the nodes that are sums of others out of the network."""
    if sums := find_sums(observations, notes):
        if divided := second_division(observations, sums):
            raise _two_divisions(observations, divided[0], sums[divided[0]], divided[1])
        observations = _moved(observations, sums)
        for label in observations.outbreaks[0].totals:
            if label not in observations.subtotals:
                notes.append(f"{label!r} is the sum of the other regions: {_KEPT_OUT}")
    if observations.subtotals:
        notes.append(
            "Subtotals, each the sum of some regions, were kept out of the network: "
            f"{listing(observations.subtotals, 30)}."
        )
    groups = [observations.nodes[k] for k in _called(observations, _hints.GROUPS)]
    if 0 < 2 * len(groups) < len(observations.nodes):
        notes.warn(
            f"{listing(groups)} may be sums of other regions, but do not add up, and were kept as "
            f"regions. {_LEAVE_OUT}"
        )
    return observations


def second_division(
    observations: Observations, sums: Mapping[int, Ints]
) -> tuple[int, Ints] | None:
    """Return a total and the nodes beside its parts, if those add up to it too."""
    values = stacked(observations)
    total = max(sums, key=lambda k: np.nansum(values[:, k]))
    rest = np.setdiff1d(np.arange(values.shape[1]), [*sums, *sums[total]])
    dated = observations.outbreaks[0].times.dtype.kind == "M"
    adds_up = _times_counted(values[:, total], values[:, rest], False, True, dated) == 1
    return (total, rest) if adds_up else None


def _two_divisions(observations: Observations, total: int, *divisions: Ints) -> InputError:
    few, many = ([str(observations.nodes[k]) for k in own] for own in sorted(divisions, key=len))
    if len(column := observations.origin.node) == 1:
        dropping = " ".join(_hints.option("--where", f"{column[0]}!={label}") for label in few)
        keeping = "= in place of !="
    else:
        dropping, keeping = _hints.option("--drop-columns", ",".join(few)), "--columns"
    return InputError(
        f"{observations.source}: {observations.nodes[total]!r} is divided in two ways, into "
        f"{listing(many, 3)} and into {listing(few, 3)}, so each case would count twice. Keep the "
        f"first with {dropping}, or the second with {keeping}."
    )


def set_mean_aside(observations: Observations, notes: Notes) -> Observations:
    """Among rates, move the node that stands for everyone out of the network."""
    population = observations.population
    mean = _named_mean(observations, notes) if population is None else _weighted_mean(observations)
    if mean is None:
        return observations
    notes.append(f"{observations.nodes[mean]!r} is the mean of the other regions: {_KEPT_OUT}")
    parts = np.delete(np.arange(len(observations.nodes)), mean)
    people = None if population is None else population[parts]
    return _moved(replace(observations, population=people), {mean: parts})


def _weighted_mean(observations: Observations) -> int | None:
    """Return the node that has everyone's population and mean rate."""
    population = observations.population
    if population is None or observations.unit == "count" or len(population) < 3:
        return None
    largest = int(population.argmax())
    others = np.delete(population, largest)
    if abs(others.sum() / population[largest] - 1) > _OF_MANY:
        return None
    values = stacked(observations)
    errors = np.abs(np.delete(values, largest, 1) @ others / others.sum() - values[:, largest])
    known = ~np.isnan(errors)
    return largest if errors[known].sum() < _OF_MANY * values[known, largest].sum() else None


def _named_mean(observations: Observations, notes: Notes) -> int | None:
    """Return the rate that is called a total. Of a nation, only populations could prove it."""
    totals, rates = _called(observations, _hints.TOTAL), are_rates(observations)
    named = totals or _called(observations, _hints.NATION)
    least = 2 if totals or observations.origin.rates else _MANY_PARTS
    if len(named) != 1 or len(observations.nodes) <= least:
        return None
    if rates and totals:
        return totals[0]
    values = stacked(observations)
    own = values[:, named[0]]
    others = np.nan_to_num(np.delete(values, named[0], axis=1))  # an absent row may mean zero
    outside = (own < others.min(axis=1)) | (own > others.max(axis=1))
    if (totals or rates or np.nansum(own % 1)) and outside.mean() <= _OF_MANY:
        remedy = "--unit rate" if totals else "--population and --unit"
        notes.warn(
            f"{observations.nodes[named[0]]!r} may be the mean of the other regions, but was "
            f"kept as one of them. With {remedy} it would be a total. {_LEAVE_OUT}"
        )
    return None


def _called(observations: Observations, hint: frozenset[str]) -> list[int]:
    """Return the nodes with one of some names, at little cost for each."""
    nodes = observations.nodes if len(observations.nodes) <= _MOST_NAMES_READ else ()
    names = (str(observations.names.get(label, label)) for label in nodes)
    return [k for k, name in enumerate(names) if name.lower().replace(" ", "") in hint]


def _moved(observations: Observations, sums: Mapping[int, Ints]) -> Observations:
    """Move columns to the totals. `sums` gives the parts of each."""
    labels = observations.nodes
    kept = np.setdiff1d(np.arange(len(labels)), list(sums))
    runs = (
        replace(
            run.of_nodes(kept),
            totals={**run.totals, **{labels[k]: run.values[:, k].copy() for k in sums}},
        )
        for run in observations.outbreaks
    )
    subtotals = {
        labels[k]: tuple(labels[part] for part in parts)
        for k, parts in sums.items()
        if len(parts) < len(kept)
    }
    return replace(
        observations,
        outbreaks=tuple(runs),
        nodes=tuple(labels[k] for k in kept),
        subtotals={**observations.subtotals, **subtotals},
    )


def stacked(observations: Observations) -> Floats:
    """Return the samples of all outbreaks, one below the other."""
    runs = [run.values for run in observations.outbreaks]
    return runs[0] if len(runs) == 1 else np.vstack(runs)


def _is_called(observations: Observations, column: int, hint: frozenset[str]) -> bool:
    label = observations.nodes[column]
    return any(_hints.means(name, hint) for name in (str(label), observations.names.get(label, "")))


@np.errstate(over="ignore", invalid="ignore")  # shares of a total such as 1e-320
def find_sums(observations: Observations, notes: Notes) -> dict[int, Ints]:
    """Map each node that is a sum of others to its parts. The total of all comes first."""
    if len(observations.nodes) < 3:
        return {}
    probe = np.vstack([_probe(run.values) for run in observations.outbreaks])
    if 0 < np.nanmax(probe, initial=0) <= 1 and np.nansum(probe % 1):
        return {}  # fractions do not add up
    values = stacked(observations)
    if (np.abs(values) > LARGEST).any():
        return {}  # which is an error later
    dated = observations.outbreaks[0].times.dtype.kind == "M"
    sizes = np.nansum(values.clip(0), axis=0)
    largest = int(sizes.argmax())
    named = _is_called(observations, largest, _hints.TOTAL)
    likely = named or _is_called(observations, largest, _hints.NATION)

    def times_counted(parts: Ints) -> int:
        if sizes[largest] < _LEAST_SHARE * sizes[parts].sum():
            return 0
        return _times_counted(values[:, largest], values[:, parts], named, likely, dated)

    parts = np.delete(np.arange(len(sizes)), largest)
    if times_counted(parts) == 1:
        return {largest: parts}
    sums = find_subtotals(values, exact=not dated)
    sums = sums and _with_lone_parts(observations, values, sums)
    parts = np.setdiff1d(parts, list(sums))
    times = times_counted(parts)
    if times == 1:
        return {largest: parts} | {k: own for k, own in sums.items() if k != largest}
    label = observations.nodes[largest]
    rates = observations.origin.rates or observations.origin.options.unit not in (None, "count")
    if times > 1 + (largest in sums):  # twice is then a second division
        notes.warn(
            f"The other regions add up to {times} times {label!r}, so some seem to be sums of "
            f"others. {_LEAVE_OUT}"
        )
    elif likely and sizes[largest] and largest not in sums and not rates:  # see `_named_mean`
        _warn_of_kept(label, sizes[parts].sum() / sizes[largest], named, len(parts), notes)
    return sums


def _warn_of_kept(label: Hashable, share: float, named: bool, parts: int, notes: Notes) -> None:
    """Warn of a region that may be a total. The others add up to `share` times it."""
    if named:
        notes.warn(f"{label!r} is not the sum of the other regions, so it was kept as one of them.")
    elif parts >= _MANY_PARTS and 0.5 < share < 1:
        notes.warn(
            f"The other regions add up to {share:.0%} of {label!r}, which was kept as a region. "
            f"It may be a total of which some parts are lacking. {_LEAVE_OUT}"
        )


def _with_lone_parts(
    observations: Observations, values: Floats, sums: dict[int, Ints]
) -> dict[int, Ints]:
    """Among subtotals, a copy of one region is a subtotal too: a continent with one country."""
    copies: dict[bytes, list[int]] = {}
    for k in np.setdiff1d(np.arange(values.shape[1]), list(sums)).tolist():
        copies.setdefault(values[:, k].tobytes(), []).append(k)
    for pair in (same for same in copies.values() if len(same) == 2):
        if len(np.unique(values[:, pair[0]])) >= _MANY_PARTS:
            if _is_called(observations, pair[1], _hints.GROUPS):
                pair.reverse()
            total, part = pair
            sums = {k: np.unique(np.where(own == total, part, own)) for k, own in sums.items()}
            sums[total] = np.array([part])
    return sums


def _probe(values: Floats) -> Floats:
    return values[:: max(len(values) // _PROBE_ROWS, 1)]


def _times_counted(total: Floats, parts: Floats, named: bool, likely: bool, dated: bool) -> int:
    """Return how often the parts add up to a column: 0 if it is not their total."""
    total, parts = total[total > 0], parts[total > 0]
    parts = np.where(parts < 0, np.nan, parts)  # codes and corrections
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
