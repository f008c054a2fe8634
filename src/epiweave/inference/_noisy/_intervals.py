"""The rates that are reported, and their 90% intervals."""

from dataclasses import dataclass

import numpy as np

from epiweave._types import Bools, Floats, Rates
from epiweave.inference._estimate import Problem
from epiweave.inference._noisy._fit import Fit
from epiweave.inference._noisy._rates import step_rates
from epiweave.inference._noisy._series import Series

_NINETY = np.array([-1.6449, 1.6449])  # standard deviations


@dataclass(frozen=True)
class RateEstimates:
    beta: float
    beta_interval: Floats
    delta: Rates
    delta_deviation: Rates
    covariance: Floats  # of the factor on all weights and of delta, given the mean network

    def for_all_nodes(self, keep: Bools) -> tuple[Rates, Floats]:
        """Return delta and its interval. A node left out of the fit is like any of the others."""
        delta, deviation = self.delta, self.delta_deviation
        if isinstance(delta, np.ndarray):
            delta = np.full(len(keep), delta.mean())
            deviation = np.full(len(keep), np.hypot(np.std(self.delta), np.mean(deviation)))
            delta[keep], deviation[keep] = self.delta, self.delta_deviation
        return delta, np.clip(delta + np.multiply.outer(_NINETY, deviation), 0, 1)


def estimate_rates(series: Series, fit: Fit, problem: Problem) -> RateEstimates:
    """Combine the doubt about the rates on the mean network with the doubt about the network."""
    beliefs = fit.beliefs
    final = step_rates(series, fit.dynamics, fit.noise)
    covariance = final.covariance * fit.inflation
    overall = np.abs(np.diag(np.linalg.pinv(beliefs.rate_information)))
    between = beliefs.probability * ~beliefs.candidates.inside
    believed = beliefs.split(beliefs.mean)[0].sum()
    gain = (fit.weights.sum() / believed if believed else 1.0) * (1 + final.change[0])
    beta = beliefs.beta * gain
    if beliefs.spread and between.any():
        beta = gain * between @ beliefs.slab.mean / between.sum()
    relative = np.sqrt(max(overall[0] / beliefs.beta**2, covariance[0, 0]))
    delta = np.clip(fit.dynamics.delta + final.change[1], 0, 1)
    deviation = np.sqrt(max(overall[1], covariance[1, 1]) + beliefs.delta_variance)
    return RateEstimates(
        float(beta),
        beta * np.exp(_NINETY * relative),
        delta if problem.delta_per_node else float(delta.mean()),
        deviation if problem.delta_per_node else float(deviation.mean()),
        covariance,
    )
