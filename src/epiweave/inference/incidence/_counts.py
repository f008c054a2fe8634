"""New cases as the fit takes them: all outbreaks end to end, on one time axis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from epiweave._types import Bools, Floats

_FEWEST_POOLED = 30  # samples that pooling must leave; fewer show no co-movement
_LEAST_SIZE = 1e-3  # cases a step, for a region that never has one
_WARM_UP = 2  # samples of each outbreak that set the filter's level, and so are not scored


@dataclass(frozen=True, eq=False)
class Counts:
    """Cases on the scale of counts, though not always whole."""

    values: Floats  # time x node, NaN where unknown
    starts: Bools  # time: the first sample of each outbreak
    weeks: float  # the length of a step

    @classmethod
    def of(cls, outbreaks: Sequence[Floats], weeks: float) -> Self:
        """Join time x node arrays."""
        starts = np.concatenate([np.arange(len(run)) == 0 for run in outbreaks])
        return cls(np.concatenate(outbreaks), starts, weeks)

    @cached_property
    def seen(self) -> Bools:
        """Which cells hold a count."""
        return np.isfinite(self.values)

    @cached_property
    def filled(self) -> Floats:
        """The values with zero for unknown, to be used together with `seen`."""
        return np.nan_to_num(self.values)

    @cached_property
    def scored(self) -> Bools:
        """The cells that count towards the likelihood."""
        early = np.convolve(self.starts, np.ones(_WARM_UP))[: len(self.starts)] > 0
        scored: Bools = self.seen & ~early[:, None]
        return scored

    @cached_property
    def sizes(self) -> Floats:
        """Each region's usual count, allowing for the part of the waves that it missed."""
        sizes = self.filled.sum(axis=0) / np.maximum(self.seen.sum(axis=0), 1)
        for _ in range(0 if self.seen.all() else 3):
            wave = self.filled.sum(axis=1) / np.maximum(self.seen @ sizes, _LEAST_SIZE)
            wave /= wave[self.seen.any(axis=1)].mean() or 1
            sizes = self.filled.sum(axis=0) / np.maximum(wave @ self.seen, 1)
        return np.asarray(np.maximum(sizes, _LEAST_SIZE))

    def before(self, end: int) -> Self:
        """Return the first `end` samples."""
        return replace(self, values=self.values[:end], starts=self.starts[:end])

    def pooled(self) -> Self:
        """Sum steps shorter than a week, whose differences are mostly those of reporting."""
        width = min(round(1 / self.weeks), len(self.values) // _FEWEST_POOLED)
        if width < 2:
            return self
        sums = []
        for run in np.split(self.values, np.flatnonzero(self.starts)[1:]):
            blocks = run[len(run) % width :].reshape(-1, width, run.shape[1])
            known = np.isfinite(blocks).sum(axis=1)
            means = np.nansum(blocks, axis=1) / np.maximum(known, 1)
            sums.append(np.where(2 * known >= width, width * means, np.nan))
        return self.of(sums, self.weeks * width) if any(map(len, sums)) else self
