"""The likelihood of each node's row of the weight matrix, as a quadratic form.

Given the states of the others, a node's prediction errors are linear in its incoming weights
and its curing rate. That leaves one small regression for each node.
"""

import numpy as np
from scipy.linalg import lapack

from epiweave._types import Floats
from epiweave.inference.likelihood._candidates import Candidates
from epiweave.inference.likelihood._filter import Dynamics, Track, removed_before
from epiweave.inference.likelihood._quadratic import Row, make_row

# The largest information a row may claim about a weight of the usual size. Beyond it, rounding
# in the normal equations would outweigh the prior.
_SHARPEST = 1e13


class Regressions:
    """Builds the rows around the model that a track was filtered with."""

    def __init__(
        self, candidates: Candidates, weights: Floats, dynamics: Dynamics, track: Track
    ) -> None:
        self._candidates, self._weights, self._delta = candidates, weights, dynamics.delta
        state = track.state[:-1]
        exposure = removed_before(state, 1.0) if dynamics.sir else np.zeros_like(state)
        self._state = _by_node(state)
        self._sources = _by_node((dynamics.guide or track).state[:-1])
        exposure = _by_node(exposure)
        self._healthy = np.maximum(1 - self._state - dynamics.delta[:, None] * exposure, 0)
        self._curing = -self._state - exposure * (dynamics.weights @ self._sources)
        carried = track.carried[1:].copy()
        carried[0] = 0  # nothing passes from one outbreak to the next
        self._carried = _by_node(carried)
        self._root = np.sqrt(_by_node(track.precision()[1:]))
        self._error = _by_node(track.error[1:]) * self._root

    def row(self, node: int, usual_weight: float, inflation: float = 1.0) -> Row:
        """Return a node's likelihood, with its information divided by `inflation`."""
        entries = self._candidates.row(node)
        sources = self._candidates.source[entries]
        inputs = np.empty((len(sources) + 1, self._state.shape[1]))
        np.multiply(self._sources[sources], self._healthy[node], out=inputs[:-1])
        inputs[-1] = self._curing[node]
        design = self._through_filter(node, inputs)
        gram, score = design.T @ design, self._error[node] @ design
        excess = max(np.trace(gram) * usual_weight**2 / _SHARPEST, inflation)
        centre = np.append(self._weights[entries], self._delta[node])
        return make_row(gram / excess, score / excess, centre, usual_weight)

    def _through_filter(self, node: int, inputs: Floats) -> Floats:
        """Return how inputs to a node's steps move its standardised predictions."""
        band = np.ones((2, inputs.shape[1]))
        band[1, :-1] = -self._carried[node, 1:]
        moved: Floats = lapack.dtbtrs(band, inputs.T, uplo="L", diag="U", overwrite_b=True)[0]
        moved *= self._root[node][:, None]
        return moved


def _by_node(cells: Floats) -> Floats:
    """Turn time x outbreak x node into node x sample, one outbreak after another."""
    return np.ascontiguousarray(cells.T).reshape(cells.shape[-1], -1)
