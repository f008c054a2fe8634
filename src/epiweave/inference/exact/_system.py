"""The reduced linear system: a few equations a node, with known noise.

Averaged equations are weighed as in generalised least squares. With L Lᵀ the covariance of their
errors, the equations L⁻¹ (V W - B + delta C) = 0 have uncorrelated errors.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.inference.exact._equations import Averages
from epiweave.inference.exact._rounding import Rounding

# Numerical guards, set by judgement.
_FAR_WEAKER = 1e-3
_JITTER = 1e-12  # keeps the Gram matrix of dependent rows positive definite


# Numerical guards, set by judgement.
_EPS = float(np.finfo(float).eps)
_FAINTEST = 1e-100  # levels are held above this, so that their squares do not underflow
_NOISE_RANGE = 1e-12  # no node's equations count as more precise than this times the noisiest's
_RIDGE = 1e-10


@dataclass(frozen=True, eq=False)
class ReducedSystem:
    """The equations ``states @ weights == change - delta * curing``, a column for each node.

    The rows of `states` are orthogonal, strongest first. The errors of the equations of node i are
    uncorrelated, with standard deviation ``noise[i]``.
    """

    states: Floats  # rank x node
    change: Floats
    curing: Floats
    noise: Floats

    @classmethod
    def stacked(cls, systems: "list[ReducedSystem]") -> "ReducedSystem":
        """Return the equations of several outbreaks, one below the other."""
        return cls(
            np.vstack([system.states for system in systems]),
            np.vstack([system.change for system in systems]),
            np.vstack([system.curing for system in systems]),
            np.max([system.noise for system in systems], axis=0),
        )

    @property
    def size(self) -> int:
        return len(self.noise)

    @cached_property
    def strengths(self) -> Floats:
        """The singular values of `states`."""
        strengths: Floats = np.linalg.norm(self.states, axis=1)
        return strengths

    def pressure(self, delta: float) -> Floats:
        """Return what ``states @ weights`` must equal."""
        return self.change - delta * self.curing

    def inflow(self, links: Sparse) -> Floats:
        """Return ``states @ links.T``: what the nodes receive over their rows of links."""
        inflow: Floats = (links @ self.states.T).T
        return inflow

    def rank_above(self, delta: float, ratio: float) -> int:
        """Count the equations whose signal is at least `ratio` times their noise."""
        signal = np.linalg.norm(self.pressure(delta), axis=1)
        return int(np.count_nonzero(signal > ratio * np.linalg.norm(self.noise)))

    def unreached(self, rate: float) -> Bools:
        """Mark the nodes so faint that a link of weight `rate` from them is lost in the noise."""
        unreached: Bools = np.linalg.norm(self.states, axis=0) * rate <= self.noise
        return unreached

    def bits(self, rate: float) -> float:
        """Return the information in a typical node's equations, on weights of about `rate`."""
        return float(np.log2(1 + self.strengths * rate / np.median(self.noise)).sum())

    def columns(self, nodes: Ints) -> "ReducedSystem":
        """Return the columns of some nodes as they are, no longer orthogonal."""
        terms = (self.states, self.change, self.curing)
        states, change, curing = (np.take(term, nodes, axis=1) for term in terms)
        return ReducedSystem(states, change, curing, self.noise[nodes])

    def rows(self, equations: Ints) -> "ReducedSystem":
        if np.array_equal(equations, np.arange(len(self.states))):
            return self
        terms = (self.states, self.change, self.curing)
        states, change, curing = (term[equations] for term in terms)
        return ReducedSystem(states, change, curing, self.noise)

    def combined(self, mix: Floats) -> "ReducedSystem":
        """Return the equations that the rows of `mix` combine."""
        return ReducedSystem(mix @ self.states, mix @ self.change, mix @ self.curing, self.noise)

    def split(self, rate: float) -> tuple["ReducedSystem", Floats, Floats]:
        """Return the equations in which links show above the noise, and C and B of the others."""
        directions, strengths = left_singular(self.states / self.noise)
        rank = np.count_nonzero(strengths * rate > np.sqrt(self.size))
        rest = directions[rank:]
        return self.combined(directions[:rank]), rest @ self.curing, rest @ self.change

    def orthogonal(self) -> "ReducedSystem":
        """Rotate the equations so that the rows of `states` are orthogonal."""
        directions = left_singular(self.states)[0][: self.size]
        rotated = self.combined(directions)
        rotated = rotated.rows(np.flatnonzero(rotated.strengths))
        # Rounding leaves traces of the strongest rows in the weakest, and inflates their length.
        lengths = rotated.strengths
        traces = rotated.states @ (rotated.states / lengths[:, None]).T / lengths
        traces *= lengths[:, None] < _FAR_WEAKER * lengths
        repaired = rotated.combined(np.eye(len(lengths)) - traces)
        order = np.argsort(-repaired.strengths, kind="stable")
        return repaired.rows(order[: np.count_nonzero(repaired.strengths)])

    def orthonormal(self, rank: int) -> "ReducedSystem":
        """Return the strongest equations, scaled so that `states` is the paper's Qᵀ.

        The noise of equation k becomes ``noise / strengths[k]``.
        """
        scale = 1 / self.strengths[:rank]
        unit = self.states[:rank] * scale[:, None]
        # The weak rows are not quite orthogonal. A triangular repair spares the strong.
        repair = np.linalg.inv(np.linalg.cholesky(unit @ unit.T + _JITTER * np.eye(rank)))
        return self.combined(np.tril(repair) * scale @ np.eye(rank, len(self.states)))


