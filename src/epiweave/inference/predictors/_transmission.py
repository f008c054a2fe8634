"""Transmission and immunity in the months ahead, learnt from the waves of the past.

The growth of all regions together gives the effective reproduction number, which is split as

    log R_effective[t] = log R[t] + log(1 - k D[t]).

D sums past cases as far as their immunity has lasted, and 1 / k is the pool of the susceptible.
log R is a Gaussian process: a level, two harmonics of the year, and a drift that fades. This is
the TSIR regression of Finkenstädt and Grenfell (2000), with correlated errors. The pool, the length
of immunity, the background and the size and memory of the drift are weighed on a grid by their
marginal likelihood. Each future draws one point of the grid, and a path of R given the past.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.signal import lfilter
from scipy.special import softmax

from epiweave._errors import InputError
from epiweave._types import Floats
from epiweave.inference.predictors._past import Past, assumptions

WEEKS_A_YEAR = 365.25 / 7

# The grid and the priors are judgements, wide enough to span influenza, measles and COVID-19.
_IMMUNITY_YEARS = (0.25, 0.7, 1.5, 3.0, 10.0)  # the shortest is for a new strain each season
_POOL_YEARS = (0.3, 12.0)  # for an endemic disease, in years of its usual cases
_LARGEST_NEW_POOL = 300.0  # times the cases so far, for a new disease without a population
_POOLS = 16
_BACKGROUNDS = (0.003, 0.03, 0.12, 0.35)  # shares of the cases in a quiet step
_DRIFTS = (0.02, 0.035, 0.06, 0.1, 0.17, 0.3)  # standard deviations of log R
_DRIFT_WEEKS = (4.0, 12.0)
_LEVEL, _HARMONICS = 0.5, (0.2, 0.05)  # prior standard deviations of log R
_DISPERSION = 0.02  # relative variance of a region's count beyond Poisson's
_LEAST_SUSCEPTIBLE = 0.05  # of the usual pool
_BLOCK_WEEKS = 2.0  # over which growth is measured
_MOST_BLOCKS = 300
# The power of the likelihood: no epidemic follows this model, and at 1 the intervals of simulated
# seasons were too narrow (benchmarks/decisions.py, on other seeds).
_TEMPER = 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Transmission:
    """Draws for each future."""

    log_reproduction: Floats  # step x future
    pool: Floats  # future x node: the cases that would use up the susceptible
    retention: Floats  # future: the share of immunity that outlasts a step
    depletion: Floats  # future x node: the share of the pool that is used up now
    background: Floats  # future: as a share of the usual cases
    infectious_per_case: Floats  # future: P now, for each case of the last step
    assumptions: list[str]


def draw_transmission(past: Past, steps: int, count: int, rng: np.random.Generator) -> Transmission:
    """Draw futures of transmission and immunity."""
    years = np.array([np.inf] if past.lasting else _IMMUNITY_YEARS)
    retentions = np.exp(-past.weeks / WEEKS_A_YEAR / years)
    excess = past.cases - past.is_endemic * past.usual
    immune = np.stack([lfilter([1], [1, -kept], excess, axis=0) for kept in retentions])
    pools, growth = _pools(past), _Growth(past)
    if past.pool is not None and immune[0].sum(axis=1).max() > past.pool.sum():
        raise InputError(
            f"With these shares only {past.pool.sum():,.0f} cases could be reported in one wave, "
            "and the data show more. Raise reporting or susceptible."
        )
    # The susceptible share that the average case met: immunity x pool x time.
    met = np.einsum("itn,pn->ipt", (immune - excess / 2) * growth.shares, 1 / pools)
    depleted = growth.between_blocks(np.log(np.maximum(1 - met, _LEAST_SUSCEPTIBLE)))
    grid = (len(_BACKGROUNDS), *depleted.shape[:2])
    observed = (growth.log_effective[:, None, None] - depleted).reshape(np.prod(grid), -1)
    jacobian = np.repeat(-growth.log_effective.sum(axis=1), np.prod(grid[1:]))

    processes = [_Process(past, growth, *drift) for drift in product(_DRIFTS, _DRIFT_WEEKS)]
    evidence = np.array([process.log_density(observed) for process in processes]) + jacobian
    chosen = rng.choice(evidence.size, count, p=softmax(_TEMPER * evidence.ravel()))
    drift, point = np.unravel_index(chosen, evidence.shape)
    paths = np.empty((steps, count))
    for index in np.unique(drift):
        paths[:, drift == index] = processes[index].draw(
            observed[point[drift == index]], steps, rng
        )
    background, immunity, size = np.unravel_index(point, grid)
    depletion = np.minimum(immune[immunity, -1] / pools[size], 1 - _LEAST_SUSCEPTIBLE)
    # The first substep has R_effective P cases, which continue the last step's at their growth.
    effective = np.exp(paths[0]) * (1 - depletion @ growth.shares[-1])
    factor = 1 + (effective - 1) / (past.generation * past.substeps)
    return Transmission(
        log_reproduction=paths,
        pool=pools[size],
        retention=retentions[immunity],
        depletion=depletion,
        background=growth.backgrounds[background] / past.usual.sum(),
        infectious_per_case=factor ** ((past.substeps + 1) / 2) / effective,
        assumptions=assumptions(past, steps, pools[size].sum(axis=1), years[immunity]),
    )


def _pools(past: Past) -> Floats:
    """Return the candidates for the susceptible pool, as candidate x node cases."""
    if past.pool is not None:
        return past.pool[None]
    if past.is_endemic:  # so regions differ in cases per head mostly by their reporting
        pools = np.outer(np.geomspace(*_POOL_YEARS, _POOLS) * WEEKS_A_YEAR / past.weeks, past.usual)
        return pools if past.population is None else np.minimum(pools, past.population)
    so_far = past.usual * len(past.cases)
    if past.population is None:
        return np.outer(np.geomspace(1, _LARGEST_NEW_POOL, _POOLS), so_far)
    least = min(so_far.sum() / past.population.sum(), 1)
    shares = np.geomspace(least, 1, _POOLS)
    return np.maximum(np.outer(shares, past.population), so_far)


class _Growth:
    """The effective reproduction number between blocks of steps, and its errors."""

    def __init__(self, past: Past) -> None:
        steps = len(past.cases)
        self._width = width = max(min(round(_BLOCK_WEEKS / past.weeks), steps // 4), 1)
        self._blocks = min(steps // width, _MOST_BLOCKS)
        cases = past.cases + past.usual / past.usual.sum() * 0.5 / width
        self.shares = cases / cases.sum(axis=1, keepdims=True)
        total = self._means(cases.sum(axis=1))
        self.times: Floats = np.arange(1.0 - self._blocks, 0) * width  # the last sample ends at 0

        # The pool P follows the cases with a lag, so growth by g a substep needs 1 + (g - 1) / a.
        turnover = 1 / (past.generation * past.substeps)
        factor = np.exp(np.diff(np.log(total)) / (width * past.substeps))
        effective = np.maximum(1 + (factor - 1) / turnover, 0.1)
        self.backgrounds = np.array(_BACKGROUNDS) * np.quantile(total, 0.1)
        imported = self.backgrounds[:, None] / np.sqrt(total[1:] * total[:-1])
        self.log_effective = np.log(effective * np.maximum(1 - imported, 0.3))

        concentration = self._means((self.shares**2).sum(axis=1))
        variance = (1 / total + _DISPERSION * concentration + _jitter(cases.sum(axis=1))) / width
        slope = np.diff(np.eye(self._blocks), axis=0) * past.generation / width
        self.errors = (slope * variance) @ slope.T

    def between_blocks(self, values: Floats) -> Floats:
        """Average values by step, on the last axis, over each pair of neighbouring blocks."""
        means = self._means(values)
        return (means[..., 1:] + means[..., :-1]) / 2

    def _means(self, values: Floats) -> Floats:
        last = values[..., values.shape[-1] - self._blocks * self._width :]
        return np.asarray(last.reshape(*values.shape[:-1], self._blocks, -1).mean(axis=-1))


def _jitter(total: Floats) -> float:
    """Return the relative variance of reporting that all regions share, from third differences."""
    if len(total) < 4:
        return 0.0
    counts = np.minimum(total[1:-2], total[2:-1])
    excess = np.diff(np.log(total), 3) ** 2 / 20 - 1 / counts  # 20 = 1 + 9 + 9 + 1
    return max(float(np.average(excess, weights=np.sqrt(counts))), 0.0)


class _Process:
    """The Gaussian process of log R, for one size and memory of the drift."""

    def __init__(self, past: Past, growth: _Growth, drift: float, weeks: float) -> None:
        self._past, self._times, self._drift, self._weeks = past, growth.times, drift, weeks
        covariance = self._kernel(growth.times, growth.times) + growth.errors
        self._root = cholesky(covariance, lower=True)

    def log_density(self, observed: Floats) -> Floats:
        """Return the log density of each row, up to a constant."""
        white = solve_triangular(self._root, observed.T, lower=True)
        return np.asarray(-(white**2).sum(axis=0) / 2 - np.log(np.diag(self._root)).sum())

    def draw(self, observed: Floats, steps: int, rng: np.random.Generator) -> Floats:
        """Continue each row. Returns step x row, drawn at a limited number of knots."""
        knots = np.linspace(0.5, steps - 0.5, min(steps, _MOST_BLOCKS))
        gain = solve_triangular(self._root, self._kernel(self._times, knots), lower=True)
        mean = gain.T @ solve_triangular(self._root, observed.T, lower=True)
        root = cholesky(self._kernel(knots, knots) - gain.T @ gain, lower=True)
        paths = mean + root @ rng.standard_normal(mean.shape)
        return np.column_stack([np.interp(np.arange(steps) + 0.5, knots, path) for path in paths.T])

    def _kernel(self, one: Floats, other: Floats) -> Floats:
        lags, past = np.abs(one[:, None] - other), self._past
        covariance: Floats = _LEVEL**2 + self._drift**2 * np.exp(-lags * past.weeks / self._weeks)
        if past.season_length and past.is_seasonal:
            for order, size in enumerate(_HARMONICS, 1):
                covariance += size**2 * np.cos(2 * np.pi * order * lags / past.season_length)
        return covariance
