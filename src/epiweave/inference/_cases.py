"""The boundary of the incidence method: from reports in the user's unit to counts of cases."""

import math
import re
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from epiweave._errors import Caveat, InputError, counted, listing, require_count
from epiweave._parallel import release_memory
from epiweave._types import Bools, Floats
from epiweave.data import Observations, Step, capacity, current_nodes, shown_names
from epiweave.inference._estimate import Estimate, Problem
from epiweave.inference.predictors import Observation
from epiweave.model import YEAR, Interval, Timing
from epiweave.reading import Gazetteer, read_imported, revisions_of
from epiweave.reporting import Nowcast, Reporting, nowcast_of, one_case, reporting_notes, separate

if TYPE_CHECKING:
    from epiweave.inference.incidence import CaseProblem, Counts

# Between influenza's 3 to 4 days and COVID-19's 4 to 6. The links hardly depend on it.
_ASSUMED_GENERATION_DAYS = 5.0
_ASSUMED = f"A generation time of {_ASSUMED_GENERATION_DAYS:g} days is assumed."
_SIZED_BY_CASES = Caveat(
    "The map weighs regions by their cases. In a single wave that misleads routes and the risk of "
    "arrival: give --population."
)
_MOST_LAGS = 400  # the time of a fit grows with their square


class CaseOptions(NamedTuple):
    """The arguments of `reconstruct` that only new cases can use, as the user gave them."""

    generation_time: Any = None
    delay: Any = None
    revisions: Any = None
    incomplete: int | None = None
    imported: Any = None


def fit_cases(
    observations: Observations, problem: Problem, located: Gazetteer | None, options: CaseOptions
) -> Estimate:
    """Solve a problem that has its options, but no data yet."""
    from epiweave.inference.incidence import solve_incidence

    refused = {
        "a curing rate for each node": problem.delta_per_node,
        "links of equal weight": problem.weighted is False,
        f"the dynamics {problem.dynamics!r}": problem.dynamics != "auto",
        "unevenly spaced samples": observations.irregular,
    }
    if asked := [option for option, wanted in refused.items() if wanted]:
        raise InputError(
            f"{observations.source}: a fit to new cases cannot honour {' and '.join(asked)}. If "
            "the values are the number infected, give --kind prevalence and the population."
        )
    generation = _interval("generation_time", options.generation_time)
    delay, notes = _interval("delay", options.delay), list[str]()
    intervals = generation or Interval.of_mean(_ASSUMED_GENERATION_DAYS), delay
    estimate = solve_incidence(
        problem, case_problem(observations, located, options, intervals, notes)
    )
    release_memory()
    if generation is None:
        estimate = replace(estimate, reason=f"{estimate.reason} {_ASSUMED}")
        notes.append(Caveat(f"{_ASSUMED} Rt depends on it: give --generation-time."))
    if problem.model == "sir":
        notes.append("As the SIR model asks, the immunity that cases leave never wanes.")
    latest = estimate.cases.regions.location[-1] if estimate.cases else np.empty(0)
    if quiet := [
        name for name, x in zip(shown_names(observations), latest, strict=False) if np.isnan(x)
    ]:
        notes.append(f"No Rt at the last time, for want of recent cases: {listing(quiet)}.")
    days = {"generation_days": intervals[0].mean, "generation_sd_days": intervals[0].sd}
    days |= {"delay_days": delay.mean, "delay_sd_days": delay.sd} if delay else {}
    return replace(estimate, notes=tuple(notes), details={**estimate.details, **days})


def _interval(name: str, given: Any) -> Interval | None:
    if given is None:
        return None
    values = list(given) if isinstance(given, tuple | list) or np.ndim(given) == 1 else [given]
    real = all(isinstance(x, Real) and not isinstance(x, bool) and x < math.inf for x in values)
    if not (real and len(values) in (1, 2) and values[0] > 0 and values[-1] >= 0):
        raise InputError(
            f"{name} must be a positive number of days, or that and a standard deviation; "
            f"got {given!r}."
        )
    return Interval(*map(float, values)) if values[1:] else Interval.of_mean(float(values[0]))


def case_problem(
    observations: Observations,
    located: Gazetteer | None,
    options: CaseOptions,
    intervals: tuple[Interval, Interval | None],
    notes: list[str],
) -> "CaseProblem":
    """Take the reports apart, and add to `notes` what was found and assumed."""
    from epiweave.inference.incidence import CaseProblem, Counts

    runs, unit = observations.outbreaks, _one_case(observations)
    if options.incomplete is not None:
        require_count("incomplete", options.incomplete, 0, most=len(runs[-1].times) - 2)
    nowcasts = [Nowcast.as_reported(np.asarray(run.values, float) / unit) for run in runs]
    declared = [*[None] * len(runs[:-1]), options.incomplete]
    revisions = revisions_of(observations, options.revisions)
    if late := revisions and nowcast_of(observations, revisions, unit):
        nowcasts[-1], declared[-1] = late, options.incomplete or 0
    elif revisions:
        notes.append(Caveat("The revisions hold no earlier edition, so they show no late reports."))
    daily, additive = _is_daily(observations), observations.kind != "prevalence"
    separated = [
        separate(nowcast.expected, daily=daily, incomplete=steps, additive=additive)
        for nowcast, steps in zip(nowcasts, declared, strict=True)
    ]
    last, current = separated[-1], current_nodes(observations)
    notes += reporting_notes(last, shown_names(observations), runs[-1].times)
    timing = _timing(_days(observations, last.daily, notes), *intervals)
    none: list[Floats] = [np.zeros(run.values.shape) for run in runs]
    outside, included = read_imported(options.imported, observations) or (none, False)
    people = _people(observations, located, unit, notes)
    counts = Counts.joined(
        [
            _counts(Counts.complete(timing, each.reported, people), each, found, x / unit, included)
            for each, found, x in zip(nowcasts, separated, outside, strict=True)
        ]
    )
    _require_length(counts)
    if located and people is None and counts.single_wave:
        notes.append(_SIZED_BY_CASES)
    lagging = (
        late or options.incomplete is not None or intervals[1] or last.artefacts.incomplete.any()
    )
    return CaseProblem(
        counts=counts,
        places=located.places if located else None,
        population=observations.population,
        times=runs[-1].times,
        nowcast=nowcasts[-1],
        aside=last.artefacts.incomplete | (last.artefacts.awaited & (last.owed == 0)),
        pattern=last.pattern,
        holidays=np.concatenate([_turn_of_year(run.times) for run in runs]) & (timing.days == 1),
        provisional=_provisional(counts, last.pattern, intervals[1]) if lagging else None,
        observation=Observation.of(unit, last.factors(2 * len(last.weekdays)) * current, included),
    )


