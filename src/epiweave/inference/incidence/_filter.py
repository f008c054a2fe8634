"""A Kalman filter for each region's expected cases λ and its local growth r.

    λ_i[t] = exp(c[t] + r_i[t − 1] + z_i[t]) · (k_ii λ_i[t − 1] + imports_i[t]) + chance
    r_i[t] = ρ r_i[t − 1] + drift
    y_i[t] ~ negative binomial, with the mean λ_i[t]

The step is that of `model.renew`. The growth c is common to all regions and free in every step, so
it takes up seasons and nationwide measures. The term z is the slowing by a region's own past
cases. The filter keeps two moments on the scale of counts (linear Bayes: West, Harrison and Migon
1985), which unlike logs can bear zeros.
Imports use only what was known a step before: that is what gives the evidence a direction in time.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from epiweave._types import Bools, Floats, Rates
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._parameters import Model, Parameters
from epiweave.model import kept_share, renew

# Bounds that hold the linearisation together after a wild report. Ordinary fits do not reach them.
_WILDEST_GROWTH, _WILDEST_UPDATE, _WIDEST_LEVEL, _LEAST_LEVEL = 3.0, 0.5, 4.0, 1e-9
# Judgements.
_VARIANCE_POWER = 1.3  # a level's variance grows between its first and second power
_COMMON_PRECISION = 5.0  # of the prior on c, which matters only where cases are few
_COMMON_PERSISTENCE = 0.7


class Belief:
    """The means and covariances of (λ, r), for arrays of regions or of variants x regions."""

    def __init__(self, start: Floats, parameters: Parameters, noise: Floats) -> None:
        self._parameters, self._noise = parameters, noise
        self.persistence = np.exp(-parameters.reversion)
        self._drift = parameters.drift * noise
        self._shock = parameters.shock * noise
        self._demographic = parameters.demographic * noise
        self._per_case = 1 + parameters.batching * noise
        self._dispersion = parameters.dispersion * noise
        self.local, self.covariance = np.zeros((2, *np.shape(self._drift)))
        self.level = start + self.local
        self.variance = self.level * (self.level + 1)
        self.local_variance = self._drift / (1 - self.persistence**2)

    def growth(self, memories: Floats) -> Floats:
        """Return r + z, given the two memories of past cases."""
        given = self._parameters
        slowing = given.caution * memories[0] + given.immunity * memories[1]
        growth: Floats = self.local - slowing
        return growth.clip(-_WILDEST_GROWTH, _WILDEST_GROWTH)

    def precision(self, mean: Floats) -> Floats:
        """Return roughly the mean of the next count over its variance."""
        relative = self._dispersion + self._shock + self.local_variance
        per_case = self._per_case + self._demographic + self.variance / self.level
        precision: Floats = 1 / (per_case + mean * relative)
        return precision

    def predict(self, kept: Rates, arriving: Floats, growth: Floats) -> Floats:
        """Move one step on, and return the variance of the count."""
        mean = renew(self.level, kept, arriving, growth) + _LEAST_LEVEL
        factor, squared = np.exp(growth), mean * mean
        slope = factor * kept
        shared = slope * self.covariance
        variance = (
            slope * slope * self.variance
            + mean * (2 * shared + self._demographic)
            + squared * (self.local_variance + self._shock)
            + self._parameters.source_error * (factor * arriving) ** 2
        )
        excess = np.maximum(variance / (_WIDEST_LEVEL * (squared + mean)), 1)
        self.variance = variance / excess
        self.covariance = self.persistence * (shared + mean * self.local_variance) / excess
        self.local_variance = self.persistence**2 * self.local_variance + self._drift
        self.level, self.local = mean, self.persistence * self.local
        reporting = self._per_case * mean + self._dispersion * (squared + self.variance)
        total: Floats = self.variance + reporting
        return total

    def update(self, count: Floats, seen: Bools, total: Floats) -> tuple[Floats, Floats]:
        """Take in the counts, and return the gains of λ and of r."""
        weight, error = seen / total, count - self.level
        gain, local_gain = self.variance * weight, self.covariance * weight
        ratio = 1 + gain * error / self.level
        self.local_variance = self.local_variance - local_gain * self.covariance
        # r acts on the log of the level, so a count far above its mean says less than it seems.
        local_gain = local_gain / np.sqrt(np.maximum(ratio, 1))
        self.local = self.local + (local_gain * error).clip(-_WILDEST_UPDATE, _WILDEST_UPDATE)
        self.level = self.level * ratio
        spread = ratio ** (_VARIANCE_POWER / 2)
        remaining = (1 - gain) * spread
        self.variance = self.variance * remaining * spread
        self.covariance = self.covariance * remaining
        return gain, local_gain

    def moments(self) -> tuple[Floats, ...]:
        """Return λ, r, the variance of λ, their covariance and the variance of r."""
        return self.level, self.local, self.variance, self.covariance, self.local_variance


@dataclass(frozen=True, eq=False)
class Track:
    """A pass of the filter. The last two axes of the larger arrays are time x node."""

    predicted: Floats  # the five `Belief.moments` before each count
    filtered: Floats  # and after it
    total_variance: Floats  # of the count
    gains: Floats  # of λ and of r
    growth: Floats  # c + r + z
    linked: Floats  # the cases that arrive over links, before growth
    memories: Floats  # the two memories of past cases, in usual counts
    kept: Floats  # node
    starts: Floats  # outbreak x node: the level before each outbreak
    pool: Floats  # time: the level of all regions together, in usual counts, a step before
    common: Floats  # time: c
    common_precision: Floats  # time

    @property
    def mean(self) -> Floats:
        """The expected counts, one step ahead."""
        mean: Floats = self.predicted[0]
        return mean

    def before(self, counts: Counts) -> Floats:
        """Return the filtered levels a step earlier."""
        levels: Floats = np.roll(self.filtered[0], 1, axis=0)
        levels[counts.starts] = self.starts
        return levels


def run_filter(counts: Counts, model: Model) -> Track:
    """Filter all regions together."""
    steps, nodes = counts.values.shape
    parameters, sizes = model.parameters, model.sizes
    track = Track(
        predicted=np.empty((5, steps, nodes)),
        filtered=np.empty((5, steps, nodes)),
        total_variance=np.empty((steps, nodes)),
        gains=np.empty((2, steps, nodes)),
        growth=np.empty((steps, nodes)),
        linked=np.empty((steps, nodes)),
        memories=np.empty((2, steps, nodes)),
        kept=kept_share(model.mixing.sum(axis=1), parameters.even),
        starts=np.array([_start(counts, int(at), sizes) for at in np.flatnonzero(counts.starts)]),
        pool=np.empty(steps),
        common=np.empty(steps),
        common_precision=np.empty(steps),
    )
    retention, starts = model.retention(counts.weeks)[:, None], iter(track.starts)
    for time, (count, seen) in enumerate(zip(counts.filled, counts.seen, strict=True)):
        if counts.starts[time]:
            belief = Belief(next(starts), parameters, model.noise)
            memories, common = np.zeros((2, nodes)), 0.0
        linked = sizes * (model.mixing @ (belief.level / sizes))
        pool = belief.level.sum() / sizes.sum()
        arriving = linked + sizes * (parameters.even * pool + parameters.background)
        growth = belief.growth(memories)
        common *= _COMMON_PERSISTENCE
        mean = renew(belief.level, track.kept, arriving, growth + common)
        weight = seen * belief.precision(mean)
        precision = weight @ mean
        common += np.log((weight @ count + _COMMON_PRECISION) / (precision + _COMMON_PRECISION))

        track.growth[time], track.linked[time] = growth + common, linked
        track.memories[:, time], track.pool[time] = memories, pool
        track.common[time], track.common_precision[time] = common, precision
        track.total_variance[time] = belief.predict(track.kept, arriving, track.growth[time])
        track.predicted[:, time] = belief.moments()
        track.gains[:, time] = belief.update(count, seen, track.total_variance[time])
        track.filtered[:, time] = belief.moments()

        # What all regions have in common is in c, so the memories hold only the differences.
        relative = belief.level / sizes
        memories = retention * memories + relative - relative.mean()
    return track


def _start(counts: Counts, time: int, sizes: Floats) -> Floats:
    """Return the first counts, drawn a little towards the level of all regions."""
    first, seen = counts.filled[time], counts.seen[time]
    typical = sizes * (first.sum() + 1) / (sizes @ seen + 1)
    return np.asarray(np.where(seen, 0.9 * first + 0.1 * typical, typical))


def log_likelihood(count: Floats, mean: Floats, variance: Floats) -> Floats:
    """Return the log of the negative binomial probability, without the term -log(count!)."""
    odds = np.maximum(variance / mean - 1, 1e-9)
    shape = mean / odds
    value: Floats = (
        gammaln(count + shape)
        - gammaln(shape)
        + count * np.log(odds)
        - (count + shape) * np.log1p(odds)
    )
    return value
