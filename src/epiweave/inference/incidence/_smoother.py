"""Growth with hindsight: Rauch-Tung-Striebel smoothing of the common and the local factor.

Both have the same form on the log scale: a level that grows by a rate, which drifts and fades.

    level[t] = slope[t] · level[t − 1] + rate[t − 1] + ...,    rate[t] = ρ rate[t − 1] + drift
"""

from dataclasses import dataclass

import numpy as np

from epiweave._types import Bools, Floats, Rates
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._filter import Track
from epiweave.inference.incidence._parameters import Model

# The common factor's noise is chosen from these by its likelihood. They are for a week, and span
# everything from chickenpox to Omicron.
_DRIFTS = np.geomspace(1e-5, 0.3, 12)
_REPORTING = np.geomspace(1e-4, 0.3, 8)
_FADING_WEEKS = np.array([3.0, 8.0, 25.0])


@dataclass(frozen=True, eq=False)
class Common:
    """The growth that all regions share, from each sample to the next."""

    rate: Floats  # time
    variance: Floats  # time
    last_error: float  # the log of the factor by which all the last reports seem to be off
    reporting: float  # the variance of such errors


@dataclass(frozen=True, eq=False)
class Growth:
    """The log of each region's growth in one step, around each sample."""

    mean: Floats  # time x node
    sd: Floats
    common: Common


def smooth_growth(counts: Counts, model: Model, track: Track) -> Growth:
    """Add up the smoothed factors."""
    common, parameters = _common(counts, track), model.parameters
    slope = np.exp(track.growth) * track.kept * track.before(counts) / track.mean
    local, variance = _smoothed(
        _on_log_scale(track.predicted),
        _on_log_scale(track.filtered),
        slope,
        np.exp(-parameters.reversion),
        counts.starts,
    )[1:]
    slowing = parameters.caution * track.memories[0] + parameters.immunity * track.memories[1]
    onward = common.rate[:, None] + local
    around = np.where(counts.starts[:, None], onward, (onward + np.roll(onward, 1, axis=0)) / 2)
    # Half of a shock's variance is left in the mean of the steps on both sides of a sample.
    variance = variance + common.variance[:, None] + _SHOCK * parameters.shock * model.noise
    return Growth(around - slowing, np.sqrt(variance), common)


_SHOCK = 0.5


def _on_log_scale(moments: Floats) -> Floats:
    level, rate, variance, covariance, rate_variance = moments
    return np.stack([np.log(level), rate, variance / level**2, covariance / level, rate_variance])


def _common(counts: Counts, track: Track) -> Common:
    """Separate the common growth from the errors of reporting that all regions share."""
    weeks = counts.weeks
    drift, reporting, fading = np.reshape(np.meshgrid(_DRIFTS, _REPORTING, _FADING_WEEKS), (3, -1))
    drift, persistence = drift * weeks**3, np.exp(-weeks / fading)
    observed = np.cumsum(track.common)
    predicted, filtered = np.empty((2, 5, len(observed), len(drift)))
    loss, zero = np.zeros((2, len(drift)))
    for time, precision in enumerate(track.common_precision):
        if counts.starts[time]:
            moments = (zero + observed[time], zero, zero + 1, zero, drift / (1 - persistence**2))
        level, rate, variance, covariance, rate_variance = moments
        level, variance = level + rate, variance + 2 * covariance + rate_variance
        rate, covariance = persistence * rate, persistence * (covariance + rate_variance)
        rate_variance = persistence**2 * rate_variance + drift
        predicted[:, time] = level, rate, variance, covariance, rate_variance
        total, error = variance + reporting + 1 / max(precision, 1e-9), observed[time] - level
        loss += np.log(total) + error**2 / total
        kept = 1 - variance / total
        filtered[:, time] = moments = (
            level + variance * error / total,
            rate + covariance * error / total,
            variance * kept,
            covariance * kept,
            rate_variance - covariance**2 / total,
        )
    best = int(np.argmin(loss))
    level, rate, variance = _smoothed(
        predicted[..., best],
        filtered[..., best],
        np.ones(len(observed)),
        persistence[best],
        counts.starts,
    )
    return Common(rate, variance, float(observed[-1] - level[-1]), float(reporting[best]))


def _smoothed(
    predicted: Floats, filtered: Floats, slope: Floats, persistence: Rates, starts: Bools
) -> tuple[Floats, Floats, Floats]:
    """Return the level, the rate and the rate's variance, given all samples.

    The first axis of `predicted` and `filtered` holds the two means, then the level's variance,
    the covariance and the rate's variance.
    """
    smooth = filtered.copy()
    for time in np.flatnonzero(~starts)[::-1]:
        a, b, c = filtered[2:, time - 1]
        p, q, r = predicted[2:, time]
        determinant = np.maximum(p * r - q * q, 1e-9 * p * r)
        crossed = ((slope[time] * a + b, persistence * b), (slope[time] * b + c, persistence * c))
        (g, h), (j, k) = (
            ((x * r - y * q) / determinant, (y * p - x * q) / determinant) for x, y in crossed
        )
        level, rate, u, v, w = smooth[:, time] - predicted[:, time]
        smooth[:, time - 1] += (
            g * level + h * rate,
            j * level + k * rate,
            g * g * u + 2 * g * h * v + h * h * w,
            g * j * u + (g * k + h * j) * v + h * k * w,
            j * j * u + 2 * j * k * v + k * k * w,
        )
    return smooth[0], smooth[1], np.clip(smooth[4], 0.05 * filtered[4], filtered[4])
