"""The outbreaks side by side, as the filter takes them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epiweave._deadline import Deadline
from epiweave._types import Bools, Floats, Ints

_RESOLVED_ABOVE = 5  # quanta; below, a count says little about the size of the noise
# What all nodes share is measured on a panel of them. This many values give a variance to 0.4%.
_PANEL_VALUES, _LEAST_PANEL = 120_000, 50


@dataclass(frozen=True)
class Series:
    """Infected fractions, and what is known of their precision beforehand."""

    values: Floats  # time x outbreak x node; NaN where missing, and after an outbreak's end
    lengths: Ints
    person: Floats  # the share of a node that one person is; 1 where the population is unknown
    quantum: Floats  # the finest difference that a node's values can express
    seed: int = 0

    @property
    def nodes(self) -> int:
        return len(self.person)

    def panel(self) -> Ints:
        """Return all nodes or, of large data, a random few that stand for all."""
        return np.sort(self._drawn())

    def panel_until(self, deadline: Deadline) -> Iterator[int]:
        """Yield the panel's nodes, in random order, so that the first few can stand for it."""
        return deadline.paced(self._drawn().tolist(), _LEAST_PANEL)

    def _drawn(self) -> Ints:
        size = max(_PANEL_VALUES // self.values[..., 0].size, _LEAST_PANEL)
        return np.random.default_rng(self.seed).permutation(self.nodes)[:size]

    def of_nodes(self, nodes: Ints) -> "Series":
        values, person, quantum = self.values[..., nodes], self.person[nodes], self.quantum[nodes]
        return replace(self, values=np.ascontiguousarray(values), person=person, quantum=quantum)

    def resolved(self, level: Floats) -> Bools:
        """Mark the levels that are large enough for the noise to be near normal."""
        return level > _RESOLVED_ABOVE * self.quantum


def varying_nodes(outbreaks: Sequence[Floats]) -> Bools:
    """Mark the nodes that change within some outbreak. The others say nothing of their links."""
    changes = [np.fmax.reduce(run, axis=0) > np.fmin.reduce(run, axis=0) for run in outbreaks]
    varying: Bools = np.logical_or.reduce(changes)
    return varying


def stack(
    outbreaks: Sequence[Floats], population: Floats | None, keep: Bools, seed: int = 0
) -> Series:
    """Lay the kept nodes of all outbreaks on one grid, each from its first observed sample."""
    runs = [np.asarray(run, dtype=float)[:, keep] for run in outbreaks]
    runs = [run[np.isfinite(run).any(axis=1).argmax() :] for run in runs]
    lengths = np.array([len(run) for run in runs])
    values = np.full((lengths.max(), len(runs), int(keep.sum())), np.nan)
    for index, run in enumerate(runs):
        values[: len(run), index] = run
    person = np.ones(values.shape[-1]) if population is None else 1 / population[keep]
    quantum = _finest_gaps(values)
    if population is not None:
        quantum = np.fmin(quantum, person)
    return Series(values, lengths, person, quantum, seed)


def _finest_gaps(values: Floats) -> Floats:
    gaps = np.diff(np.sort(values.reshape(-1, values.shape[-1]), axis=0), axis=0)
    finest: Floats = np.min(gaps, axis=0, where=gaps > 0, initial=1.0)
    return finest
