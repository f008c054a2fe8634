"""Repair the values, and settle their unit."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from epiweave._errors import InputError, counted, listing
from epiweave._types import Bools, Floats
from epiweave.data import (
    Extremes,
    Notes,
    Observations,
    Options,
    Unit,
    are_fractions,
    capacity,
    extremes,
    show_time,
)
from epiweave.reading import _hints
from epiweave.reading.values._cumulative import differenced
from epiweave.reading.values._resample import resampled

LARGEST = 1e18  # beyond any population, and safe to square

SUPPRESSION_CODES = (-99, -999, -9999, -99999, -999999)
_GLANCE = 8  # samples, on which fractions show a decimal
_LASTING = 0.5  # of the ones are followed by a one, if they are states and not cases: a judgement
_ROUNDING = 1e-9  # by which a computed value may pass its bound


def first_cell(observations: Observations, flags: Callable[[Floats], Bools]) -> tuple[int, str]:
    """Count the flagged cells, and describe the first."""
    count, first = 0, ""
    for run in observations.outbreaks:
        flagged = flags(run.values)
        count += int(flagged.sum())
        if count and not first:
            row, column = np.unravel_index(flagged.argmax(), flagged.shape)
            node, time = observations.nodes[column], show_time(run.times[int(row)])
            first = f"{run.values[row, column]:.10g} in {node!r} at {time}"
    return count, first


def node_ranges(observations: Observations) -> Extremes:
    """Return the range of each node over all outbreaks."""
    lows, highs, complete = zip(*(extremes(r.values) for r in observations.outbreaks), strict=True)
    return Extremes(np.fmin.reduce(lows), np.fmax.reduce(highs), all(complete))


def repair(
    observations: Observations, options: Options, notes: Notes, *, per_node: bool = True
) -> tuple[Observations, Extremes]:
    """Undo codes, running sums and corrections, and resample. The ranges come along.

    Without `per_node`, fractions are only bounded by 0 and 1, which is several times quicker.
    """
    cumulative = options.kind == "cumulative"
    if not (per_node or cumulative or options.resample) and all(
        are_fractions(r.values) for r in observations.outbreaks
    ):
        size = len(observations.nodes)
        return observations, Extremes(np.zeros(size), np.ones(size), complete=True)
    ranges = node_ranges(observations)
    if (ranges.high > LARGEST).any() or (ranges.low < -LARGEST).any():
        cell = first_cell(observations, lambda values: np.abs(values) > LARGEST)[1]
        raise InputError(f"A value is too large: {cell}. Leave it empty, or NaN, if it is unknown.")
    if not (cumulative or options.resample or (ranges.low < 0).any()):
        return observations, ranges
    observations = _blanked(
        observations,
        lambda values: np.isin(values, SUPPRESSION_CODES),
        "Took {count} as missing for a code of suppression, first {first}.",
        notes,
    )
    if cumulative:
        observations = differenced(observations, notes)
    if options.resample:  # first, so that a correction counts within its period
        observations = resampled(observations, options, notes)
    observations = _blanked(
        observations,
        lambda values: values < 0,
        "Took {count} below zero as missing, first {first}: there a correction of earlier "
        "reports hides the true value.",
        notes,
    )
    return observations, node_ranges(observations)


def _blanked(
    observations: Observations, flags: Callable[[Floats], Bools], note: str, notes: Notes
) -> Observations:
    def blank(values: Floats) -> Floats:
        flagged = flags(values)
        return np.where(flagged, np.nan, values) if flagged.any() else values

    count, first = first_cell(observations, flags)
    if count:
        notes.append(note.format(count=counted(count, "value"), first=first))
    runs = (
        replace(run, values=blank(run.values), totals={k: blank(v) for k, v in run.totals.items()})
        for run in observations.outbreaks
    )
    return replace(observations, outbreaks=tuple(runs))


def with_unit(
    observations: Observations, high: Floats, options: Options, notes: Notes
) -> Observations:
    """Settle the unit, and refuse values that it does not allow."""
    if np.isnan(high).all():
        remedy = "Check the file, or choose another --value."
        if options.resample or options.summed:
            remedy = (
                "So is any sum with a gap. If gaps are zeros, give --omits-zeros or --blanks zero."
            )
        raise InputError(f"Every value is missing. {remedy}")
    origin = observations.origin
    if options.unit == "rate":  # of no known scale
        return replace(observations, unit="unknown", origin=replace(origin, rates=True))
    known = None if origin.unit_guessed or observations.unit == "unknown" else observations.unit
    unit = cast(Unit | None, options.unit) or known or _guessed_unit(observations, high, notes)
    guessed = not (options.unit or known)
    observations = replace(observations, unit=unit, origin=replace(origin, unit_guessed=guessed))
    most = capacity(observations)
    if most is not None and (over := high > most * (1 + _ROUNDING)).any():
        bound = "the population" if unit == "count" else f"{most[0]:,.0f}, the most in {unit},"
        cell = first_cell(observations, lambda values: values > most * (1 + _ROUNDING))[1]
        regions = listing(observations.nodes[k] for k in np.flatnonzero(over))
        remedy = "the population and its unit" if unit == "count" else "--unit"
        raise InputError(f"Values exceed {bound} in {regions}, first {cell}. Check {remedy}.")
    return observations


def _guessed_unit(observations: Observations, high: Floats, notes: Notes) -> Unit:
    name, rate = observations.origin.value or "", observations.origin.rates
    if observations.population is None:
        scaled = _hints.name_rates([name], observations.outbreaks[-1].values)
        scaled = scaled and not _hints.mentions(name, frozenset({"proportion", "share", "anteil"}))
        if np.nanmax(high) > 1 or scaled:
            if rate:
                notes.append("Took the values as rates, which are not added up; see --unit.")
            elif observations.origin.layout and np.nansum(high % 1):
                notes.append("Totals add the values up. If they are rates, give --unit rate.")
            return "unknown"
        if not _are_rare_cases(observations):
            return "fraction"
        notes.append(
            "Every value is 0 or 1. They were taken as counts, which may pass 1; "
            "--unit fraction overrules."
        )
        return "count"
    if rate:
        raise InputError(
            f"{name or 'The table'!r} seems to hold rates, which must not be taken as counts of "
            "the population. Give --unit per100k, percent, fraction, rate or count."
        )
    return "count"


def _are_rare_cases(observations: Observations) -> bool:
    """Tell counts of 0 and 1 from fractions, and from the lasting states of individuals."""
    runs = [run.values for run in observations.outbreaks]
    parts = (part for run in runs for part in (run[:_GLANCE], run))
    if observations.kind == "prevalence" or any(((part > 0) & (part < 1)).any() for part in parts):
        return False
    if observations.kind == "incidence" or observations.outbreaks[0].times.dtype.kind == "M":
        return True
    lasting = sum(int(((run[:-1] == 1) & (run[1:] == 1)).sum()) for run in runs)
    return lasting < _LASTING * sum(int((run[:-1] == 1).sum()) for run in runs)
