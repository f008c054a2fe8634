"""The date of the round, and the periods that its horizons and its season stand for.

The rules list the dates but not how they relate, so horizon h is taken to end on

    round date + offset + h periods.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from epiweave._errors import InputError
from epiweave.data import Notes, Observations, Step, are_rates, cut_to, reading
from epiweave.hubs._rules import Round, Target
from epiweave.reading import read, read_revisions

DAY, WEEK = pd.Timedelta(days=1), pd.Timedelta(weeks=1)

_WEEKS = {"Saturday": "mmwr", "Sunday": "iso"}  # as `read` calls those that end on each day
_SEASON = ("10-01", "05-31")  # where the rules list no weeks: the northern respiratory season
_LONGEST_WAIT = 26 * WEEK  # from a round to the season that it is about
_GRACE = 4 * WEEK  # for which rounds after a season's last week are still about it


def dates_in(values: Iterable[Any]) -> pd.DatetimeIndex:
    """Return those of the values that are ISO dates, in order."""
    dates = pd.to_datetime([str(value) for value in values], format="%Y-%m-%d", errors="coerce")
    return dates.dropna().sort_values()


def day_text(day: pd.Timestamp) -> str:
    return f"{day:%Y-%m-%d}"


def days_of(observations: Observations) -> pd.DatetimeIndex:
    """Return the last day of each sample."""
    times = observations.outbreaks[-1].times
    if not isinstance(times, pd.DatetimeIndex):
        raise InputError("A hub needs data with dates. Name their column with --time.")
    return times.tz_localize(None).normalize()


def period_of(unit: str, name: str, observations: Observations) -> pd.Timedelta:
    """Return the length of a target's period, which must be that of a sample."""
    if unit not in ("day", "week"):
        raise InputError(f"{name!r} is by the {unit}; only days and weeks can be submitted.")
    if observations.step != Step(1, "day" if unit == "day" else "week"):
        raise InputError(
            f"{name!r} is by the {unit}; these samples are {observations.step} apart. "
            f"Give a value for each {unit}."
        )
    return DAY if unit == "day" else WEEK


def week_ending(rounds: Sequence[Round], offset: int | None) -> str:
    """Return the weekday on which the hub's weeks end: that of its listed ends, or of horizon 0."""
    weekly = [(rules, t) for rules in rounds for t in rules.targets if t.time_unit == "week"]
    ends = dates_in(day for _, target in weekly for day in target.allowed(target.end_column))
    if ends.empty:
        ends = dates_in(day for rules, target in weekly for day in target.allowed(rules.column))
        ends += (offset or 0) * DAY
    return ends[-1].day_name() if len(ends) else "Saturday"


def in_weeks(daily: Observations, ending: str, notes: Notes) -> Observations:
    """Sum days to the whole weeks that end on a weekday, or to those that the user chose."""
    if are_rates(daily) or daily.kind == "prevalence":
        raise InputError(
            "The target is by the week, and only new cases add up from days to weeks. Give a "
            "value for each week."
        )
    if (weeks := daily.origin.options.weeks or _WEEKS.get(ending)) is None:
        raise InputError(
            "Days are summed to weeks that end on Saturdays or Sundays; the hub's seem to end on "
            f"{ending}s. Give --hub-offset, or a value for each week."
        )
    with reading("Summing days to the hub's weeks"):
        weekly = read(daily, resample="week", weeks=weeks)
    notes.append(f"Days are summed to whole weeks, the last to {day_text(days_of(weekly)[-1])}.")
    return weekly


def choose_round(
    rounds: Sequence[Round], observations: Observations, asked: Any
) -> tuple[Round, pd.Timestamp]:
    """Return the round that was asked for, or else the one that follows the data.

    After weekly data that is 7 to 13 days on, since a week's values take days to be published.
    """
    known = {
        day: rules
        for rules in rounds
        for target in rules.targets
        for day in dates_in(target.allowed(rules.column))
    }
    if not known:
        raise InputError(f"The hub lists no dates of rounds in {rounds[0].column!r}.")
    last = days_of(observations)[-1]
    if asked is None:
        first = last + (WEEK if observations.step.unit == "week" else DAY)
        wanted = pd.date_range(first, periods=7)
    elif (wanted := dates_in([str(asked).removesuffix(" 00:00:00")])).empty:
        raise InputError(f"The round's date must be written like 2025-01-18; got {asked!r}.")
    for day in wanted:
        if day in known:
            return known[day], day
    before = max((day for day in known if day < wanted[0]), default=None)
    after = min((day for day in known if day > wanted[0]), default=None)
    nearest = " and ".join(day_text(day) for day in (before, after) if day is not None)
    when = f"just after the data, which end on {day_text(last)}" if asked is None else f"on {asked}"
    raise InputError(
        f"The hub has no round {when}. Nearest: {nearest}. Choose one with --round-date, or "
        "give newer data or rules."
    )


