"""Expectation propagation for 0/1 links, which goes on where pursuit stalls.

Pursuit only knows that weights are not negative. This also uses that a link is there or not, and
weighs each equation by its noise. See Braunstein, Muntoni, Pagnani and Pieropan (2020),
"Compressed sensing reconstruction using expectation propagation", for one signal; here each link
belongs to the equations of two nodes, and they exchange what they learn of it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epiweave._types import Floats, Sparse
from epiweave.inference.exact._system import ReducedSystem

# All values here are judgements, which the dense and rounded cases of benchmarks/clean.py check.
MOST_EQUATIONS = 64
_STEPS_A_ROUND = 4
_WIDEST_SITE = 1.0
_RUNAWAY = 1e30  # a run that diverges ends as inconsistent, and must not overflow first
_NARROWEST = 1e-7  # variance of a link that seems certain
_JITTER = 1e-9  # keeps the covariances invertible
_STRONGEST_MESSAGE = 30.0  # log odds
_KNOWN = 1e3  # log odds of what the user knows
_LOOSE_FIT, _LARGEST_RESIDUAL = 0.01, 10.0  # in links, and in variances
_LOOSE_TOTAL = 0.1  # relative


@dataclass(frozen=True)
class Damping:
    """How far one step may move each part of the belief, as a share, and beta, as a factor."""

    sites: float
    messages: float
    prior: float
    beta: float
    rounds: int  # after which the run is given up


BOLD = Damping(0.5, 1.0, 1.0, 2.0, 8)  # quick on precise data, from any beta
CAREFUL = Damping(0.5, 0.3, 0.1, 1.04, 20)  # with few equations, similar columns overshoot together
PATIENT = Damping(0.1, 0.1, 0.05, 1.02, 50)  # for hubs in rounded data


@dataclass(frozen=True, eq=False)
class Belief:
    """Link probabilities, and the beta that goes with them."""

    probability: Floats  # node x node
    beta: float
    consistent: bool  # the expected links satisfy the equations, as they do at a fixed point

    @property
    def unclear(self) -> float:
        """The expected number of wrong pairs over the expected number of links."""
        wrong = np.minimum(self.probability, 1 - self.probability).sum()
        return float((wrong + 1e-9) / (self.probability.sum() + 1e-9))


def propagate(
    system: ReducedSystem,
    delta: float,
    beta: float,
    degrees: Floats,
    known: Sparse,
    damping: Damping,
) -> Iterator[Belief]:
    """Yield ever better beliefs, from a guess of `beta` and of the `degrees`.

    `known` is 1 for a link that is present and -1 for one that is absent.
    """
    rank = min(len(system.states), MOST_EQUATIONS)
    reduced = system.orthonormal(rank)
    basis, target = reduced.states, reduced.pressure(delta).T
    noise = (system.noise[:, None] / system.strengths[:rank]) ** 2
    quadratic, diagonal = _OuterProducts(basis), np.arange(rank)
    bias = _KNOWN * known.toarray()
    np.fill_diagonal(bias, -_KNOWN)
    site_damping = damping.sites * (bias == 0)

    prior, odds = _prior_odds(degrees), np.zeros_like(bias)
    probability = _logistic(bias + prior)
    # Row i sees link (i, j) through a site: a Gaussian in place of all that is known elsewhere.
    mean, variance = probability.copy(), probability * (1 - probability)
    while True:
        for _ in range(_STEPS_A_ROUND):
            covariance = quadratic.weighted_sums(variance)
            covariance[:, diagonal, diagonal] += noise / beta**2 + _JITTER
            inverse, expected = np.asarray(np.linalg.inv(covariance), float), mean @ basis.T
            likeliest = _likeliest_beta(inverse, target, expected, noise / beta**2) or beta
            beta = min(max(likeliest, beta / damping.beta), beta * damping.beta)

            # What the row's equations alone say of each link: a precision, and a shift.
            pull = _apply(inverse, target / beta - expected) @ basis
            leverage = quadratic.forms(inverse)
            remainder = np.maximum(1 - variance * leverage, 1e-6)
            precision, shift = leverage / remainder, (pull + leverage * mean) / remainder
            message = np.clip(shift - precision / 2, -_STRONGEST_MESSAGE, _STRONGEST_MESSAGE)
            odds += damping.messages * (message - odds)
            prior += damping.prior * (_prior_odds(probability.sum(axis=1)) - prior)
            probability = _logistic(bias + prior + (odds + odds.T))

            spread = np.maximum(probability * (1 - probability), _NARROWEST)
            width = 1 / np.maximum(1 / spread - precision, 1 / _WIDEST_SITE)
            variance += site_damping * (width - variance)
            mean += site_damping * (probability + width * (probability * precision - shift) - mean)
            np.clip(mean, -_RUNAWAY, _RUNAWAY, out=mean)
        gap = target / beta - probability @ basis.T
        residual = (gap**2 / (noise / beta**2 + _LOOSE_FIT**2)).mean()
        # A beta that has run away makes all targets small, so the total is checked as well.
        total = np.linalg.norm(gap[:, 0]) <= _LOOSE_TOTAL * np.linalg.norm(target[:, 0]) / beta
        yield Belief(probability, beta, bool(residual <= _LARGEST_RESIDUAL and total))


class _OuterProducts:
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


def _logistic(odds: Floats) -> Floats:
    probability: Floats = 0.5 + 0.5 * np.tanh(odds / 2)  # several times faster than expit
    return probability


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _likeliest_beta(inverse: Floats, target: Floats, expected: Floats, noise: Floats) -> float:
    """Maximise the Gaussian likelihood of ``target / beta``, or return 0 if it has no maximum."""
    informative = target.size - float(np.einsum("nkk,nk->", inverse, noise))
    weighted = _apply(inverse, target)
    square, cross = float((weighted * target).sum()), float((weighted * expected).sum())
    root = cross + float(np.sqrt(max(cross**2 + 4 * square * informative, 0)))
    return min(2 * square / root, 1.0) if min(root, square) > 0 else 0.0


def _prior_odds(degrees: Floats) -> Floats:
    """Return log odds under which each node has about its expected degree."""
    size = len(degrees)
    degrees = np.minimum(degrees, size - 1) + 0.5
    own = np.log(degrees / (size - degrees))
    odds: Floats = own[:, None] + own - np.log(degrees.mean() / (size - degrees.mean()))
    return odds
