"""How closely two regions' departures from the common wave go together.

Contact holds the log levels of linked regions together: to first order their departures are a
Gaussian Markov random field whose precision is the network's Laplacian, so links show as partial
correlations. Shared weather and shared reporting do the same. Co-movement therefore serves only
as a map does: it tells the prior which pairs are near.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from epiweave._types import Bools, Floats, Ints
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._settings import LinkSettings


@dataclass(frozen=True, eq=False)
class Weekly:
    """Cases over the usual, in periods of about a week: days differ mostly by their reporting."""

    values: Floats  # period x node; 0 where unknown
    drift: Floats  # period x node: the local part of log R, in its standard deviations
    seen: Bools
    period: Ints  # step: the period that it is in
    weeks: float  # in a period

    @classmethod
    def of(cls, counts: Counts, drift: Floats) -> Self:
        """Sum steps shorter than a week, as far as that leaves enough periods."""
        days, steps = counts.timing.days, len(counts.starts)
        width = max(min(round(7 / days), steps // 30), 1)
        opens = counts.starts | (np.arange(-steps, 0) % width == 0)
        cases, factors, drift = (
            np.add.reduceat(x, np.flatnonzero(opens), axis=1).T
            for x in (counts.values, counts.factors, drift)
        )
        seen = 2 * factors >= width
        values = seen * cases / np.maximum(factors, 1e-9) / counts.usual
        return cls(values, drift, seen, opens.cumsum() - 1, width * days / 7)

    @property
    def active_weeks(self) -> float:
        """The time in which an average region has cases."""
        return float(self.weeks * (self.values > 0).sum(axis=0).mean())

    def comovement(self, settings: LinkSettings) -> Floats:
        """Return symmetric node x node scores, in standard deviations among a region's pairs."""
        levels = [self._departures(0.03), self._departures(1.0)]  # the troughs, and the peaks
        departures = np.vstack([*levels, _unit(self._centred(self.drift)) / np.sqrt(2)])
        correlation = departures.T @ departures / (len(levels) + 1 / 2)
        correlation[np.diag_indices_from(correlation)] += settings.ridge
        precision = np.linalg.inv(correlation)
        scale = np.sqrt(np.diag(precision))
        scores = _standardised(-precision / scale / scale[:, None])
        positive = np.maximum(scores, 0)
        weight = min(len(scores) / 60, 1) ** 2  # among few regions, any two share neighbours
        return _standardised(scores + weight * _standardised(positive @ positive))

    def _departures(self, offset: float) -> Floats:
        """Return columns of length 1: log levels, less each region's part in the common wave."""
        seen = self.seen
        known = gaussian_filter1d(seen.astype(float), 0.5, axis=0)
        smooth = gaussian_filter1d(self.values * seen, 0.5, axis=0) / np.maximum(known, 1e-9)
        logs: Floats = np.log(smooth + offset) * seen
        wave = logs.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
        logs, wave = self._centred(logs), self._centred(wave)
        logs -= wave * (wave * logs).sum(axis=0) / np.maximum((wave * wave).sum(axis=0), 1e-12)
        # Slow departures give few independent samples.
        return _unit(logs - seen * 0.3 * gaussian_filter1d(logs, 10 / self.weeks, axis=0))

    def _centred(self, values: Floats) -> Floats:
        means = (self.seen * values).sum(axis=0) / self.seen.sum(axis=0).clip(1)
        return np.asarray(self.seen * (values - means))


def _unit(columns: Floats) -> Floats:
    return np.asarray(columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-6))


def _standardised(scores: Floats) -> Floats:
    """Standardise within rows, so that no large or noisy region takes all the links."""
    others = max(len(scores) - 1, 1)
    np.fill_diagonal(scores, 0)
    scores -= scores.sum(axis=1, keepdims=True) / others
    np.fill_diagonal(scores, 0)
    scores /= np.maximum(np.linalg.norm(scores, axis=1, keepdims=True) / np.sqrt(others), 1e-9)
    return (scores + scores.T) / 2