def known_by(
    observations: Observations, deadline: pd.Timestamp, revisions: Any, notes: Notes
) -> Observations:
    """Return the data as far as they were known at a round's deadline."""
    days, day = days_of(observations), day_text(deadline)
    if days[0] > deadline:
        raise InputError(f"The round was due on {day}, before the data begin. Choose a later one.")
    if days[-1] <= deadline:
        return observations
    if revisions is not None:
        notes.append(f"The data are taken as they stood on {day}, the round's deadline.")
        return read_revisions(revisions, observations).known_on(deadline)
    notes.append(f"The data after {day}, the round's deadline, are not used.")
    return cut_to(observations, (days <= deadline).sum())


def horizon_steps(
    target: Target, observations: Observations, day: pd.Timestamp, offset: int | None
) -> dict[int, int]:
    """Return each horizon's step after the data, in which 0 is the last sample."""
    period, last = period_of(target.time_unit, target.name, observations), days_of(observations)[-1]
    ends = dates_in(target.allowed(target.end_column))
    if len(ends) and all((end - last) % period for end in ends):
        raise InputError(
            f"The hub's weeks end on {ends[0]:%A}s; these weeks are dated by {last:%A}. Date each "
            "by its last day, or say how weeks are numbered with --weeks."
        )
    if not target.allowed("horizon"):
        first = (day - last) // period
        return {
            (end - last) // period - first: (end - last) // period for end in ends if end > last
        }
    if (day + (offset or 0) * DAY - last) % period:
        back = ((day - last) % period).days
        cause = "Give" if offset is None else f"An offset of {offset} ends no week. Give"
        raise InputError(
            f"The round is on a {day:%A} and the weeks end on {last:%A}s. {cause} --hub-offset, "
            f"the days from the round's date to the end of horizon 0, such as {-back - 7}, "
            f"{-back} or {7 - back}. The hub's instructions tell which; for RespiCast it is -10."
        )
    if not all(isinstance(horizon, int) for horizon in target.allowed("horizon")):
        raise InputError(f"The horizons of {target.name!r} are not whole numbers.")
    zero = (day + (offset or 0) * DAY - last) // period
    return {
        horizon: zero + horizon
        for horizon in sorted(target.allowed("horizon"))
        if ends.empty or last + (zero + horizon) * period in ends
    }


def season_weeks(
    rules: Round, target: Target, observations: Observations, day: pd.Timestamp
) -> pd.DatetimeIndex:
    """Return the weeks among which a peak is sought: those listed for the week of the peak.

    Where they belong to another year, the size of the peak takes the same weeks of this one.
    """
    period_of("week", target.name, observations)
    last = days_of(observations)[-1]
    timed = [target] if target.is_date else [t for t in rules.targets if t.is_peak and t.is_date]
    weeks = dates_in({i for t in timed for output in t.outputs.values() for i in output.ids.values})
    if weeks.empty and not target.is_date:
        year = (day + _LONGEST_WAIT).year
        days = pd.date_range(f"{year - 1}-{_SEASON[0]}", f"{year}-{_SEASON[1]}")
        return days[days.day_of_week == last.weekday()]
    if weeks.empty or (weeks.day_of_week != last.weekday()).any():
        raise InputError(f"The hub does not name the weeks of a peak by their {last:%A}s, as here.")
    if weeks[0] - _LONGEST_WAIT <= day <= weeks[-1] + _GRACE:
        return weeks
    if target.is_date:
        raise InputError(
            f"{target.name!r} takes the weeks from {day_text(weeks[0])} to {day_text(weeks[-1])}, "
            f"which are not the season of the round {day_text(day)}. Give that season's tasks.json."
        )
    years = -((weeks[-1] + _GRACE - day) // (52 * WEEK))
    return weeks + years * 52 * WEEK
