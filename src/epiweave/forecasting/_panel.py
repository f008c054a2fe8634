"""What every member is given: complete counts, and the forecasts that are asked of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epiweave._types import Floats, Ints
from epiweave.forecasting._series import discounted_means, moving_means, recency, steadiness

# Large counts matter most on the natural scale, and all alike on the log scale. Weighing by this
# power of the count serves both, on the development data of benchmarks/forecast.py.
IMPORTANCE = 0.25
_OFFSET_COUNT, _OFFSET_SHARE = 3.0, 0.01  # judgements: what counts as a trickle


def offset_of(counts: Floats) -> Floats:
    """Return what is added to a series, so that its log ignores a trickle of cases."""
    return np.asarray(_OFFSET_COUNT + _OFFSET_SHARE * counts.mean(axis=0))


def importance_of(total: Floats) -> Floats:
    """Return how much each time counts, around 1."""
    raised = total + offset_of(total)
    importance: Floats = (raised / raised.mean()) ** IMPORTANCE
    importance[:2] /= 10  # no growth rate is known yet
    return importance


@dataclass(frozen=True, eq=False, kw_only=True)
class Panel:
    """Counts without gaps, reporting habits or holidays.

    A member returns the horizon x origin x node counts that it expects. The last origin is the
    last sample, and gives the forecast. The others show how good the member is.
    """

    counts: Floats  # time x node
    reliability: Floats  # time x node: from 0 for a value that was filled in to 1 for a report
    period: int  # samples in the unit of all memories: 7 for daily data, otherwise 1
    season: float | None  # samples in a year, where the history is long enough to use it
    horizons: Ints  # increasing, from 1
    origins: Ints  # the last rows, increasing

    @cached_property
    def total(self) -> Floats:
        """The sum over the nodes at each time."""
        return np.asarray(self.counts.sum(axis=1))

    @property
    def total_offset(self) -> float:
        """See `offset_of`."""
        return float(offset_of(self.total))

    @cached_property
    def recent(self) -> Floats:
        """The mean of each node's last period."""
        return moving_means(self.counts, self.period)

    @cached_property
    def steadiness(self) -> Floats:
        """How far, from 0 to 1, the last period of each node shows its rate."""
        return steadiness(discounted_means(self.counts, self.period) * self.period)

    @cached_property
    def level(self) -> Floats:
        """Each node's present rate: the fewer its cases, the further back they are averaged."""
        smoothed = discounted_means(self.counts, self.period)
        return smoothed + self.steadiness * (self.recent - smoothed)

    @cached_property
    def outcomes(self) -> tuple[Floats, Floats]:
        """The horizon x origin x node counts that followed, and their weight: 0 if unknown."""
        rows = self.horizons[:, None] + self.origins
        known = rows < len(self.counts)
        rows = np.where(known, rows, 0)
        return self.counts[rows], (self.reliability[rows] > 0) * known[..., None].astype(float)

    def origin_weights(self, half_life: float) -> Floats:
        """Return weights with a mean of 1 that favour large totals and the last periods."""
        weights = importance_of(self.total) * recency(len(self.total), half_life * self.period)
        chosen: Floats = weights[self.origins] / weights[self.origins].mean()
        return chosen

    def given_totals(self, expected: Floats) -> Floats:
        """Scale horizon x origin x node forecasts to the totals that came, where known."""
        observed, known = self.outcomes
        came, due = ((values * known).sum(axis=2, keepdims=True) for values in (observed, expected))
        scaled: Floats = expected * (came + 1e-3) / (due + 1e-3)
        return scaled

    def last(self, samples: int) -> "Panel":
        """Return the last samples, which must hold the origins."""
        dropped = len(self.counts) - samples
        if dropped <= 0:
            return self
        counts, reliability = self.counts[dropped:], self.reliability[dropped:]
        return replace(self, counts=counts, reliability=reliability, origins=self.origins - dropped)
