"""What a map of the regions shows. The page and the static plot draw the same description."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from epiweave._types import Floats, Ints, Sparse
from epiweave.data import Places
from epiweave.output.views._case_results import ReproductionNumbers
from epiweave.output.views._geometry import Shapes, shapes_of
from epiweave.output.views._outlook import Outlook
from epiweave.output.views._text import number, percent

Scale = Literal["amount", "count", "share", "change", "reproduction"]
Look = Literal["sure", "likely", "faint"]

NO_VALUE, _NOTHING = "#d9d9d6", "#f2f1ec"
# Blue against orange, and one hue from light to dark, both survive colour blindness.
_DIVERGING = ("#6ea6cc", "#a1c7e0", "#d2e4ef", "#f1efe8", "#fae0c5", "#f4bd90", "#e69566")
_SEQUENTIAL = ("#e2eed8", "#c6e1c6", "#a3d1b8", "#7cbdad", "#55a5a3", "#3a8794")
# Fixed classes keep small changes pale. They are a judgement, and symmetric as ratios.
_FIXED_EDGES = {
    "change": (-0.5, -0.25, -0.1, 0.1, 0.33, 1.0),
    "reproduction": (0.7, 0.85, 0.95, 1.05, 1.2, 1.4),
}
LOOKS: dict[Look, tuple[str, tuple[float, ...]]] = {  # colour, and dashes in line widths
    "sure": ("#23313d", ()),
    "likely": ("#4d5b68", (4, 2.5)),
    "faint": ("#77828c", (1, 2.5)),
}
ARROW = "#a8380b"
_WIDEST_FROM = 10  # cases: a route of one case is never drawn as a large one


@dataclass(frozen=True, eq=False)
class Layer:
    """A value for each region, NaN where there is none, by which the map can be coloured.

    An "amount" is any number, a "count" is of cases and a "share" lies in [0, 1]. A "change" is
    relative, so 0.2 is +20%. "reproduction" is centred on 1.
    """

    name: str
    values: NDArray[np.floating]
    scale: Scale = "amount"

    def text(self, value: float) -> str:
        """Write one value."""
        if np.isnan(value):
            return "unknown"
        if self.scale == "change":
            return f"{value:+,.0%}".replace("-", "−") if abs(value) >= 0.005 else "0%"
        if self.scale == "reproduction":
            return f"{value:.2f}"
        return percent(value) if self.scale == "share" else number(value)

    def classes(self) -> tuple[Ints, list[tuple[str, str]]]:
        """Return each region's class, -1 without a value, and each class's colour and label."""
        edges = self._edges()
        palette = _DIVERGING if self.scale in _FIXED_EDGES else _SEQUENTIAL
        shades = np.linspace(0, len(palette) - 1, len(edges) + 1).round().astype(int)
        texts = [self.text(edge) for edge in edges]
        between = [f"{low} to {high}" for low, high in pairwise(texts)]
        labels = [f"under {texts[0]}", *between, f"{texts[-1]} or more"]
        members = np.digitize(self.values, edges)
        classes = [(palette[k], label) for k, label in zip(shades, labels, strict=True)]
        if self.scale in ("count", "share") and (self.values == 0).any():
            members, classes = members + (self.values > 0), [(_NOTHING, "none"), *classes]
        return np.where(np.isnan(self.values), -1, members), classes

    def _edges(self) -> Sequence[float]:
        if self.scale in _FIXED_EDGES:
            return _FIXED_EDGES[self.scale]
        values = self.values[np.isfinite(self.values) & (self.values != 0)]
        if self.scale == "count":
            # Equal ratios tell the first few cases apart as well as the peak.
            ends = np.maximum([values.min(), values.max()] if len(values) else [1, 1], 1)
            edges = np.geomspace(ends[0], ends[1], len(_SEQUENTIAL) + 1)[1:-1]
            return sorted({max(float(f"{edge:.1g}"), 2) for edge in edges})
        if not len(values):
            return [0.01]
        if self.scale == "share":
            locator = MaxNLocator(len(_SEQUENTIAL), steps=[1, 2, 5, 10])
            return list(np.round(locator.tick_values(0, values.max())[1:-1], 12))
        # Counts span orders of magnitude, so their classes follow the quantiles.
        quantiles = np.quantile(values, [0.2, 0.4, 0.6, 0.8, 0.95], method="lower")
        return sorted({float(f"{value:.2g}") for value in quantiles})


@dataclass(frozen=True, eq=False)
class Links:
    """Links that share a line in the legend."""

    label: str
    ends: Ints  # link x 2 positions of regions, the most important link first
    look: Look = "sure"


@dataclass(frozen=True, eq=False)
class Arrows:
    """Routes of spread, the largest first."""

    ends: Ints  # route x (source, target) positions of regions that have a place
    cases: Floats


def arrow_widths(cases: Floats, most: float) -> Floats:
    """Return widths in pixels. They follow the root, so that early routes show beside the peak."""
    return np.asarray(1 + 7 * np.sqrt(cases / max(most, _WIDEST_FROM)))


def arrow_key(most: float) -> list[tuple[float, str]]:
    """Return the width and the label of a few round numbers of cases, for a legend."""
    cases = np.unique([max(float(f"{most / part:.1g}"), 1) for part in (np.inf, 10, 1)])
    labels = [f"{number(count)} case{'' if count == 1 else 's'}" for count in cases]
    return list(zip(arrow_widths(cases, most).round(1).tolist(), labels, strict=True))


@dataclass(frozen=True, eq=False)
class MapPeriod:
    """One frame of the epidemic as the page plays it."""

    label: str
    cases: Floats  # by region; NaN where none of its values is known
    arrows: Arrows


@dataclass(frozen=True, eq=False, kw_only=True)
class RegionMap:
    """The regions on a map, and what choosing one of them shows. Without places, only the latter.

    Every array follows the order of `names`.
    """

    names: Sequence[str]
    places: Places | None
    layers: Sequence[Layer] = ()  # the first colours the map at the start
    links: Sequence[Links] = ()
    arrows: Arrows | None = None  # only in the static plot
    periods: Sequence[MapPeriod] = ()  # only on the page
    remarks: Sequence[str] = ()  # a line on each region
    outlook: Outlook | None = None
    reproduction: ReproductionNumbers | None = None
    sources: Sparse | None = None  # [i, j] is the share of i's cases that come from j
    sources_title: str = "Where its cases come from"

    @cached_property
    def shapes(self) -> Shapes:
        """The regions on a flat map, if it `is_drawn`."""
        assert self.places is not None
        return shapes_of(self.places)

    @property
    def is_drawn(self) -> bool:
        """Whether any region has a place."""
        return self.places is not None and bool(self.places.placed.any())
