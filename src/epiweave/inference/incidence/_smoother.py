"""Growth with hindsight: Rauch-Tung-Striebel smoothing of the common and the local factor.

Both have the same form on the log scale: a level that grows by a rate, which drifts and fades.

    level[t] = slope[t] · level[t − 1] + rate[t − 1] + ...,    rate[t] = ρ rate[t − 1] + drift
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from epiweave._types import Bools, Floats, Rates
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._filter import Track
from epiweave.inference.incidence._parameters import Model

# The common factor's noise is chosen from these by its likelihood. They are for a week, and span
# everything from chickenpox to Omicron.
_DRIFTS = np.geomspace(1e-5, 0.3, 12)
_REPORTING = np.geomspace(1e-4, 0.3, 8)
_FADING_WEEKS = np.array([3.0, 8.0, 25.0])
_OUTLIER = 2.5  # standard deviations; a larger common error, as at Christmas, weighs less
# R also moves faster than counts can show. This share brings the coverage of the intervals on the
# simulations in benchmarks/incidence.py from about 80% to their nominal level.
UNRESOLVED = 0.028
_FEW_CASES = 20.0  # a week, in all regions together; a judgement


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


def smooth_growth(
    counts: Counts, model: Model, track: Track, generations_per_step: float
) -> Growth:
    """Add up the smoothed factors."""
    parameters = model.parameters
    # As is usual, R credits every case to the known ones. Else it would sink between waves.
    unexplained = np.log1p(parameters.background / track.pool)
    common = _common(counts, track.common + unexplained, track.common_precision)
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
    variance = variance + common.variance[:, None] + parameters.shock * model.noise / 2
    variance += (UNRESOLVED * generations_per_step) ** 2
    own = replace(common, rate=common.rate - np.append(unexplained[1:], unexplained[-1]))
    # Where cases are few, though, they may as well have come from outside.
    outside = gaussian_filter1d(unexplained, 1 / counts.weeks)[:, None]
    few = _FEW_CASES / (_FEW_CASES + track.common_precision[:, None] / min(counts.weeks, 1))
    variance += np.minimum(outside * np.sqrt(few), generations_per_step / 3) ** 2
    mean = around - slowing - np.minimum(few * outside, generations_per_step / 3)
    return Growth(mean, np.sqrt(variance), own)


def _on_log_scale(moments: Floats) -> Floats:
    level, rate, variance, covariance, rate_variance = moments
    return np.stack([np.log(level), rate, variance / level**2, covariance / level, rate_variance])


def _common(counts: Counts, growth: Floats, precision: Floats) -> Common:
    """Separate the common growth from the errors of reporting that all regions share."""
    weeks = counts.weeks
    drift, reporting, fading = np.reshape(np.meshgrid(_DRIFTS, _REPORTING, _FADING_WEEKS), (3, -1))
    drift, persistence = drift * weeks**3, np.exp(-weeks / fading)
    observed = np.cumsum(growth)
    predicted, filtered = np.empty((2, 5, len(observed), len(drift)))
    noise = reporting + 1 / np.maximum(precision, 1e-9)[:, None]
    zero = np.zeros(len(drift))
    for time in range(len(observed)):
        if counts.starts[time]:
            moments = (zero + observed[time], zero, zero + 1, zero, drift / (1 - persistence**2))
        level, rate, variance, covariance, rate_variance = moments
        level, variance = level + rate, variance + 2 * covariance + rate_variance
        rate, covariance = persistence * rate, persistence * (covariance + rate_variance)
        rate_variance = persistence**2 * rate_variance + drift
        predicted[:, time] = level, rate, variance, covariance, rate_variance
        total, error = variance + noise[time], observed[time] - level
        total *= np.maximum(np.abs(error) / np.sqrt(total) / _OUTLIER, 1)
        kept = 1 - variance / total
        filtered[:, time] = moments = (
            level + variance * error / total,
            rate + covariance * error / total,
            variance * kept,
            covariance * kept,
            rate_variance - covariance**2 / total,
        )
    # Errors of reporting last for days, so daily samples are judged by their forecast of a week.
    ahead = min(max(round(1 / weeks), 1), len(observed) - 1)
    reach = np.cumsum(persistence ** np.arange(ahead)[:, None], axis=0)
    level, rate, variance, covariance, rate_variance = filtered[:, :-ahead]
    total = variance + reach[-1] * (2 * covariance + reach[-1] * rate_variance) + noise[ahead:]
    total += drift * (reach[:-1] ** 2).sum(axis=0)
    error = observed[ahead:, None] - level - reach[-1] * rate
    # Twice the negative log-likelihood of Student's law with 5 degrees of freedom, about.
    best = int(np.argmin(np.sum(np.log(total) + 6 * np.log1p(error**2 / total / 4), axis=0)))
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
