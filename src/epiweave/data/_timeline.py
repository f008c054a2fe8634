"""Regular time axes."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from epiweave._errors import InputError

LAST_DAY = 31

_ADVERBS = {"hourly": "hour", "daily": "day", "weekly": "week", "monthly": "month"}
_IN_MONTHS = {"quarter": 3, "year": 12}
_DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")


@dataclass(frozen=True)
class Step:
    """The distance between two samples. The unit "step" is for data without dates."""

    size: int = 1
    unit: Literal["step", "hour", "day", "week", "month"] = "step"

    def __str__(self) -> str:
        return f"{self.size} {self.unit}{'s' if self.size > 1 else ''}"

    @property
    def per_year(self) -> float | None:
        """Samples in a year, where the unit tells."""
        days = {"hour": 1 / 24, "day": 1, "week": 7, "month": 365.25 / 12}.get(self.unit)
        return None if days is None else 365.25 / (days * self.size)

    @property
    def ticks(self) -> tuple[int, str]:
        """The length in hours, days or months, and the NumPy type that counts those."""
        letter = {"hour": "h", "month": "M"}.get(self.unit, "D")
        return self.size * (7 if self.unit == "week" else 1), f"datetime64[{letter}]"

    def periods(self, dates: np.ndarray, anchor: np.datetime64, ends: bool = True) -> np.ndarray:
        """Return the hour, day or month that dates the period of each date. `anchor` dates one.

        Hours and months are dated by their start, and days by the last one if `ends`.
        """
        stride, unit = self.ticks
        past = (dates.astype(unit) - anchor.astype(unit)).astype(int)
        shift = -past % stride if ends and self.unit in ("day", "week") else -(past % stride)
        return np.asarray(dates.astype(unit) + shift)

    def following(self, times: pd.Index, count: int) -> pd.Index:
        """Return the `count` times after the last of `times`."""
        ahead = np.arange(1, count + 1)
        if not isinstance(times, pd.DatetimeIndex):
            # Samples that the user says are two weeks apart may still be numbered 1, 2, 3.
            usual = self.size if self.unit == "step" else 1
            regular = len(times) > 1 and times.dtype.kind != "f"
            gap = times[-1] - times[-2] if regular else usual
            numbers: pd.Index = pd.Index(times[-1] + gap * ahead, name="time")
            return numbers
        last = times[-1:].to_numpy().astype("datetime64[us]")
        if self.unit == "month":
            day = LAST_DAY if times.is_month_end.all() else times.day.max()
            later = on_day(last.astype("datetime64[M]") + self.size * ahead * _MONTH, day)
        else:
            hours = {"hour": 1, "week": 7 * 24}.get(self.unit, 24)
            later = last + (self.size * hours * ahead).astype("timedelta64[h]")
        return pd.DatetimeIndex(later.astype("datetime64[us]"), name="time")


def week_end(weeks: str | None) -> np.datetime64:
    """Return a day on which a week ends: a Sunday, or a Saturday for MMWR weeks."""
    return np.datetime64("1970-01-03" if weeks == "mmwr" else "1970-01-04")


def on_day(months: np.ndarray, day: int) -> np.ndarray:
    """Return a day of each month, or its last day where it is too short."""
    last_days = (months + _MONTH).astype("datetime64[D]") - _DAY
    return np.asarray(np.minimum(months.astype("datetime64[D]") + (day - 1) * _DAY, last_days))


def parse_step(text: object, flag: str = "--step") -> Step:
    """Read a step as the user writes it.

    >>> str(parse_step("weekly")), str(parse_step("14 days"))
    ('1 week', '2 weeks')
    """
    words = str(text).strip().lower()
    found = re.fullmatch(r"([1-9][0-9]{0,3})? ?([a-z]+?)s?", _ADVERBS.get(words, words))
    units = ("hour", "day", "week", "month", *_IN_MONTHS)
    unit = next((unit for unit in units if found and found[2] in (unit, unit[0])), None)
    if found is None or unit is None:
        raise InputError(f"Unknown {flag} {text!r}. Write it like day, week, '2 weeks' or month.")
    size = int(found[1] or 1)
    if unit == "hour":
        return Step(size, "hour") if size % 24 else in_days(size // 24)
    if unit in ("day", "week"):
        return in_days(size * 7 if unit == "week" else size)
    return Step(size * _IN_MONTHS.get(unit, 1), "month")


def in_days(days: int) -> Step:
    """Return a step of some days, in weeks where it can be."""
    return Step(days, "day") if days % 7 else Step(days // 7, "week")


def show_time(time: object) -> str:
    """Write a time for a message."""
    return str(time).removesuffix(" 00:00:00")
