"""Late reports, learnt from earlier editions of the table by a chain ladder.

Between two editions, a count of age a grows by the share

    θ[a] · weekday of the edition · drift · region,

and falls by another of the same form. Each factor is a ratio of what came to what was expected,
over recent editions, drawn towards 1. Chaining the shares gives each count's completeness. The
errors are those that the same ladder made from earlier editions (Wolffram et al. 2023).
"""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import nnls

from epiweave._types import Floats, Ints
from epiweave.data import Observations, Step
from epiweave.reporting._nowcast import Nowcast
from epiweave.reporting._settings import LadderSettings

if TYPE_CHECKING:
    from epiweave.reading import Revisions


def nowcast_of(
    observations: Observations,
    revisions: "Revisions",
    unit: Floats,
    settings: LadderSettings | None = None,
) -> Nowcast | None:
    """Return the nowcast of the last outbreak, or None without an earlier edition.

    `unit` is the value of one case. Nothing is used that was published after the observations.
    """
    settings, revisions = settings or LadderSettings(), revisions.about(observations)
    run, step = observations.outbreaks[-1], observations.step
    reported, per_week = np.asarray(run.values, float) / unit, (step.per_year or 0) * 7 / 365.25
    today = _vintage(observations, revisions)
    earlier = _days_before(today, step, round(settings.history * max(per_week, 1)))
    oldest = min(len(reported), round(52 * max(per_week, 1)))
    tables = revisions.editions(earlier, len(earlier) + oldest) / unit
    tables = np.concatenate([reported[None, -tables.shape[1] :], tables])
    by_age = np.full((len(tables), oldest + len(earlier), reported.shape[1]), np.nan)
    for back, table in enumerate(tables):
        rows = table[: max(len(table) - back, 0)][::-1]
        by_age[back, : len(rows)] = rows[: by_age.shape[1]]
    # An edition without its newest count is only an older one that still stands.
    lag = np.isfinite(by_age[0]).any(axis=1).argmax()
    published = -np.diff(revisions.days.searchsorted([today, *earlier], side="right"), append=0) > 0
    published[0] = True
    fresh = np.flatnonzero(np.isfinite(by_age[:, lag]).any(axis=1) & published)
    if len(fresh) < 2:
        return None
    stride = _stride(fresh)
    by_age[np.setdiff1d(np.arange(len(by_age)), fresh)] = np.nan
    ladder = _Ladder(by_age[::stride], stride, oldest, max(per_week / stride, 1), settings)
    return ladder.nowcast(reported)


def _stride(editions: Ints) -> int:
    """Return the gap between editions at which, counted back from the last, most time is compared.

    >>> _stride(np.array([0, 7, 14, 15, 21])), _stride(np.array([0, 1, 3, 5, 6]))
    (7, 1)
    """
    gaps = np.unique(np.diff(editions))
    pairs = [(np.isin(editions + gap, editions) & (editions % gap == 0)).sum() for gap in gaps]
    return int(gaps[np.argmax(gaps * pairs)])


def _vintage(observations: Observations, revisions: "Revisions") -> pd.Timestamp:
    """Return the day as of which the observations stand: that of the first edition like them."""
    run, days = observations.outbreaks[-1], revisions.days
    times = pd.DatetimeIndex(run.times).tz_localize(None)
    since = days[days > times[-min(2, len(times))]][:200]
    if len(since):
        tables, recent = revisions.editions(since, 60), run.values[-60:]
        newest = np.flatnonzero(np.isfinite(recent).any(axis=1))[-1:]
        if (whole := np.isfinite(tables[:, newest]).any(axis=(1, 2))).any():
            misses = np.nansum(np.abs(tables - recent), axis=(1, 2))
            return pd.Timestamp(since[int(np.where(whole, misses, np.inf).argmin())])
    # The observations are newer than the archive, and are taken to be as fresh as its last table.
    newest_time = pd.Timestamp(revisions.known_on(days[-1]).outbreaks[0].times[-1])
    day: pd.Timestamp = days[-1] + (times[-1] - newest_time)
    return day


def _days_before(today: pd.Timestamp, step: Step, count: int) -> list[pd.Timestamp]:
    size: dict[str, Any] = {f"{step.unit}s": step.size}
    return [today - k * pd.DateOffset(**size) for k in range(1, count + 1)]


