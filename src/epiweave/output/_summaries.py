"""Each result in plain words for people, and as summary.json for programs."""

from typing import Any

import numpy as np
import pandas as pd

from epiweave import model
from epiweave._errors import counted
from epiweave.data import Observations
from epiweave.evaluation import BASELINE, MODEL, WITHOUT_LINKS, Backtest
from epiweave.forecasting import Forecast
from epiweave.inference import Reconstruction, link_count, nimfa_of
from epiweave.model import next_generation, spectral_radius
from epiweave.output._case_results import (
    ReproductionNumbers,
    is_of_cases,
    late_steps,
    open_steps,
    total_nowcast,
)
from epiweave.output._outlook import HIGH, LOW, MEDIAN, Outlook, trend_facts
from epiweave.output._text import Table, number, percent, roughly, time_labels, when

Facts = list[tuple[str, str]]

_NEGLIGIBLE = 0.005  # a relative difference in score that rounds to 0%
_FAIR_COVERAGE = (0.85, 0.95)


def input_summary(observations: Observations) -> dict[str, Any]:
    """Describe the data that a result rests on."""
    first, last = time_labels(observations.outbreaks[-1].times[[0, -1]])
    return {
        "source": observations.source,
        "nodes": len(observations.nodes),
        "outbreaks": len(observations.outbreaks),
        "samples": sum(len(run.times) for run in observations.outbreaks),
        "step": str(observations.step),
        "first_time": first,
        "last_time": last,
        "unit": observations.unit,
        "notes": observations.notes,
    }


def fit_summary(fit: Reconstruction) -> dict[str, Any]:
    """Give the verdict, the rates and what follows from them."""
    curing = np.broadcast_to(fit.delta, len(fit.nodes))
    decided = fit.verdict != "unidentifiable" and not is_of_cases(fit)
    threshold = model.epidemic_threshold(fit.adjacency) if decided else np.nan
    reproduction = np.nan
    if decided and (curing > 0).all():
        reproduction = spectral_radius(next_generation(nimfa_of(fit).weights, curing))
    return {
        "method": fit.method,
        "verdict": fit.verdict,
        "reason": fit.reason,
        "nodes": len(fit.nodes),
        "links": link_count(fit),
        "beta": fit.beta,
        "delta": fit.delta,
        "beta_interval": fit.beta_interval,
        "delta_interval": fit.delta_interval,
        "epidemic_threshold": threshold,
        "reproduction_number": reproduction,
        "unsettled_nodes": [fit.nodes[i] for i in np.flatnonzero(~fit.settled)],
        "notes": fit.notes,
        "details": fit._estimate.details,
    }


def fit_facts(fit: Reconstruction) -> Facts:
    """Say what network was found and how far to trust it."""
    network = f"{counted(link_count(fit), 'link')} among {counted(len(fit.nodes), 'node')}"
    network += f" (method: {fit.method})."
    if unsettled := int((~fit.settled).sum()):
        network += f" The data leave the links of {counted(unsettled, 'node')} uncertain."
    facts = [("Verdict", f"{fit.verdict.capitalize()}. {fit.reason}"), ("Network", network)]
    if is_of_cases(fit):
        return facts  # its reason says why there are no rates
    beta, delta = _rate(fit.beta, fit.beta_interval), _rate(fit.delta, fit.delta_interval)
    mean = "" if has_equal_weights(fit) else " on an average link"
    return [*facts, ("Rates per step", f"Infection {beta}{mean}, curing {delta}.")]


def has_equal_weights(fit: Reconstruction) -> bool:
    """Tell whether every link has the rate `beta`."""
    return bool(np.allclose(fit.weights.data[fit.weights.data > 0], fit.beta, rtol=1e-6, atol=0))


def reproduction_summary(numbers: ReproductionNumbers) -> dict[str, Any]:
    """Give the total's latest reproduction number that is not provisional."""
    values = dict(zip(("lower_90", "median", "upper_90"), numbers.latest_total, strict=True))
    return {"time": time_labels(numbers.firm_times[-1:])[0], **values}