def left_singular(matrix: Floats) -> tuple[Floats, Floats]:
    """Return all left singular vectors, as rows, and the singular values.

    A Gram matrix would be faster, but would lose the small values, which carry the links.
    """
    if not matrix.size:
        return np.eye(len(matrix)), np.empty(0)
    triangle = np.linalg.qr(matrix.T, mode="r")
    # QR iteration keeps the directions of small values far better than divide and conquer.
    _, strengths, directions = linalg.svd(triangle, check_finite=False, lapack_driver="gesvd")
    return directions, strengths


def relative_precision(averages: Averages, rounding: Rounding) -> float:
    """Return the known error of a typical value, over that value."""
    level = max(float(averages.states.mean(axis=1).max()), _FAINTEST)
    error = float(np.median(rounding.deviation(np.full(averages.states.shape[1], level))))
    if averages.error is not None:
        error = max(error, float(np.median(averages.error)))
    return max(error / level, _EPS)


def fastest_rate(averages: Averages) -> float:
    """Return the fastest relative change in a step, which is the scale of delta."""
    level = np.abs(averages.curing).sum(axis=1)
    rates = np.abs(averages.change).sum(axis=1) / np.maximum(level, _FAINTEST)
    return float(np.clip(2 * rates.max(), 1e-3, 1))


def whitened(averages: Averages, rounding: Rounding, rate: float) -> ReducedSystem:
    """Combine the windows into equations with uncorrelated errors of one size.

    Arithmetic errs in proportion to the values, so the faint start of an outbreak, which tells
    most about the links, counts for more than its end.
    """
    level = np.maximum(np.abs(averages.curing) + np.abs(averages.change), _FAINTEST)
    # Averaging shrinks the errors of the steps, but not those of summing: within each window, and
    # later over all windows at once.
    arithmetic = averages.overlap / 4 + rate**2 * (4 * np.eye(len(level)) + 1)
    sources = [(_EPS * level, arithmetic)]
    if np.any(rounding.absolute) or rounding.relative:
        amplified = rounding.deviation(averages.states) * (1 + np.abs(averages.curing))
        sources.append((amplified, averages.jitter + rate**2 * averages.overlap))
    if rounding.in_steps:
        sources.append((rounding.in_steps * level, averages.overlap / 4))
    if averages.error is not None:
        sources.append((averages.error, averages.overlap))

    deviations = np.sqrt(sum(error**2 * np.diag(shape)[:, None] for error, shape in sources))
    typical = np.sqrt((deviations**2).mean(axis=1))
    covariance = np.zeros_like(arithmetic)
    for error, shape in sources:
        share = np.sqrt((error**2).mean(axis=1)) / typical
        covariance += share[:, None] * shape * share
    # Between gaps, two windows can be left with the same steps, and so with the same errors.
    covariance += _RIDGE * np.diag(covariance.diagonal())
    mix = np.tril(np.linalg.inv(np.linalg.cholesky(covariance))) / typical
    # The fourth power leans towards the times at which a node is noisiest.
    noise = np.sqrt(np.sqrt(np.square(np.square(deviations / typical[:, None])).mean(axis=0)))
    noise = np.maximum(noise, _NOISE_RANGE * noise.max())
    return ReducedSystem(averages.states, averages.change, averages.curing, noise).combined(mix)