class _Ladder:
    """Arrays are edition x age x node, the latest edition and the newest count first."""

    def __init__(
        self, counts: Floats, stride: int, oldest: int, per_week: float, settings: LadderSettings
    ) -> None:
        self._stride, self._per_week, self._settings = stride, per_week, settings
        self._cycle = 7 if per_week == 7 else 1
        change = (counts[:-1, stride:] - counts[1:, :-stride])[:, :oldest]
        changed = np.flatnonzero(np.nan_to_num(change).any(axis=(0, 2)))
        self._ages = ages = int(changed[-1]) + 1 if len(changed) else 1
        self._counts, change = counts, change[:, :ages]
        self._bases = np.where(np.isnan(change), 0, counts[1:, :ages])
        changes = np.stack([change, -change]).clip(0)
        changes = _without_corrections(np.nan_to_num(changes), self._bases, settings)
        self._changes = _without_restatements(changes, self._bases, settings)

    def nowcast(self, reported: Floats) -> Nowcast:
        """Complete the latest edition."""
        added, withdrawn = self._pending(0, self._ages)[:, ::-1]
        shared, regional, own, clustering = self._errors()
        ones = np.ones(added.shape)
        return Nowcast(
            reported=reported,
            added=added,
            withdrawn=withdrawn,
            shared_error=shared * ones,
            regional_error=regional * ones,
            own_error=own * ones,
            clustering=clustering,
        )

    def _shares(self, origin: int) -> Floats:
        """Return direction x weekday x age x node shares, for the editions after `origin`."""
        settings, cycle = self._settings, self._cycle
        changes, bases = self._changes[:, origin:], self._bases[origin:]
        weeks = np.arange(len(bases)) / self._per_week
        weeks -= weeks[bases.any(axis=(1, 2)).argmax()]
        lives = (settings.memory, settings.drift_memory)
        weights, recent = (0.5 ** (weeks / life).clip(0) for life in lives)
        came, exposed = changes.sum(axis=3), bases.sum(axis=2)
        by_age = weights @ came / (weights @ exposed + 0.5)
        shares = np.repeat(by_age[:, None], cycle, axis=1)
        weekday = (-1 - np.arange(len(bases))) % cycle  # 0 is that of the next edition

        def factor(found: Floats, due: Floats, width: float) -> Floats:
            return _ratio(found, due, width, settings.prior_cases)

        if cycle > 1:
            on_day = (weekday == np.arange(cycle)[:, None]) * weights
            for width in (1.0, 0.0):
                shares = shares * factor(on_day @ came, shares * (on_day @ exposed), width)
        due = shares[:, weekday] * exposed
        drift = factor(recent @ came, recent @ due, settings.age_width)
        due_here = np.einsum("e,dea,ean->dna", weights, shares[:, weekday], bases)
        regional = factor(np.einsum("e,dean->dna", weights, changes), due_here, settings.age_width)
        return np.asarray((shares * drift[:, None])[..., None] * regional.mT[:, None])

    def _pending(self, origin: int, editions: int) -> Floats:
        """Return what so many further editions add and withdraw: direction x age x node."""
        shares, ages, stride = self._shares(origin), self._ages, self._stride
        counts, grown = self._counts[origin, :ages], np.ones(shares.shape[2:])
        pending, then = np.zeros((2, *grown.shape)), None
        for ahead in range(-(-ages // stride)):
            if ahead == editions:
                then = pending.copy()
            now = shares[:, ahead % self._cycle, ahead * stride :]
            pending[:, : now.shape[1]] += now * grown[: now.shape[1]]
            grown = np.maximum(1 + pending[0] - pending[1], 0.1)
        # Few cases so far say little of how many there are, so they are drawn to their neighbours'.
        seen, width = np.isfinite(counts), 3 if self._cycle > 1 else 1
        known, complete = np.nan_to_num(counts), seen / grown
        nearby = gaussian_filter1d(np.stack([known, complete]), width, axis=1)
        level = (nearby[0] + 0.1) / (nearby[1] + 1e-3)
        prior = 1 / self._settings.dispersion
        base = complete * (known + prior) / (complete + prior / level)
        pending = pending if then is None else then
        return np.stack([pending[0] * base, pending[1] * known])

    def _errors(self) -> tuple[float, float, float, float]:
        """Match the moments of the ladder's errors from earlier editions."""
        origins = [k for k in range(1, len(self._bases) - 2) if self._bases[k:].any()]
        origins = origins[:: max(len(origins) // 20, 1)]
        settings, first = self._settings, self._settings.first_error
        if not origins:
            return first, first, first, 0.0
        pending = np.array([self._pending(origin, origin) for origin in origins])
        later = np.full(pending[:, 0].shape, np.nan)
        for k, origin in enumerate(origins):
            rows = self._counts[0, origin * self._stride :][: self._ages]
            later[k, : len(rows)] = rows
        misses = later - self._counts[origins, : self._ages] - pending[:, 0] + pending[:, 1]
        gross = np.where(np.isnan(misses), 0, pending.sum(axis=1))
        weights = gross / (gross + 5)
        limit = 3 + 3 / np.sqrt(gross + 1e-9)
        relative = (np.nan_to_num(misses) / (gross + 1e-9)).clip(-limit, limit)
        # A count weighs by its part in what its region still expects, and old errors fade.
        parts = gross / (gross.sum(axis=1, keepdims=True) + 20)
        parts *= 0.5 ** (np.array(origins) / self._per_week / settings.memory / 2)[:, None, None]
        sums = [
            [x**2, x.sum(axis=1) ** 2, x.sum(axis=(1, 2)) ** 2] for x in (parts * relative, parts)
        ]
        products, pairs = np.diff([[x.sum() for x in row] for row in sums], axis=1)
        lasting, shared = (products + 0.01 * first**2) / (pairs + 0.01)
        shared = float(np.clip(shared, 0.0025, max(lasting, 0.0025)))
        lasting = max(lasting, shared)
        root = np.sqrt(parts * weights).ravel()
        design = np.column_stack([root, root / (gross.ravel() + 1e-9)])
        own, counting = nnls(design, root * (relative.ravel() ** 2 - lasting))[0]
        errors = np.sqrt(np.log1p([shared, lasting - shared, own])).tolist()
        return errors[0], errors[1], errors[2], max(float(counting) - 1, 0.0)


def _without_corrections(changes: Floats, bases: Floats, settings: LadderSettings) -> Floats:
    """Cut a region's changes down to what other regions, or its other editions, bear out.

    One region that corrects a mistake must not lower the counts of all.
    """
    if bases.shape[-1] == 1:
        return changes
    came, exposed = (_widened(x.mT, settings.age_width).mT for x in (changes, bases))

    def elsewhere(axis: int) -> Floats:
        others = [x.sum(axis, keepdims=True) - x for x in (came, exposed)]
        return np.asarray(others[0] / (others[1] + 1))

    limit = settings.corrected * np.maximum(elsewhere(-1), elsewhere(-3)) * exposed
    return np.asarray(changes * np.minimum((limit + settings.prior_cases) / (came + 1e-9), 1))


def _without_restatements(changes: Floats, bases: Floats, settings: LadderSettings) -> Floats:
    """Cut each edition's changes down to a rate that other editions bear out.

    A table that is restated once must not be expected to be so at every age.
    """
    exposed, width = bases.sum(axis=2), settings.age_width
    rates = _widened(changes.sum(axis=3), width) / (_widened(exposed, width) + 1)
    compared = exposed.any(axis=1)
    if compared.sum() < 3:
        return changes
    usual = np.quantile(
        rates[:, compared], settings.restated, axis=1, method="lower", keepdims=True
    )
    return np.asarray(changes * np.minimum(2 * usual / (rates + 1e-12), 1)[..., None])


def _ratio(found: Floats, due: Floats, width: float, prior: float) -> Floats:
    return (_widened(found, width) + prior) / (_widened(due, width) + prior)


def _widened(values: Floats, width: float) -> Floats:
    """Sum along the last axis over like ages: those within about a factor of exp(width)."""
    logs = np.log(np.arange(values.shape[-1]) + 1)
    return np.asarray(values @ np.exp(-0.5 * ((logs[:, None] - logs) / (width + 1e-9)) ** 2))