def _people(
    observations: Observations, located: Gazetteer | None, unit: Floats, notes: list[str]
) -> Floats | None:
    """Return the populations by which the map weighs regions, if any are known."""
    if observations.population is not None or located is None:
        return observations.population
    if (people := located.people(unit)) is not None:
        notes.append("The map weighs regions by the populations that came with the places.")
    return people


def _turn_of_year(times: pd.Index) -> Bools:
    """Mark 24 December to 6 January, when testing and reporting falter in much of the world."""
    if not isinstance(times, pd.DatetimeIndex):
        return np.zeros(len(times), bool)
    return np.asarray((times + pd.Timedelta(days=8)).day_of_year <= 14)


def _counts(
    plain: "Counts", nowcast: Nowcast, reporting: Reporting, imported: Floats, included: bool
) -> "Counts":
    """Give each count the share of its cases that it shows, by weekday and by completeness."""
    known = np.isfinite(reporting.occurred + nowcast.reported) | reporting.artefacts.deferred
    known &= np.isfinite(reporting.occurred)
    factors = known * reporting.pattern * nowcast.completeness
    # A report of zero stays one, however many cases the nowcast expects of it.
    final = np.nan_to_num(nowcast.expected)
    so_far = np.divide(nowcast.reported, final, nowcast.completeness, where=final > 0).clip(max=1)
    values = np.nan_to_num(reporting.occurred * so_far) * known * reporting.pattern
    shared, regional, own = nowcast.log_errors().mT
    return replace(
        plain,
        values=(values - included * imported).clip(0).T,
        factors=factors.T,
        imported=(imported / nowcast.completeness).T,
        batches=1 / np.where(known, reporting.reliability, 1).T,
        shared_error=shared,
        regional_error=regional,
        own_error=own**2,
    )


def _provisional(counts: "Counts", pattern: Floats, delay: Interval | None) -> int:
    """Count the last steps of whose infections less than half have been reported."""
    shown = (counts.factors[:, counts.last] / pattern.T).mean(axis=0)
    shown = np.minimum(shown / max(np.median(shown), 1e-9), 1)
    lags = np.ones(1) if delay is None else delay.weights(counts.timing.days)
    seen = np.convolve(shown[::-1], lags)[: len(shown)]
    return int((seen < 0.5).cumprod().sum())


def _is_daily(observations: Observations) -> bool | None:
    if observations.step.unit != "step" or observations.season_length:
        return observations.step == Step(1, "day")
    return True if re.fullmatch("days?", "".join(observations.origin.time), re.I) else None


def _days(observations: Observations, daily: bool, notes: list[str]) -> float:
    if per_year := observations.step.per_year or observations.season_length:
        return YEAR / per_year
    text = f"The samples have no dates, and are taken to be a {'day' if daily else 'week'} apart."
    notes.append(Caveat(f"{text} If they are not, give --step."))
    return 1.0 if daily else 7.0


def _timing(days: float, generation: Interval, delay: Interval | None) -> Timing:
    reach = max(x.mean + 4 * x.sd for x in (generation, delay) if x) + days
    if reach / min(days, generation.mean / 1.5) > _MOST_LAGS:
        raise InputError(
            f"Steps of {days:.3g} days are out of scale with a generation time of "
            f"{generation.mean:g} days{f' and a delay of {delay.mean:g}' if delay else ''}. Check "
            "that those are in days, or change the step (--resample, --step)."
        )
    return Timing.of(days, generation, delay)


def _require_length(counts: "Counts") -> None:
    seen = counts.factors.sum(axis=0) > 0
    least = max(min(math.ceil(14 / counts.timing.days), 6), 2)
    if seen.sum() < least or not seen[counts.last].any():
        raise InputError(
            f"A fit to case counts needs at least {least} complete samples in time, one in the "
            f"last outbreak; found {counted(seen.sum(), 'sample')}. Give a longer series."
        )


def _one_case(observations: Observations) -> Floats:
    limit, population = capacity(observations), observations.population
    if limit is not None and population is not None:
        return limit / population
    return one_case(np.concatenate([run.values for run in observations.outbreaks]))
