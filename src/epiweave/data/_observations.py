"""Infection levels on a regular time x node grid."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from epiweave._errors import counted
from epiweave._notebook import notebook_html
from epiweave._types import Bools, Floats, Ints
from epiweave.data._options import Options
from epiweave.data._timeline import Step

Unit = Literal["count", "fraction", "percent", "per100k", "unknown"]
Kind = Literal["incidence", "prevalence"]

_CAPACITIES: dict[Unit, float] = {"fraction": 1.0, "percent": 100.0, "per100k": 100_000.0}


@dataclass(frozen=True, eq=False)
class Outbreak:
    """One run of samples, in the user's units. NaN is a missing cell."""

    values: Floats  # time x node; may be memory-mapped
    times: pd.Index
    totals: Mapping[Hashable, Floats] = field(default_factory=dict)  # see `Observations.parts_of`
    label: Hashable = 0
    # The cells that hold a share of a later cumulative report, and were unknown in their time.
    backfilled: Bools | None = None

    def of_nodes(self, columns: Ints) -> "Outbreak":
        """Return some of the nodes, by position."""
        backfilled = None if self.backfilled is None else self.backfilled.take(columns, axis=1)
        return replace(self, values=self.values.take(columns, axis=1), backfilled=backfilled)

    def first(self, count: int) -> "Outbreak":
        """Return the first samples, as they were known at the last of them."""
        values, backfilled = self.values[:count], self.backfilled
        totals = {label: total[:count] for label, total in self.totals.items()}
        if backfilled is not None:
            backfilled = backfilled[:count]
            pending = np.logical_and.accumulate(backfilled[::-1])[::-1]
            values, waiting = np.where(pending, np.nan, values), pending.any(axis=1)
            totals = {label: np.where(waiting, np.nan, total) for label, total in totals.items()}
        return replace(
            self, values=values, times=self.times[:count], totals=totals, backfilled=backfilled
        )


@dataclass(frozen=True, kw_only=True)
class Origin:
    """How a source was understood: its format and layout, and its columns by role."""

    format: str = ""
    layout: str = ""
    time: tuple[str, ...] = ()
    node: tuple[str, ...] = ()
    name: str | None = None
    value: str | None = None
    outbreak: tuple[str, ...] = ()
    population: str | None = None
    unit_guessed: bool = False
    cumulative: bool = False  # the source held running totals, and the values are their rises
    rates: bool = False  # the values are called a rate or a concentration, of whatever unit
    resampled_from: Step | None = None
    options: Options = field(default_factory=Options)
    # What each report added to the last outbreak: the columns published, time, node and value.
    reports: pd.DataFrame | None = field(default=None, repr=False, compare=False)
    imported: "Observations | None" = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Observations:
    """One or more outbreaks on the same nodes, as `read` returns them.

    Attributes
    ----------
    outbreaks : tuple of Outbreak
        Each with `values` of shape (times, nodes), `times`, and the source's `totals` by label.
    nodes : tuple
        Labels, in the order of the columns. A total over the nodes is not among them.
    step : Step
        The time between samples.
    irregular : bool
        The samples lie on no regular step, and each outbreak's `times` are the user's numbers.
    names : mapping
        Display names, for the labels that have one.
    subtotals : mapping
        The nodes that each total sums, for the totals that do not sum them all.
    left_out : tuple
        Regions of the source that the user's selection left out. With any, the sum of the nodes
        is not the source's total.
    population : ndarray of shape (nodes,) or None
    unit : {"count", "fraction", "percent", "per100k", "unknown"}
    kind : {"incidence", "prevalence"} or None
        Only what the user declared. Cumulative input has become incidence.
    season_length : float or None
        Samples in a year, where the dates or the user tell.
    notes : tuple of str
        Every guess and repair that was made in reading.

    Examples
    --------
    >>> from epiweave import read
    >>> read(pd.DataFrame({"North": [3, 5, 8], "South": [2, 4, 3]}))
    <Observations: 2 nodes, 3 samples 1 step apart, 1 outbreak, unit unknown>
    """

    outbreaks: tuple[Outbreak, ...]
    nodes: tuple[Hashable, ...]
    step: Step = field(default_factory=Step)
    irregular: bool = False
    names: Mapping[Hashable, str] = field(default_factory=dict)
    subtotals: Mapping[Hashable, tuple[Hashable, ...]] = field(default_factory=dict)
    left_out: tuple[Hashable, ...] = ()
    population: Floats | None = None
    unit: Unit = "unknown"
    kind: Kind | None = None
    season_length: float | None = None
    source: str = "data"
    notes: tuple[str, ...] = ()
    origin: Origin = field(default_factory=Origin)

    def to_frame(self) -> pd.DataFrame:
        """Return time x node values. Several outbreaks are stacked under (outbreak, time)."""
        columns = node_index(self.nodes)
        frames = [pd.DataFrame(run.values, run.times, columns) for run in self.outbreaks]
        if len(frames) == 1:
            return frames[0]
        labels = [run.label for run in self.outbreaks]
        return pd.concat(frames, keys=labels, names=["outbreak", "time"])

    def parts_of(self, total: Hashable) -> Bools:
        """Flag the nodes that a total sums: all of them, unless it is a subtotal."""
        parts = set(self.subtotals.get(total, self.nodes))
        return np.array([node in parts for node in self.nodes])

    def _repr_html_(self) -> str:
        last = pd.DataFrame(
            self.outbreaks[-1].values[-5:], self.outbreaks[-1].times[-5:], shown_names(self)
        )
        return notebook_html(self, {"The last samples": last}, self.notes)

    def __repr__(self) -> str:
        samples = sum(len(run.times) for run in self.outbreaks)
        return (
            f"<{type(self).__name__}: {len(self.nodes)} nodes, {samples} samples {self.step} "
            f"apart, {counted(len(self.outbreaks), 'outbreak')}, unit {self.unit}>"
        )


def shown_names(observations: Observations) -> list[str]:
    """Return each node's display name, or else its label."""
    return [observations.names.get(node) or str(node) for node in observations.nodes]


def cut_to(observations: Observations, samples: int) -> Observations:
    """Return the observations as they were known after so many samples of the last outbreak."""
    *earlier, run = observations.outbreaks
    return replace(observations, outbreaks=(*earlier, run.first(int(samples))))


def node_index(nodes: Sequence[Hashable]) -> pd.Index:
    """Return the labels as an index, in which a tuple stays one label."""
    return pd.Index(nodes, name="node", tupleize_cols=False)


def unit_with(full: float) -> Unit:
    """Return the unit in which a node with everyone infected has this value."""
    return next((unit for unit, x in _CAPACITIES.items() if np.isclose(x, full)), "unknown")


def capacity(observations: Observations) -> Floats | None:
    """Return the value of each node with everyone infected, where it is known."""
    if observations.unit in _CAPACITIES:
        return np.full(len(observations.nodes), _CAPACITIES[observations.unit])
    return observations.population
