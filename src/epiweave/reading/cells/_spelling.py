"""How numbers, dates and missing values are spelled in one cell.

Nothing here depends on which digit stands where, so a million cells can be judged by their few
shapes, such as "9,999.9".
"""

import re
from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np

from epiweave.data import folded

YEARS = range(1850, 2101)  # in which a bare number may be a year

_SERIALS = (29_221, 60_000)  # spreadsheets' numbers of the days from 1980 to 2064


class Content(IntEnum):
    """What a cell holds."""

    EMPTY = 0
    MISSING = 1
    SUPPRESSED = 2
    NUMBER = 3
    DATE = 4
    TEXT = 5


class Written(NamedTuple):
    """A date as written: its numbers, what they stand for, and the time of day."""

    form: Literal["ymd", "day or month first", "week", "month", "quarter", "week or month"]
    numbers: tuple[int, ...]
    seconds: int = 0


GROUPING = " '’\xa0\u2009\u202f"


def _number(decimal: str, thousands: str) -> re.Pattern[str]:
    group = f"[{thousands}{GROUPING}]"
    whole = rf"\d+|\d{{1,3}}({group}\d{{3}})+|\d\d?({group}\d\d)+{group}\d{{3}}"  # last: lakhs
    digits = rf"({whole})([{decimal}]\d*)?|[{decimal}]\d+"
    scientific = rf"(\d+([{decimal}]\d*)?|[{decimal}]\d+)[eE][-+]?\d+"  # never with thousands
    return re.compile(rf"[-+−]?({digits}|{scientific})[ \xa0\u202f]?%?", re.ASCII)


NUMBER_WITH = {".": _number(".", ","), ",": _number(",", ".")}  # by decimal mark

_MISSING = re.compile(
    r"n[./]? ?[adrc]\.?|-?nan|nat|null|none|<na>|missing|unknown|not available|no data|k\. ?a\."
    r"|[-–—.:?…/]+|\\n|#[\w/]+[!?]|#n/?[av]"
)
_SUPPRESSED = re.compile(
    r"(<=?|>=?|[≤≥]|less than|under) ?\d+([.,]\d+)?%?|\d{1,3} ?([-–]|to) ?\d{1,3}"
    r"|\*+|x|\[\w\]|suppressed|masked|censored"
)
_CLOCK = re.compile(
    r"[t ,]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])m)? ?[a-z]{0,4}(?:[-+][\d:]{2,5})?$"
)
# English, German, French, Spanish, Italian, Portuguese and Dutch. Any start of three letters
# or more is taken, if it belongs to one month only.
_MONTH_NAMES = [
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
]
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_WEEK_MARKS = {
    "w",
    "wk",
    "week",
    "kw",
    "woche",
    "ew",
    "se",
    "s",
    "semana",
    "semaine",
    "settimana",
    "sunw",
}
_FILLERS = re.compile(
    r"x|st|nd|rd|th|of|de|del|er|年|月|日|년|월|일"
    r"|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
)
_LONGEST_DATE = 48
_CENTURY_TURNS_AT = 69  # as in POSIX


def content_of(text: str) -> Content:
    """Tell what a cell holds.

    >>> [content_of(text).name for text in ("1.234,5", "1.2.2024", "<5", "n/a", "Ulm")]
    ['NUMBER', 'DATE', 'SUPPRESSED', 'MISSING', 'TEXT']
    """
    if not text:
        return Content.EMPTY
    if any(pattern.fullmatch(text) for pattern in NUMBER_WITH.values()):
        return Content.NUMBER
    if _MISSING.fullmatch(text.lower()):
        return Content.MISSING
    if _SUPPRESSED.fullmatch(text.lower()):
        return Content.SUPPRESSED
    return Content.DATE if written_date(text) else Content.TEXT


def resembles_date(text: str) -> bool:
    """Tell a date that is damaged or cut short from a name with a number in it.

    >>> [resembles_date(text) for text in ("23-Apr", "4/23", "4/23/24 (est.)", "ISO3", "2020")]
    [True, True, True, False, False]
    """
    if not re.search("[0-9]", text) or re.fullmatch("[0-9]{4}", text):
        return False
    words = re.findall(r"[^\W\d_]+", folded(text))
    known = all(
        word in _MONTHS or word in _WEEK_MARKS or _FILLERS.fullmatch(word) for word in words
    )
    return known or bool(re.match(r"\d+[-/.]\d+[-/.]\d", text))


def full_year(year: int) -> int:
    """Give a year of two digits its century."""
    return year if year >= 100 else year + (1900 if year >= _CENTURY_TURNS_AT else 2000)