def case_facts(
    fit: Reconstruction, observations: Observations, numbers: ReproductionNumbers
) -> Facts:
    """Say where cases are growing, what is still to be reported, and what is imported."""
    low, _, high = numbers.latest
    above, below = (
        counted(int(clear.sum()), "region") if clear.any() else "no region"
        for clear in (low > 1, high < 1)
    )
    reproduction = "None, for want of recent cases."
    if np.isfinite(total := numbers.latest_total).all():
        reproduction = "{1:.2f} (90% interval {0:.2f} to {2:.2f})".format(*total)
        reproduction += f" at {when(numbers.firm_times)}"
        if len(low) > 1:
            reproduction += f", for all regions together. It is clearly above 1 in {above}"
            reproduction += f", and clearly below in {below}"
        reproduction += ". Later values rest on little data." if numbers.provisional else "."
    facts = [("Reproduction number", reproduction)]
    if open_steps(fit):
        steps = late_steps(fit)
        reported, bands = total_nowcast(fit, observations, 1, steps)
        least, middle, most = (roughly(value) for value in bands[:, 0])
        nowcast = (
            f"{number(reported[0])} reported so far for the last {counted(steps, 'step')}, and "
            f"about {middle} (90% interval {least} to {most}) once all reports are in."
        )
        facts.append(("Nowcast", nowcast))
    if len(low) == 1 or fit.imported.isna().all():
        return facts
    least, middle, most = (percent(share) for share in fit.imported.quantile([0, 0.5, 1]))
    imported = f"{middle} of the cases of the median region, and {least} to {most} by region."
    return [*facts, ("Imported", imported)]


def _rate(value: Any, interval: Any) -> str:
    if np.ndim(value):
        return f"{number(value.min())} to {number(value.max())} by node"
    if interval is None or f"{interval[0]:.4g}" == f"{interval[1]:.4g}":
        return f"{value:.6g}"
    return f"{value:.4g} (90% interval {interval[0]:.4g} to {interval[1]:.4g})"


def forecast_summary(forecast: Forecast, regions: Outlook, total: Outlook) -> dict[str, Any]:
    """Give the total, the trends and what the links earned."""
    return {
        "method": forecast.method,
        "horizon": len(forecast.times),
        "times": time_labels(forecast.times),
        "quantiles": forecast.quantiles,
        "total": {
            "median": total.bands[MEDIAN, :, 0],
            "lower_90": total.bands[LOW, :, 0],
            "upper_90": total.bands[HIGH, :, 0],
        },
        "rising": [regions.nodes[i] for i in np.flatnonzero(regions.trend > 0)],
        "falling": [regions.nodes[i] for i in np.flatnonzero(regions.trend < 0)],
        "link_weight": forecast.link_weight,
        "notes": forecast.notes,
    }


def forecast_facts(regions: Outlook, total: Outlook) -> Facts:
    """Say what is expected, and where."""
    low, median, high = (number(value) for value in total.bands[[LOW, MEDIAN, HIGH], -1, 0])
    interval = "" if low == high else f" (90% interval {low} to {high})"
    expected = (
        f"{total.names[0]}: from a latest {number(total.latest[0])} to about "
        f"{median}{interval} at {when(total.times)}."
    )
    return [("Expected", expected), *trend_facts(regions)]


def backtest_facts(backtest: Backtest) -> Facts:
    """Say how past forecasts did against the baselines, and whether their intervals held."""
    scores = backtest.summary().set_index("model").to_dict("index")
    ours = scores[MODEL]
    coverage, (least, most) = ours["coverage_90"], _FAIR_COVERAGE
    width = "too narrow" if coverage < least else "cautious" if coverage > most else "about right"
    return [
        (
            "Past accuracy",
            f"Over {counted(int(ours['tasks']), 'forecast')} from "
            f"{counted(len(backtest.origins), 'past origin')}, the error (weighted interval score) "
            f"was {compared(ours['wis'], scores[BASELINE]['wis'])} a random walk's.",
        ),
        (
            "Intervals",
            f"The 90% intervals held {coverage:.0%} of the outcomes, which is {width}; the 50% "
            f"intervals held {ours['coverage_50']:.0%}.",
        ),
        (
            "What links add",
            f"The error was {compared(ours['wis'], scores[WITHOUT_LINKS]['wis'])} that of "
            "the same model without links.",
        ),
    ]


def compared(score: float, reference: float) -> str:
    """Say how far one number is above or below another."""
    if abs(score - reference) <= _NEGLIGIBLE * reference:
        return "the same as"
    if not reference:
        return "above"
    return f"{abs(score / reference - 1):.0%} {'below' if score < reference else 'above'}"


def score_table(caption: str, scores: pd.DataFrame, keys: list[str]) -> Table:
    """Format rows of `Backtest.summary`."""
    header = [*keys, "WIS", "log WIS", "median's error", "in 50%", "in 90%", "WIS vs walk"]
    rows = [
        [
            *(str(row[key]) for key in keys),
            *(number(row[name]) for name in ("wis", "log_wis", "absolute_error")),
            *(f"{row[name]:.0%}" for name in ("coverage_50", "coverage_90")),
            number(row["relative_wis"]),
        ]
        for row in scores.to_dict("records")
    ]
    return Table(caption, header, rows, text_columns=len(keys))
