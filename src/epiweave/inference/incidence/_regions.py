"""One pass over all regions, in blocks, and what their errors say of the mixing.

With the filter's gains held, a region's expected counts are nearly linear in anything that is
added to its exposure or its log R. Their quasi-likelihood (Wedderburn 1974) is then a quadratic
form, −½ w'Jw + h'w, in the change w.
"""

from contextlib import closing
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epiweave._parallel import Scheduler, slices, stream_tasks
from epiweave._types import Floats, Ints
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._settings import NoiseTerms, RenewalSettings
from epiweave.inference.incidence._smoother import Drivers, Posterior, Smoother
from epiweave.inference.incidence._variances import Noise

_BLOCK_CELLS = 400_000  # numbers in each of the largest arrays of a task's smoother
_STRONG = 0.15  # a share of contacts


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
    met: Floats  # node x term x substep: the mean pressure over the map, or over the whole network
    sources: Ints  # node x source: the candidates for links

    def of_nodes(self, nodes: slice | Ints) -> "Block":
        """Return some regions."""
        drivers = {k: x[nodes] for k, x in vars(self.drivers).items() if x is not None}
        return Block(
            counts=self.counts.of_nodes(nodes),
            noise=NoiseTerms(*(term.of_nodes(nodes) for term in self.noise)),
            drivers=replace(self.drivers, **drivers),
            sizes=self.sizes[nodes],
            others=self.others[nodes],
            trends=self.trends[nodes],
            met=self.met[nodes],
            sources=self.sources[nodes],
        )


class Pass(NamedTuple):
    """The terms are homogeneous mixing, the trends, the background and the reversion."""

    posterior: Posterior
    foreseen: Floats  # node x substep: Λ, from the counts of earlier steps
    by_node: Quadratic
    by_step: Quadratic  # with one more term, a factor on the reports of all regions
    mixing: Quadratic  # by node: the terms are the block's `sources`, and then what it `met`


class _Shared(NamedTuple):
    settings: RenewalSettings
    pressure: Floats  # node x substep: infectiousness for each unit of size


def pass_over(
    whole: Block, pressure: Floats, settings: RenewalSettings, scheduler: Scheduler
) -> Pass:
    """Smooth every region, given the `pressure` of the others."""
    nodes, substeps = whole.others.shape
    size = min(_BLOCK_CELLS // (substeps * (whole.counts.timing.lags + 4)), -(-nodes // 2))
    parts, shared = slices(nodes, size), _Shared(settings, pressure)
    blocks = [whole.of_nodes(part) for part in parts]
    done = stream_tasks(_smooth, shared, blocks, description="Regions", scheduler=scheduler)
    by_step, joined = list[Floats](), list[Floats]()
    with closing(done):
        for part, found in zip(parts, done, strict=True):
            arrays = [*found.posterior, found.foreseen, *found.by_node, *found.mixing]
            joined = joined or [np.empty((nodes, *x.shape[1:])) for x in arrays]
            for every, some in zip(joined, arrays, strict=True):
                every[part] = some
            by_step = list(map(np.add, by_step, found.by_step)) if by_step else [*found.by_step]
    fields = len(Posterior._fields)
    foreseen, information, shift, *mixing = joined[fields:]
    return Pass(
        Posterior(*joined[:fields]),
        foreseen,
        Quadratic(information, shift),
        Quadratic(*by_step),
        Quadratic(*mixing),
    )


def _smooth(shared: _Shared, block: Block) -> Pass:
    smoother = Smoother(block.counts, block.noise, block.drivers, shared.settings)
    tape, sizes = smoother.tape, block.sizes[:, None]
    caused = 1 - block.drivers.background[:, None] / tape.infections
    gain = np.exp(tape.log_reproduction.clip(-6, 4)) / tape.infections
    links = block.sources.shape[1]
    width = links + block.met.shape[1]
    inputs = np.empty((len(sizes), width + block.trends.shape[2] + 3, caused.shape[1]))
    inputs[:, :links], inputs[:, links:width] = shared.pressure[block.sources], block.met
    inputs[:, width] = block.others
    inputs[:, : width + 1] *= (gain * sizes)[:, None]
    inputs[:, : width + 1] -= (gain * tape.infectiousness)[:, None]
    # A link's whole effect on log I. Its slope at no link would let one trough outweigh a season.
    inputs[:, :links] = np.log1p(_STRONG * inputs[:, :links].clip(-1)) / _STRONG
    gap = np.log((sizes * block.others + 0.1) / (tape.infectiousness + 0.1))
    inputs[:, width + 1 : -2] = block.trends.mT * caused[:, None]
    inputs[:, -2], inputs[:, -1] = sizes / tape.infections, caused * gap
    every, errors, unit = smoother.whitened(inputs.mT)
    design = every[..., width:].copy()
    # A row may have more homogeneous mixing or reversion, either of which could pass for links.
    every[..., width + 1] = every[..., -1]
    return Pass(
        smoother.posterior(),
        tape.infectiousness,
        Quadratic.of(design, errors),
        Quadratic.of(np.dstack([design, unit]).swapaxes(0, 1), errors.T),
        Quadratic.of(every[..., : width + 2], errors).without(np.array([0.005, 0.1])),
    )
