"""The ensemble, put together: members, their weights, its errors, and back to reports."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.forecasting._combination import Combination, combine
from epiweave.forecasting._distribution import LEVELS, Distribution
from epiweave.forecasting._fit import Fit, History
from epiweave.forecasting._flare import flares
from epiweave.forecasting._prepare import Prepared, prepare
from epiweave.forecasting._quantiles import quantile_table
from epiweave.forecasting._spread import fit_spread
from epiweave.forecasting._transmission import transmission_factors
from epiweave.forecasting.members import (
    Links,
    damped_trend,
    find_links,
    fit_network,
    forecast_totals,
    given_links,
    pooled_regression,
)

# Set on the development data of benchmarks/forecast.py.
MEMBERS = {"network": 4.0, "pooled": 3.0, "damped": 2.0}  # the Dirichlet prior of their weights
_SKEW = 0.4  # of the variance of the log error: how far the network's mean lies above the median

# Judgements, for the scale of a log error.
_LARGEST_SPREAD = 2.5
_UNREPORTED_SPREAD = 1.5  # of a node without any report
_SET_ASIDE_SPREAD = 0.5  # added where the last report was set aside, since it may be real

_STAYS_ZERO = 0.8  # a judgement: the chance, after a sudden fall to zero that has lasted
_FRESH = 0.75  # of a report's noise; the rest is the error that it leaves in the present level


@dataclass(frozen=True, eq=False)
class _Outlook:
    """Step ahead x node, from step 1, in cases as they occur."""

    medians: Floats
    common: Floats  # variance of the log error that all nodes share
    own: Floats  # variance of each node's own log error
    dispersion: Floats  # variance of a count over its mean


class _Ensemble:
    """The parts of the fit that no link affects, and the fit with any links."""

    def __init__(self, history: History, horizon: int) -> None:
        self.history, self.prepared = history, prepare(history, horizon)
        self.panel = self.prepared.panel.last(self.prepared.window)
        self.totals, self.damped = forecast_totals(self.prepared.panel), damped_trend(self.panel)
        unit, whole = self.prepared.unit, self.prepared.panel
        self.sizes = 1 / unit if history.population is None else history.population
        self.capacity = None if history.capacity is None else history.capacity / unit
        self.has_cases: Bools = np.asarray((whole.counts * whole.reliability).any(axis=0))

    def candidate_links(self) -> list[Links]:
        if self.has_cases.sum() < 2:
            return []
        found = find_links(self.panel.counts, self.panel.reliability > 0)
        neighbours = self.history.neighbours
        return [found] if neighbours is None else [found, given_links(neighbours, self.has_cases)]

    def fit(self, links: list[Links]) -> Fit:
        panel, prepared = self.panel, self.prepared
        network = fit_network(panel, self.totals, self.sizes, self.capacity, links)
        forecasts = {
            "network": network.expected,
            "pooled": pooled_regression(panel, links),
            "damped": self.damped,
        }
        prior = np.array(list(MEMBERS.values()))
        combination = combine(panel, np.array([forecasts[name] for name in MEMBERS]), prior)
        outlook = self._outlook(combination)
        occurring = _distribution(outlook, prepared)
        present = np.where(self._absent, outlook.medians[0], prepared.present)
        weights = (combination.common_weights[-1] + combination.regional_weights[-1]) / 2
        return Fit(
            distribution=_as_reports(occurring, prepared, self.history),
            rising=occurring.chance_above(present),
            weights=self._as_rates(network.weights),
            link_weight=network.link_weight,
            transmission=self._transmission(combination),
            own_share=np.where(prepared.held > 0, 1.0, network.own_share),
            links_known=self.has_cases & (self.has_cases.sum() > 1),
            members=dict(zip(MEMBERS, weights.tolist(), strict=True)),
            season=panel.season,
            reporting=prepared.reporting,
        )

    @property
    def _absent(self) -> Bools:
        return np.asarray(np.isnan(self.history.values).all(axis=0))

    def _outlook(self, combination: Combination) -> _Outlook:
        """Interpolate the fitted horizons, and put in the nodes that the fit says nothing about."""
        panel, held, absent = self.panel, self.prepared.held, self._absent
        spread = fit_spread(panel, combination.expected)
        lift, widening = flares(panel, combination.expected, spread)
        network_weights = combination.regional_weights[:, [name == "network" for name in MEMBERS]]
        skew = _SKEW * network_weights.sum(axis=1, keepdims=True) * np.minimum(spread.own, 1.0)
        medians = self._each_step(combination.expected[:, -1] * np.exp(lift - skew))
        constant = held > 0
        by_size = self.sizes / (self.sizes[~absent & ~constant].sum() or np.inf)
        by_size = medians[:, ~absent].sum(axis=1, keepdims=True) * by_size
        own = _interpolate(spread.own + widening, panel.horizons) + self._staleness(spread.own[0])
        dispersion = _interpolate(spread.dispersion, panel.horizons)
        common = _interpolate(spread.common, panel.horizons)
        if (nowcast := self.history.nowcast) is not None:
            shared, regional, _ = nowcast.log_errors()[:, -panel.period :].mean(axis=1) ** 2
            common, own = common + shared, own + regional
        return _Outlook(
            medians=np.select([constant, absent], [held, by_size], medians),
            common=common * ~constant,
            own=np.select([constant, absent], [0.0, _UNREPORTED_SPREAD**2], own),
            dispersion=np.where(constant, np.minimum(dispersion, 1.0), dispersion),
        )

    def _each_step(self, counts: Floats) -> Floats:
        """Interpolate horizon x node counts geometrically, and put the holidays back."""
        steps = np.exp(_interpolate(np.log(counts + 1e-3), self.panel.horizons)) - 1e-3
        restored: Floats = steps.clip(0) * self.prepared.holidays[-len(steps) :, None]
        return restored

    def _staleness(self, step_variance: Floats) -> Floats:
        """Return the variance that each node has gained since its last report."""
        age = (self.panel.reliability[::-1] > 0).argmax(axis=0) / self.panel.period
        habits = self.prepared.reporting.habits
        set_aside = habits.backlog[-1] | (habits.incomplete[-1] & (self.history.incomplete is None))
        variance: Floats = age * step_variance + set_aside * _SET_ASIDE_SPREAD**2
        return variance

    def _as_rates(self, weights: Sparse) -> Sparse:
        """Turn cases per case into rates between infected fractions, as `reconstruct` gives."""
        capacity = 1 / self.prepared.unit if self.capacity is None else self.capacity
        rates = sparse.csr_array(weights * capacity / capacity[:, None])
        rates.eliminate_zeros()
        return rates

    def _transmission(self, combination: Combination) -> Floats:
        """Return the common factor for the whole history and the forecast, holidays left out."""
        prepared, whole = self.prepared, self.prepared.panel
        logs = np.log(combination.expected[:, -1].sum(axis=1) + 1e-3)
        future = np.exp(_interpolate(logs, whole.horizons))[: prepared.ahead[-1]]
        factors = transmission_factors(whole.total, np.any(whole.reliability, axis=1), future)
        return np.concatenate([np.full(prepared.start, np.nan), factors])


def fit_ensemble(history: History, horizon: int) -> Fit:
    """Forecast with every member, combine them, and add the errors."""
    ensemble = _Ensemble(history, horizon)
    return ensemble.fit(ensemble.candidate_links())


def fit_with_and_without_links(history: History, horizon: int) -> tuple[Fit, Fit]:
    """Return the fit of `fit_ensemble`, and the one that it would be without links."""
    ensemble = _Ensemble(history, horizon)
    return ensemble.fit(ensemble.candidate_links()), ensemble.fit([])


def _interpolate(values: Floats, horizons: Ints) -> Floats:
    """Spread values at the fitted horizons over all steps from 1."""
    steps = np.arange(1, horizons[-1] + 1)
    hats = np.array([np.interp(steps, horizons, unit) for unit in np.eye(len(horizons))])
    return np.tensordot(hats.T, values, axes=1)


def _distribution(outlook: _Outlook, prepared: Prepared) -> Distribution:
    rows = prepared.ahead - 1
    spread = np.minimum(np.sqrt(outlook.common + outlook.own), _LARGEST_SPREAD)
    table = quantile_table(outlook.medians[rows], spread[rows], outlook.dispersion[rows])
    table[LEVELS <= _STAYS_ZERO] *= ~prepared.reporting.habits.ceased[-1]
    noise = outlook.dispersion / (outlook.medians + 0.5)
    own = outlook.own + noise
    # The rate's variance, traced back to no step at all, is noise that no other report shares.
    noise += np.minimum(np.maximum(2 * outlook.own[0] - outlook.own[1], 0), outlook.own)
    common = _common_share(outlook, own)
    lasting = (1 - common) * (1 - _FRESH * noise / own).clip(0, 1)
    return Distribution(table, common[rows], lasting[rows], period=prepared.panel.period)


def _common_share(outlook: _Outlook, own: Floats) -> Floats:
    """Return the correlation at which the sum of the nodes has the error measured on the total.

    That error already holds what is left of the nodes' own errors when they are summed.
    """
    squares = (outlook.medians / (outlook.medians.sum(axis=1, keepdims=True) + 1e-12)) ** 2
    left = (squares * own).sum(axis=1) / (1 - squares.sum(axis=1) + 1e-9)
    share: Floats = np.maximum(outlook.common - left[:, None], 0) / (outlook.common + own)
    return share


def _as_reports(occurring: Distribution, prepared: Prepared, history: History) -> Distribution:
    """Put the reporting habits back, and return to the user's units."""
    table = occurring.table * prepared.reporting.factors(len(prepared.ahead))
    if not history.whole:
        # Where a rate has been zero, less than half a case is reported as none.
        table[(table < 0.5) & (history.values == 0).any(axis=0)] = 0.0
    table *= prepared.unit
    if history.capacity is not None:
        table = np.minimum(table, np.floor(history.capacity) if history.whole else history.capacity)
    return replace(occurring, table=table, whole=history.whole)
