"""The rates that are reported, and their 90% intervals.

Their variance is that of a Gauss-Newton step on the mean network, times the inflation of the
errors, together with what the uncertain links add. The shares of the latter were set on
simulations, for the coverage that the part `accuracy` of benchmarks/noisy.py reports.
"""

from dataclasses import dataclass, replace

import numpy as np

from epiweave._types import Bools, Floats, Rates
from epiweave.inference.likelihood._filter import run_filter
from epiweave.inference.likelihood._fit import NetworkFit
from epiweave.inference.likelihood._propagation import Beliefs
from epiweave.inference.likelihood._rates import step_rates
from epiweave.inference.likelihood._series import Series

_NINETY = np.array([-1.6449, 1.6449])  # standard deviations
_VAGUEST = 3.0  # the standard deviation of log beta where the data say nothing
# The rows overstate what uncertain links do to delta, as their sites are widened. This
# share of their variance gave intervals of the right width in simulations.
_ROW_SHARE = 0.2
_COUNT_SHARE = 0.5  # of the variance of a count of independent links, as they exclude each other
# A guide that leans on the model biases the rates by a few per mille, which many outbreaks reveal.
_FINAL_SLACK = 3.0


@dataclass(frozen=True)
class RateEstimates:
    beta: float
    beta_interval: Floats
    gain: float  # the last correction of all weights, as a factor
    delta: Floats  # for each node; all alike unless the model lets them differ
    delta_variance: float  # what all nodes share
    own_variance: Floats  # what each adds
    covariance: Floats  # of the factor on all weights and of delta, given the mean network

    def reported(self, keep: Bools, *, per_node: bool) -> tuple[Rates, Floats]:
        """Return delta and its interval. A node left out of the fit is like any of the others."""
        mean = float(self.delta.mean()) if np.ptp(self.delta) else float(self.delta[0])
        delta: Rates = mean
        variance: Rates = self.delta_variance + float(self.delta.var())  # covers unequal nodes
        if per_node:
            delta = np.full(len(keep), mean)
            variance = np.full(len(keep), variance + self.own_variance.mean())
            delta[keep], variance[keep] = self.delta, self.delta_variance + self.own_variance
        return delta, np.clip(delta + np.multiply.outer(_NINETY, np.sqrt(variance)), 0, 1)


def estimate_rates(series: Series, fit: NetworkFit, *, delta_per_node: bool) -> RateEstimates:
    """Combine the uncertainty of the rates on the mean network with that of the network."""
    beliefs = fit.beliefs
    guide = run_filter(series, replace(fit.dynamics, guide=None), fit.noise, _FINAL_SLACK)
    final = step_rates(series, replace(fit.dynamics, guide=guide), fit.noise)
    covariance = final.covariance * fit.inflation
    from_rows = np.abs(np.diag(np.linalg.pinv(beliefs.rate_information)))
    beta, log_variance = beliefs.beta, from_rows[0] / beliefs.beta**2
    # The total weight is known well, so beta is about as uncertain as the number of links.
    chance = beliefs.probability
    log_variance += _COUNT_SHARE * (chance @ (1 - chance)) / (chance.sum() + 1) ** 2
    if beliefs.spread:
        beta, log_variance = _mean_weight(beliefs)
    gain = float(1 + final.change[0])
    beta *= gain * (~beliefs.candidates.inside).any()  # 0 without any link
    beta_interval = beta * np.exp(
        _NINETY * min(np.sqrt(max(log_variance, covariance[0, 0])), _VAGUEST)
    )

    delta = np.clip(fit.dynamics.delta + final.change[1], 0, 1)
    if not delta_per_node:
        delta[:] = delta.mean()
    variance = float(covariance[1, 1] + _ROW_SHARE * from_rows[1])
    return RateEstimates(
        float(beta), beta_interval, gain, delta, variance, beliefs.delta_variance, covariance
    )


def _mean_weight(beliefs: Beliefs) -> tuple[float, float]:
    """Return the mean weight of a link between nodes, and its variance over its square."""
    chance, slab = beliefs.probability * ~beliefs.candidates.inside, beliefs.slab
    total = float(chance @ slab.mean)
    if not total:
        return beliefs.beta, _VAGUEST**2
    mean = total / chance.sum()
    variance = chance @ (slab.variance + (1 - chance) * slab.mean**2)
    return float(mean), float(variance / total**2)
