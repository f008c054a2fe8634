"""What a forecast assumed and how far to trust it, in sentences."""

from collections.abc import Iterator

import numpy as np

from epiweave._errors import counted, listing
from epiweave._types import Bools
from epiweave.data import Observations
from epiweave.forecasting._fit import Fit, History

_SHORT_HISTORY = 20  # samples
_NOTABLE_LINK_WEIGHT = 0.005
_STRAYS_NAMED = 3

_KINDS = {
    "incidence": "The values are new cases: each step's cases cause those of the next.",
    "prevalence": "The values are people infected: a region's own share includes those who "
    "have not yet recovered.",
    None: "The values may be new cases or people infected; the same equation is fitted to both.",
}


def clean_notes(fit: Fit, verdict: str) -> tuple[str, ...]:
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


def transmission_notes(observations: Observations, history: History, fit: Fit) -> tuple[str, ...]:
    """Return the notes of a forecast by the model with time-varying transmission."""
    return (
        *_assumptions(observations, history, fit),
        *_repairs(observations, history, fit),
        *_limits(observations, history, fit),
    )


def _assumptions(observations: Observations, history: History, fit: Fit) -> Iterator[str]:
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
    if fit.weekdays:
        yield "The weekday pattern is taken out before the fit and put back in the forecast."
    if fit.link_weight >= _NOTABLE_LINK_WEIGHT:
        yield (
            f"Links earned {fit.link_weight:.0%} of the next step in validation. They join regions "
            "that predict each other, which is no proof of contact."
        )
    elif len(observations.nodes) > 1:
        yield "Links earned no weight in validation: regions are tied only through the total."


def _repairs(observations: Observations, history: History, fit: Fit) -> Iterator[str]:
    if history.completed:
        yield "The latest values are adjusted by as much as earlier ones were revised."
    elif history.may_be_late:
        yield "The latest values may be incomplete, so one that falls short counts for less."
    if len(fit.strays):
        times = observations.outbreaks[-1].times.astype(str)
        latest = fit.strays[::-1][:_STRAYS_NAMED]
        places = ", ".join(f"{str(observations.nodes[i])!r} at {times[k]}" for k, i in latest)
        yield (
            f"Set aside {counted(len(fit.strays), 'sudden value')} as a backlog or a dropped "
            f"report, not growth or decline; the latest: {places}."
        )


def _limits(observations: Observations, history: History, fit: Fit) -> Iterator[str]:
    def named(chosen: Bools) -> str:
        return listing(observations.nodes[i] for i in np.flatnonzero(chosen))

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
    if len(rows) < _SHORT_HISTORY or horizon > len(rows) / 2:
        yield (
            f"{len(rows)} samples say little about errors {horizon} steps ahead, so the intervals "
            "are rough."
        )
    yield (
        "The intervals come from errors on this history. They do not foresee a new variant, an "
        "intervention or a change in reporting."
    )
