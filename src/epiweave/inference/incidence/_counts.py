"""New cases as the fit takes them: node x step arrays, with all outbreaks end to end."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from epiweave._types import Bools, Floats, Ints
from epiweave.model import YEAR, Timing


@dataclass(frozen=True, eq=False, kw_only=True)
class Counts:
    """Reports on the scale of counts, though not always whole, and what is known of their error."""

    timing: Timing
    starts: Bools  # step: the first of each outbreak
    values: Floats  # local cases; 0 where unknown
    factors: Floats  # reports for each case, by weekday and completeness; 0 where unknown
    imported: Floats  # cases known to have been infected outside the data
    batches: Floats  # how many steps share the report that a value is part of
    # The error in the log of the completeness: the deviation that a region's last steps share,
    # the one that all regions share too, and the variance of each step's own.
    regional_error: Floats
    shared_error: Floats
    own_error: Floats
    population: Floats | None = None  # node; only the proportions count

    @classmethod
    def complete(cls, timing: Timing, values: Floats, population: Floats | None = None) -> Self:
        """Take one outbreak of step x node counts as they stand. NaN is unknown."""
        none = np.zeros(values.T.shape)
        return cls(
            timing=timing,
            starts=np.arange(len(values)) == 0,
            values=np.nan_to_num(values.T),
            factors=np.isfinite(values.T).astype(float),
            imported=none,
            batches=none + 1,
            regional_error=none,
            shared_error=none,
            own_error=none,
            population=population,
        )

    @classmethod
    def joined(cls, outbreaks: Sequence[Self]) -> Self:
        """Put outbreaks end to end."""
        names = [field.name for field in fields(cls)[1:-1]]
        parts = {name: [getattr(counts, name) for counts in outbreaks] for name in names}
        arrays: dict[str, Any] = {name: np.concatenate(parts[name], axis=-1) for name in names}
        return replace(outbreaks[0], **arrays)

    def of_nodes(self, nodes: slice | Ints) -> Self:
        """Return some regions."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)[2:]}
        return replace(self, **{k: x[nodes] for k, x in arrays.items() if x is not None})

    def pooling(self, ample: float) -> Floats:
        """Return node x 1 weights, by which a sum shows what the regions have in common.

        A region's errors stop falling at about `ample` cases, so a larger one counts no more.
        The scale leaves the sum with Poisson's variance.
        """
        weights = 1 / (self.usual + ample)
        return np.asarray(weights * (weights @ self.usual) / (weights**2 @ self.usual))[:, None]

    def pooled(self, weights: Floats) -> Self:
        """Return all regions as one. The factor allows for those that are missing."""
        seen = weights * self.level / (weights.T @ self.level) * self.factors
        parts = seen / np.maximum(seen.sum(axis=0), 1e-300)

        def summed(values: Floats) -> Floats:
            return np.asarray(values.sum(axis=0, keepdims=True))

        shared = summed(parts * self.shared_error) ** 2 + summed((parts * self.regional_error) ** 2)
        return replace(
            self,
            values=weights.T @ self.values,
            factors=summed(seen),
            imported=weights.T @ self.imported,
            batches=np.maximum(summed(parts * self.batches), 1),
            regional_error=np.sqrt(shared),
            shared_error=0 * shared,
            own_error=summed(parts**2 * self.own_error),
            population=None,
        )

    @property
    def last(self) -> slice:
        """The steps of the last outbreak."""
        return slice(int(np.flatnonzero(self.starts)[-1]), len(self.starts))

    @property
    def years(self) -> float:
        """The length of the last outbreak."""
        return len(self.starts[self.last]) * self.timing.days / YEAR

    @cached_property
    def sizes(self) -> Floats:
        """Each region's usual infections in a substep.

        One wave says more of where it went than of a region's size, so populations stand in.
        """
        sizes = self.usual / self.timing.substeps
        if self.population is None:
            return sizes
        weight = (self.waves - 1) ** 2 / 4
        by_population = self.population * sizes.sum() / self.population.sum()
        return np.asarray((weight * sizes + by_population) / (weight + 1))

    @property
    def people(self) -> Floats:
        """What a map of mobility weighs the regions by."""
        return self.sizes if self.population is None else self.population

    @property
    def single_wave(self) -> bool:
        return self.waves < 2

    @cached_property
    def waves(self) -> float:
        """How many times the total has tripled and fallen back, and at least once in two years."""
        cases, seen = self.values.sum(axis=0), self.usual @ self.factors
        wave = self.smoothed(cases, 14) / self.smoothed(seen + 1e-9, 14)
        peaks = find_peaks(np.log(np.pad(wave, 1) + 0.1), prominence=np.log(3))[0]
        return max(len(peaks), len(self.starts) * self.timing.days / YEAR / 2, 1)

    @cached_property
    def level(self) -> Floats:
        """The cases of each step, smoothed over a few days, with gaps following the other regions.

        Whatever sums over regions weighs them by this, so that no region's fit can upset the rest.
        """
        usual = self.usual[:, None]
        cases, factors = (self.smoothed(x, 4) for x in (self.values, self.factors))
        wave = (cases.sum(axis=0) + 0.1) / ((factors * usual).sum(axis=0) + 0.1)
        share = self.smoothed(self.values, 60) + 0.1
        share /= self.smoothed(self.factors * wave, 60) + 0.1 / usual
        level: Floats = (cases + 0.1 * share * wave) / (factors + 0.1)
        return level

    def without_seeds(self, most: float) -> tuple[Self, Floats]:
        """Split off what a region's first report in an invasion holds beyond `most` cases.

        Those spread unseen before it. Contact need not explain them, though they infect others.
        """
        seeds = (self.values - most).clip(0) * self.awaiting
        return replace(self, values=self.values - seeds), seeds / np.maximum(self.factors, 1e-9)

    @cached_property
    def awaiting(self) -> Bools:
        """The steps of an invasion before which a region has only reported zeros.

        Where the disease comes in waves, first zeros are a trough like any other.
        """
        cases, seen = (
            self.by_outbreak(partial(np.cumsum, axis=1), x) - x
            for x in (self.values + self.imported, self.factors)
        )
        return np.asarray((cases < 1e-6) & (seen > 1e-6) & (self.waves < 2 * self.starts.sum()))

    @cached_property
    def reached(self) -> Bools:
        """Node x substep: whether a region can have infections of its own."""
        empty = self.awaiting & (self.values + self.imported == 0)
        empty[:, :-1] |= self.awaiting[:, 1:] & self.starts[:-1]  # a first zero counts too
        return self.by_infection((~empty).astype(float)) > 0

    def smoothed(self, values: Floats, days: float) -> Floats:
        """Smooth values by step with a normal kernel of this deviation."""
        width = max(days / self.timing.days, 0.5)
        return self.by_outbreak(lambda part: gaussian_filter1d(part, width), values)

    def by_infection(self, values: Floats) -> Floats:
        """Spread the cases of each step over substeps, and move them back by the mean delay."""
        substeps = self.timing.substeps

        def moved(part: Floats) -> Floats:
            steps = part.shape[-1]
            places = (np.arange(steps * substeps) + self.timing.mean_delay + 1) / substeps - 1
            before = places.clip(0, steps - 1).astype(int)
            after, weight = np.minimum(before + 1, steps - 1), (places - before).clip(0, 1)
            spread: Floats = (part[:, before] * (1 - weight) + part[:, after] * weight) / substeps
            return spread

        return self.by_outbreak(moved, values)

    def by_outbreak(self, function: Callable[[Floats], Floats], values: Floats) -> Floats:
        """Apply a function to each outbreak's part of the last axis, in steps or in substeps."""
        bounds = np.flatnonzero(self.starts)[1:] * (values.shape[-1] // len(self.starts))
        return np.concatenate([function(part) for part in np.split(values, bounds, -1)], axis=-1)

    @cached_property
    def usual(self) -> Floats:
        """The cases in an average step, allowing for the part of the waves that a region missed."""
        cases, seen = self.values.sum(axis=1) + 0.5, self.factors.any(axis=0)
        usual: Floats = cases / np.maximum(self.factors.sum(axis=1), 1)
        for _ in range(3):
            wave = (self.values.sum(axis=0) + 0.1) / (usual @ self.factors + 0.1)
            usual = cases / np.maximum(self.factors @ (wave / wave[seen].mean()), 1)
        return usual
