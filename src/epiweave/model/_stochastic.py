"""The model in finite populations, where infections and recoveries are random."""

import numpy as np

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
    people = np.rint(population).astype(np.int64)
    infected = np.rint(initial * people).astype(np.int64)
    immune = np.rint((0 if removed is None else removed) * people).astype(np.int64)
    states = np.empty((samples, len(people)))
    states[0] = infected / people
    for k in range(samples - 1):
        risk = np.clip(weights @ states[k], 0, 1)
        recovered = rng.binomial(infected, np.clip(delta, 0, 1))
        infected += rng.binomial(np.maximum(people - infected - immune, 0), risk) - recovered
        if removed is not None:
            immune += recovered
        states[k + 1] = infected / people
    return states


def survey(states: Floats, population: Floats, rng: np.random.Generator) -> Floats:
    """Return the fractions that a binomial sample of each population would find."""
    people = np.rint(population).astype(np.int64)
    return rng.binomial(people, states) / people
