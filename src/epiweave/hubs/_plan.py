"""What a submission will hold. It is settled before the forecast, so a refusal costs no time."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from epiweave._errors import InputError, listing, require_count
from epiweave._types import Floats
from epiweave.data import Notes, Observations, Step
from epiweave.forecasting import read_signals, signals_known_by
from epiweave.hubs import _dates, _targets
from epiweave.hubs._flusight import (
    ADMISSIONS,
    CHANGE_LIMITS,
    NATION,
    STATES,
    WEEKS_AHEAD,
    flusight_rules,
    is_rate_change,
)
from epiweave.hubs._locations import Locations, choose_locations, spellings
from epiweave.hubs._rules import Round, Target, read_rules
from epiweave.hubs._units import conversion, population_of

_LONGEST_OFFSET = 366


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user asks for. Without `hub`, the rules are FluSight's for weekly quantiles."""

    hub: Any = None
    targets: Sequence[str] = ()
    output_types: Sequence[str] = ()  # default: all that can be given
    columns: Mapping[str, str] = field(default_factory=dict)  # further ones, such as an age group
    round_date: Any = None
    offset: int | None = None
    horizon: int | None = None  # the most steps ahead
    total: str | None = None  # a location for the sum of all nodes
    keywords: dict[str, Any] = field(default_factory=dict)  # of `forecast`, such as revisions


@dataclass(frozen=True, eq=False, kw_only=True)
class Part:
    """The rows of one target."""

    target: Target
    fixed: Mapping[str, Any]  # the columns that have one value
    locations: Locations
    scale: Floats  # by location, to the target's unit
    steps: Mapping[int, int]  # after the data, by horizon; for a peak, by week of the season
    ends: Sequence[str]  # the last day of each of those steps
    output_types: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class SubmissionPlan:
    """A round, the data that it may see, and what will be submitted."""

    rules: Round
    date: pd.Timestamp
    observations: Observations
    keywords: dict[str, Any]  # of `forecast`
    parts: tuple[Part, ...]
    notes: tuple[str, ...]

    @property
    def horizon(self) -> int:
        """The steps to forecast for all targets but the peaks, which look to the season's end."""
        ahead = [max(part.steps.values()) for part in self.parts if not part.target.is_peak]
        return max(*ahead, 1) if ahead else WEEKS_AHEAD


def plan_submission(observations: Observations, request: Request) -> SubmissionPlan:
    """Match the data with a hub's rules, or say why they do not fit."""
    notes = Notes()
    offset, total, revisions = request.offset, request.total, request.keywords.get("revisions")
    if offset is not None and (not isinstance(offset, int) or abs(offset) > _LONGEST_OFFSET):
        raise InputError(f"The offset must be a whole number of days within a year; got {offset}.")
    rounds: tuple[Round, ...] = () if request.hub is None else read_rules(request.hub)
    data = _weekly(observations, rounds, request, notes)
    if request.hub is None:
        rules, total = _default_rules(data, request, notes)
        rounds = (rules,)
    elif total == NATION:
        total = None
    rules, date = _dates.choose_round(rounds, data, request.round_date)
    deadline, keywords = date + rules.due * _dates.DAY, dict(request.keywords)
    known = _dates.known_by(data, deadline, revisions, notes)
    if signals := read_signals(keywords.get("signals"), data):
        keywords["signals"] = signals_known_by(signals, deadline)
    if data is not observations and (days := keywords.get("incomplete")):
        require_count("incomplete", days, 0, most=len(observations.outbreaks[-1].times))
        complete = min(_dates.days_of(observations)[-1], deadline) - days * _dates.DAY
        keywords["incomplete"] = int((_dates.days_of(known) > complete).sum())
    targets = _targets.choose_targets(rules, date, request.targets, known)
    if unknown := set(request.columns).difference(
        *(_targets.open_columns(rules, t) for t in targets)
    ):
        raise InputError(f"The hub leaves no column {listing(sorted(unknown))} to be chosen.")
    parts, last = [], _dates.days_of(known)[-1]
    period = _dates.DAY if known.step.unit == "day" else _dates.WEEK
    for target in targets:
        steps = _steps(rules, target, known, date, request)
        locations = choose_locations(known, target, total, notes)
        parts.append(
            Part(
                target=target,
                fixed=_targets.fixed_columns(rules, target, request.columns)
                | {rules.column: _dates.day_text(date)},
                locations=locations,
                scale=conversion(target, known, locations, notes),
                steps=steps,
                ends=[_dates.day_text(last + step * period) for step in steps.values()],
                output_types=_targets.output_types(target, request.output_types),
            )
        )
        if is_rate_change(target):
            population_of(known, locations, f"{target.name!r} is a change per 100,000")
    notes += _caveats(parts, (date - last).days, revised=revisions is not None)
    return SubmissionPlan(
        rules=rules,
        date=date,
        observations=known,
        keywords=keywords,
        parts=tuple(parts),
        notes=tuple(dict.fromkeys(notes)),
    )


