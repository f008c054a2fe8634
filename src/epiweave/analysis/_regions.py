"""Options that are given by region, as arrays in the order of the nodes."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epiweave._errors import InputError, listing
from epiweave._types import Floats, Ints
from epiweave.data import Observations, locate


def is_number(value: object) -> bool:
    """Tell a finite number from anything else, True and False included."""
    return isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))


@dataclass(frozen=True)
class RegionLabels:
    """The labels of the nodes, and their display names where they have any."""

    nodes: tuple[Hashable, ...]
    names: tuple[str, ...] = ()

    def positions(self, labels: Sequence[Hashable], option: str) -> Ints:
        """Find regions by label or by display name."""
        regions = self._as_observations()
        found = locate(labels, regions)
        if (missing := np.flatnonzero(found < 0)).size:  # a list may mix labels and names
            found[missing] = locate([labels[place] for place in missing.tolist()], regions)
        if (found < 0).any():
            unknown = listing(
                label for label, place in zip(labels, found, strict=True) if place < 0
            )
            raise InputError(
                f"{option}: unknown region {unknown}. The regions are {listing(self.nodes)}."
            )
        return found

    def values(self, given: Any, option: str, default: float, most: float) -> Floats:
        """Return a value for each region, from a number or a mapping, where `...` is the rest."""
        values = np.full(len(self.nodes), default)
        labels: Sequence[Hashable]
        if isinstance(given, Mapping | pd.Series):
            named = [(label, number) for label, number in given.items() if label is not ...]
            if len(named) < len(given):
                values = self.values(dict(given)[...], option, default, most)
            labels, numbers = [label for label, _ in named], [number for _, number in named]
        elif isinstance(given, np.ndarray | list | tuple) and np.shape(given) == values.shape:
            labels, numbers = self.nodes, list(given)
        elif isinstance(given, Real):
            labels, numbers = self.nodes, [given] * len(values)
        elif given is None:
            return values
        else:
            raise InputError(
                f"{option} must be a number, a mapping from region to number, or {len(values):,} "
                f"numbers in the order of the regions; got {type(given).__name__}."
            )
        for label, number in zip(labels, numbers, strict=True):
            if not (is_number(number) and 0 <= number <= most):
                where = "" if isinstance(given, Real) else f" for {str(label)!r}"
                kind = "a share" if most == 1 else "a factor"
                raise InputError(
                    f"{option} must be {kind} from 0 to {most:g}; got {number}{where}."
                )
        places = self.positions(labels, option)
        if (twice := np.flatnonzero(np.bincount(places) > 1)).size:
            raise InputError(f"{option}: {listing(self.nodes[k] for k in twice)} is given twice.")
        values[places] = numbers
        return values

    def population(self, source: Any) -> Floats:
        """Read a population as `read` does."""
        from epiweave.reading import read_population

        return read_population(source, self._as_observations())

    def _as_observations(self) -> Observations:
        names = {node: name for node, name in zip(self.nodes, self.names, strict=False) if name}
        return Observations(outbreaks=(), nodes=self.nodes, names=names)
