"""The last counts as they will stand once all reports are in."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epiweave._types import Bools, Floats
from epiweave.model import draw_counts


@dataclass(frozen=True, eq=False, kw_only=True)
class Nowcast:
    """final = reported + added − withdrawn, where both changes are negative binomial.

    All arrays but the first are for the last steps, step x node. The log of the expected changes
    has three errors: one for everything, one for each region, and one for each count.
    """

    reported: Floats  # time x node, in cases; NaN where missing
    added: Floats
    withdrawn: Floats
    shared_error: Floats  # standard deviations
    regional_error: Floats
    own_error: Floats
    clustering: float = 0.0  # the variance of a change beyond Poisson's, for each case

    @classmethod
    def as_reported(cls, reported: Floats) -> Self:
        """Return the nowcast of counts that are complete."""
        none = np.zeros((0, reported.shape[1]))
        return cls(
            reported=reported,
            added=none,
            withdrawn=none,
            shared_error=none,
            regional_error=none,
            own_error=none,
        )

    @property
    def open(self) -> slice:
        """The steps that may still change."""
        return slice(len(self.reported) - len(self.added), None)

    @property
    def expected(self) -> Floats:
        """The time x node means."""
        final = self.reported.copy()
        final[self.open] = self._changed(self.added - self.withdrawn)
        return final

    @property
    def completeness(self) -> Floats:
        """The time x node shares that are in. A small count has about that of all regions."""
        seen = np.isfinite(self.reported)
        known, final = (np.where(seen, x, 0) for x in (self.reported, self.expected))
        common = (known.sum(axis=1, keepdims=True) + 1) / (final.sum(axis=1, keepdims=True) + 1)
        return np.asarray(np.minimum((known + 5 * common) / (final + 5), 1))

    def modelled(self, aside: Bools, expected: Floats, errors: Floats) -> Self:
        """Complete the time x node cells that were set `aside`, by what a model expects of them.

        `errors` are its three deviations of the log count. No count falls below its report.
        """
        start = min(self.open.start, *np.flatnonzero(aside.any(axis=1))[:1], len(aside))
        missing = np.maximum(expected - np.nan_to_num(self.reported), 0.1 * errors[1] * expected)
        relative = np.minimum(errors * expected / (missing + 1e-9), 1)
        new = (missing + 1e-9, 0 * missing, *relative)
        names = ("added", "withdrawn", "shared_error", "regional_error", "own_error")
        parts: dict[str, Any] = {}
        for name, values in zip(names, new, strict=True):
            old = np.pad(getattr(self, name), ((self.open.start - start, 0), (0, 0)))
            parts[name] = np.where(aside[start:], values[start:], old)
        return replace(self, **parts)

    def quantiles(
        self, levels: Floats, steps: int, window: int = 1, weights: Floats | None = None
    ) -> Floats:
        """Return step x node x level sums over `window` steps, for the last `steps`.

        With `weights`, the nodes that have a value are summed too.
        """

        def sums(values: Floats) -> Floats:
            if weights is not None:
                known = np.isfinite(values).any(axis=-1)
                values = np.where(known, np.nan_to_num(values) @ weights, np.nan)[..., None]
            return _window_sums(values, window)

        values = np.repeat(sums(self.reported)[-steps:, :, None], len(levels), axis=-1)
        if changing := min(len(self.added), steps):
            before = self.reported[max(self.open.start - window + 1, 0) : self.open.start]
            count = int(np.clip(20_000_000 // (before.size + self.added.size), 100, 1000))
            drawn = self.draw(count, np.random.default_rng(0))
            drawn = np.concatenate([np.broadcast_to(before, (count, *before.shape)), drawn], axis=1)
            found = np.quantile(sums(drawn)[:, -changing:], levels, axis=0, method="inverted_cdf")
            values[-changing:] = np.moveaxis(found, 0, -1)
        return values

    def log_errors(self) -> Floats:
        """Return the shared, regional and own deviation of each log count: 3 x time x node."""
        errors, final = np.zeros((3, *self.reported.shape)), self.expected[self.open] + 1
        gross = self.added + self.withdrawn
        own = np.sqrt(self.own_error**2 * gross**2 + self.clustering * gross)
        errors[:, self.open] = self.shared_error * gross, self.regional_error * gross, own
        errors[:, self.open] /= final
        return np.nan_to_num(errors).clip(max=1)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Return count x step x node values of the open steps."""
        steps, nodes = self.added.shape
        logs = np.zeros((count, steps, nodes))
        for error, shape in (
            (self.shared_error, (1, 1)),
            (self.regional_error, (1, nodes)),
            (self.own_error, (steps, nodes)),
        ):
            # Reporting has its accidents, so the tails are heavy. Each factor has a mean near 1.
            logs += error * rng.laplace(0, 0.5**0.5, (count, *shape)).clip(-4, 4) - error**2 / 2
        added = draw_counts(self.added * np.exp(logs), self.clustering, rng)
        gone = draw_counts(self.withdrawn * np.exp(rng.permutation(logs)), self.clustering, rng)
        return self._changed(added - gone)

    def _changed(self, change: Floats) -> Floats:
        """A count that is missing stays so, unless something is expected of it."""
        reported = self.reported[self.open]
        return np.maximum(np.where(np.isnan(reported) & (self.added > 0), 0, reported) + change, 0)


def _window_sums(values: Floats, window: int) -> Floats:
    """Sum over the last `window` steps, along the last axis but one."""
    sums = np.full(values.shape, np.nan)
    if window <= values.shape[-2]:
        sums[..., window - 1 :, :] = sliding_window_view(values, window, axis=-2).sum(axis=-1)
    return sums
