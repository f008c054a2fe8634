"""Infection levels on a regular time x node grid."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from epiweave._errors import counted
from epiweave._types import Floats
from epiweave.data._options import Options
from epiweave.data._timeline import Step

Unit = Literal["count", "fraction", "percent", "per100k", "unknown"]
Kind = Literal["incidence", "prevalence"]

_EVERYONE = {"fraction": 1.0, "percent": 100.0, "per100k": 100_000.0}


@dataclass(frozen=True, eq=False)
class Outbreak:
    """One run of samples, in the user's units. NaN is a missing cell."""

    values: Floats  # time x node; may be memory-mapped
    times: pd.Index
    totals: Mapping[Hashable, Floats] = field(default_factory=dict)  # over all the nodes
    label: Hashable = 0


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
    options: Options = field(default_factory=Options)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Observations:
    """One or more outbreaks on the same nodes, as `read` returns them.

    Attributes
    ----------
    nodes : tuple
        Labels, in the order of the columns. A total over the nodes is not among them.
    names : mapping
        Display names, for the labels that have one.
    population : ndarray of shape (nodes,) or None
    unit : {"count", "fraction", "percent", "per100k", "unknown"}
    kind : {"incidence", "prevalence"} or None
        Only what the user declared. Cumulative input has become incidence.
    season_length : float or None
        Samples in a year, where the dates or the user tell.
    notes : tuple of str
        Every guess and repair that was made in reading.
    """

    outbreaks: tuple[Outbreak, ...]
    nodes: tuple[Hashable, ...]
    step: Step = field(default_factory=Step)
    names: Mapping[Hashable, str] = field(default_factory=dict)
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

    def __repr__(self) -> str:
        samples = sum(len(run.times) for run in self.outbreaks)
        return (
            f"<{type(self).__name__}: {len(self.nodes)} nodes, {samples} samples {self.step} "
            f"apart, {counted(len(self.outbreaks), 'outbreak')}, unit {self.unit}>"
        )


def node_index(nodes: Sequence[Hashable]) -> pd.Index:
    """Return the labels as an index, in which a tuple stays one label."""
    return pd.Index(nodes, name="node", tupleize_cols=False)


def capacity(observations: Observations) -> Floats | None:
    """Return the value of each node with everyone infected, where it is known."""
    if observations.unit in _EVERYONE:
        return np.full(len(observations.nodes), _EVERYONE[observations.unit])
    return observations.population
