"""Simulated surveillance to train on. It shares no code with the simulator that benchmarks use.

Every setting is drawn from a wide range, and the seasons peak at any time of the year.
"""

import numpy as np
from scipy.signal import lfilter

NODES, YEAR = 20, 365.25


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def sometimes(rng, chance, values):
    return values * (rng.random(np.shape(values)) < chance)


def autoregression(rng, shape, timescale):
    """Draw series of unit variance along the first axis."""
    scores, kept = rng.standard_normal(shape), np.exp(-1 / timescale)
    scores[1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], scores, axis=0)


def school_breaks(rng):
    """Return what holidays take from log R on each day of the year."""
    days, effect = np.arange(366), np.zeros(366)
    for _ in range(sometimes(rng, 0.6, rng.integers(1, 6))):
        since, length = (days - rng.integers(366)) % 366, log_uniform(rng, 7, 45)
        depth = rng.uniform(0.1, 0.5) * min(14 / length, 1) ** 0.5
        effect += depth * ((since < length) - sometimes(rng, 0.5, 0.5) * (since > 366 - 10))
    return effect - effect.mean()


def epidemics(rng, worlds, days):
    """Return world x day x node new cases and people infectious, from stochastic SEIRS models."""
    each, cells = (worlds, 1), (worlds, NODES)

    def drawn(low, high):
        return log_uniform(rng, low, high, each)

    childhood = rng.random(each) < 0.25
    generation = np.where(childhood, drawn(8, 20), drawn(2.5, 9))
    basic = np.where(childhood, drawn(4, 16), drawn(1.15, 2.6))
    waning = 1 / YEAR / np.where(childhood, drawn(12, 60), drawn(0.3, 5))
    waning = np.where(rng.random(each) < 0.06, 1 / drawn(1, 40), waning)
    people = drawn(3e4, 3e7) * np.exp(rng.uniform(0.2, 1.3, each) * rng.normal(size=cells))
    people = people.round()
    coupling, arrivals = drawn(0.001, 0.4), drawn(1e-8, 3e-6)
    forcing = sometimes(rng, 0.85, rng.uniform(0.04, 0.35, each))
    phase = rng.uniform(0, 2 * np.pi, each) + drawn(0.02, 0.7) * rng.normal(size=cells)
    lasting = drawn(0.01, 0.1) * rng.normal(size=cells)
    drifts = rng.random(each) < 0.88
    shared_size, local_size = drifts * drawn(0.01, 0.22), drifts * drawn(0.01, 0.2)
    shared_kept, local_kept = np.exp(-1 / drawn(10, 120)), np.exp(-1 / drawn(7, 90))
    feedback = sometimes(rng, 0.5, drawn(30, 3000)) * ~childhood
    breaks = np.array([school_breaks(rng) for _ in range(worlds)]).T[..., None]
    breaks = breaks * rng.lognormal(0, 0.25, cells)
    variants = sometimes(rng, 0.6, drawn(0.3, 2)) / YEAR * ~childhood

    # A single outbreak starts among susceptibles, and an endemic disease near its equilibrium.
    endemic = childhood | (rng.random(each) < 0.7)
    susceptible = people * np.where(endemic, 1 / basic, 1)
    exposed, infectious = np.zeros(cells), rng.poisson(people * drawn(1e-6, 3e-4)).astype(float)
    shared, local, alarm = np.zeros(each), np.zeros(cells), np.zeros(cells)
    leaving = 1 / (generation / 2 + 0.25)
    cases = np.empty((2, days, *cells), np.float32)
    for day in range(days):
        shared = shared_kept * shared + np.sqrt(1 - shared_kept**2) * rng.normal(size=each)
        local = local_kept * local + np.sqrt(1 - local_kept**2) * rng.normal(size=cells)
        own = infectious / people
        overall = infectious.sum(axis=1, keepdims=True) / people.sum(axis=1, keepdims=True)
        alarm += ((own + overall) / 2 - alarm) / 14
        logs = forcing * np.cos(2 * np.pi * day / YEAR + phase) + lasting - breaks[int(day % YEAR)]
        logs += shared_size * shared + local_size * local - np.log1p(feedback * alarm) / 2
        met = own + coupling * ((np.roll(own, 1, axis=1) + overall) / 2 - own) + arrivals
        new = rng.poisson(susceptible * -np.expm1(-basic * leaving * np.exp(logs) * met))
        immune = (people - susceptible - exposed - infectious).clip(0)
        escape = (rng.random(each) < variants) * rng.uniform(0, 0.5, each)
        susceptible = (susceptible - new + immune * (waning + escape)).clip(0)
        onsets = leaving * exposed
        exposed += new - onsets
        infectious += onsets - leaving * infectious
        cases[:, day] = onsets, infectious
    return cases.transpose(0, 2, 1, 3)


