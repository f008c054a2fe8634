"""From the distinct texts of a time column to dates, with one format for all of them."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np

from epiweave._errors import InputError
from epiweave.data import Notes, Options, parse_step
from epiweave.reading import _hints
from epiweave.reading.cells import (
    Written,
    ends_of,
    full_year,
    is_serial,
    mostly_within,
    unpacked,
    written_date,
)
from epiweave.reading.values._grid import BadTime, regularity

_Reading = Callable[[Written], date]
_ORDERS = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}
_SERIAL_ZERO = np.datetime64("1899-12-30", "s")
_UNIX_SECONDS = (6e8, 4e9)  # from 1989 to 2096
_DOTTED = re.compile(r"\d{4}\.\d\d|\d\d?\.\d{4}")
_ISO_NOTATION = re.compile(r"(?i)\d-?W\d")
_CLEARLY_MORE_REGULAR = 1.5  # times: a judgement


def read_times(texts: list[str], name: str, options: Options, notes: Notes) -> np.ndarray:
    """Return a date for each text, or a number where the times are only numbered."""
    if options.date_format:
        return _formatted(texts, options.date_format, options, notes)
    dotted = _hints.mentions(name, _hints.WEEK | _hints.MONTH)  # where 2020.05 is no number
    numbers = [None if dotted and _DOTTED.fullmatch(text) else _number(text) for text in texts]
    if sum(number is not None for number in numbers) * 2 > len(texts):
        if None in numbers:
            raise BadTime(numbers.index(None), "is not a time. Correct it, or remove the row.")
        return _from_numbers(np.array(numbers, float), name, options, notes)
    return resolve([written_date(text) for text in texts], name, options, notes, texts[0])


def resolve(
    dates: list[Written | None], name: str, options: Options, notes: Notes, example: str
) -> np.ndarray:
    """Try each way to read the dates, and keep the one that is valid and evenly spaced."""
    written = [found for found in dates if found]
    if len(written) < len(dates):
        remedy = "" if 2 * len(written) > len(dates) else ", or give --date-format"  # one for all
        raise BadTime(dates.index(None), f"is not a date. Correct it{remedy}.")
    readings = _readings(written, name, options, example)
    results = {label: _apply(reading, written) for label, reading in readings.items()}
    valid = {label: found for label, found in results.items() if not np.isnat(found).any()}
    if not valid:
        label = min(results, key=lambda label: np.isnat(results[label]).sum())
        remedy = "--weeks iso or --weeks mmwr" if "weeks" in label else "--date-format"
        problem = f"does not exist, read as {label}. Correct it, or give {remedy}."
        raise BadTime(int(np.isnat(results[label]).argmax()), problem)
    label = _most_regular(valid, example)
    if "weeks" in label:
        other = "" if options.weeks else "; --weeks names the convention"
        notes.append(f"Read the times as {label}, each dated by its last day{other}.")
        if len(valid) > 1 and not _said_system(name, example):
            _warn_if_apart(valid["ISO weeks"], valid["MMWR weeks"], notes)
    elif len(readings) > 1:
        notes.append(f"Read dates such as {example!r} as {label}; --date-format overrules.")
    return valid[label]


def _number(text: str) -> float | None:
    """Read a number, also in "t12" or "Day 3"."""
    found = re.fullmatch(r"([^\W\d_]*)[ _]?(-?[0-9]+(?:[.,][0-9]*)?(?:[eE][-+]?[0-9]+)?)", text)
    if not found or not (len(found[1]) <= 1 or _hints.means(found[1], _hints.TIME)):
        return None
    return float(found[2].replace(",", "."))


def _formatted(texts: list[str], pattern: str, options: Options, notes: Notes) -> np.ndarray:
    # strptime refuses or ignores a week without its weekday.
    weekly = not re.search("%[uwaAdj]", pattern) and re.search("%[VUW]", pattern)
    week, full, last_day = weekly[0] if weekly else "", pattern, ""
    if week == "%V":  # its number is parsed as a day of the year
        full = pattern.replace("%G", "%Y").replace("%V", "%j")
    elif week:
        full, last_day = f"{pattern} %w", " 6" if week == "%U" else " 0"
    stamps = []
    for position, text in enumerate(texts):
        try:
            stamps.append(
                datetime.strptime([text, *ends_of(text)][-1] + last_day, full).replace(tzinfo=None)
            )
        except (ValueError, re.error) as error:
            raise BadTime(position, f"does not fit --date-format {pattern!r}.") from error
    if week != "%V":
        return np.array(stamps, "datetime64[s]")
    weeks = [Written("week", (stamp.year, stamp.timetuple().tm_yday)) for stamp in stamps]
    return resolve([*weeks], "", replace(options, weeks=options.weeks or "iso"), notes, texts[0])


def _from_numbers(numbers: np.ndarray, name: str, options: Options, notes: Notes) -> np.ndarray:
    if packed := unpacked(numbers):
        return resolve(packed, name, options, notes, f"{numbers[0]:.0f}")
    if np.abs(numbers).max() > 1000 * _UNIX_SECONDS[1]:
        return numbers
    if is_serial(numbers) and not _hints.means(name, _hints.STEP):
        notes.append("Read the times as a spreadsheet's day numbers, counted from 1899-12-30.")
        return np.asarray(_SERIAL_ZERO + np.rint(numbers * 86_400).astype("timedelta64[s]"))
    for scale in (1, 1000):
        if mostly_within(numbers / scale, *_UNIX_SECONDS):
            notes.append("Read the times as Unix timestamps, in UTC.")
            return np.asarray(numbers // scale).astype("datetime64[s]")
    falls = np.flatnonzero(np.diff(numbers) < 0)
    if len(falls) == 1 and numbers[falls[0]] in (52, 53) and numbers[falls[0] + 1] == 1:
        problem = "starts a new year of weeks. Add a column of years, or give --time YEAR,WEEK."
        raise BadTime(int(falls[0]) + 1, problem)
    return numbers


def _readings(
    dates: list[Written], name: str, options: Options, example: str
) -> dict[str, _Reading]:
    """Return the ways in which the dates could be meant, the customary one first."""
    forms = [found.form for found in dates]
    kinds = ["day" if form in ("ymd", "day or month first") else form for form in forms]
    usual = max(dict.fromkeys(kinds), key=kinds.count)
    if len(set(kinds)) > 1:
        odd = next(k for k, kind in enumerate(kinds) if kind != usual)
        raise BadTime(odd, "is not written like the other times. Correct it.")
    if usual == "day":
        if "day or month first" not in forms:
            return {"year, month, day": _in_order(_ORDERS["year first"])}
        return {label: _in_order(order) for label, order in _ORDERS.items()}
    if usual == "week or month":
        usual = _week_or_month(dates, name, options, example)
    if usual in ("month", "quarter"):
        return {"months": lambda found: date(found.numbers[0], found.numbers[1], 1)}
    systems = ["mmwr", "iso"] if _said_system(name, example) == "mmwr" else ["iso", "mmwr"]
    if options.weeks or (_ISO_NOTATION.search(example) and _said_system(name, "") != "mmwr"):
        systems = [options.weeks or "iso"]
    return {f"{system.upper()} weeks": _week_end(system) for system in systems}


def _said_system(name: str, example: str) -> str | None:
    """Return how weeks are numbered, if the cells or else the header say so."""
    if _ISO_NOTATION.search(example):
        return "iso"
    for text in (example, name):
        if _hints.mentions(text, _hints.ISO):
            return "iso"
        if _hints.mentions(text, _hints.MMWR | {"ew", "sun"}):
            return "mmwr"
    return None


def _warn_if_apart(iso: np.ndarray, mmwr: np.ndarray, notes: Notes) -> None:
    apart = np.flatnonzero(mmwr > iso)  # in other years, an MMWR week ends one day earlier
    if len(apart) and regularity(iso) == regularity(mmwr):
        first, second = (ends[apart[0]].astype("datetime64[D]") for ends in (iso, mmwr))
        notes.warn(
            f"The week that ends on {first} in the ISO calendar ends on {second} in the MMWR "
            "calendar. Tell which with --weeks iso or --weeks mmwr."
        )


def _week_or_month(dates: list[Written], name: str, options: Options, example: str) -> str:
    if options.weeks or _hints.mentions(name, _hints.WEEK):
        return "week"
    if _hints.mentions(name, _hints.MONTH):
        return "month"
    if options.step:
        return "month" if parse_step(options.step).unit == "month" else "week"
    if any(found.numbers[1] > 12 for found in dates):
        return "week"
    years = len({found.numbers[0] for found in dates})
    dhis2 = _hints.words(name) in (("time", "period"), ("pe",), ("periodid",))  # its weeks have a W
    if years > 1 or dhis2 or re.fullmatch(r"\d+[-/]\d+", example):
        return "month"
    raise InputError(f"Times such as {example!r} may be weeks or months. Tell which with --step.")


def _in_order(order: tuple[int, int, int]) -> _Reading:
    def reading(found: Written) -> date:
        if found.form == "ymd":
            return date(*found.numbers)
        year, month, day = (found.numbers[k] for k in order)
        return date(full_year(year), month, day)

    return reading


def _week_end(system: str) -> _Reading:
    from epiweeks import Week

    name = "cdc" if system == "mmwr" else "iso"
    return lambda found: Week(found.numbers[0], found.numbers[1], name).enddate()


def _apply(reading: _Reading, dates: list[Written]) -> np.ndarray:
    def stamp(found: Written) -> datetime | None:
        try:
            day = reading(found)
            return datetime(day.year, day.month, day.day) + timedelta(seconds=found.seconds)
        except (ValueError, OverflowError):
            return None

    return np.array([stamp(found) for found in dates], "datetime64[s]")


def _most_regular(valid: dict[str, np.ndarray], example: str) -> str:
    if len(valid) == 1:
        return next(iter(valid))
    scores = {label: regularity(dates) for label, dates in valid.items()}
    best = max(scores, key=scores.__getitem__)
    rivals = [
        label
        for label in valid
        if scores[label] * _CLEARLY_MORE_REGULAR >= scores[best]
        and not np.array_equal(valid[label], valid[best])
    ]
    if not rivals or "weeks" in best or len(valid[best]) == 1:
        return best
    if "day first" in (best, *rivals) and re.match(r"\d+\.", example):
        return "day first"  # nobody writes month.day.year
    raise InputError(
        f"Dates such as {example!r} may be {best} or {rivals[0]}, and their spacing does not "
        "tell. Give --date-format, such as %d/%m/%Y or %m/%d/%Y."
    )
