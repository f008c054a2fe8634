"""Train the networks that weigh links, on simulations alone.

Usage: python training/train_links.py

It needs the extra `training` and 16 GB of memory, and takes about 45 minutes on two cores. Run it
again after any change to the fit that comes before the weighing of links.
"""

from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from unittest.mock import patch

import numpy as np
import torch
from _perceptrons import descent, exported, perceptron
from _worlds import world
from torch.nn.functional import binary_cross_entropy_with_logits

from epiweave._parallel import single_threaded_blas
from epiweave.inference.incidence import _network
from epiweave.inference.incidence._candidates import Knowledge
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._fit import FitOptions, RenewalFit
from epiweave.inference.incidence._links import WEIGHTS, improved
from epiweave.model import Interval, Timing

CONFOUNDERS = [None] * 2400 + ["climate"] * 600 + ["commuting"] * 450  # one for each country
STAGES, UNITS = 4, 96
STEPS, BATCH, RATE, DECAY = 16_000, 1024, 3e-3, 0.15
ROWS, BLUR = 500, 0.15  # from each fit; and noise, in deviations between fits


def evidence_of(counts, known):
    """Run a fit as far as the weighing of links, and return what that is given."""
    with patch.object(_network, "weigh_links", side_effect=InterruptedError) as weigh:
        with suppress(InterruptedError), single_threaded_blas():
            RenewalFit(counts, FitOptions(known=known))
        return weigh.call_args.args[0]


def examples_of(seed, confounder):
    """Fit a country without and with its map. Return the evidence, links and weights of each."""
    rng, found = np.random.default_rng([7, seed]), []
    country = world(rng, confounder)
    if not country.links.any() or np.nansum(country.cases) < 5 * len(country.links):
        return found
    for places in (None, country.places):
        misjudged = 1 if rng.random() < 0.7 else rng.lognormal(-0.2, 0.5)
        timing = Timing.of(country.days, Interval.of_mean(country.generation * misjudged))
        known = Knowledge(places=places, directed=country.one_way or rng.random() < 0.06)
        people = country.population if rng.random() < 0.6 else None
        evidence = evidence_of(Counts.complete(timing, country.cases, people), known)
        # Shorter generations bring the same cases from elsewhere with a smaller share of contacts.
        truth = country.links, country.weights * misjudged
        found.append(
            [evidence, *(np.take_along_axis(x, evidence.candidates.sources, 1) for x in truth)]
        )
    return found


def rows_of(rng, example, before):
    """Draw some entries of a fit. Return their inputs, links, weights and importance."""
    evidence, links, weights = example
    # The many pairs that are plainly no links are drawn less often, and count more.
    chance = np.where(links, 1, 0.3 if before is None else (5 * before.chance).clip(0.1, 1))
    thinning = min(ROWS / chance.sum(), 1)
    kept = rng.random(links.shape) < chance * thinning
    kept &= ~evidence.candidates.absent[evidence.candidates.link]
    inputs = [np.broadcast_to(x, links.shape)[kept] for x in evidence.inputs(before)]
    return np.stack(inputs, 1, dtype="f2"), links[kept], weights[kept], 1 / chance[kept]


def fit_network(rows, blur, seed, steps):
    """Return each layer's input x output weights, with the biases as a last row."""
    torch.manual_seed(seed)
    inputs = torch.from_numpy(rows[0])
    links, weights, importance = (torch.from_numpy(x).float() for x in rows[1:])
    mean, deviation = inputs[::10].float().mean(0), inputs[::10].float().std(0) + 0.05
    network = perceptron(inputs.shape[1], UNITS, 3)
    network[-1].bias.data = torch.tensor([-3.0, -4, -8])
    descend = descent(network, steps, RATE, DECAY, longest=2.0)
    for _ in range(steps):
        batch = torch.randint(len(inputs), (BATCH,))
        blurred = inputs[batch] + blur * torch.randn(BATCH, len(blur))
        log_odds, strong, weak = network((blurred - mean) / deviation).T
        linked = links[batch]
        losses = binary_cross_entropy_with_logits(log_odds, linked, reduction="none")
        # Tweedie's loss of power 1.5 is least at the mean, and bears weights of zero.
        root = (torch.where(linked > 0, strong, weak).clip(-15, 0) / 2).exp()
        losses = losses + 12 * (root + weights[batch] / root)
        descend((losses * importance[batch]).mean())
    return exported(network, mean, deviation)


def train(examples):
    rng, beliefs, stored = np.random.default_rng(0), [None] * len(examples), {}
    for stage in range(STAGES):
        parts = [rows_of(rng, *pair) for pair in zip(examples, beliefs, strict=True)]
        rows = [np.concatenate(columns) for columns in zip(*parts, strict=True)]
        # What all pairs of a fit share would let a network know the fit again, so it is blurred.
        between = np.std([x[0].mean(axis=0, dtype="f4") for x in parts if len(x[0])], axis=0)
        blur = BLUR * between * (between > 0.8 * rows[0].std(axis=0, dtype="f8"))
        layers = fit_network(rows, torch.from_numpy(blur), stage, STEPS if stage else STEPS // 3)
        stored |= {f"stage{stage} layer{k}": layer for k, layer in enumerate(layers)}
        beliefs = [
            improved(x[0], before, layers) for x, before in zip(examples, beliefs, strict=True)
        ]
        print(f"stage {stage}: {len(rows[0]):,} rows of {rows[0].shape[1]} inputs", flush=True)
    np.savez(WEIGHTS, **stored)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        countries = list(pool.map(examples_of, *zip(*enumerate(CONFOUNDERS), strict=True)))
    torch.set_num_threads(1)
    train([example for country in countries for example in country])
