"""What the user should know about values that were read correctly."""

import numpy as np
import pandas as pd

from epiweave._errors import counted, listing
from epiweave._types import Bools, Floats
from epiweave.data import Notes, Observations, Step, current_nodes
from epiweave.reading.values._cumulative import looks_cumulative
from epiweave.reading.values._repairs import first_cell

# Judgements, which only decide whether a note appears.
_BACKLOG_RATIO = 4  # to the largest value nearby
_BACKLOG_LEAST = 30
_NEARBY = 7  # samples: a week, so that a weekly batch is no backlog
_WEEKDAY_RATIO = 1.3
_WEEKDAY_DEVIATIONS = 5  # between the highest and the lowest weekday
_LEAST_WEEKS = 4


def add_findings(observations: Observations, complete: bool, notes: Notes) -> None:
    """Note gaps, backlogs and weekday patterns, and warn of values that look cumulative."""
    dated = isinstance(observations.outbreaks[0].times, pd.DatetimeIndex)
    if not complete:
        _note_gaps(observations, notes)
    if observations.unit == "fraction":
        return
    if looks_cumulative(observations):
        notes.warn(
            "The values hardly ever fall, so they look cumulative. If they are, give "
            "--kind cumulative; if not, --kind incidence or --kind prevalence."
        )
    elif dated:
        _note_backlogs(observations, notes)
        _note_weekdays(observations, notes)


def _note_gaps(observations: Observations, notes: Notes) -> None:
    late, early, seen = np.zeros((3, len(observations.nodes)), bool)
    missing = 0
    for run in observations.outbreaks:
        absent = np.isnan(run.values)
        missing += int(absent.sum())
        has_values = ~absent.all(axis=0)
        late |= absent[0] & has_values
        early |= absent[-1] & has_values
        seen |= has_values
    notes.append(f"Missing, and not taken as zero: {counted(missing, 'value')}.")
    for what, flagged in {"start late": late, "end early": early, "have no value": ~seen}.items():
        if flagged.any():
            regions = listing(observations.nodes[k] for k in np.flatnonzero(flagged))
            notes.append(f"Regions that {what}: {regions}.")
    if len(gone := np.flatnonzero(~current_nodes(observations))):
        regions = listing(observations.nodes[k] for k in gone)
        notes.append(f"Regions that no longer report, and are in no latest total: {regions}.")


def _backlogs(values: Floats) -> Bools:
    """Flag the values far above all those nearby."""
    nearby = np.full(values.shape, np.nan)
    for shift in range(1, _NEARBY + 1):
        np.fmax(nearby[shift:], values[:-shift], out=nearby[shift:])
        np.fmax(nearby[:-shift], values[shift:], out=nearby[:-shift])
    return np.asarray((values > _BACKLOG_RATIO * nearby) & (values >= _BACKLOG_LEAST))


def _note_backlogs(observations: Observations, notes: Notes) -> None:
    count, first = first_cell(observations, _backlogs)
    if count:
        notes.append(
            f"Possible backlog: {counted(count, 'value')} over {_BACKLOG_RATIO} times any "
            f"nearby, first {first}."
        )


def _note_weekdays(observations: Observations, notes: Notes) -> None:
    run = observations.outbreaks[-1]
    if observations.step != Step(1, "day") or len(run.times) < 7 * (_LEAST_WEEKS + 1):
        return
    weekdays = pd.DatetimeIndex(run.times).day_name()
    total = pd.DataFrame(run.values).sum(axis=1, min_count=1)
    shares = (total / total.rolling(7, center=True).mean()).groupby(weekdays)
    low, high = shares.quantile(0.75).dropna(), shares.quantile(0.25).dropna()
    usual = shares.median()
    sums = total.groupby(weekdays).sum()
    noise = 0 if (total % 1).any() else _WEEKDAY_DEVIATIONS * sums.mean() ** -0.5  # as Poisson
    if usual.max() - usual.min() < noise:
        return
    if len(low) and high.max() > low.min() and usual.max() > _WEEKDAY_RATIO * usual.min():
        notes.append(
            f"Reports follow the week: {usual.idxmin()}s have {usual.min():.0%} of the average "
            f"and {usual.idxmax()}s {usual.max():.0%}."
        )
