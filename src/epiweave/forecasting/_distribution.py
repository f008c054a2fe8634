"""The predictive distribution: a quantile function for each cell, joined by a Gaussian copula."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr, ndtri

from epiweave._types import Bools, Floats, Sparse
from epiweave.inference import DEFAULT_LEVELS

if TYPE_CHECKING:
    from epiweave.reporting import Reporting

_TAIL = (0.0005, 0.002, 0.005)
LEVELS = np.array([*_TAIL, *DEFAULT_LEVELS, *(1 - level for level in reversed(_TAIL))])
SCORES = ndtri(LEVELS)
LOW, MEDIAN, HIGH = np.searchsorted(LEVELS, [0.05, 0.5, 0.95]).tolist()
# Of the correlation between a path's errors, each period. A judgement, like the powers in `draws`.
_MEMORY = 0.98
_PATHS_FOR_SUMS = 2000  # the 1% quantile then rests on 20 of them
_CELLS_FOR_SUMS, _FEWEST_FOR_SUMS = 2_000_000, 400  # fewer paths where there are many regions
_SUMS_KEPT = 32


@dataclass(frozen=True, eq=False)
class Distribution:
    """Values at `LEVELS`, linear in the normal score between them and constant outside."""

    table: Floats  # level x horizon x node
    common: Floats  # horizon x node: the share of the variance that all nodes have in common
    lasting: Floats  # likewise, the share that is a node's own and persists; the rest is noise
    period: int = 1  # steps in a week of days, otherwise 1
    whole: bool = False  # counts of people
    room: Floats | None = None  # horizon x node: what the values up to then may add up to
    _sums: dict[tuple[bytes, int], Floats] = field(default_factory=dict, init=False)

    @classmethod
    def certain(cls, path: Floats) -> "Distribution":
        """Put all probability on one horizon x node path."""
        nothing = np.broadcast_to(0.0, path.shape)
        return cls(np.broadcast_to(path, (len(LEVELS), *path.shape)), nothing, nothing)

    @classmethod
    def normal(cls, path: Floats, deviation: Floats, capacity: Floats) -> "Distribution":
        """Put one normal error, shared by all nodes, around a horizon x node path."""
        table = np.clip(path + SCORES[:, None, None] * deviation, 0, capacity)
        return cls(table, np.ones(path.shape), np.zeros(path.shape))

    def within(self, room: Floats) -> "Distribution":
        """Let no path, nor the medians, add up to more than the horizon x node `room`."""
        sums = self.table.cumsum(axis=1)  # which are bent smoothly towards the room
        table = np.diff(sums * room / np.hypot(sums, room), axis=1, prepend=0).clip(0)
        # A wave that comes early ends early, which must not put the levels out of order.
        table[MEDIAN:] = np.maximum.accumulate(table[MEDIAN:])
        table[MEDIAN::-1] = np.minimum.accumulate(table[MEDIAN::-1])
        return replace(self, table=table, room=np.floor(room) if self.whole else room)

    @property
    def is_certain(self) -> bool:
        """Whether all quantiles are equal."""
        return bool((self.table[0] == self.table[-1]).all())

    def quantiles(self, levels: Floats) -> Floats:
        """Return level x horizon x node values."""
        scores = ndtri(levels)[:, None]
        return np.stack([self._at(scores, k) for k in range(len(self.common))], axis=1)

    def paths(self, count: int, rng: np.random.Generator) -> Floats:
        """Return count x horizon x node joint draws."""
        return np.stack(list(self.draws(count, rng)), axis=1)

    def sums(self, weights: Floats, seed: int) -> Floats:
        """Return draw x horizon weighted sums over the nodes. The last ones are remembered."""
        key = (weights.tobytes(), seed)
        sums = self._sums.get(key)
        if sums is None:
            count = min(max(_CELLS_FOR_SUMS // len(weights), _FEWEST_FOR_SUMS), _PATHS_FOR_SUMS)
            draws = self.draws(1 if self.is_certain else count, np.random.default_rng(seed))
            sums = np.stack([values @ weights for values in draws], axis=1)
            if len(self._sums) >= _SUMS_KEPT:
                self._sums.clear()
            self._sums[key] = sums
        return sums

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Yield the count x node draws of each horizon in turn."""
        shared, own = np.zeros((count, 1)), np.zeros((count, self.common.shape[1]))
        so_far = np.zeros(own.shape)
        for k, (common, lasting) in enumerate(zip(self.common, self.lasting, strict=True)):
            # An error in the growth rate persists, so the common error is smoother than a walk.
            fading = _MEMORY ** (1 / self.period)
            shared = _autoregress(shared, fading * (k / (k + 1)) ** 0.25, rng)
            own = _autoregress(own, fading * (k / (k + 1)) ** 0.5, rng)
            noise = np.sqrt((1 - common - lasting).clip(0)) * rng.standard_normal(own.shape)
            values = self._at(np.sqrt(common) * shared + np.sqrt(lasting) * own + noise, k)
            if self.room is not None:
                values = np.minimum(values, (self.room[k] - so_far).clip(0))
                so_far += values
            yield values

    def chance_above(self, values: Floats) -> Floats:
        """Return each node's probability of exceeding its value at the last horizon."""
        last = self.table[:, -1]
        beyond = (last <= values).sum(axis=0)
        upper = np.clip(beyond, 1, len(LEVELS) - 1)
        nodes = np.arange(last.shape[1])
        low, high = last[upper - 1, nodes], last[upper, nodes]
        part = np.divide(values - low, high - low, out=np.zeros(len(nodes)), where=high > low)
        score = SCORES[upper - 1] + part * (SCORES[upper] - SCORES[upper - 1])
        return np.select([beyond == 0, beyond == len(LEVELS)], [1.0, 0.0], ndtr(-score))

    def _at(self, scores: Floats, horizon: int) -> Floats:
        place = np.interp(scores, SCORES, np.arange(len(LEVELS)))
        lower = np.minimum(place.astype(np.intp), len(LEVELS) - 2)
        table, nodes = self.table[:, horizon], np.arange(self.table.shape[2])
        low, high = table[lower, nodes], table[lower + 1, nodes]
        values: Floats = np.minimum(low + (place - lower) * (high - low), high)
        return np.rint(values) if self.whole else values


def _autoregress(scores: Floats, memory: float, rng: np.random.Generator) -> Floats:
    """Take one autoregressive step that keeps the scores standard normal."""
    moved: Floats = memory * scores + np.sqrt(1 - memory**2) * rng.standard_normal(scores.shape)
    return moved


@dataclass(frozen=True, eq=False, kw_only=True)
class ForecastFit:
    """A predictive distribution and the model behind it."""

    distribution: Distribution
    rising: Floats  # node: the probability of being above the present level at the last horizon
    weights: Sparse  # [i, j]: the rate at which j infects i, at a transmission of 1
    link_weight: float
    transmission: Floats  # time + horizon
    own_share: Floats  # node
    links_known: Bools  # node
    members: Mapping[str, float]  # the weight of each at the last horizon
    season: float | None = None  # samples, where a season was used
    reporting: "Reporting | None" = None
