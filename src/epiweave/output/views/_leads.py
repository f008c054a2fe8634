"""The opening of a report: what is happening, what comes next, and how far to trust it."""

import numpy as np
import pandas as pd

from epiweave._errors import counted
from epiweave.data import RATE_UNITS, Observations, total_is_a_mean
from epiweave.evaluation import BASELINE, MODEL, Backtest
from epiweave.forecasting import Forecast, has_nowcast
from epiweave.inference import Reconstruction
from epiweave.output.views._outlook import HIGH, LOW, MEDIAN, Outlook, trend_facts
from epiweave.output.views._result_maps import SURE
from epiweave.output.views._text import Facts, compared, interval, named, number, roughly, when

_HIGHEST = 3
_FEW = 20  # cases, of which a percentage says little


def fit_lead(
    fit: Reconstruction, observations: Observations, regions: Outlook, total: Outlook
) -> Facts:
    """Open the report of a reconstruction from the number infected."""
    return [
        ("Now", f"{happening(observations, total, are_cases=False)}{_highest(regions)}."),
        ("Next", f"If transmission goes on as fitted, that becomes {coming(total)}."),
        ("Trust", _trust_in_links(fit)),
    ]


def forecast_lead(
    forecast: Forecast, regions: Outlook, total: Outlook, past: Backtest | None
) -> Facts:
    """Open the report of a forecast, whose `past` accuracy may have been measured."""
    observations = forecast.observations
    now = happening(
        observations,
        total,
        are_cases=observations.kind == "incidence",
        nowcast=has_nowcast(forecast),
    )
    return [
        ("Now", f"{now}{_highest(regions)}."),
        ("Next", f"The forecast is {coming(total)}."),
        *(trend_facts(regions) if len(regions.nodes) > 1 else []),
        ("Trust", _trust_in_forecast(forecast, past)),
    ]


def happening(
    observations: Observations, total: Outlook, *, are_cases: bool, nowcast: bool = False
) -> str:
    """Give the latest total and its change. Days are averaged over a week, for their rhythm."""
    alone = len(observations.nodes) == 1
    regions = "the region" if alone else f"the {len(observations.nodes):,} regions"
    seen = np.flatnonzero(np.isfinite(total.past[:, 0]))
    if not len(seen):
        return f"The last outbreak has no values for {regions}"
    (before, now), time = last_two(total), when(total.past_times[: seen[-1] + 1])
    if total.cycle > 1:
        period, rate, earlier = f"In the week to {time}", " a day", "the week before"
    else:
        step = observations.step
        unit = step.unit if step.size == 1 and not observations.irregular else "sample"
        period, rate, earlier = f"At {time}", "", f"the {unit} before"
    amount = f"had about {roughly(now)}" if nowcast else f"reported {number(now)}"
    change = f", {compared(now, before)} {earlier}" if before > 0 else ""
    if are_cases and _are_counts(observations):
        if before * total.cycle < _FEW:
            change = f", after {number(before)} {earlier}"
        level = f"{regions} {amount} new case{'' if now == 1 else 's'}{rate}"
    else:
        what = "value" if alone else "mean" if total_is_a_mean(observations) else "total"
        level = f"the {what} of {regions} was {number(now)}"
    return f"{period}, {level}{change}"


def last_two(total: Outlook) -> tuple[float, float]:
    """Return the means of the last two cycles up to the latest value; NaN without one."""
    values = pd.Series(total.past[:, 0])
    values = values.loc[: values.last_valid_index()]
    return values.iloc[-2 * total.cycle : -total.cycle].mean(), values.tail(total.cycle).mean()


def coming(total: Outlook) -> str:
    """Give the total at the last horizon, on the scale of `happening`."""
    low, median, high = total.ending()[[LOW, MEDIAN, HIGH]]
    rate, period = (" a day", "in the week to") if total.cycle > 1 else ("", "at")
    return f"about {roughly(median)}{rate}{interval(low, high)} {period} {when(total.times)}"


def sure_links(fit: Reconstruction) -> str:
    """Count the chosen links, and those of them that are sure."""
    links = fit.links().query("chosen == 1 and source != target")
    sure = int((links["probability"] >= SURE).sum())
    share = f"{sure or 'none'} {'are' if sure > 1 else 'is'}"
    return f"Of {counted(len(links), 'link')}, {share} at least {SURE:.0%} probable"


def _trust_in_links(fit: Reconstruction) -> str:
    if fit.verdict == "exact":
        return "The data decide every link, and the prediction holds for as long as the rates do."
    if fit.verdict == "unidentifiable":
        return "These data do not decide which regions are linked, so take no link as established."
    return f"{sure_links(fit)}; a link is no proof of contact."


def _are_counts(observations: Observations) -> bool:
    """Rates of an unknown unit have decimals throughout, and counts only where gaps were filled."""
    values = observations.outbreaks[-1].values
    return observations.unit not in RATE_UNITS and 2 * (values % 1 > 0).sum() <= (values > 0).sum()


def _highest(regions: Outlook) -> str:
    highest = [i for i in np.argsort(-regions.latest)[:_HIGHEST] if regions.latest[i] > 0]
    if not highest or len(regions.nodes) <= _HIGHEST:
        return ""
    return f", with the most in {named([regions.names[i] for i in highest])}"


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
