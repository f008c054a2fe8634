"""What every member is given, and what it returns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from epiweave._types import Floats, Ints
from epiweave.forecasting._series import mean_of, moving_means
from epiweave.forecasting._settings import SETTINGS


@dataclass(frozen=True, eq=False, kw_only=True)
class Panel:
    """Counts without gaps, reporting artefacts or holidays, and the forecasts asked of them.

    The last origin is the last sample, and gives the forecast. The others show how good it is.
    """

    counts: Floats  # time x node
    reliability: Floats  # time x node: from 0 for a value that was filled in to 1 for a report
    period: int  # samples in the unit of all memories: 7 for daily data, otherwise 1
    season: float | None  # samples in a year, where the history is long enough to use it
    horizons: Ints  # increasing
    origins: Ints  # increasing rows
    provisional: int = 0  # the last origins whose own count may still have been filling in

    @cached_property
    def recent(self) -> Floats:
        """The mean of each node's last period."""
        return moving_means(self.counts, self.period)

    @cached_property
    def outcomes(self) -> tuple[Floats, Floats]:
        """The horizon x origin x node counts that followed, and their weight: 0 if unknown."""
        rows = self.horizons[:, None] + self.origins
        known = rows < len(self.counts)
        rows = np.where(known, rows, 0)
        return self.counts[rows], (self.reliability[rows] > 0) * known[..., None].astype(float)

    def total(self) -> "Panel":
        """Return the sum as a single node, as reliable as the nodes that make up most of it."""
        sizes = self.counts.mean(axis=0) + 1e-9
        counts = self.counts.sum(axis=1, keepdims=True)
        return replace(self, counts=counts, reliability=mean_of(self.reliability, sizes[None], 1))

    def last(self, samples: int) -> "Panel":
        """Return the last samples, and at least those from the first origin on."""
        dropped = int(np.clip(len(self.counts) - samples, 0, self.origins[0]))
        counts, reliability = self.counts[dropped:], self.reliability[dropped:]
        return replace(self, counts=counts, reliability=reliability, origins=self.origins - dropped)


@dataclass(frozen=True, eq=False, kw_only=True)
class Prediction:
    """A member's forecast of log(1 + count). With `medians`, it can earn another weight."""

    weight: float = 0.0  # before any evidence
    medians: Floats | None = None  # variant x horizon x origin x node; NaN where it has no view
    widths: Floats | None = None  # horizon x origin x node: of the 90% intervals
    quantiles: Floats | None = None  # level x horizon x node, from the last origin


class Member(Protocol):
    """A model in the ensemble. From a past origin, it sees no later count."""

    def __call__(self, panel: Panel, /) -> Prediction: ...


def importance_of(counts: Floats) -> Floats:
    """Return how much the log error of a count matters: not at all without cases."""
    importance: Floats = (counts + 1) ** SETTINGS.importance * counts / (counts + 2)
    return importance
