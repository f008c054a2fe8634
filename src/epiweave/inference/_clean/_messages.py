"""Expectation propagation for 0/1 links, which goes on where pursuit stalls.

Pursuit only knows that weights are not negative. This also uses that a link is there or not, and
weighs each equation by its noise. See Braunstein, Muntoni, Pagnani and Pieropan (2020),
"Compressed sensing reconstruction using expectation propagation", for one signal; here each link
belongs to the equations of two nodes, and they exchange what they learn of it.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from epiweave._types import Floats, Sparse
from epiweave.inference._clean._system import System

MOST_EQUATIONS = 64
_STEPS_A_ROUND = 3
_DAMPING = 0.5
_WIDEST_SITE = 1.0
_NARROWEST = 1e-7  # variance of a link that seems certain
_JITTER = 1e-9  # keeps the covariances invertible
_STRONGEST_MESSAGE = 30.0  # log odds
_KNOWN = 1e3  # log odds of what the user knows


def propagate(
    system: System, delta: float, beta: float, present: Sparse, absent: Sparse, *, learn: bool
) -> Iterator[tuple[Floats, float]]:
    """Yield ever better link probabilities, with beta, which is adjusted if `learn` is set."""
    size, rank = system.size, min(len(system.states), MOST_EQUATIONS)
    reduced = system.orthonormal(rank)
    basis, target = reduced.states, reduced.pressure(delta).T
    noise = (system.noise[:, None] / system.strengths[:rank]) ** 2
    quadratic = _Quadratic(basis)
    bias = _KNOWN * (present - absent).toarray()
    np.fill_diagonal(bias, -_KNOWN)
    diagonal = np.arange(rank)

    # Row i sees link (i, j) through a Gaussian stand-in for all that is known of it elsewhere.
    density = np.clip(np.linalg.norm(target[:, 0]) / (beta * size), 1 / size**2, 0.5)
    probability = expit(bias + np.log(density / (1 - density)))
    mean, variance = probability.copy(), probability * (1 - probability)
    while True:
        for _ in range(_STEPS_A_ROUND):
            covariance = quadratic.weighted_sums(variance)
            covariance[:, diagonal, diagonal] += noise / beta**2 + _JITTER
            inverse = np.linalg.inv(covariance)
            expected = mean @ basis.T
            if learn:
                informative = target.size - (inverse[:, diagonal, diagonal] * noise).sum() / beta**2
                beta = _likeliest_beta(inverse, target, expected, informative) or beta
            pull = np.einsum("nkl,nl->nk", inverse, target / beta - expected) @ basis
            leverage = quadratic.forms(inverse)
            remainder = np.maximum(1 - variance * leverage, 1e-6)
            precision, shift = leverage / remainder, (pull + leverage * mean) / remainder
            odds = np.clip(shift - precision / 2, -_STRONGEST_MESSAGE, _STRONGEST_MESSAGE)
            probability = expit(bias + _prior_odds(probability) + odds + odds.T)

            spread = np.maximum(probability * (1 - probability), _NARROWEST)
            width = 1 / np.maximum(1 / spread - precision, 1 / _WIDEST_SITE)
            centre = probability + width * (probability * precision - shift)
            free = bias == 0
            variance += (1 - _DAMPING) * free * (width - variance)
            mean += (1 - _DAMPING) * free * (centre - mean)
        yield probability, beta


class _Quadratic:
    """Sums over the outer products of the columns of a basis, for all nodes in one product."""

    def __init__(self, basis: Floats) -> None:
        self._upper = np.triu_indices(len(basis))
        rows, columns = self._upper
        self._products = basis[rows] * basis[columns]
        self._copies = np.where(rows == columns, 1.0, 2.0)
        self._place = np.empty((len(basis), len(basis)), dtype=np.intp)
        self._place[rows, columns] = self._place[columns, rows] = np.arange(len(rows))

    def weighted_sums(self, weights: Floats) -> Floats:
        """Return ``basis @ diag(row) @ basis.T`` for each row of `weights`."""
        return np.take(weights @ self._products.T, self._place, axis=1)

    def forms(self, matrices: Floats) -> Floats:
        """Return ``diag(basis.T @ matrix @ basis)`` for each of the symmetric `matrices`."""
        forms: Floats = (matrices[:, *self._upper] * self._copies) @ self._products
        return forms


def _likeliest_beta(inverse: Floats, target: Floats, expected: Floats, count: float) -> float:
    """Maximise the Gaussian likelihood of ``target / beta``, which is quadratic in 1 / beta."""
    weighted = np.einsum("nkl,nl->nk", inverse, target)
    square, cross = float((weighted * target).sum()), float((weighted * expected).sum())
    root = cross + np.sqrt(max(cross**2 + 4 * square * count, 0))
    return 2 * square / float(root) if min(root, square) > 0 else 0.0


def _prior_odds(probability: Floats) -> Floats:
    """Return log odds under which each node keeps its expected degree."""
    size = len(probability)
    degrees = probability.sum(axis=1) + 0.5
    own = np.log(degrees / (size - degrees))
    odds: Floats = own[:, None] + own - np.log(degrees.mean() / (size - degrees.mean()))
    return odds
