"""What a forecast assumed and how far to trust it, in sentences."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from epiweave._errors import Caveat, listing
from epiweave._types import Bools
from epiweave.data import Observations, shown_names
from epiweave.forecasting._distribution import HIGH, ForecastFit
from epiweave.forecasting._history import History
from epiweave.reporting import reporting_notes

_MEMBERS = {
    "trained": "trained in advance",
    "pooled": "pooled regression",
    "network": "renewal model",
}
_KINDS = {
    "incidence": "The values are new cases: each step's cases cause those of the next.",
    "prevalence": "The values are people infected: a region's own share includes those who "
    "have not yet recovered.",
    None: "The values may be new cases or people infected; the same equation is fitted to both.",
}


def clean_notes(fit: ForecastFit, verdict: str) -> tuple[str, ...]:
    """Return the notes of a forecast that continues the reconstructed model."""
    intervals = (
        "all quantiles are equal"
        if fit.distribution.is_certain
        else "the intervals are as wide as its errors on the last samples"
    )
    return (
        "The data are a noiseless run of the NIMFA model, so the forecast continues the "
        f"reconstructed model, and {intervals}.",
        verdict,
    )


def ensemble_notes(
    observations: Observations, history: History, fit: ForecastFit, signals: list[str]
) -> tuple[str, ...]:
    """Return the notes of a forecast by the ensemble."""
    return (
        *_assumptions(observations, history, fit),
        *(_signal(name, history, fit) for name in signals),
        *_repairs(observations, history, fit),
        *_limits(observations, history, fit),
    )


def _assumptions(observations: Observations, history: History, fit: ForecastFit) -> Iterator[str]:
    yield _KINDS[observations.kind]
    if len(observations.outbreaks) > 1:
        yield f"Only the last of the {len(observations.outbreaks)} outbreaks is used."
    if fit.season is None:
        yield "No season is used: that takes more than a year of history that shows one."
    elif history.season is None:
        yield (
            f"The data appear to repeat every {fit.season:.0f} samples, and that season is used. "
            "Set --season-length if it is wrong."
        )
    else:
        years = len(history.values) / fit.season
        yield f"The season and holidays are learnt from {years:.1f} years of history."
    shares = ", ".join(f"{words} {fit.members[name]:.0%}" for name, words in _MEMBERS.items())
    yield f"The models are weighted by their errors and their intervals: {shares}."
    if (room := fit.distribution.room) is not None and (
        fit.distribution.table[HIGH].sum(axis=0) > room[-1] / 2
    ).any():
        yield Caveat(
            "The cases may reach most of the population, and are kept within it. If the values "
            "are people infected, give --kind prevalence."
        )


def _signal(name: str, history: History, fit: ForecastFit) -> str:
    if name not in history.signals:
        return Caveat(f"The signal {name!r} has too few samples on this step, and is not used.")
    covered = history.signals[name].columns >= 0
    some = "" if covered.all() else f" It covers {covered.sum()} of {len(covered)} regions."
    weight = fit.members[f"signal {name}"]
    return f"The signal {name!r} earned a weight of {weight:.0%} on this history.{some}"


def _repairs(observations: Observations, history: History, fit: ForecastFit) -> Iterator[str]:
    if history.nowcast is not None:
        yield "The latest values are adjusted by as much as earlier ones were revised."
    if fit.reporting is not None:
        times = observations.outbreaks[-1].times
        yield from reporting_notes(fit.reporting, shown_names(observations), times)


def _limits(observations: Observations, history: History, fit: ForecastFit) -> Iterator[str]:
    def named(chosen: Bools) -> str:
        return listing(compress(shown_names(observations), chosen))

    seen = np.isfinite(history.values)
    reported, rows = seen.any(axis=0), np.flatnonzero(seen.any(axis=1))
    if (absent := np.logical_not(reported)).any():
        yield f"No value at all, so forecast from the other regions: {named(absent)}."
    if (late := reported & ~seen[rows[0]]).any():
        yield f"Starting late, so resting on less history: {named(late)}."
    if (silent := reported & ~seen[-1]).any():
        yield f"No latest value, so carried forward with wider intervals: {named(silent)}."
    if len(observations.nodes) > 1 and (flat := reported & ~fit.links_known).any():
        yield f"Links are unknown where nothing varies to show them: {named(flat)}."
    horizon = len(fit.distribution.common)
    if len(rows) < 20 or horizon > len(rows) / 2:
        yield (
            f"{len(rows)} samples say little about errors {horizon} steps ahead, so the intervals "
            "are rough."
        )
    yield (
        "The intervals come from errors on other epidemics and on this history. They do not "
        "foresee a new variant, an intervention or a change in reporting."
    )
