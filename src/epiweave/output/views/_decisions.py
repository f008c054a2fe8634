"""Predictions, what-if runs and plans in plain words."""

import numpy as np
import pandas as pd

from epiweave._errors import counted
from epiweave.analysis import Plan, Scenario
from epiweave.inference import Reconstruction
from epiweave.output.views._case_results import INTERVAL_LEVELS
from epiweave.output.views._outlook import MEDIAN, Outlook
from epiweave.output.views._text import (
    Facts,
    fit_names,
    interval,
    number,
    percent,
    roughly,
    some_of,
    when,
)

_TRUST = (
    "This continues the fitted model, and foresees no new variant, measure or way of reporting. "
    "For surveillance data, prefer epiweave forecast, which measures its past accuracy."
)


def prediction_lead(outlook: Outlook) -> Facts:
    """Say where a saved model stands, and where it goes."""
    rising, falling = (int((outlook.trend == trend).sum()) for trend in (1, -1))
    now = f"The model ends at {when(outlook.past_times)}, with {_highest(outlook, outlook.latest)}."
    later = (
        f"By {when(outlook.times)} it has {_highest(outlook, outlook.bands[MEDIAN, -1])}. Levels "
        f"clearly rise in {rising:,} of {counted(len(outlook.nodes), 'region')}, and "
        f"clearly fall in {falling:,}."
    )
    return [("Now", now), ("Next", later), ("Trust", _TRUST)]


def scenario_lead(scenario: Scenario, fit: Reconstruction) -> Facts:
    """Say what changes, and to what effect."""
    change, effect = _change(scenario, fit), _effect(scenario, fit)
    return [("Change", change), ("Effect", effect), ("Trust", " ".join(scenario.caveats))]


def plan_lead(plan: Plan, fit: Reconstruction, comparison: pd.DataFrame) -> Facts:
    """Say where the doses go, and what they avert."""
    where, benefit = _where(plan, fit), _benefit(plan, comparison)
    return [("Plan", where), ("Benefit", benefit), ("Trust", " ".join(plan.caveats))]


def _where(plan: Plan, fit: Reconstruction) -> str:
    doses, shares, names = (
        plan.doses.to_numpy(np.float64),
        plan.protected.to_numpy(np.float64),
        fit_names(fit),
    )
    served = np.argsort(-doses, kind="stable")[: np.count_nonzero(doses)]
    if not len(served):
        return "There are no doses to give."
    listed = ", ".join(f"{names[k]} ({percent(shares[k])} protected)" for k in served[:3])
    regions = counted(len(doses), "region")
    where = f"all {regions}" if len(served) == len(doses) > 1 else f"{len(served):,} of {regions}"
    most = ", the most to" if len(served) > 3 else ":"
    return f"Give {number(doses.sum())} doses to {where}{most} {listed}."


def _benefit(plan: Plan, comparison: pd.DataFrame) -> str:
    own, *rivals = comparison.to_dict("records")
    certain = own["low"] == own["high"]
    others = [
        f"{name} {percent(rival['share'])}"
        + (
            ""
            if certain
            else f" (the plan does better in {rival['plan_better']:.0%} of trajectories)"
        )
        for name, rival in zip(comparison.index[1:], rivals, strict=True)
    ]
    return (
        f"In the model it averts {roughly(own['averted'])} {plan.unit}"
        f"{interval(own['low'], own['high'])}, {percent(own['share'])} of those in "
        f"{_period(plan.times)}. The same doses would avert: {'; '.join(others)}."
    )


def _change(scenario: Scenario, fit: Reconstruction) -> str:
    names, change, parts = fit_names(fit), scenario._change, []
    for what, factors in (("received", change.susceptibility), ("caused", change.infectivity)):
        each = np.broadcast_to(factors, len(names))
        changed = [f"{each[k]:.3g} in {names[k]}" for k in np.flatnonzero(each != 1)]
        if changed:
            where = some_of(changed) if np.ptp(each) else f"{each[0]:.3g} everywhere"
            parts.append(f"the infections {what} are scaled by {where}")
    if change.cut is not None and change.cut.nnz:
        pairs = zip(*change.cut.nonzero(), strict=True)
        links = [f"{names[i]} – {names[j]}" for i, j in pairs if i < j]
        parts.append(f"there is no link {some_of(links)}")
    since = when(scenario.times[: change.delay + 1])
    return f"From {since}, {'; '.join(parts) or 'nothing changes'}."


def _effect(scenario: Scenario, fit: Reconstruction) -> str:
    total, names = scenario.total(INTERVAL_LEVELS), fit_names(fit)
    sign = -1 if total["averted"][1] < 0 else 1
    low, median, high = np.sort(sign * total["averted"].to_numpy())
    by_region = sign * scenario.averted.to_numpy()
    most = [names[k] for k in np.argsort(-by_region, kind="stable")[:3] if by_region[k] > 0]
    return (
        f"In the model it {'averts' if sign > 0 else 'adds'} {roughly(median)} {scenario.unit}"
        f"{interval(low, high)} in {_period(scenario.times)}, where there would be "
        f"{roughly(total['without'][1])}"
        f"{interval(total['without'][0], total['without'][2])} without it."
    ) + (f" The effect is largest in {some_of(most)}." if most else "")


def _highest(outlook: Outlook, values: np.ndarray) -> str:
    order = np.argsort(-values, kind="stable")[:3]
    return "the highest levels in " + some_of(
        [f"{outlook.names[k]} ({number(values[k])})" for k in order]
    )


def _period(times: pd.Index) -> str:
    """Name the steps ahead, for use in a sentence."""
    return f"the {counted(len(times), 'step')} to {when(times)}"
