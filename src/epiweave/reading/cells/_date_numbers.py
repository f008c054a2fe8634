"""Numbers that stand for dates: 20240106, 202401, and a spreadsheet's 45297."""

import numpy as np

from epiweave.reading.cells._spelling import Written

YEARS = range(1850, 2101)  # in which a bare number may be a year

_SERIALS = (29_221, 60_000)  # spreadsheets' numbers of the days from 1980 to 2064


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
