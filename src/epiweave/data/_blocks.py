"""Passes over arrays that may be larger than memory."""

import mmap
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epiweave._types import Floats

BLOCK_CELLS = 2**22  # of a memory map, resident at one time


class Extremes(NamedTuple):
    """The range of each node, NaN where it has no value, and whether no value is missing."""

    low: Floats
    high: Floats
    complete: bool


def are_fractions(values: Floats) -> bool:
    """Tell in one pass whether all values are doubles within [0, 1]."""
    # As unsigned integers, doubles keep their order from 0 up, and negatives and NaN lie above.
    one = np.float64(1).view(np.uint64)
    parts = (values[rows, columns] for rows, columns in blocks(values))
    return values.dtype == np.float64 and all(part.view(np.uint64).max() <= one for part in parts)


def extremes(values: Floats) -> Extremes:
    """Return the least and the greatest value of each node, in two passes where none is NaN."""
    low, high = np.full((2, values.shape[1]), np.nan)
    complete = True
    for rows, columns in blocks(values):
        block = np.asarray(values[rows, columns])
        least = block.min(axis=0)
        if np.isnan(least).any():
            complete, least = False, np.fmin.reduce(block)
        low[columns] = np.fmin(low[columns], least)
        high[columns] = np.fmax(high[columns], np.fmax.reduce(block))
    return Extremes(low, high, complete)


def blocks(values: Floats) -> Iterator[tuple[slice, slice]]:
    """Yield slices that cover an array, and let go of a memory map's pages after each."""
    if not values.size:
        return
    by_column = values.flags.f_contiguous
    along, across = values.shape[::-1] if by_column else values.shape
    size = max(BLOCK_CELLS // across, 1)
    for start in range(0, along, size):
        part = slice(start, start + size)
        yield (slice(None), part) if by_column else (part, slice(None))
        release_pages(values)


def release_pages(values: Floats) -> None:
    """Let go of the pages of a read-only memory map. They are read again when needed."""
    read_only = isinstance(values, np.memmap) and values.mode == "r"
    if read_only and isinstance(values.base, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        values.base.madvise(mmap.MADV_DONTNEED)
