"""The two rates of a candidate network, and which nodes' equations it then satisfies.

With A fixed, B = beta V A + delta C is a linear regression on two columns.
"""

from dataclasses import dataclass, replace

import numpy as np

from epiweave._types import Bools, Floats, Sparse
from epiweave.inference.exact._system import ReducedSystem

# Judgements. The noise is known only to within a small factor, hence the wide tolerance.
TOLERANCE = 5.0  # a node fits if its root-mean-square residual is within this times its noise
_TRIMMING_ROUNDS = 8
_COLLINEAR = 1e-13  # the sine of an angle that arithmetic cannot tell from zero


@dataclass(frozen=True, eq=False)
class RateFit:
    """Least-squares rates. An error is one standard deviation, infinite for an undecided rate."""

    beta: float
    delta: float
    beta_error: float
    delta_error: float
    residuals: Floats  # root mean square for each node, in units of its noise

    @property
    def fitting(self) -> Bools:
        return self.residuals <= TOLERANCE


def judged(system: ReducedSystem, links: Sparse, rates: RateFit) -> RateFit:
    """Return `rates` with the residuals that they leave on other equations."""
    gap = system.pressure(rates.delta) - rates.beta * system.inflow(links)
    return replace(rates, residuals=_rms(gap) / system.noise)


class RateRegression:
    """The equations ``change == beta * inflow + delta * curing`` of one network, in noise units."""

    def __init__(self, system: ReducedSystem, links: Sparse, usual_delta: float) -> None:
        self._inflow = system.inflow(links) / system.noise
        self._curing = system.curing / system.noise
        self._change = system.change / system.noise
        self._usual_delta = usual_delta  # stands in where the equations leave delta open

    def fit(self, nodes: Bools | slice = slice(None)) -> RateFit:
        """Fit the rates to the equations of some nodes, and judge all nodes by them."""
        inflow, curing, change = (
            term[:, nodes].reshape(-1, 1) for term in (self._inflow, self._curing, self._change)
        )
        beta, delta = (float(rate[0]) for rate in self._solve(inflow, curing, change))
        residuals = _rms(self._change - beta * self._inflow - delta * self._curing)
        spread = max(float(_rms(residuals[nodes, None])[0]), 1)
        beta_error, delta_error = (
            spread / length if length else np.inf
            for length in (_independent(inflow, curing), _independent(curing, inflow))
        )
        return RateFit(beta, delta, beta_error, delta_error, residuals)

    def consensus(self, trusted: Bools) -> RateFit:
        """Fit the rates to the nodes that agree on them, unspoilt by the nodes with wrong links."""
        fit = self.fit()
        if fit.fitting.all():
            return fit
        betas, deltas = self._solve(self._inflow, self._curing, self._change)
        alone = _rms(self._change - betas * self._inflow - deltas * self._curing)
        nodes = (alone <= TOLERANCE) & (betas > 0)
        if not nodes.any():
            return fit
        usual = np.quantile(betas[nodes & trusted if any(nodes & trusted) else nodes], 0.5)
        distance = np.where(nodes, np.abs(betas - usual), np.inf)
        nodes &= distance <= max(0.1 * usual, distance.min())
        for _ in range(_TRIMMING_ROUNDS):
            fit = self.fit(nodes)
            if fit.fitting[nodes].all():
                break
            nodes &= fit.residuals <= max(TOLERANCE, np.median(fit.residuals[nodes]))
        return fit

    def _solve(self, inflow: Floats, curing: Floats, change: Floats) -> tuple[Floats, Floats]:
        """Return beta and delta for each column, by Gram-Schmidt with one step of refinement."""
        apart = curing - _slope(inflow, curing) * inflow
        decided = _rms(apart) > _COLLINEAR * _rms(curing)
        beta, delta = np.zeros(change.shape[1]), np.full(change.shape[1], self._usual_delta)
        for _ in range(2):
            rest = change - beta * inflow - delta * curing
            rest_apart = rest - _slope(inflow, rest) * inflow
            step = np.where(decided, _slope(apart, rest_apart), 0)
            beta, delta = beta + _slope(inflow, rest - step * curing), delta + step
        return beta, delta


def _slope(cause: Floats, effect: Floats) -> Floats:
    square = np.einsum("kn,kn->n", cause, cause)
    slope: Floats = np.einsum("kn,kn->n", cause, effect) / np.where(square > 0, square, 1)
    return slope


def _independent(term: Floats, other: Floats) -> float:
    """Return the length of the part of `term` that `other` cannot stand in for."""
    length = float(np.linalg.norm(term - _slope(other, term) * other))
    return length if length > _COLLINEAR * np.linalg.norm(term) else 0.0


def _rms(values: Floats) -> Floats:
    rms: Floats = np.sqrt(np.einsum("kn,kn->n", values, values) / max(len(values), 1))
    return rms
