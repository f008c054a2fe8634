"""From the times that occur to a regular axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epiweave import _limits
from epiweave._errors import InputError, counted
from epiweave._types import Floats, Ints
from epiweave.data import LAST_DAY, Notes, Step, in_days, on_day, require_within, show_time
from epiweave.reading.cells import YEARS

LEAST_SAMPLES = 2

_HOUR = 3600
_DAY = 24 * _HOUR
# The rest are judgements.
_NEAR_MIDNIGHT = 3 * _HOUR
_HOLIDAY_SHIFT = 2  # days by which a weekly report may be early or late
_LEAST_FILL = 0.25  # of a grid that is finer than the usual gap
_LEAST_FINE_GAPS = 5  # show that daily reports turned weekly, and that no date is mistyped
_MOST_MISTYPED = 2  # times off the step of the others; with more, there is no step
_MOST_JITTER = 0.1  # of a step
_SINGLE_ERROR, _SUMMED_ERROR = 2e-7, 1e-11  # relative: of a float32, and of doubles added up
_FAR_STEPS = 20
_FAR_DAYS = 300  # a mistyped year moves a date at least this far from its neighbours

_LAYOUT = "Rows are times and columns are regions."
_CLOSER_THAN_STEP = (
    "and most other times are closer together than --step, which states their distance and adds "
    "nothing up. Leave it out; or, for new cases, add them up with --resample."
)


class BadTime(InputError):
    """One time is at fault. The caller knows in which row it stands."""

    def __init__(self, position: int, problem: str) -> None:
        super().__init__(problem)
        self.position = position

    def among(self, times: Any, rows: Any) -> InputError:
        """Point to the time, and to its row. Without `rows`, the times are a header."""
        place = "In the header," if rows is None else f"Row {rows[self.position]}:"
        return InputError(f"{place} {show_time(times[self.position])!r} {self}")


@dataclass(frozen=True)
class Axis:
    """A regular run of times, and the place on it of each time that was given."""

    step: Step
    first: int  # in ticks: hours, days, months or the user's own integers
    stride: int
    places: Ints
    day_of_month: int = 1
    uneven: Floats | None = None  # the times themselves, where they lie on no step

    def __len__(self) -> int:
        return int(self.places.max()) + 1

    def times(self, dated: bool) -> pd.Index:
        """Return every time from the first to the last."""
        if self.uneven is not None:
            return pd.Index(self.uneven, name="time")
        ticks = self.first + self.stride * np.arange(len(self))
        if not dated:
            return pd.Index(ticks, name="time")
        stamps = ticks.astype(self.step.ticks[1])
        if self.step.unit == "month":
            stamps = on_day(stamps, self.day_of_month)
        return pd.DatetimeIndex(stamps.astype("datetime64[us]"), name="time")


def lay_out(times: np.ndarray, step: Step | None, notes: Notes) -> Axis:
    """Put dates or numbers, in any order and with repeats, on a regular axis."""
    if times.dtype.kind != "M":
        return _numbered(times, step, notes)
    given = step.ticks[0] if step else None
    seconds = times.astype("datetime64[s]").astype(np.int64)
    if step.unit == "hour" if step else _is_hourly(seconds):
        first, stride, places = _fit((seconds + _HOUR // 2) // _HOUR, given)
        return Axis(Step(stride, "hour"), first, stride, places)
    days = _days(seconds)
    if step.unit == "month" if step else _is_monthly(days):
        dates = pd.DatetimeIndex(days.astype("datetime64[D]"))
        months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        first, stride, places = _fit(months, given)
        day = LAST_DAY if dates.is_month_end.all() else _commonest(dates.day.to_numpy())
        return Axis(Step(stride, "month"), first, stride, places, day)
    first, stride, places = _fit(days, given, _HOLIDAY_SHIFT, _FAR_DAYS)
    if len(moved := np.unique(days[first + stride * places != days])):
        notes.append(
            f"Moved {counted(len(moved), 'date')} to the usual weekday, "
            f"first {moved.astype('datetime64[D]')[0]}."
        )
    return Axis(in_days(stride), first, stride, places)


def require_size(samples: int, nodes: int, advice: str = _LAYOUT) -> None:
    """Refuse a grid that is too small to use or too large to hold."""
    if samples < LEAST_SAMPLES:
        raise InputError(
            f"At least {LEAST_SAMPLES} samples in time are needed; found {samples}. {advice}"
        )
    if not nodes:
        raise InputError(f"There is no column of values. {_LAYOUT}")
    require_within("regions", nodes, _limits.MAX_NODES, "Check --node, or keep fewer.")
    remedy = "Check the times, or keep fewer regions."
    require_within("cells of time x region", samples * nodes, _limits.MAX_GRID_CELLS, remedy)


def regularity(dates: np.ndarray) -> float:
    """Return the share of their axis that dates fill: 1 if they are evenly spaced."""
    try:
        axis = lay_out(dates, None, Notes())
    except BadTime:
        return 0.0
    yearly = axis.step.unit == "month" and axis.step.size >= 12  # more likely days read as years
    return len(np.unique(axis.places)) / len(axis) / (2 if yearly else 1)


def _commonest(numbers: np.ndarray) -> int:
    values, counts = np.unique(numbers, return_counts=True)
    return int(values[counts.argmax()])


def as_given(times: np.ndarray, notes: Notes) -> Axis:
    """Keep numbers that lie on no regular step as they are."""
    distinct, places = np.unique(times.astype(float), return_inverse=True)
    notes.append("The times are unevenly spaced, and were kept so. Rates are per unit of time.")
    return Axis(Step(), 0, 1, places, uneven=distinct)


def _numbered(times: np.ndarray, step: Step | None, notes: Notes) -> Axis:
    if not (usable := np.abs(times) < 2**53).all():
        raise BadTime(int(usable.argmin()), "is not a time. Correct it.")
    try:
        whole = np.array_equal(times, np.rint(times))
        ticks = times.astype(np.intp) if whole else _in_steps(times, notes)
        first, stride, places = _fit(ticks, None)
    except BadTime:
        if step or _is_mistyped(np.unique(times)):
            raise
        return as_given(times, notes)
    return Axis(step or Step(stride), first, stride, places)


def _is_mistyped(times: Floats) -> bool:
    """Tell a regular axis with a few wrong times, each of which spoils two gaps."""
    gaps = np.diff(times)
    usual = np.quantile(gaps, 0.5, method="lower")
    with np.errstate(over="ignore"):
        strides = np.maximum(np.rint(gaps / usual), 1)
    allowed = np.minimum(2 * strides * _rounding(times, usual), _MOST_JITTER * usual)
    off = np.abs(gaps - usual * strides) > allowed
    least = 0 if np.array_equal(times, np.rint(times)) else 1  # a whole number may only lie far off
    return bool(least <= off.sum() <= min(2 * _MOST_MISTYPED, len(gaps) / 3))


def _rounding(times: Floats, gap: float) -> float:
    """Return how far the digits that were written let a gap lie from the step."""
    if np.array_equal(times, np.rint(times)):
        return 0.0
    largest = np.abs(times).max()
    if YEARS.start <= times[0] <= largest < YEARS.stop and gap < 1:
        return _MOST_JITTER * gap  # weeks as decimal years follow no step exactly
    texts = [np.format_float_scientific(time, unique=True).partition("e")[0] for time in times]
    digits = max(len(text.strip("-").replace(".", "")) for text in texts)
    last_digit = 10.0 ** (np.floor(np.log10(largest)) + 1 - digits)
    single = np.array_equal(times, times.astype(np.float32))
    error = last_digit + largest * (_SINGLE_ERROR if single else _SUMMED_ERROR)
    return float(min(1.5 * error, _MOST_JITTER * gap))


def _in_steps(times: np.ndarray, notes: Notes) -> Ints:
    """Number evenly spaced decimals from 0."""
    distinct, index = np.unique(times.astype(float), return_inverse=True)
    gaps = np.diff(distinct)
    if not len(gaps):
        return index
    gap = gaps[gaps <= 1.5 * np.quantile(gaps, 0.25)].mean()
    with np.errstate(over="ignore"):
        strides = np.rint(gaps / gap).clip(1, 2**32)
    errors = np.abs(gaps - gap * strides)
    if (errors > np.minimum(strides * _rounding(distinct, gap), _MOST_JITTER * gap)).any():
        worst = int(np.argmax(index == 1 + np.argmax(errors + np.append(errors[1:], 0))))
        raise BadTime(worst, f"is off the step of {np.median(gaps):g}. Correct it.")
    ticks = np.concatenate([[0], np.cumsum(strides)]).astype(np.intp)
    _fit(ticks[index], None)  # so that no note is left if it fails
    notes.append(f"Times are {gap:g} apart. They were numbered from 0, and rates are per step.")
    return np.asarray(ticks[index])


def _is_hourly(seconds: Ints) -> bool:
    """Tell several samples a day from a daily report whose hour drifts."""
    gaps = np.diff(np.unique(seconds)).astype(np.intp)
    if not len(gaps) or (gaps % _HOUR).any() or (usual := _commonest(gaps)) > _DAY / 2:
        return False
    return bool(len(gaps) * usual >= 0.75 * gaps.sum())


def _days(seconds: Ints) -> Ints:
    clock = seconds % _DAY
    late, early = clock >= _DAY - _NEAR_MIDNIGHT, clock <= _NEAR_MIDNIGHT
    # Local midnight, written in UTC, falls on either side of it as the clocks change.
    straddles = (late | early).all() and early.any()
    return np.asarray(seconds // _DAY + (late & straddles))


def _is_monthly(days: Ints) -> bool:
    dates = np.unique(days).astype("datetime64[D]")
    gaps = np.diff(dates).astype(np.int64)
    if not len(gaps) or np.median(gaps) < 28 or not np.diff(dates.astype("datetime64[M]")).all():
        return False
    same_day = len(np.unique(dates - dates.astype("datetime64[M]"))) == 1
    month_ends = pd.DatetimeIndex(dates).is_month_end.all()
    return bool(same_day or month_ends or (gaps % _commonest(gaps)).any())


def _fit(ticks: Ints, stride: int | None, slack: int = 0, far: int = 0) -> tuple[int, int, Ints]:
    """Return the first tick, the stride, and the place of each tick."""
    distinct = np.unique(ticks)
    if len(distinct) == 1:
        return int(distinct[0]), stride or 1, np.zeros(len(ticks), np.intp)
    gaps = np.diff(distinct)
    usual = stride or _commonest(gaps)
    _refuse_outlier(ticks, distinct, usual, far)
    phase = _commonest(distinct % usual)
    nearest = (distinct - phase + usual // 2) // usual
    off = np.abs(distinct - phase - nearest * usual)
    shifted = usual % 7 == 0 and off.max() <= slack and np.diff(nearest).all()
    if off.any() and not shifted:
        finest = int(np.gcd.reduce(gaps))
        dense = len(gaps) * finest >= _LEAST_FILL * gaps.sum()
        if stride or not (dense or (far and (gaps == finest).sum() >= _LEAST_FINE_GAPS)):
            position = int(np.argmax(ticks == distinct[np.argmax(off > 0)]))
            if stride and np.median(gaps) < stride - slack:
                raise BadTime(position, _CLOSER_THAN_STEP)
            remedy = "leave --step out" if stride else "set --step"
            raise BadTime(
                position, f"is off the regular step of the other times. Correct it, or {remedy}."
            )
        usual, phase = finest, int(distinct[0] % finest)
    places = (ticks - phase + usual // 2) // usual
    return int(phase + places.min() * usual), usual, places - places.min()


def _refuse_outlier(ticks: Ints, distinct: Ints, stride: int, far: int) -> None:
    """Refuse a few times that lie far from all the others, as a mistyped year does."""
    gaps = np.diff(distinct)
    cut = int(gaps.argmax()) + 1
    few, many = sorted((distinct[cut:], distinct[:cut]), key=len)
    widest, span = int(gaps.max()), int(many[-1] - many[0])
    lone = len(few) == 1 and (widest > span or 0 < far <= widest)
    if widest > _FAR_STEPS * (stride if lone else span + stride) and (lone or widest >= far):
        raise BadTime(
            int(np.argmax(ticks == few[0])),
            f"lies {widest // stride:,} steps from the other times. Correct it if it is "
            "mistyped, or remove it.",
        )
