"""The prior of a pair of nodes: a table over the strength of the link in either direction."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from epiweave._types import Floats, Ints

# Judgements.
_UNEQUAL = np.array([0, 0.4, 0.7, 1.2, 2.0])  # 2,000 samples tell a step of 1.7 apart
_EQUAL = np.array([0.0, 1.0])
_USUAL_DEGREE = 6  # the mean of the exponential prior on the mean degree
_DENSEST = 0.45  # so that no link is likely unless the data speak for it
_ROUNDS = 40  # of expectation-maximisation


@dataclass(frozen=True)
class PairPrior:
    """A kind of network. A cell is a pair of levels, and the first cell is no link at all."""

    weighted: bool
    directed: bool

    @property
    def levels(self) -> Floats:
        """The strengths that a link can have, relative to the rate."""
        return _UNEQUAL if self.weighted else _EQUAL

    @cached_property
    def cells(self) -> Ints:
        """Direction x cell: the index of the level."""
        count = len(self.levels)
        return np.array(np.nonzero(np.ones((count, count)) if self.directed else np.eye(count)))

    @cached_property
    def _mirror(self) -> Floats:
        """Cell x cell: averages each cell with the one that has the directions swapped."""
        swapped = (self.cells[:, :, None] == self.cells[::-1, None, :]).all(axis=0)
        return np.asarray((np.eye(len(swapped)) + swapped) / 2)

    @property
    def parameters(self) -> int:
        """The free shares of the table."""
        return int(np.linalg.matrix_rank(self._mirror)) - 1

    def of_cells(self, evidence: Floats) -> Floats:
        """Turn level x chain x direction x pair log likelihoods into cell x chain x pair ones."""
        joint: Floats = evidence[self.cells[0], :, 0] + evidence[self.cells[1], :, 1]
        return joint

    def draw_shares(self, counts: Floats, nodes: int, rng: np.random.Generator) -> Floats:
        """Draw the cell x chain shares of the pairs, given how many pairs each cell holds."""
        linked = counts[1:].sum(axis=0)
        density = np.minimum(rng.beta(1 + linked, nodes / _USUAL_DEGREE + counts[0]), _DENSEST)
        kinds = self._mirror[1:, 1:] @ rng.gamma(1 + counts[1:])
        return np.vstack([1 - density, density * kinds / kinds.sum(axis=0)])

    def best_score(self, evidence: Floats) -> float:
        """Return the log pseudo-likelihood of the best shares, averaged over the chains."""
        joint = self.of_cells(evidence)
        chances = np.exp(joint - joint.max(axis=0)).reshape(len(joint), -1)
        shares = np.full(len(joint), 1 / len(joint))
        for _ in range(_ROUNDS):
            shares = self._mirror @ (shares * (chances @ (1 / (shares @ chances))))
            shares = np.maximum(shares / shares.sum(), 1e-12)
        return float(logsumexp(joint, axis=0, b=shares[:, None, None]).sum() / joint.shape[1])
