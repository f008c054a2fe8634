"""The outbreaks side by side, as the filter takes them, and whether they fit in memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epiweave._deadline import Deadline
from epiweave._errors import InputError
from epiweave._types import Bools, Floats, Ints
from epiweave.inference._estimate import Problem

_RESOLVED_ABOVE = 5  # quanta; below, a count says little about the size of the noise
# What all nodes share is measured on a panel of them. This many values give a variance to 0.4%.
_PANEL_VALUES, _LEAST_PANEL = 120_000, 50


_MOST_BYTES = 8 * 2**30
_QUICK_BYTES, _QUICK_NODES = 2**30 * 2 // 3, 500  # a fit of up to about a minute
_BYTES_PER_VALUE = 400  # the filter's tracks and the regressions, measured
_BYTES_PER_NODE = 2 * 8 * 150**2  # two rounds' normal equations, at a typical working set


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


def bytes_needed(problem: Problem) -> float:
    """Return the memory of a fit: the rows' normal equations, and the filter's tracks."""
    shapes = [run.shape for run in problem.outbreaks]
    nodes = shapes[0][1]
    rows = float(_BYTES_PER_NODE * nodes)
    if problem.network is not None:
        rows = 2 * 8 * float(((problem.network.sign().sum(axis=1) + 1) ** 2).sum())
    return rows + _BYTES_PER_VALUE * float(max(shapes)[0] * len(shapes) * nodes)


def is_quick(problem: Problem) -> bool:
    """Tell whether a fit is small enough to try unasked, after another method fell short."""
    nodes = problem.outbreaks[0].shape[1]
    return bytes_needed(problem) <= _QUICK_BYTES and (
        nodes <= _QUICK_NODES or problem.network is not None
    )


def require_room(problem: Problem) -> None:
    """Refuse a problem that the method cannot hold."""
    if bytes_needed(problem) > _MOST_BYTES:
        raise InputError(
            f"The likelihood method would need {bytes_needed(problem) / 2**30:,.0f} GiB for these "
            f"{problem.outbreaks[0].shape[1]:,} regions, past its limit of {_MOST_BYTES >> 30} GiB "
            "(about 20,000 regions, or 20 million values). Merge regions, use fewer samples, or "
            "give the network (--network) to fit only the rates."
        )
