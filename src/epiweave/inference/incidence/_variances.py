"""The variances of the noise, fitted for all regions, for each, and for each period.

The smoother gives every noise term a squared score S and its expectation F, both times the term's
variance v. The likelihood is greatest where they agree. Under a scaled inverse chi-squared prior
of centre v₀ and weight w, the step of Fellner and Schall (Wood and Fasiolo 2017) is

    v ← (v ΣS + w v₀) / (ΣF + w).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from epiweave._types import Floats, Ints, Rates
from epiweave.inference.incidence._settings import NoiseTerms, RenewalSettings
from epiweave.model import YEAR


@dataclass(frozen=True, eq=False)
class Variance:
    """One source of noise."""

    nodes: Floats
    cells: Floats  # node x step

    def of_nodes(self, nodes: slice | Ints) -> "Variance":
        """Return some regions."""
        return Variance(self.nodes[nodes], self.cells[nodes])

    @property
    def ahead(self) -> Floats:
        """What each region can expect: its calm and its rough periods both come back."""
        return np.asarray((self.cells.mean(axis=1) + self.cells[:, -1]) / 2)


Noise = NoiseTerms[Variance]


def first_noise(prior: NoiseTerms[float], nodes: int, steps: int) -> Noise:
    """Start well above the prior, since a break that the first pass misses stays hidden."""
    levels = (np.full(nodes, value * (4 if nodes > 1 else 1)) for value in prior)
    return NoiseTerms(*(Variance(level, _held(level, steps)) for level in levels))


def improved(
    noise: Noise, evidence: Floats, prior: NoiseTerms[float], days: float, settings: RenewalSettings
) -> Noise:
    """Take one step. `evidence` is term x (S, F) x node x step, and `days` a step's length."""
    scores, width = NoiseTerms(*evidence), max(settings.period / days, 0.5)
    weights = [settings.region_weight] * len(prior)
    new = NoiseTerms(*map(_by_node, noise, scores, prior, weights, settings.most_noise))

    def by_period(old: Variance, centre: Variance, evidence: Floats, yearly: bool) -> Variance:
        sums = np.sqrt(2 * np.pi) * width * np.stack([old.cells * evidence[0], evidence[1]])
        sums, cells = gaussian_filter1d(sums, width, mode="constant", truncate=3), centre.cells
        for squares, expected in (_in_other_years(sums, days), sums) if yearly else (sums,):
            cells = _step(1.0, squares, expected, cells, settings.period_weight)
        return replace(centre, cells=np.minimum(cells, settings.most_noise.fast))

    squares, expected = scores.dispersion
    single = _step(
        noise.dispersion.cells, squares, expected, new.dispersion.cells, settings.report_weight
    )
    return new._replace(
        fast=by_period(noise.fast, new.fast, scores.fast, yearly=False),
        # Holidays upset the reports at the same time every year.
        artefact=by_period(noise.artefact, new.artefact, scores.artefact, yearly=True),
        dispersion=replace(
            new.dispersion, cells=np.minimum(single, settings.most_noise.dispersion)
        ),
    )


def _in_other_years(values: Floats, days: float) -> Floats:
    """Sum over the same time of the year in all other years, along the last axis."""
    sums, steps = np.zeros(values.shape), values.shape[-1]
    for shift in np.rint(np.arange(1, steps * days / YEAR) * YEAR / days).astype(int):
        sums[..., shift:] += values[..., : steps - shift]
        sums[..., : steps - shift] += values[..., shift:]
    return sums


def _by_node(old: Variance, evidence: Floats, prior: float, weight: float, most: float) -> Variance:
    squares, expected = evidence.sum(axis=2)
    centre = 1 / np.mean(1 / old.nodes)
    centre = np.clip(_step(centre, squares.sum(), expected.sum(), prior, 1), centre / 5, centre * 5)
    nodes = np.full(1, centre)
    if len(squares) > 1:
        nodes = _step(old.nodes, squares, expected, centre, weight).clip(max=old.nodes * 5)
    nodes = nodes.clip(max=most)
    return Variance(nodes, _held(nodes, evidence.shape[2]))


def _step(
    variance: Rates, squares: Floats, expected: Floats, prior: Rates, weight: float
) -> Floats:
    return np.asarray((variance * squares + weight * prior) / (expected + weight))


def _held(nodes: Floats, steps: int) -> Floats:
    return np.broadcast_to(nodes[:, None], (len(nodes), steps))