def written_date(text: str) -> Written | None:
    """Take a date apart, without asking whether it exists.

    >>> written_date("Sat, 6 Jan 2024 1:30 PM")
    Written(form='ymd', numbers=(2024, 1, 6), seconds=48600)
    """
    if len(text) > _LONGEST_DATE:
        return None
    if period := ends_of(text):  # a period is dated by its end
        return written_date(period[1])
    text, seconds = _without_clock(folded(text))
    digits = re.findall("[0-9]+", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLERS.fullmatch(word)]
    if len(words) > 1 or any(len(part) not in (1, 2, 4) for part in digits):
        return None
    if not words:
        found = None if re.search(r"[+%<>:]|\d,\d", text) else _in_digits(digits)
    elif words[0] in _MONTHS:
        found = _with_month(_MONTHS[words[0]], digits, text)
    else:
        found = _with_mark(words[0], digits)
    return found and found._replace(seconds=seconds)


def ends_of(text: str) -> list[str]:
    """Return the first and the last day of a period as written, or nothing for any other text."""
    ends = re.split(r" (?:[-–]|to|bis) |(?<=\d{4}-\d\d-\d\d)(?:[/_–]|--)(?=\d{4}-)", text)
    return ends if len(ends) == 2 and re.search(r"\d", ends[0]) else []


def _without_clock(text: str) -> tuple[str, int]:
    clock = _CLOCK.search(text)
    if not clock:
        return text, 0
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    if clock[4]:
        hour = hour % 12 + (12 if clock[4] == "p" else 0)
    return text[: clock.start()], hour * 3600 + minute * 60 + second


def _year_and_part(digits: list[str]) -> tuple[int, ...] | None:
    """Return (year, week or month) from two numbers in either order."""
    if len(digits) != 2 or sum(len(part) == 4 for part in digits) != 1:
        return None
    return tuple(int(part) for part in sorted(digits, key=len, reverse=True))


def _in_digits(digits: list[str]) -> Written | None:
    if pair := _year_and_part(digits):
        return Written("week or month", pair)
    if len(digits) != 3 or len(digits[1]) == 4:
        return None
    if len(digits[0]) == 4:
        return Written("ymd", tuple(map(int, digits))) if len(digits[2]) < 4 else None
    return Written("day or month first", tuple(map(int, digits))) if len(digits[2]) > 1 else None


def _with_month(month: int, digits: list[str], text: str) -> Written | None:
    if len(digits) == 2:
        year, day = _year_and_part(digits) or (full_year(int(digits[1])), int(digits[0]))
        return Written("ymd", (year, month, day))
    if len(digits) == 1 and (len(digits[0]) == 4 or re.fullmatch(r"\D+-\d\d", text)):
        return Written("month", (full_year(int(digits[0])), month))
    return None


def _with_mark(mark: str, digits: list[str]) -> Written | None:
    pair = _year_and_part(digits)
    if pair and mark in _WEEK_MARKS:
        return Written("week", pair)
    if pair and mark == "q":
        return Written("quarter", (pair[0], 3 * pair[1] - 2))
    return Written("month", pair) if pair and mark == "m" else None


def looks_packed(numbers: np.ndarray) -> bool:
    """Tell numbers such as 20240106 and 202401, which hold a date or a week."""
    return unpacked(numbers) is not None


def is_serial(numbers: np.ndarray) -> bool:
    """Tell the numbers by which spreadsheets count days."""
    return mostly_within(numbers, *_SERIALS)


def mostly_within(numbers: np.ndarray, low: float, high: float) -> bool:
    """Tell whether most numbers lie in a range."""
    return bool(((numbers >= low) & (numbers < high)).mean() > 0.5)


def unpacked(numbers: np.ndarray) -> list[Written | None] | None:
    """Take packed dates or weeks apart, or return None for other numbers."""
    if not np.isfinite(numbers).all() or (numbers % 1).any():
        return None
    whole = [int(number) for number in numbers]
    tail = numbers % 100
    eight_digits = mostly_within(numbers, YEARS.start * 10**4, YEARS.stop * 10**4)
    if eight_digits and mostly_within(numbers % 10**4, 101, 1232) and mostly_within(tail, 1, 32):
        return [Written("ymd", (k // 10**4, k // 100 % 100, k % 100)) for k in whole]
    six_digits = mostly_within(numbers, YEARS.start * 100, YEARS.stop * 100)
    if six_digits and np.mean((tail >= 1) & (tail <= 53)) > 0.9:
        return [Written("week or month", divmod(k, 100)) for k in whole]
    return None