def patterns(rng, steps, season):
    """Return step x node rates without any mechanism: trends, cycles, drifts and breaks."""
    time, logs = np.arange(steps)[:, None], np.zeros((steps, NODES))
    for width in (1, NODES):
        size = (steps, width)
        if rng.random() < 0.3:
            slope = autoregression(rng, size, log_uniform(rng, 2, 40))
            slope *= log_uniform(rng, 0.005, 0.15)
            logs += 5 * np.tanh(slope.cumsum(axis=0) / 5)
        if rng.random() < 0.35:
            drift = autoregression(rng, size, log_uniform(rng, 1, 200))
            logs += log_uniform(rng, 0.05, 1.2) * drift
        if rng.random() < 0.25:
            length = season if season and rng.random() < 0.7 else log_uniform(rng, 12, 120)
            angle = 2 * np.pi * (time / length + rng.random(width))
            logs += log_uniform(rng, 0.2, 2.5) * np.cos(angle)
        if rng.random() < 0.25:  # an outbreak, or its end, at a steady rate that levels off
            rate = log_uniform(rng, 0.02, 0.5, width) * rng.choice([-1, 1], width, p=[0.35, 0.65])
            height = rng.uniform(1, 7, width) * (rng.random(width) < max(1 / width, 0.15))
            start = rng.uniform(-0.3, 1, width) * steps
            logs -= np.logaddexp(0, height - np.abs(rate) * (time - start)).clip(0, height) * (
                np.sign(rate)
            ) - height * (rate > 0)
        if rng.random() < 0.1:
            logs += sometimes(rng, 0.01, rng.normal(0, 0.8, size)).cumsum(axis=0)
    return np.exp(logs + rng.uniform(0, 1.3) * rng.normal(size=NODES))


def reported(rng, rates, season, plain=0.25, typical=None):
    """Draw counts from step x node rates, through a system with faults of its own."""
    steps = len(rates)
    rates = rates / ((typical or rates.mean()) + 1e-9)
    if rng.random() > plain:
        time = np.arange(steps)[:, None]
        if season and rng.random() < 0.3:  # other causes of the same complaint
            wave = np.cos(2 * np.pi * (time / season + rng.random()))
            rates = rates + rates.mean(axis=0) * log_uniform(rng, 0.03, 3) * np.exp(wave / 2)
        logs = np.zeros(rates.shape)
        for width, largest in ((1, 0.15), (NODES, 0.35)):
            for timescale in (0.3, log_uniform(rng, 1, 30)):
                size = sometimes(rng, 0.7, log_uniform(rng, largest / 12, largest))
                size = size * np.exp(rng.normal(0, 0.3, width))
                logs += size * autoregression(rng, (steps, width), timescale)
        for _ in range(rng.integers(4) if season and season > 30 else 0):  # holidays
            away = (time / season + rng.random()) % 1 - 0.5
            logs += rng.normal(-0.1, 0.2) * np.exp(-((away * 52 / rng.uniform(0.5, 1.8)) ** 2))
        if rng.random() < 0.3:
            logs += sometimes(rng, 0.01, rng.normal(0, 0.8, rates.shape))
        rates = rates * np.exp(logs)
    means = np.minimum(rates * log_uniform(rng, 0.3, 5000), 1e8)
    if rng.random() < 0.35:
        cluster = log_uniform(rng, 0.2, 6)
        means = rng.gamma(means / cluster + 1e-9, cluster)
    return rng.poisson(means).astype(float)


def still_filling(rng, counts, period):
    """Return step x node counts whose last ones lack some reports, in some regions many."""
    nodes = counts.shape[1]
    mean, shape = log_uniform(rng, 0.01, 0.15), log_uniform(rng, 0.4, 4)
    missing = mean * rng.gamma(shape, size=nodes) / shape
    missing += sometimes(rng, rng.uniform(0, 0.06), rng.exponential(0.4, nodes))
    kept = rng.uniform(0.1, 0.45) if period == 1 else rng.uniform(0.3, 0.7)
    shares = np.exp(-missing * kept ** np.arange(len(counts))[::-1, None].clip(max=50))
    return np.floor(counts * shares + rng.random(counts.shape))


