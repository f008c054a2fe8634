"""Outbreaks from dynamics that the discrete, unweighted, undirected model does not describe.

Each takes the rates as a matrix, an outbreak x node array of starts, the number of samples and a
source of randomness. It returns time x outbreak x node fractions, and the links among the nodes.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

DELTA = 0.2


def stepped(rates, starts, samples, factor=lambda time: 1.0):
    levels = [starts]
    for time in range(samples - 1):
        now = levels[-1]
        levels.append((1 - DELTA) * now + factor(time) * (1 - now) * (now @ rates.T))
    return np.array(levels)


def integrated(rates, starts, samples, spacing, tolerance):
    def change(_, now):
        return (1 - now) * (rates @ now) - DELTA * now

    times = spacing * np.arange(samples)
    options = {"t_eval": times, "rtol": tolerance, "atol": tolerance / 100}
    runs = [solve_ivp(change, times[[0, -1]], start, **options).y.T for start in starts]
    return np.clip(np.stack(runs, axis=1), 0, 1)


def own_model(rates, starts, samples, rng):
    return stepped(rates, starts, samples), rates


def continuous(rates, starts, samples, rng):
    return integrated(rates, starts, samples, 1.0, 1e-10), rates


def coarse(rates, starts, samples, rng):
    return integrated(rates, starts, samples, 2.5, 1e-10), rates


def loose_solver(rates, starts, samples, rng):
    return integrated(rates, starts, samples, 0.5, 1e-4), rates


def directed(rates, starts, samples, rng):
    rates = rates * (rng.random(rates.shape) > 0.3) / 0.7
    return stepped(rates, starts, samples), rates + rates.T


def weighted(rates, starts, samples, rng):
    factors = np.triu(rng.uniform(0.3, 1.7, rates.shape))
    return stepped(rates * (factors + factors.T), starts, samples), rates


def latent_stage(rates, starts, samples, rng):
    levels, exposed = [starts], np.zeros_like(starts)
    for _ in range(samples - 1):
        now, infectious = levels[-1], exposed / 2
        exposed = exposed - infectious + (1 - now - exposed) * (now @ rates.T)
        levels.append((1 - DELTA) * now + infectious)
    return np.array(levels), rates


def lockdown(rates, starts, samples, rng):
    return stepped(rates, starts, samples, lambda time: 1 - 0.4 * (time > samples / 3)), rates


def seasonal(rates, starts, samples, rng):
    phase = rng.uniform(0, 2 * np.pi, (len(starts), 1))
    return stepped(rates, starts, samples, lambda time: 1 + 0.3 * np.sin(time / 6 + phase)), rates


def delayed(rates, starts, samples, rng):
    """Each region reports 0 to 3 steps late."""
    levels, delays = stepped(rates, starts, samples + 3), rng.integers(0, 4, len(rates))
    late = [levels[3 - delay :, :, node][:samples] for node, delay in enumerate(delays)]
    return np.stack(late, axis=-1), rates


def hidden(rates, starts, samples, rng):
    """A fifth of the nodes are not observed."""
    seen = rng.permutation(len(rates)) >= len(rates) // 5
    return stepped(rates, starts, samples)[..., seen], rates[np.ix_(seen, seen)]


def smoothed(values):
    """Return the trailing mean of 7 reports, which smooths their noise too."""
    return lfilter(np.ones(7) / 7, 1, values, axis=0)[6:]


MISFITS = {
    "none": own_model,
    "continuous time": continuous,
    "continuous time, coarse": coarse,
    "loose solver": loose_solver,
    "directed": directed,
    "unequal weights": weighted,
    "latent stage": latent_stage,
    "lockdown": lockdown,
    "seasonal rates": seasonal,
    "delayed reports": delayed,
    "smoothed reports": own_model,
    "hidden nodes": hidden,
}


def observed(kind, adjacency, outbreaks, population, seed, samples=60):
    """Return the outbreaks, surveyed if there is a population, and which pairs are linked.

    One outbreak starts everywhere below 2%; several start at 2% in three nodes each.
    """
    rng, nodes = np.random.default_rng(seed), len(adjacency)
    starts = rng.permuted(np.tile(0.02 * (np.arange(nodes) < 3), (outbreaks, 1)), axis=1)
    if outbreaks == 1:
        starts = rng.uniform(0, 0.02, (1, nodes))
    rates = adjacency * 2 * DELTA / np.linalg.eigvalsh(adjacency)[-1]
    values, links = MISFITS[kind](rates, starts, samples, rng)
    if population:
        values = rng.binomial(population, values)
    if kind == "smoothed reports":
        values = smoothed(values)
    return list(np.moveaxis(values, 1, 0)), links > 0
