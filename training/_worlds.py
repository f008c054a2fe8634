"""Simulated countries with known networks, to train on. No code is shared with `ew.simulate`.

The ranges from which they are drawn are the prior of the link probabilities.
"""

from dataclasses import dataclass

import numpy as np
from _simulations import YEAR, autoregression, log_uniform, sometimes
from scipy.spatial.distance import cdist

from epiweave.data import Places

LINK_SHARE = 0.1  # of one end's outside contacts, from which a flow is a link


@dataclass
class World:
    cases: np.ndarray  # step x node
    days: int  # in a step
    generation: float  # days
    places: Places
    population: np.ndarray
    weights: np.ndarray  # [i, j]: the share of i's contacts that follow the network to j
    links: np.ndarray
    one_way: bool  # some links go in one direction only


def country(rng, nodes):
    """Return points in units of the usual distance to a neighbour, and populations."""
    stretch = log_uniform(rng, 1, 2)
    points = rng.random((nodes, 2)) * np.sqrt(nodes) * [stretch, 1 / stretch]
    people = log_uniform(rng, 5e4, 3e6) * rng.lognormal(0, rng.uniform(0.4, 1.2), nodes)
    if rng.random() < 0.3:  # conurbations
        moved = rng.random(nodes) < 0.4
        centres = points[rng.integers(max(nodes // 12, 1), size=nodes)]
        points[moved] = (centres + rng.normal(0, 0.6, (nodes, 2)))[moved]
    return points, people.round()


def symmetric(values):
    return np.triu(values, 1) + np.triu(values, 1).T


def sparse_flows(rng, distances, people, hubs):
    """Link each region to its nearest, some pairs at random, and perhaps all to a hub."""
    nodes = len(people)
    blurred = distances * symmetric(rng.lognormal(0, sometimes(rng, 0.4, 0.3), distances.shape))
    nearest = rng.choice([1, 2, 3] if hubs else [2, 3, 3, 4, 5])
    linked = blurred.argsort(axis=1).argsort(axis=1) <= nearest
    linked |= rng.random(linked.shape) < rng.uniform(0, 0.2 if hubs else 0.5) / nodes
    if hubs:
        largest = np.argsort(-people)[: max(round(np.sqrt(nodes) * rng.uniform(0.2, 0.9)), 1)]
        pull = people[largest] / (distances[:, largest] + 1) ** sometimes(rng, 0.4, 2.0)
        chosen = largest[(np.log(pull) + rng.gumbel(size=pull.shape)).argmax(axis=1)]
        linked[np.arange(nodes), chosen] |= rng.random(nodes) < rng.uniform(0.6, 1.3)
        linked[np.ix_(largest, largest)] |= rng.random() < 0.7
    strength = symmetric(rng.lognormal(0, rng.uniform(0.2, 0.7), linked.shape))
    return (linked | linked.T) * strength * people ** rng.uniform(0, 1)


def smooth_flows(rng, distances, people, states):
    """Blend gravity with radiation, and add borders, departures and a few far routes."""
    nodes, order = len(people), distances.argsort(axis=1)
    within = np.take_along_axis(people[order].cumsum(axis=1), order.argsort(axis=1), axis=1)
    radiation = people[:, None] ** 2 * people / (within * (within - people).clip(people[:, None]))
    offset, power = rng.uniform(0.05, 0.4), rng.uniform(1.7, 4)
    gravity = np.outer(people, people) ** rng.uniform(0.5, 1.1) / (distances + offset) ** power
    blend = sometimes(rng, 0.5, rng.uniform(0, 0.7))
    flows = (radiation + radiation.T) ** blend * gravity ** (1 - blend)
    flows *= symmetric(rng.lognormal(0, rng.uniform(0.2, 0.8), flows.shape))
    flows *= np.where(states[:, None] == states, 1, 1 - sometimes(rng, 0.3, rng.random()))
    routes = symmetric(rng.random(flows.shape) < sometimes(rng, 0.6, rng.uniform(0, 0.5)) / nodes)
    totals = flows.sum(axis=1)
    flows += routes * np.minimum.outer(totals, totals) * rng.uniform(0.15, 0.6)
    return flows / people[:, None]


def network(rng, distances, people, states, confounded):
    """Return the weights, the links, the homogeneous share, and whether links may be one-way."""
    chances = [0.55, 0.35, 0, 0.1] if confounded else [0.36, 0.34, 0.16, 0.14]
    kind = rng.choice(["sparse", "smooth", "hubs", "none"], p=chances)
    coupling = np.exp(rng.normal(np.log(0.055), 1)).clip(0.004, 0.35)
    if kind == "none":
        return 0 * distances, distances < 0, sometimes(rng, 0.7, coupling), False
    if kind == "smooth":
        flows = smooth_flows(rng, distances, people, states)
    else:
        flows = sparse_flows(rng, distances, people, kind == "hubs")
    if one_way := rng.random() < 0.06:
        flows *= rng.random(flows.shape) < rng.uniform(0.3, 0.8)
    totals = flows.sum(axis=1) + 1e-300
    shares = flows / totals[:, None]
    links = shares >= LINK_SHARE if kind == "smooth" else shares > 0
    own = (totals / np.median(totals)) ** sometimes(rng, 0.5, rng.uniform(0, 0.8))
    own = own.clip(0.2, 5) * rng.lognormal(0, sometimes(rng, 0.75, rng.uniform(0.1, 0.7)), len(own))
    weights = shares * np.minimum(coupling * own, 0.5)[:, None]
    homogeneous = sometimes(rng, 0.3, coupling * rng.uniform(0, 0.4))
    return weights, links if one_way else links | links.T, homogeneous, one_way


def regional(rng, steps, timescale, distances, states, shared):
    """Draw step x node autoregressions of unit variance. Near regions have a part in common."""
    own, other = autoregression(rng, (steps, 2, len(states)), timescale).swapaxes(0, 1)
    if rng.random() < 0.3:
        other = other[:, states]
    else:
        kernel = np.exp(-((distances / log_uniform(rng, 0.7, 3)) ** rng.uniform(1, 2)))
        other = other @ (kernel / np.linalg.norm(kernel, axis=0))
    return np.sqrt(1 - shared) * own + np.sqrt(shared) * other


def unlike(rng, days, distances, people, states):
    """Return day x node changes in log R by which real regions differ, whatever their contact.

    Climate and school terms differ over the map, cities differ from the countryside, and some
    regions are alike for no visible reason.
    """
    sizes = (np.log(people) - np.log(people).mean()) / np.log(people).std()
    climate = regional(rng, 3, 0.01, distances / log_uniform(rng, 1, 3), states, 0.85)
    traits = np.vstack([climate, sizes, rng.normal(size=len(people))])
    angle = 2 * np.pi * np.arange(days)[:, None] / YEAR
    waves = np.cos(angle * [1, 1, 2, 1, 1] + rng.uniform(0, 2 * np.pi, 5))
    drifts = autoregression(rng, (days, 5), log_uniform(rng, 15, 120))
    effects = waves * rng.exponential(0.04, 5) + drifts * rng.exponential(0.03, 5)
    weather = regional(rng, days, log_uniform(rng, 10, 90), distances, states, 0.95)
    return (effects + rng.normal(0, 0.03, 5)) @ traits + log_uniform(rng, 0.05, 0.2) * weather


def carried(rng, days, weights):
    """Return day x node changes in log R that linked regions share at once.

    Commuters meet the conditions of the place where they work, and are counted where they live.
    """
    ties = (weights > 0.05 * weights.sum(axis=1, keepdims=True)) * np.sqrt(weights)
    ties = (ties + ties.T) / (ties + ties.T).sum(axis=1, keepdims=True).clip(1e-9)
    field = np.linalg.inv(np.eye(len(ties)) - rng.uniform(0.6, 0.97) * ties)
    field /= np.linalg.norm(field, axis=1, keepdims=True)
    drifts = autoregression(rng, (days, len(ties)), log_uniform(rng, 5, 40))
    return log_uniform(rng, 0.08, 0.3) * drifts @ field.T


def epidemic(rng, mixing, people, local, invasion):
    """Run a stochastic SEIRS model. Return its day x node onsets, and its generation time."""
    (days, nodes), childhood = local.shape, rng.random() < 0.3 and not invasion
    generation = log_uniform(rng, *((8, 20) if childhood else (3, 16 if invasion else 8)))
    basic = log_uniform(rng, *((4, 16) if childhood else (1.3, 2.8)))
    waning = 1 / YEAR / log_uniform(rng, *((15, 70) if childhood else (0.7, 5)))
    latent = 1 + (generation - 2) * rng.uniform(0.25, 0.7)
    angle = 2 * np.pi * (np.arange(days)[:, None] / YEAR + rng.random())
    logs = sometimes(rng, 0.9, rng.uniform(0.05, 0.35)) * np.cos(angle)
    logs += log_uniform(rng, 0.02, 0.22) * autoregression(rng, (days, 1), log_uniform(rng, 20, 120))
    logs = logs + local + sometimes(rng, 0.5, rng.uniform(0, 0.08)) * rng.normal(size=nodes)
    rates = basic * np.exp(logs) / (generation - latent)
    outside = log_uniform(rng, 1e-8, 1e-6) / basic * (not invasion)
    feedback = sometimes(rng, 0.7 if invasion else 0.25, log_uniform(rng, 30, 3000))
    clusters = 1 + sometimes(
        rng, 0.4, rng.exponential(2)
    )  # the variance of infections, over Poisson's

    susceptible, exposed, alarm = people / (1 if invasion else basic), 0 * people, 0 * people
    infectious = (people - susceptible) * waning * (generation - latent)
    infectious[rng.choice(nodes, p=people / people.sum())] += 15
    onsets, stays = np.empty(local.shape), np.array([[latent], [generation - latent]])
    ill = np.array([exposed, infectious], int)
    for day, rate in enumerate(rates):
        prevalence = ill[1] / people
        alarm += (prevalence - alarm) / 14
        force = rate * (mixing @ prevalence) / np.sqrt(1 + feedback * alarm) + outside
        new = rng.poisson(rng.gamma(susceptible * force / (clusters - 0.999), clusters - 0.999))
        onsets[day], recovered = moved = rng.binomial(ill, 1 / stays)
        ill += [new - moved[0], moved[0] - recovered]
        susceptible = (susceptible - new + waning * (people - susceptible)).clip(0)
    return onsets, generation


def reports(rng, onsets, distances, states):
    """Draw counts from step x node onsets, with the faults of real reporting."""
    steps, nodes = onsets.shape
    share = min(log_uniform(rng, 1, 1500) / (np.median(onsets.mean(axis=0)) + 1e-9), 0.7)
    logs = rng.uniform(0.1, 0.5) * rng.normal(size=nodes)
    logs = logs + log_uniform(rng, 0.03, 0.35) * rng.normal(size=onsets.shape)
    if rng.random() < 0.55:
        for timescale in (log_uniform(rng, 0.3, 3), log_uniform(rng, 5, 100)):
            swings = regional(
                rng, steps, timescale, distances, states, sometimes(rng, 0.6, rng.random())
            )
            logs += sometimes(rng, 0.7, log_uniform(rng, 0.04, 0.4)) * swings
        logs += sometimes(rng, rng.exponential(0.005), rng.normal(0, 1.2, logs.shape))
    batch = 1 + sometimes(rng, 0.3, rng.exponential(2))
    cases = np.round(batch * rng.poisson(share * onsets * np.exp(logs) / batch))
    return np.where(rng.random(cases.shape) < sometimes(rng, 0.15, 0.05), np.nan, cases)


def world(rng, confounder):
    """Draw a country. With "climate" or "commuting", regions go together for other reasons too."""
    nodes = round(np.exp(rng.normal(np.log(55 if confounder else 36), 0.8)).clip(4, 300))
    points, people = country(rng, nodes)
    distances = cdist(points, points)
    states = distances[:, : max(round(nodes / log_uniform(rng, 4, 25)), 2)].argmin(axis=1)
    weights, links, homogeneous, one_way = network(rng, distances, people, states, confounder)
    mixing = weights + homogeneous * people / people.sum()
    mixing += np.diag(1 - mixing.sum(axis=1))

    invasion = rng.random() < 0.1 and weights.any()
    years = log_uniform(rng, 0.3, 2) if invasion else np.exp(rng.normal(1.5, 0.75)).clip(0.4, 16)
    days = rng.choice(
        [1, 7, 14, 30], p=[0.35, 0.65, 0, 0] if years < 3 else [0.02, 0.84, 0.07, 0.07]
    )
    steps, before = int(years * YEAR / days), 0 if invasion else 1000
    shared = sometimes(rng, 0.45 if weights.any() else 0.7, rng.uniform(0.2, 1))
    local = regional(
        rng, before + steps * days, log_uniform(rng, 10, 90), distances, states, shared
    )
    local *= log_uniform(rng, 0.02, 0.17)
    if confounder == "climate":
        local += unlike(rng, len(local), distances, people, states)
    elif confounder == "commuting":
        local = local / 2 + carried(rng, len(local), weights)
        local += rng.random() * unlike(rng, len(local), distances, people, states)
    onsets, generation = epidemic(rng, mixing, people, local, invasion)
    cases = reports(rng, onsets[before:].reshape(steps, days, nodes).sum(axis=1), distances, states)
    if rng.random() < 0.06:  # a map that has nothing to do with the contacts
        points = rng.permutation(points)
    return World(
        cases=cases,
        days=int(days),
        generation=generation,
        places=Places(*(points.T / 2)),
        population=people,
        weights=weights,
        links=links,
        one_way=one_way,
    )
