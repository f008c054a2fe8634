"""The model in finite populations, where infections and recoveries are random.

In a node of n people, I of them infected and R removed, a step brings

    Binomial(n - I - R, Σ_j w_ij I_j / n_j) infections and Binomial(I, δ_i) recoveries.

Where each node is one individual with state x, each infected neighbour transmits on its own:

    P(infection of i) = 1 - Π_j (1 - w_ij)^x_j,

which is the SIS process that NIMFA approximates, in discrete time.
"""

import numpy as np

from epiweave._errors import InputError
from epiweave._types import Floats, Rates, Sparse


def iterate_randomly(
    weights: Sparse,
    delta: Rates,
    initial: Floats,
    samples: int,
    population: Floats,
    rng: np.random.Generator,
    *,
    removed: Floats | None = None,
) -> Floats:
    """Return `samples` x node infected fractions under binomial infections and recoveries.

    The mean of each step is that of `iterate`, and `removed` selects the SIR model as there.
    """
    whole = np.rint(population).astype(np.int64)
    infected = np.rint(initial * whole).astype(np.int64)
    immune = np.rint((0 if removed is None else removed) * whole).astype(np.int64)
    states = np.empty((samples, len(whole)))
    states[0] = infected / whole
    for k in range(samples - 1):
        risk = np.clip(weights @ states[k], 0, 1)
        recovered = rng.binomial(infected, np.clip(delta, 0, 1))
        infected += rng.binomial(np.maximum(whole - infected - immune, 0), risk) - recovered
        if removed is not None:
            immune += recovered
        states[k + 1] = infected / whole
    return states


def infection_risk(weights: Sparse, infected: Floats) -> Floats:
    """Return each individual's probability of infection in a step, given 0/1 states by node."""
    escape = weights.copy()
    # The logarithm of a certain infection stays finite, since 0 times infinity has no value.
    escape.data = np.log1p(-np.minimum(weights.data, 1 - np.finfo(float).epsneg))
    risk: Floats = -np.expm1(escape @ infected)
    return risk


def iterate_individuals(
    weights: Sparse,
    delta: Rates,
    initial: Floats,
    samples: int,
    rng: np.random.Generator,
    *,
    removed: Floats | None = None,
) -> Floats:
    """Return `samples` x node 0/1 states, each starting at 1 with its probability in `initial`.

    Giving the 0/1 states of the `removed` selects the SIR model.
    """
    if (largest := max(weights.max(), np.max(delta))) > 1:
        raise InputError(
            "For individuals, delta and each link's rate are probabilities per step, so at most "
            f"1; got {largest:.3g}."
        )
    size = len(initial)
    states = np.empty((samples, size))
    states[0] = rng.random(size) < initial
    immune = np.zeros(size, bool) if removed is None else removed > 0
    for k in range(samples - 1):
        infected = states[k] > 0
        if removed is not None:
            immune |= infected
        risk = infection_risk(weights, states[k]) * ~immune
        states[k + 1] = rng.random(size) < np.where(infected, 1 - delta, risk)
    return states


def survey(states: Floats, population: Floats, rng: np.random.Generator) -> Floats:
    """Return the fractions that a binomial sample of each population would find."""
    whole = np.rint(population).astype(np.int64)
    return rng.binomial(whole, states) / whole
