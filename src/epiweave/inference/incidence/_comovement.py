"""How closely two regions' departures from the common wave go together.

Contact holds the log levels of linked regions together: to first order their departures are a
Gaussian Markov random field whose precision is the network's Laplacian, so links show as partial
correlations. Spatial confounding, as by shared weather, does the same. So co-movement serves only
as a map does: it tells the prior which pairs are near.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import solve_triangular
from scipy.ndimage import gaussian_filter1d

from epiweave._parallel import on_threads, slices
from epiweave._types import Bools, Floats, Ints
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._settings import LinkSettings

TILE = 256  # rows, and columns, whose scores fit in a core's cache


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

    @property
    def active_share(self) -> Floats:
        """The share of each region's known periods that have cases."""
        return np.asarray((self.values > 0).sum(axis=0) / self.seen.sum(axis=0).clip(1))

    def comovement(self, panel: Ints, settings: LinkSettings) -> "Comovement":
        """Compare the regions by their log levels, in troughs and at peaks, and their drift."""
        troughs, peaks, drift = self._series()
        departures = np.vstack([troughs, peaks, drift / np.sqrt(2)]) / np.sqrt(2 + 1 / 2)
        return Comovement(departures, panel, settings.ridge)

    def correlations(self, sources: Ints) -> Floats:
        """Return each of the three comparisons apart, as node x source x 3 plain correlations."""
        found = np.empty((*sources.shape, 3))
        for term, series in enumerate(x.T.astype(np.float32, order="C") for x in self._series()):
            for rows in slices(len(sources), TILE):
                found[rows, :, term] = (series[sources[rows]] @ series[rows, :, None])[..., 0]
        return found

    def _series(self) -> list[Floats]:
        return [*on_threads(self._departures, (0.03, 1.0)), _unit(self._centred(self.drift))]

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


class Comovement:
    """Symmetric scores of pairs, in standard deviations among a region's pairs with the `panel`.

    A score is the partial correlation, and more for pairs that share partners in the panel. Both
    are products of two regions' factors, so no node x node array is held.
    """

    def __init__(self, departures: Floats, panel: Ints, ridge: float) -> None:
        if len(departures) > departures.shape[1]:  # fewer rows have the same correlations
            departures = np.asarray(np.linalg.qr(departures, mode="r"))
        # By Woodbury's identity, the precision is (I − FᵀF) / ridge, with F = root⁻¹ departures.
        root = np.linalg.cholesky(departures @ departures.T + ridge * np.eye(len(departures)))
        self._partial = solve_triangular(root, departures, lower=True).T
        self._partial /= np.sqrt(1 - np.vecdot(self._partial, self._partial))[:, None]
        self._weight = min(len(self._partial) / 60, 1) ** 2  # among few, any two share partners
        scores = _products(self._partial, panel)
        first = _standardise(scores, panel)
        self._partners = np.maximum(scores, 0)
        shared = _products(self._partners, panel)
        second = _standardise(shared, panel)
        shared *= self._weight
        scores += shared
        self._scales = first, second, _standardise(scores, panel)

    def __getitem__(self, rows: Ints) -> Floats:
        """Return the row x node scores. That of a region with itself means nothing."""
        first, second, last = self._scales
        partial, partners = self._partial[rows], self._partners[rows]
        scores = np.empty((len(rows), len(self._partial)))
        for columns in slices(len(self._partial), TILE):
            tile = second.applied(partners @ self._partners[columns].T, rows, columns)
            tile *= self._weight
            tile += first.applied(partial @ self._partial[columns].T, rows, columns)
            scores[:, columns] = last.applied(tile, rows, columns)
        return scores


class _Scale(NamedTuple):
    """Each end's half of a standard score, so that no large or noisy region takes all the links."""

    slope: Floats
    offset: Floats

    def applied(self, scores: Floats, rows: Ints | slice, columns: Ints | slice) -> Floats:
        scores *= self.slope[rows, None] + self.slope[columns]
        scores -= self.offset[rows, None] + self.offset[columns]
        return scores


def _products(factors: Floats, panel: Ints) -> Floats:
    products, chosen = np.empty((len(factors), len(panel))), factors[panel].T
    parts = slices(len(factors), TILE)
    list(on_threads(lambda rows: np.matmul(factors[rows], chosen, out=products[rows]), parts))
    return products


def _standardise(scores: Floats, panel: Ints) -> _Scale:
    """Standardise node x panel scores in place, and return the scale for all other pairs."""
    itself, others = (panel, np.arange(len(panel))), np.full(len(scores), len(panel))
    others[panel] -= 1
    scores[itself] = 0
    mean = scores.sum(axis=1) / others
    variance = np.vecdot(scores, scores) / others - mean**2
    slope = 0.5 / np.sqrt(np.where(variance > 1e-18 + 1e-12 * mean**2, variance, np.inf))
    scale = _Scale(slope, slope * mean)
    for rows in slices(len(scores), TILE):
        scale.applied(scores[rows], rows, panel)
    scores[itself] = 0
    return scale


def choose_panel(active: Bools, most: int) -> Ints:
    """Choose regions evenly among the `active` ones, and others if those are too few."""
    size = min(most, len(active))
    places = np.arange(size) * max(active.sum(), size) // size
    return np.sort(np.argsort(~active, kind="stable")[places])