def require_compatible(plans: Sequence[SubmissionPlan], output_types: Sequence[str] = ()) -> None:
    """Check what concerns the whole submission, to which each set of data brings a plan."""
    parts = [part for plan in plans for part in plan.parts]
    possible = dict.fromkeys(kind for p in parts for kind in _targets.possible_types(p.target))
    if unknown := [kind for kind in output_types if kind not in possible]:
        raise InputError(
            f"No output type {listing(unknown)} here. Choose from {listing(possible)}."
        )
    for one, other in itertools.combinations(parts, 2):
        shared = [name for name in one.locations.names if name in other.locations.names]
        if shared and (one.target, one.fixed) == (other.target, other.fixed):
            raise InputError(f"{one.target.name!r} is given twice for {listing(shared, most=3)}.")
    given = {part.target.name for part in parts}
    required = {t.name for t in _targets.open_on(plans[0].rules, plans[0].date) if t.required}
    if lacking := sorted(required - given):
        Notes().warn(f"The rules also require {listing(lacking)}. Add it with --target or --also.")


def _caveats(parts: Sequence[Part], days_old: int, revised: bool) -> Iterator[str]:
    if days_old >= 14:
        yield f"The data end {days_old} days before the round, which widens the forecast."
    for part in parts:
        if part.target.is_peak:
            yield f"A peak is the highest of the weeks from {part.ends[0]} to {part.ends[-1]}."
        elif min(part.steps.values()) <= 0 and not revised:
            yield (
                "Horizons that are already observed are submitted as reported, unless they look "
                "incomplete. With --revisions they get an interval."
            )


def _weekly(
    observations: Observations, rounds: Sequence[Round], request: Request, notes: Notes
) -> Observations:
    """Sum daily data to the hub's weeks, unless a target is by the day."""
    targets = [target for rules in rounds for target in rules.targets]
    asked = [t for t in targets if t.name in (request.targets or [ADMISSIONS])] or targets
    if observations.step != Step(1, "day") or any(t.time_unit != "week" for t in asked):
        return observations
    return _dates.in_weeks(observations, _dates.week_ending(rounds, request.offset), notes)


def _default_rules(
    observations: Observations, request: Request, notes: Notes
) -> tuple[Round, str | None]:
    """Return FluSight's rules, and the name for the sum. Other places keep their own labels."""
    if request.round_date is not None or request.offset is not None:
        raise InputError("A round's date or offset needs the hub's rules. Give its tasks.json.")
    locations, total = (NATION, *STATES), request.total
    american = bool(spellings(observations, locations))
    if not american:
        locations = tuple(map(str, (*observations.nodes, *observations.outbreaks[-1].totals)))
    if total == NATION and (american or observations.left_out):
        total = None
    if observations.outbreaks[-1].totals and not observations.subtotals:
        total = None  # the data hold their own
    rules = flusight_rules(
        observations,
        dict.fromkeys(request.targets or [ADMISSIONS]),
        locations if total is None else (*locations, total),
        WEEKS_AHEAD if request.horizon is None else request.horizon,
    )
    if not american:
        notes.warn(
            f"FluSight would refuse the locations {listing(locations, most=4)}, which are written "
            "as they are. For another hub, give its tasks.json with --hub."
        )
    return rules, total


def _steps(
    rules: Round, target: Target, known: Observations, date: pd.Timestamp, request: Request
) -> dict[int, int]:
    days = _dates.days_of(known)
    if target.is_peak:
        weeks = _dates.season_weeks(rules, target, known, date)
        if weeks[0] < days[0]:
            raise InputError(
                f"A peak needs the whole season, from {_dates.day_text(weeks[0])}; the data begin "
                f"on {_dates.day_text(days[0])}."
            )
        return {k: (week - days[-1]) // _dates.WEEK for k, week in enumerate(weeks)}
    if (
        "cum" in target.name.lower().replace("_", " ").split()
        or "cumulative" in target.title.lower()
    ):
        raise InputError(f"{target.name!r} is a running total, which the forecast does not give.")
    steps = {
        horizon: step
        for horizon, step in _dates.horizon_steps(target, known, date, request.offset).items()
        if -len(days) < step <= (step if request.horizon is None else request.horizon)
        and (horizon in CHANGE_LIMITS or not is_rate_change(target))
    }
    if (lacking := [h for h in target.needs("horizon") if h not in steps]) or not steps:
        needed = f"the horizons {listing(lacking)}" if lacking else "a horizon"
        raise InputError(
            f"{target.name!r} needs {needed}, which the forecast does not reach. Check --horizon "
            "and --hub-offset."
        )
    return steps
