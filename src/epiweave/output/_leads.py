"""The opening of a report: what is happening, what comes next, and how far to trust it."""

import numpy as np

from epiweave._errors import counted
from epiweave.data import Observations
from epiweave.evaluation import BASELINE, MODEL, Backtest
from epiweave.forecasting import RATE_UNITS, Forecast
from epiweave.inference import Reconstruction
from epiweave.output._case_results import ReproductionNumbers, is_of_cases, reproduction_numbers
from epiweave.output._outlook import HIGH, LOW, MEDIAN, Outlook
from epiweave.output._result_maps import SURE
from epiweave.output._summaries import compared
from epiweave.output._text import Lead, number, some_of, when

_NAMED_REGIONS = 3


def fit_lead(
    fit: Reconstruction, observations: Observations, regions: Outlook, total: Outlook
) -> Lead:
    """Open the report of a reconstruction."""
    coming = f"If transmission goes on as fitted, {_coming(regions, total)}."
    where = _growing(regions, reproduction_numbers(fit)) if is_of_cases(fit) else _highest(regions)
    return Lead(_happening(observations, regions, total) + where, coming, _trust_in_links(fit))


def forecast_lead(
    forecast: Forecast, regions: Outlook, total: Outlook, past: Backtest | None
) -> Lead:
    """Open the report of a forecast, whose `past` accuracy may have been measured."""
    if past:
        scores = past.summary().set_index("model")
        trust = (
            f"Tried at {counted(len(past.origins), 'earlier time')}, the 90% intervals held "
            f"{scores['coverage_90'][MODEL]:.0%} of the outcomes and the error was "
            f"{compared(scores['wis'][MODEL], scores['wis'][BASELINE])} that of expecting no "
            "change, but no forecast foresees a new variant, measure or way of reporting."
        )
    elif forecast.method == "reconstruction":
        trust = "This continues a model that fits the data exactly, and holds while its rates do."
    else:
        trust = "Past accuracy was not measured here: run epiweave backtest before relying on it."
    coming = f"In the forecast, {_coming(regions, total)}."
    return Lead(
        _happening(forecast.observations, regions, total) + _highest(regions), coming, trust
    )


def _happening(observations: Observations, regions: Outlook, total: Outlook) -> str:
    """Give the latest total and its change. Days are averaged over a week, for their rhythm."""
    what = "mean" if observations.unit in RATE_UNITS else "total"
    subject = f"The {what} of the {counted(len(regions.nodes), 'region')}"
    seen = np.flatnonzero(np.isfinite(total.past[:, 0]))
    if not len(seen):
        return f"{subject} is unknown"
    values, time = total.past[: seen[-1] + 1, 0], when(total.past_times[: seen[-1] + 1])
    if total.cycle > 1 and np.isfinite(values[-2 * total.cycle :]).sum() == 2 * total.cycle:
        before, now = values[-2 * total.cycle :].reshape(2, -1).mean(axis=1)
        level, earlier = f"averaged {number(now)} a day in the week to {time}", "the week before"
    else:
        before, now = np.append(np.nan, values)[-2:]
        level, earlier = f"was {number(now)} at {time}", f"{observations.step} earlier"
    change = ""
    if before > 0:
        change = f", {compared(now, before)} its level {earlier}"
    return f"{subject} {level}{change}"


def _highest(regions: Outlook) -> str:
    highest = [i for i in np.argsort(-regions.latest)[:_NAMED_REGIONS] if regions.latest[i] > 0]
    if not highest or len(regions.nodes) == 1:
        return "."
    return f", and the highest values are in {_named([regions.names[i] for i in highest])}."


def _growing(regions: Outlook, numbers: ReproductionNumbers) -> str:
    names = [regions.names[i] for i in regions.largest_first if numbers.latest[0, i] > 1]
    return f", and the reproduction number is clearly above 1 in {_named(names) or 'no region'}."


def _named(names: list[str]) -> str:
    if 1 < len(names) <= _NAMED_REGIONS:
        return f"{', '.join(names[:-1])} and {names[-1]}"
    return some_of(names, _NAMED_REGIONS)


def _coming(regions: Outlook, total: Outlook) -> str:
    low, median, high = (number(value) for value in total.bands[[LOW, MEDIAN, HIGH], -1, 0])
    interval = "" if low == high else f" (90% interval {low} to {high})"
    rising, falling = regions.names_with_trend(1), regions.names_with_trend(-1)
    trends = f"{counted(len(rising), 'region') if rising else 'no region'} clearly rising"
    if rising:
        trends += f" ({_named(rising)})"
    trends += f" and {f'{len(falling):,}' if falling else 'none'} falling"
    return f"it is about {median}{interval} at {when(total.times)}, with {trends}"


def _trust_in_links(fit: Reconstruction) -> str:
    if fit.verdict == "exact":
        return "The data decide every link, and the prediction holds for as long as the rates do."
    if fit.verdict == "unidentifiable":
        return "These data do not decide which regions are linked, so take no link as established."
    links = fit.links().query("source != target")
    sure = int((links["probability"] >= SURE).sum())
    return (
        f"Of {counted(int(links['chosen'].sum()), 'chosen link')}, {sure:,} "
        f"{'has' if sure == 1 else 'have'} a probability of {SURE:.0%} or more, and even a sure "
        "link shows that one region helps to predict another, which is not proof of contact."
    )
