"""The opening of a report: what is happening, what comes next, and how far to trust it."""

import numpy as np

from epiweave._errors import counted
from epiweave.data import RATE_UNITS, Observations, total_is_a_mean
from epiweave.evaluation import BASELINE, MODEL, Backtest
from epiweave.forecasting import Forecast
from epiweave.inference import Reconstruction
from epiweave.output._case_results import is_of_cases, open_steps, reproduction_numbers
from epiweave.output._outlook import HIGH, LOW, MEDIAN, Outlook
from epiweave.output._result_maps import SURE
from epiweave.output._summaries import compared
from epiweave.output._text import Lead, number, roughly, some_of, when

_NAMED_REGIONS = 3


def fit_lead(
    fit: Reconstruction, observations: Observations, regions: Outlook, total: Outlook
) -> Lead:
    """Open the report of a reconstruction."""
    if is_of_cases(fit):
        growing = reproduction_numbers(fit).latest[0] > 1
        names = [regions.names[i] for i in regions.largest_first if growing[i]]
        places = "every region" if growing.all() else _named(names)
        where = f", and the reproduction number is clearly above 1 in {places}"
        trends = ""  # a second list of growing regions, by another test, would only confuse
    else:
        where, trends = _highest(regions), _trends(regions)
    verb = "had, by the nowcast," if open_steps(fit) else "reported"
    return Lead(
        f"{_happening(observations, total, verb, are_cases=is_of_cases(fit))}{where}.",
        f"If transmission goes on as fitted, {_coming(total)}{trends}.",
        _trust_in_links(fit),
    )


def forecast_lead(
    forecast: Forecast, regions: Outlook, total: Outlook, past: Backtest | None
) -> Lead:
    """Open the report of a forecast, whose `past` accuracy may have been measured."""
    observations = forecast.observations
    happening = _happening(
        observations, total, "reported", are_cases=observations.kind == "incidence"
    )
    return Lead(
        f"{happening}{_highest(regions)}.",
        f"In the forecast, {_coming(total)}{_trends(regions)}.",
        _trust_in_forecast(forecast, past),
    )


def _happening(observations: Observations, total: Outlook, verb: str, *, are_cases: bool) -> str:
    """Give the latest total and its change. Days are averaged over a week, for their rhythm."""
    alone = len(observations.nodes) == 1
    regions = "the region" if alone else f"the {len(observations.nodes):,} regions"
    seen = np.flatnonzero(np.isfinite(total.past[:, 0]))
    if not len(seen):
        return f"The last outbreak has no values for {regions}"
    values, time = total.past[: seen[-1] + 1, 0], when(total.past_times[: seen[-1] + 1])
    fortnight = values[-2 * total.cycle :]
    if total.cycle > 1 and np.isfinite(fortnight).sum() == 2 * total.cycle:
        before, now = fortnight.reshape(2, -1).mean(axis=1)
        period, rate, earlier = f"In the week to {time}", " a day", "the week before"
    else:
        before, now = np.append(np.nan, values)[-2:]
        step = observations.step
        unit = step.unit if step.size == 1 and not observations.irregular else "sample"
        period, rate, earlier = f"At {time}", "", f"the {unit} before"
    if are_cases and _are_counts(observations):
        level = f"{regions} {verb} {number(now)} new case{'' if now == 1 else 's'}{rate}"
    else:
        what = "value" if alone else "mean" if total_is_a_mean(observations) else "total"
        level = f"the {what} of {regions} was {number(now)}"
    return f"{period}, {level}" + (f", {compared(now, before)} {earlier}" if before > 0 else "")


def _are_counts(observations: Observations) -> bool:
    """Rates of an unknown unit have decimals throughout, and counts only where gaps were filled."""
    values = observations.outbreaks[-1].values
    return observations.unit not in RATE_UNITS and 2 * (values % 1 > 0).sum() <= (values > 0).sum()


def _highest(regions: Outlook) -> str:
    highest = [i for i in np.argsort(-regions.latest)[:_NAMED_REGIONS] if regions.latest[i] > 0]
    if not highest or len(regions.nodes) <= _NAMED_REGIONS:
        return ""
    return f", with the most in {_named([regions.names[i] for i in highest])}"


def _coming(total: Outlook) -> str:
    low, median, high = (roughly(value) for value in total.bands[[LOW, MEDIAN, HIGH], -1, 0])
    interval = "" if low == high else f" (90% interval {low} to {high})"
    return f"that becomes about {median}{interval} at {when(total.times)}"


def _trends(regions: Outlook) -> str:
    rising, falling = regions.names_with_trend(1), regions.names_with_trend(-1)
    up = f"{counted(len(rising), 'region')} clearly rising ({_named(rising)})"
    down = f"{len(falling):,}" if falling else "none"
    return f", with {up if rising else 'no region clearly rising'} and {down} falling"


def _named(names: list[str]) -> str:
    if not names:
        return "no region"
    listed = some_of(names, _NAMED_REGIONS)
    if 1 < len(names) <= _NAMED_REGIONS:
        listed = f"{', '.join(names[:-1])} and {names[-1]}"
    # Bare numbers would read as amounts.
    return f"region{'s' if len(names) > 1 else ''} {listed}" if names[0].isdigit() else listed


def _trust_in_forecast(forecast: Forecast, past: Backtest | None) -> str:
    if past:
        scores = past.summary().set_index("model")
        return (
            f"Tried at {counted(len(past.origins), 'earlier time')}, the 90% intervals held "
            f"{scores['coverage_90'][MODEL]:.0%} of the outcomes and the error was "
            f"{compared(scores['wis'][MODEL], scores['wis'][BASELINE])} that of expecting no "
            "change, but no forecast foresees a new variant, measure or way of reporting."
        )
    if forecast.method == "reconstruction":
        return "This continues a model fitted to noiseless data, and holds while its rates do."
    return "Past accuracy was not measured here: run epiweave backtest before relying on it."


def _trust_in_links(fit: Reconstruction) -> str:
    if fit.verdict == "exact":
        return "The data decide every link, and the prediction holds for as long as the rates do."
    if fit.verdict == "unidentifiable":
        return "These data do not decide which regions are linked, so take no link as established."
    links = fit.links().query("chosen == 1 and source != target")
    sure = int((links["probability"] >= SURE).sum())
    share = f"{sure or 'none'} {'are' if sure > 1 else 'is'} at least {SURE:.0%} probable"
    return (
        f"Of {counted(len(links), 'link')}, {share}; a link means that one region helps "
        "to predict another, and is no proof of contact."
    )
