"""One pass over all regions, in blocks, and what their errors say of the mixing.

With the filter's gains held, a region's expected counts are nearly linear in anything that is
added to its exposure or its log R. Their quasi-likelihood (Wedderburn 1974) is then a quadratic
form, −½ w'Jw + h'w, in the change w.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epiweave._parallel import Scheduler, run_tasks
from epiweave._types import Floats, Ints
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._settings import NoiseTerms, Settings
from epiweave.inference.incidence._smoother import Drivers, Posterior, Smoother
from epiweave.inference.incidence._variances import Noise

_BLOCK_CELLS = 2_000_000  # numbers in each of the largest arrays of a task


class Quadratic(NamedTuple):
    """J and h, for each of some regions or steps."""

    information: Floats  # ... x term x term
    shift: Floats  # ... x term

    @classmethod
    def of(cls, design: Floats, errors: Floats) -> "Quadratic":
        """Sum over the second axis of a whitened regression."""
        return cls(design.mT @ design, (errors[:, None] @ design)[:, 0])

    def without(self, nuisance: Floats) -> "Quadratic":
        """Integrate out the last terms, which have normal priors of these standard deviations."""
        kept, free = slice(-len(nuisance)), slice(-len(nuisance), None)
        precision = self.information[..., free, free] + np.diag(nuisance**-2)
        explained = np.linalg.solve(precision, self.information[..., free, kept]).mT
        return Quadratic(
            self.information[..., kept, kept] - explained @ self.information[..., free, kept],
            self.shift[..., kept] - (explained @ self.shift[..., free, None])[..., 0],
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Block:
    """Some regions, and the terms whose effect on them is asked for."""

    counts: Counts
    noise: Noise
    drivers: Drivers
    sizes: Floats
    others: Floats  # node x substep: the pressure of all other regions
    trends: Floats  # node x substep x term: what might be added to log R
    sources: Ints | None  # node x source: the candidates for links


class Pass(NamedTuple):
    """The terms are homogeneous mixing, the trends, the background and the reversion."""

    posterior: Posterior
    foreseen: Floats  # node x substep: Λ, from the counts of earlier steps
    by_node: Quadratic
    by_step: Quadratic  # with one more term, a factor on the reports of all regions
    links: Quadratic | None  # node x source


class _Shared(NamedTuple):
    settings: Settings
    pressure: Floats  # node x substep: infectiousness for each unit of size


def pass_over(whole: Block, pressure: Floats, settings: Settings, scheduler: Scheduler) -> Pass:
    """Smooth every region, given the `pressure` of the others."""
    nodes, substeps = pressure.shape
    width = max(whole.counts.timing.lags, 0 if whole.sources is None else whole.sources.shape[1])
    size = max(min(_BLOCK_CELLS // (substeps * (width + 4)), -(-nodes // 2)), 1)
    blocks = [_part(whole, slice(first, first + size)) for first in range(0, nodes, size)]
    done = run_tasks(
        _smooth, _Shared(settings, pressure), blocks, description="Regions", scheduler=scheduler
    )
    posteriors, foreseen, by_node, by_step, links = zip(*done, strict=True)
    return Pass(
        Posterior(*map(np.concatenate, zip(*posteriors, strict=True))),
        np.concatenate(foreseen),
        Quadratic(*map(np.concatenate, zip(*by_node, strict=True))),
        Quadratic(*(np.sum(part, axis=0) for part in zip(*by_step, strict=True))),
        links[0] and Quadratic(*map(np.concatenate, zip(*links, strict=True))),
    )


def _part(whole: Block, nodes: slice) -> Block:
    drivers = {k: x[nodes] for k, x in vars(whole.drivers).items() if x is not None}
    return Block(
        counts=whole.counts.of_nodes(nodes),
        noise=NoiseTerms(*(term.of_nodes(nodes) for term in whole.noise)),
        drivers=replace(whole.drivers, **drivers),
        sizes=whole.sizes[nodes],
        others=whole.others[nodes],
        trends=whole.trends[nodes],
        sources=None if whole.sources is None else whole.sources[nodes],
    )


def _smooth(shared: _Shared, block: Block) -> Pass:
    smoother = Smoother(block.counts, block.noise, block.drivers, shared.settings)
    tape, sizes = smoother.tape, block.sizes[:, None]
    caused = 1 - block.drivers.background[:, None] / tape.infections
    gain = np.exp(tape.log_reproduction.clip(-6, 4)) / tape.infections

    def mixing_with(pressure: Floats) -> Floats:
        own: Floats = (gain * tape.infectiousness)[..., None]
        return np.asarray(pressure * (gain * sizes)[..., None] - own)

    gap = np.log((sizes * block.others + 0.1) / (tape.infectiousness + 0.1))
    rest = np.stack([sizes / tape.infections, caused * gap], axis=-1)
    inputs = [mixing_with(block.others[..., None]), block.trends * caused[..., None], rest]
    design, errors, unit = smoother.whitened(np.concatenate(inputs, axis=-1))
    links = None
    if block.sources is not None:
        linked = smoother.whitened(mixing_with(shared.pressure[block.sources].mT))[0]
        links = Quadratic.of(np.concatenate([linked, design[..., [0, -1]]], axis=-1), errors)
        # A row may have more homogeneous mixing or reversion, either of which could pass for links.
        links = links.without(np.array([0.005, 0.1]))
    return Pass(
        smoother.posterior(),
        tape.infectiousness,
        Quadratic.of(design, errors),
        Quadratic.of(np.dstack([design, unit]).swapaxes(0, 1), errors.T),
        links,
    )
