"""The network model with time-varying transmission, put together from its parts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.forecasting._distribution import Distribution
from epiweave.forecasting._fit import Fit, History
from epiweave.forecasting._flare import flares
from epiweave.forecasting._growth import Growth, forecast_growth
from epiweave.forecasting._links import Links, find_links, given_links
from epiweave.forecasting._prepare import Table, prepare
from epiweave.forecasting._sharing import explain, fit_sharing, gather_sources
from epiweave.forecasting._spread import OwnSpread, common_spread, quantile_table

_MOST_SAMPLES = 4000  # older ones have next to no weight
_MOST_CELLS = 1_000_000  # that the sharing is fitted on
_LEAST_WINDOW = 30  # samples
_HORIZON_RATIO = 1.4  # between the horizons that are fitted; the rest are interpolated
_LARGEST_SPREAD = 2.5  # of a log error
_UNREPORTED_SPREAD = 1.5
_STRAY_SPREAD = 0.5
_LEAST_CONSTANT = 6  # equal reports in a row that make a node constant


@dataclass(frozen=True, eq=False)
class _Outlook:
    """Step ahead x node, from step 0, in counts without the weekday pattern."""

    medians: Floats
    common: Floats  # variance of the log error that all nodes share
    own: Floats  # variance of each node's own log error
    dispersion: Floats  # variance of a count over its mean


@dataclass(frozen=True, eq=False)
class _Total:
    """The part of the fit that no link affects."""

    history: History
    start: int  # the row of the history at which the table starts
    table: Table
    ahead: Ints  # steps from the last report to each time that is forecast
    horizons: Ints  # the steps that are fitted
    growth: Growth
    held: Floats  # node: the value of a constant node, else 0
    absent: Bools  # nodes without any report


def fit_transmission(history: History, horizon: int) -> Fit:
    """Forecast the total, share it among the nodes, and add the errors of both."""
    total = _fit_total(history, horizon)
    return _fit_nodes(total, _candidate_links(total))


def fit_with_and_without_links(history: History, horizon: int) -> tuple[Fit, Fit]:
    """Return the fit of `fit_transmission`, and the one that it would be without links."""
    total = _fit_total(history, horizon)
    return _fit_nodes(total, _candidate_links(total)), _fit_nodes(total, [])


def _fit_total(history: History, horizon: int) -> _Total:
    reported = np.flatnonzero(np.isfinite(history.values).any(axis=1))
    stop = reported[-1] + 1
    start = reported[reported >= stop - _MOST_SAMPLES][0]
    values = history.values[start:stop]
    ahead = np.arange(1, horizon + 1) + len(history.values) - stop
    horizons = _fitted_horizons(ahead[-1])
    table, constant = prepare(values, history), _constant(values)
    absent = np.asarray(np.isnan(values).all(axis=0))
    held = np.where(constant, table.counts[-1], 0.0)
    # A constant node follows no epidemic, so it must not damp the growth of the others.
    table = replace(table, counts=table.counts * ~constant, seen=table.seen & ~constant)
    growth = forecast_growth(table, history, horizons)
    return _Total(history, start, table, ahead, horizons, growth, held, absent)


def _fit_nodes(total: _Total, links: list[Links]) -> Fit:
    history, table, horizons = total.history, total.table, total.horizons
    window = _recent(table)
    sizes = 1 / table.unit if history.sizes is None else history.sizes
    room = None if history.capacity is None else history.capacity / table.unit
    sources = gather_sources(window, sizes / sizes.sum(), room, links)
    own_spread, shares, variances = OwnSpread(table.pace), [], []
    for steps, sharing in zip(horizons, fit_sharing(window, sources, horizons), strict=True):
        shares.append(sharing.shares)
        variances.append(own_spread.fit(sharing, steps))
        if steps == 1:
            own_share, linked_share, weights = explain(sources, sharing)
            lift, doubt = flares(sharing, variances[0], table.pace, horizons[-1])

    outlook = _outlook(total, np.array(shares), np.array(variances), sizes)
    outlook = replace(outlook, medians=outlook.medians * np.exp(lift), own=outlook.own + doubt)
    scale = table.unit * table.weekdays[(len(table.counts) - 1 + total.ahead) % table.pace]
    # One day's count is too noisy to stand for the present level.
    smoothed = (table.pace > 1) | (total.held > 0) | total.absent
    informative = _informative(table)
    return Fit(
        distribution=_distribution(outlook, total.ahead, scale, history),
        unchanged=np.where(smoothed, outlook.medians[0], table.counts[-1]) * scale[-1],
        weights=_as_rates(weights, 1 / table.unit if room is None else room),
        link_weight=float(linked_share @ shares[0]),
        transmission=_transmission(total),
        own_share=np.where(total.held > 0, 1.0, own_share),
        links_known=informative & (informative.sum() > 1),
        season=total.growth.season,
        weekdays=table.pace > 1 and len(table.counts) >= 2 * table.pace,
        strays=np.argwhere(table.strays) + np.array([total.start, 0]),
    )


def _outlook(total: _Total, shares: Floats, variances: Floats, sizes: Floats) -> _Outlook:
    """Interpolate the fitted horizons, and put in the nodes that the fit says nothing about."""
    constant, absent, horizons = total.held > 0, total.absent, total.horizons
    totals = total.growth.totals[:, None]
    medians = _interpolate(shares, horizons) * totals
    by_size = totals * sizes / (sizes[~absent & ~constant].sum() or np.inf)
    common = _interpolate(common_spread(total.growth, horizons, total.table.pace), horizons) ** 2
    dispersion, own = np.moveaxis(_interpolate(variances, horizons), 1, 0)
    # A share is a mean, and the median of a log-normal error lies below its mean.
    medians *= np.exp(-np.minimum(own, 1.0) / 2)
    return _Outlook(
        medians=np.select([constant, absent], [total.held, by_size], medians),
        common=np.outer(common, ~constant),
        own=np.select([constant, absent], [0.0, _UNREPORTED_SPREAD**2], _aged(own, total.table)),
        dispersion=np.where(constant, np.minimum(dispersion, 1.0), dispersion),
    )


def _fitted_horizons(last: int) -> Ints:
    """Return 1, 2, 3, 4, 5, 7, 10, 14, ... up to `last` or just past it, and at least two."""
    horizons = [1, 2]
    while horizons[-1] < last:
        horizons.append(max(horizons[-1] + 1, int(horizons[-1] * _HORIZON_RATIO + 0.25)))
    return np.array(horizons)


def _interpolate(values: Floats, horizons: Ints) -> Floats:
    """Spread values at the fitted horizons over all steps from 0, which repeats step 1."""
    steps = np.arange(horizons[-1] + 1)
    hats = np.array([np.interp(steps, horizons, unit) for unit in np.eye(len(horizons))])
    return np.tensordot(hats.T, values, axes=1)


def _constant(values: Floats) -> Bools:
    """Find nodes stuck at one value. Zero is not among them: an outbreak may yet arrive."""
    low, high = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    stuck: Bools = (low == high) & (low > 0) & (np.isfinite(values).sum(axis=0) >= _LEAST_CONSTANT)
    return stuck


def _recent(table: Table) -> Table:
    rows = max(_MOST_CELLS // table.counts.shape[1], _LEAST_WINDOW)
    return replace(table, counts=table.counts[-rows:], seen=table.seen[-rows:])


def _informative(table: Table) -> Bools:
    """Find the nodes that have reported a case and are not constant."""
    return np.asarray((table.counts * table.seen).any(axis=0))


def _candidate_links(total: _Total) -> list[Links]:
    informative, neighbours = _informative(total.table), total.history.neighbours
    if informative.sum() < 2:
        return []
    window = _recent(total.table)
    found = find_links(window.counts, window.seen)
    return [found] if neighbours is None else [found, given_links(neighbours, informative)]


def _aged(own: Floats, table: Table) -> Floats:
    """Add the steps since a node was last seen, and the chance that a stray last value is real."""
    age = table.seen[::-1].argmax(axis=0)
    aged: Floats = own + age * np.maximum(own[1], own[2] / 2) + table.strays[-1] * _STRAY_SPREAD**2
    return aged


def _distribution(outlook: _Outlook, ahead: Ints, scale: Floats, history: History) -> Distribution:
    spread = np.minimum(np.sqrt(outlook.common + outlook.own), _LARGEST_SPREAD)
    table = quantile_table(outlook.medians[ahead], spread[ahead], outlook.dispersion[ahead])
    if not history.whole:
        # Where a rate has been zero, less than half a case is reported as none.
        table[(table < 0.5) & (history.values == 0).any(axis=0)] = 0.0
    table *= scale
    if history.capacity is not None:
        table = np.minimum(table, np.floor(history.capacity) if history.whole else history.capacity)
    own = outlook.own + outlook.dispersion / (outlook.medians + 0.5)
    # The variance, traced back to no step at all, is noise that the next report does not share.
    fresh = np.clip(2 * own[1] - own[2], 0, own[1])
    carried = (own[ahead - 1] - fresh) / np.sqrt(own[ahead - 1] * own[ahead])
    return Distribution(
        table, _common_share(outlook, own)[ahead], carried.clip(0, 1), history.whole
    )


def _common_share(outlook: _Outlook, own: Floats) -> Floats:
    """Return the correlation at which the sum of the nodes has the error measured on the total.

    That error already holds what is left of the nodes' own errors when they are summed.
    """
    squares = (outlook.medians / (outlook.medians.sum(axis=1, keepdims=True) + 1e-12)) ** 2
    left = (squares * own).sum(axis=1) / (1 - squares.sum(axis=1) + 1e-9)
    share: Floats = np.maximum(outlook.common - left[:, None], 0) / (outlook.common + own)
    return share


def _as_rates(weights: Sparse, room: Floats) -> Sparse:
    """Turn cases per case into the rates between infected fractions that `reconstruct` gives."""
    rates = sparse.csr_array(weights * room / room[:, None])
    rates.eliminate_zeros()
    return rates


def _transmission(total: _Total) -> Floats:
    """Return each total over the one before, for the whole history and the forecast."""
    sums = total.table.counts.sum(axis=1) + 1
    past = np.where(total.table.seen[1:].any(axis=1), sums[1:] / sums[:-1], np.nan)
    coming = total.growth.totals[: total.ahead[-1] + 1] + 1
    return np.concatenate([np.full(total.start + 1, np.nan), past, coming[1:] / coming[:-1]])
