"""The ensemble, put together: its members, their combination, and back to reports."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from epiweave._types import Bools, Floats, Sparse
from epiweave.forecasting._coherence import reconciled
from epiweave.forecasting._combination import Combination, combine
from epiweave.forecasting._distribution import (
    HIGH,
    LEVELS,
    LOW,
    MEDIAN,
    SCORES,
    Distribution,
    ForecastFit,
)
from epiweave.forecasting._history import History
from epiweave.forecasting._panel import Member, Prediction
from epiweave.forecasting._prepare import Prepared, prepare
from epiweave.forecasting._series import interpolate, smooth, steadiness
from epiweave.forecasting._settings import SETTINGS
from epiweave.forecasting.members import RenewalMember, Signal, pooled_regression, trained
from epiweave.model import YEAR

_STIFFNESSES = np.geomspace(0.1, 1e5, 13)  # from following every sample to a straight line
_ORDER = 2
_LATELY = 3  # periods


class Ensemble:
    """Every member's prediction from a history."""

    def __init__(self, history: History, horizon: int) -> None:
        self._history, self._prepared = history, prepare(history, horizon)
        self._renewal = _renewal_member(history, self._prepared)
        members: dict[str, Member] = {
            "trained": trained,
            "pooled": pooled_regression,
            "network": self._renewal,
        }
        for name, signal in history.signals.items():
            own = prepare(signal.history, 1)
            members[f"signal {name}"] = Signal(
                panel=own.panel,
                start=signal.start + own.start - self._prepared.start,
                columns=signal.columns,
            )
        self._predictions = {name: member(self._prepared.panel) for name, member in members.items()}

    def distribution(self, links: bool = True) -> Distribution:
        """Return the distribution of the reports, or the one that it would be without `links`."""
        predictions = self._predictions
        if not links:
            unlinked = self._renewal.without_links()
            predictions = predictions | {"network": unlinked(self._prepared.panel)}
        occurring = self._occurring(self._combined(predictions))[0]
        return _as_reports(occurring, self._prepared, self._history)

    def fit(self) -> ForecastFit:
        """Return the distribution, with what the models behind it say."""
        history, prepared, panel = self._history, self._prepared, self._prepared.panel
        found = self._combined(self._predictions)
        occurring, medians = self._occurring(found)
        weights, own_share, link_weight = self._renewal.sources()
        has_cases: Bools = np.asarray((panel.counts * panel.reliability).any(axis=0))
        present = np.where(self._absent, occurring.table[MEDIAN, 0], self._present(medians))
        # The present level rests on a few periods' cases, and is only known so well.
        error = np.sqrt(present / (_LATELY * panel.period))
        levels = np.maximum([present - error, present + error], 0.5)  # less is no case
        return ForecastFit(
            distribution=_as_reports(occurring, prepared, history),
            rising=np.mean([occurring.chance_above(level) for level in levels], axis=0),
            weights=self._as_rates(weights * has_cases * has_cases[:, None]),
            link_weight=link_weight,
            transmission=self._transmission(medians[: prepared.ahead[-1]].sum(axis=1)),
            own_share=np.where(prepared.held > 0, 1.0, own_share),
            links_known=has_cases & (has_cases.sum() > 1),
            members=found.members | {"damped": 0.0},  # a released label
            season=panel.season,
            reporting=prepared.reporting,
        )

    def _combined(self, predictions: dict[str, Prediction]) -> Combination:
        panel = self._prepared.panel
        return reconciled(combine(panel, predictions), panel, self._history.whole)

    def _occurring(self, found: Combination) -> tuple[Distribution, Floats]:
        """Return the distribution of what occurs, and the step x node medians without holidays."""
        prepared, panel = self._prepared, self._prepared.panel
        steps = np.arange(1, panel.horizons[-1] + 1)
        logs = interpolate(found.quantiles.swapaxes(0, 1), panel.horizons, steps).swapaxes(0, 1)
        counts = self._completed(self._widened(logs))
        common, lasting = (
            interpolate(shares, panel.horizons, prepared.ahead)
            for shares in (found.common, found.lasting)
        )
        holidays = prepared.holidays[len(panel.counts) + steps - 1, None]
        table = (counts * holidays)[:, prepared.ahead - 1]
        return Distribution(table, common, lasting, period=panel.period), counts[MEDIAN]

    @property
    def _absent(self) -> Bools:
        return np.asarray(np.isnan(self._history.values).all(axis=0))

    def _widened(self, logs: Floats) -> Floats:
        """Add what is unknown of the present: the time without reports, and the nowcast's error."""
        history, panel = self._history, self._prepared.panel
        artefacts = self._prepared.reporting.artefacts
        variance = ((logs[HIGH] - logs[LOW]) / (SCORES[HIGH] - SCORES[LOW])) ** 2 + 1e-9
        age = (panel.reliability[::-1] > 0).argmax(axis=0)
        set_aside = artefacts.backlog[-1] | (
            artefacts.incomplete[-1] & (history.incomplete is None)
        )
        added = variance[0] * age / panel.period + set_aside * SETTINGS.set_aside**2
        if history.nowcast is not None:
            errors = history.nowcast.log_errors()[:2, -panel.period :].mean(axis=1)
            added = added + (errors**2).sum(axis=0)
        widened: Floats = logs[MEDIAN] + (logs - logs[MEDIAN]) * np.sqrt(1 + added / variance)
        return widened

    def _completed(self, logs: Floats) -> Floats:
        """Return counts, with those of the nodes that the members can say nothing about."""
        prepared, absent = self._prepared, self._absent
        counts, scores = np.expm1(logs.clip(0, 40)), SCORES[:, None, None]
        sizes = 1 / prepared.unit if self._history.population is None else self._history.population
        fitted = ~absent & (prepared.held == 0)
        by_size = counts[MEDIAN] @ fitted[:, None] * sizes / (sizes[fitted].sum() or np.inf)
        unreported = by_size * np.exp(SETTINGS.unreported * scores)
        constant = (prepared.held + np.sqrt(prepared.held) * scores).clip(0)
        counts = np.select([prepared.held > 0, absent], [constant, unreported], counts)
        counts[SETTINGS.stays_zero >= LEVELS] *= ~prepared.reporting.artefacts.ceased[-1]
        return np.asarray(counts)

    def _present(self, medians: Floats) -> Floats:
        """Return each node's level without noise: as fitted, and as the forecast leads back to."""
        panel, logs = self._prepared.panel, np.log1p(medians)
        back = np.expm1(2 * logs[0] - logs[1])
        lately = panel.counts[-_LATELY * panel.period :] + self._prepared.held
        level = ((self._renewal.present + back) / 2).clip(lately.min(axis=0), lately.max(axis=0))
        return np.asarray(level * self._prepared.holidays[len(panel.counts) - 1])

    def _as_rates(self, weights: Sparse) -> Sparse:
        """Turn cases per case into rates between infected fractions, as `reconstruct` gives."""
        capacity = self._history.capacity
        people = (1 if capacity is None else capacity) / self._prepared.unit
        rates = sparse.csr_array(weights * people / people[:, None])
        rates.eliminate_zeros()
        return rates

    def _transmission(self, future: Floats) -> Floats:
        """Return the common factor for the whole history and the forecast, holidays left out."""
        panel = self._prepared.panel
        seen = np.any(panel.reliability, axis=1)
        factors = transmission_factors(panel.counts.sum(axis=1), seen, future)
        return np.concatenate([np.full(self._prepared.start, np.nan), factors])


