"""The boundary of the incidence method: from reports in the user's unit to counts of cases."""

import math
from dataclasses import replace
from numbers import Real

import numpy as np

from epiweave._errors import InputError
from epiweave._types import Floats
from epiweave.data import Observations, Places, Step, capacity
from epiweave.inference._estimate import CaseSetting, Estimate, Problem
from epiweave.reporting import one_case, reporting_notes, separate

# Between influenza's 3 to 4 days and COVID-19's 4 to 6. The links hardly depend on it.
_ASSUMED_GENERATION_DAYS = 5.0
_ASSUMED = f"A generation time of {_ASSUMED_GENERATION_DAYS:g} days is assumed."
_WEEKS_A_YEAR = 365.25 / 7


def fit_cases(
    observations: Observations,
    problem: Problem,
    places: Places | None,
    generation_time: float | None,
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
    outbreaks, setting, notes = _case_counts(observations, places, generation_time)
    estimate = solve_incidence(replace(problem, outbreaks=outbreaks), setting)
    if generation_time is None:
        estimate = replace(estimate, reason=f"{estimate.reason} {_ASSUMED}")
    if problem.model == "sir":
        notes.append(
            "As the SIR model asks, the slowing of a region by its past cases never wanes."
        )
    return replace(estimate, notes=tuple(notes))


def _case_counts(
    observations: Observations, places: Places | None, generation_time: float | None
) -> tuple[list[Floats], CaseSetting, list[str]]:
    """Return what happened in each outbreak, the setting of the fit, and what was assumed."""
    if generation_time is not None and not (
        isinstance(generation_time, Real) and 0 < generation_time < math.inf
    ):
        raise InputError(
            f"generation_time must be a positive number of days; got {generation_time!r}."
        )
    unit, step, runs = _one_case(observations), observations.step, observations.outbreaks
    daily = (
        None if step.unit == "step" and not observations.season_length else step == Step(1, "day")
    )
    separated = [
        separate(
            np.asarray(run.values, float) / unit,
            daily=daily,
            additive=observations.kind != "prevalence",
        )
        for run in runs
    ]
    notes = list(reporting_notes(separated[-1], observations.nodes, runs[-1].times))
    per_year = step.per_year or observations.season_length
    weeks = _WEEKS_A_YEAR / per_year if per_year else 1 / 7 if separated[-1].daily else 1.0
    if not per_year:
        notes.append(
            f"The samples have no dates, and are taken to be a {'week' if weeks == 1 else 'day'} "
            "apart. If they are not, give --step."
        )
    if generation_time is None:
        notes.append(
            f"{_ASSUMED} The reproduction numbers and the imported shares depend on it: give "
            "--generation-time."
        )
    setting = CaseSetting(
        weeks=weeks,
        generation_weeks=(generation_time or _ASSUMED_GENERATION_DAYS) / 7,
        season_length=observations.season_length or step.per_year,
        places=places,
        times=runs[-1].times,
        one_case=unit,
        report_factors=separated[-1].factors(2 * len(separated[-1].weekdays)),
    )
    return [part.occurred for part in separated], setting, notes


def _one_case(observations: Observations) -> Floats:
    limit, population = capacity(observations), observations.population
    if limit is not None and population is not None:
        return limit / population
    return one_case(np.concatenate([run.values for run in observations.outbreaks]))