def single_outbreaks(rng, steps):
    """Return step x node people infected in a chain binomial, whose rates are constant."""
    people = (log_uniform(rng, 300, 1e6) * np.exp(rng.normal(0, rng.random(), NODES))).astype(int)
    curing, basic = log_uniform(rng, 0.03, 0.5), log_uniform(rng, 1.2, 4)
    contacts = sometimes(rng, log_uniform(rng, 0.1, 1), rng.random((NODES, NODES)))
    contacts += np.eye(NODES) * log_uniform(rng, 0.01, 30)
    contacts *= curing * basic / np.abs(np.linalg.eigvals(contacts)).max()
    seeds = sometimes(rng, rng.uniform(0.1, 1), np.full(NODES, log_uniform(rng, 1e-3, 0.05)))
    infected = [rng.binomial(people, seeds) + (np.arange(NODES) == 0)]
    susceptible, immunity = people - infected[0], rng.integers(2)
    for _ in range(steps):
        new = rng.binomial(susceptible, -np.expm1(-contacts @ (infected[-1] / people)))
        cured = rng.binomial(infected[-1], curing)
        susceptible += cured * (1 - immunity) - new
        infected.append(infected[-1] + new - cured)
    return np.array(infected, float)


def breakaways(rng, count):
    """Yield panels in which the first node takes off or dies out alone, and the rows of that.

    They are too rare among the others for a network to learn that such a run goes on.
    """
    for _ in range(count):
        period, season = ((1, 52.18), (1, 52.18), (1, None), (7, YEAR))[rng.integers(4)]
        steps, length = (int(log_uniform(rng, *ends) * period) for ends in ((15, 90), (5, 18)))
        rates = np.repeat(patterns(rng, (steps + length) // period + 9, season), period, axis=0)
        rates = rates ** sometimes(rng, 0.7, rng.random() / period)
        rate = log_uniform(rng, 0.08, 0.9) * rng.choice([-1, 1], p=[0.35, 0.65]) / period
        length = min(length, int(7 / abs(rate)))
        since = np.arange(len(rates)) - steps
        after = (since - length).clip(0) * rng.uniform(0, 1.2) * (rate > 0)
        rates[:, 0] *= np.exp(rate * (since.clip(0, length) - after.clip(0, length)))
        counts = reported(rng, rates, season, plain=0.5, typical=np.median(rates))
        yield counts, period, season, steps + np.arange(2 * period, length + 3 * period)


def simulated_panels(rng, batches):
    """Yield counts, the samples in a period, and the samples in a season if that is known."""
    for _ in range(batches):
        incidence, prevalence = epidemics(rng, 150, days=7 * 365)
        for world in range(len(incidence)):
            for step in (7, 7, 7, 1, rng.choice([1, 2, 3, 14, 30, 30])):
                daily = step == 1 and rng.random() < 0.8
                source = prevalence if rng.random() < 0.05 + 0.25 * (step < 7) else incidence
                rates = source[world]
                if rng.random() < 0.4:  # a second strain
                    other = source[rng.integers(len(source))]
                    other = other / (other.mean(axis=0) + 1e-9) * rates.mean(axis=0)
                    rates = rates + log_uniform(rng, 0.2, 1) * other
                rates = rates[: len(rates) // step * step].reshape(-1, step, NODES).sum(axis=1)
                length = min(int(log_uniform(rng, 45, 420) * (1.5 if daily else 1)), len(rates))
                start = sometimes(rng, 0.8, rng.integers(len(rates) - length + 1))
                season = YEAR / step if daily or step >= 7 else None
                counts = reported(rng, rates[start : start + length].astype(float), season)
                yield counts, 7 if daily else 1, season
            period, season = ((1, 52.18), (1, 52.18), (1, 12), (1, None), (7, YEAR))[
                rng.integers(5)
            ]
            rates = patterns(rng, int(log_uniform(rng, 20, 300)), season)
            yield reported(rng, rates, season, plain=0.5), period, season
            if rng.random() < 0.3:
                counts = single_outbreaks(rng, rng.integers(30, 120))
                yield rng.poisson(counts).astype(float) if rng.random() < 0.5 else counts, 1, None