def _renewal_member(history: History, prepared: Prepared) -> RenewalMember:
    panel = prepared.panel
    if history.model is not None and prepared.ahead[0] == 1:
        return RenewalMember(history.model, prepared.holidays[len(panel.counts) :])
    days = YEAR / (history.season or panel.season or YEAR / (1 if panel.period > 1 else 7))
    located = history.located
    places, people = (located.places, located.people(prepared.unit)) if located else (None, None)
    return RenewalMember.fitted(panel, days, places, people, history.neighbours)


def _as_reports(occurring: Distribution, prepared: Prepared, history: History) -> Distribution:
    """Put the reporting artefacts back, and return to the user's units."""
    table = occurring.table * prepared.reporting.factors(len(prepared.ahead))
    if not history.whole:
        # Where a rate has been zero, less than half a case is reported as none.
        table[(table < 0.5) & (history.values == 0).any(axis=0)] = 0.0
    table *= prepared.unit
    if history.capacity is not None:
        table = np.minimum(table, np.floor(history.capacity) if history.whole else history.capacity)
    reports = replace(occurring, table=table, whole=history.whole)
    if history.uninfected is None or history.capacity is None:
        return reports
    # Immunity is taken to last a year.
    years = np.arange(len(prepared.ahead))[:, None] // (history.season or np.inf)
    return reports.within(history.uninfected + years * history.capacity)


def transmission_factors(past: Floats, seen: Bools, future: Floats) -> Floats:
    """Return the factor at each time of the past and the future totals; NaN where none is `seen`.

    It is the growth of a trend in the log total, whose noise is larger for small counts. The trend
    is the Whittaker smoother, with the penalty of greatest restricted likelihood.

    >>> doubling = 1000 * 2.0 ** np.arange(6)
    >>> transmission_factors(doubling[:4], np.ones(4, bool), doubling[4:]).round(2).tolist()
    [nan, 2.0, 2.0, 2.0, 2.0, 2.0]
    """
    totals, samples = np.r_[past, future], len(past)
    logs = np.log(totals + 0.5)
    weights = steadiness(totals + 0.5) * np.r_[seen, np.ones(len(future))] + 1e-6
    fits = [smooth(logs[:samples], s, _ORDER, weights[:samples]) for s in _STIFFNESSES]
    best = int(np.argmin([deviance for _, deviance in fits]))
    continued = smooth(logs, _STIFFNESSES[best], _ORDER, weights)[0]
    estimated = np.where(seen[1:], np.diff(fits[best][0]), np.nan)
    return np.asarray(np.exp(np.r_[np.nan, estimated, np.diff(continued)[samples - 1 :]]))
