"""The weight of a link that exists: log-normal, and integrated on a grid."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from epiweave._types import Floats


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the counts say of each entry's weight w: a log-likelihood shift·w − ½ precision·w²."""

    shift: Floats
    precision: Floats


@dataclass(frozen=True, eq=False)
class LogNormalSlab:
    """The posterior of each entry's weight, supposing that it is not zero."""

    log_factor: Floats  # the Bayes factor against a weight of zero
    mean: Floats
    square: Floats


def slab_of(typical: Floats, spread: float, evidence: Evidence) -> LogNormalSlab:
    """Combine the evidence with priors of the medians `typical`, whose logs have a `spread`."""
    grid = np.linspace(-2.5, 2.5, 9)  # standard deviations
    factors, mass = np.exp(spread * grid), softmax(-(grid**2) / 2)
    terms = np.stack([evidence.shift * typical, -evidence.precision * typical**2 / 2])
    weights = np.stack([factors, factors**2], axis=1) @ terms.reshape(2, -1)
    top = weights.max(axis=0)
    weights -= top
    powers = np.vander(factors, 3, increasing=True).T * mass
    total, mean, square = (powers @ np.exp(weights, out=weights)).reshape(3, *typical.shape)
    top = top.reshape(typical.shape)
    return LogNormalSlab(np.log(total) + top, typical * mean / total, typical**2 * square / total)
