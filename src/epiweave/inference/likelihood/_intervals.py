"""The rates that are reported, and their 90% intervals."""

from dataclasses import dataclass, replace

import numpy as np

from epiweave._types import Bools, Floats, Rates
from epiweave.inference.likelihood._filter import run_filter
from epiweave.inference.likelihood._fit import Fit
from epiweave.inference.likelihood._propagation import Beliefs
from epiweave.inference.likelihood._rates import step_rates
from epiweave.inference.likelihood._series import Series

_NINETY = np.array([-1.6449, 1.6449])  # standard deviations
_VAGUEST = 3.0  # the standard deviation of log beta where the data say nothing
# The rows overstate what doubt about the links does to delta, as their sites are widened. This
# share of their variance gave intervals of the right width in simulations.
_ROW_SHARE = 0.2
_COUNT_SHARE = 0.5  # of the variance of a count of independent links, as they exclude each other
# A guide that leans on the model biases the rates by a few per mille, which many outbreaks reveal.
_FINAL_SLACK = 3.0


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


def estimate_rates(series: Series, fit: Fit, *, delta_per_node: bool) -> RateEstimates:
    """Combine the doubt about the rates on the mean network with the doubt about the network."""
    beliefs = fit.beliefs
    guide = run_filter(series, replace(fit.dynamics, guide=None), fit.noise, _FINAL_SLACK)
    final = step_rates(series, replace(fit.dynamics, guide=guide), fit.noise)
    covariance = final.covariance * fit.inflation
    from_rows = np.abs(np.diag(np.linalg.pinv(beliefs.rate_information)))
    beta, doubt = beliefs.beta, from_rows[0] / beliefs.beta**2
    # The total weight is known well, so beta is about as doubtful as the number of links.
    chance = beliefs.probability
    doubt += _COUNT_SHARE * (chance @ (1 - chance)) / (chance.sum() + 1) ** 2
    if beliefs.spread:
        beta, doubt = _mean_weight(beliefs)
    beta *= (1 + final.change[0]) * (~beliefs.candidates.inside).any()  # 0 without any link
    beta_interval = beta * np.exp(_NINETY * min(np.sqrt(max(doubt, covariance[0, 0])), _VAGUEST))

    delta = np.clip(fit.dynamics.delta + final.change[1], 0, 1)
    variance = covariance[1, 1] + _ROW_SHARE * from_rows[1]
    if delta_per_node:
        deviations = np.sqrt(variance + beliefs.delta_variance)
        return RateEstimates(float(beta), beta_interval, delta, deviations, covariance)
    deviation = float(np.sqrt(variance + delta.var()))  # covers the nodes, should they differ
    return RateEstimates(float(beta), beta_interval, float(delta.mean()), deviation, covariance)


def _mean_weight(beliefs: Beliefs) -> tuple[float, float]:
    """Return the mean weight of a link between nodes, and its variance over its square."""
    chance, slab = beliefs.probability * ~beliefs.candidates.inside, beliefs.slab
    total = float(chance @ slab.mean)
    if not total:
        return beliefs.beta, _VAGUEST**2
    mean = total / chance.sum()
    variance = chance @ (slab.variance + (1 - chance) * slab.mean**2)
    return float(mean), float(variance / total**2)
