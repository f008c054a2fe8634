"""Which nodes a total takes in, and whether it is their sum or their mean."""

import numpy as np
import pandas as pd

from epiweave._types import Bools, Floats
from epiweave.data._observations import Observations

RATE_UNITS = ("fraction", "percent", "per100k")

# Judgements: a node that is silent for longer than all three has ended, and is not merely late.
_LATE_YEARS = 1 / 12
_LATE_SAMPLES = 3
_LATE_GAPS = 2  # times its longest earlier gap


def are_rates(observations: Observations) -> bool:
    """Tell rates, shares and concentrations, which do not add up, from counts."""
    unit = observations.unit
    return unit in RATE_UNITS or (unit == "unknown" and observations.origin.rates)


def current_nodes(observations: Observations) -> Bools:
    """Flag the nodes that still report: not those that ended, were merged or never had a value.

    >>> from epiweave import read
    >>> current_nodes(read([[2, 2, 2], *[[3, None, 3]] * 3, [4, None, None]])).tolist()
    [True, False, True]
    """
    values = observations.outbreaks[-1].values
    current: Bools = ~np.isnan(values[-1])
    if current.all():
        return current
    seen = ~np.isnan(values)
    seen = seen[seen.any(axis=1)]
    late = max(_LATE_YEARS * (observations.step.per_year or 0), _LATE_SAMPLES)
    for node in np.flatnonzero(~current & seen.any(axis=0)):
        rows = np.flatnonzero(seen[:, node])
        longest = np.diff(rows).max(initial=1)
        current[node] = len(seen) - 1 - rows[-1] <= max(late, _LATE_GAPS * longest)
    return current


def total_is_a_mean(observations: Observations) -> bool:
    """Tell rates, unless the data's total shows that they add up as parts of one population."""
    if not are_rates(observations):
        return False
    run, people = observations.outbreaks[-1], _people(observations)
    for label, published in run.totals.items():
        parts = observations.parts_of(label)
        mean = run.values @ (parts * people) / (parts @ people)
        if np.nansum(np.abs(run.values @ parts - published)) < np.nansum(np.abs(mean - published)):
            return False
    return len(observations.nodes) > 1


def total_weights(observations: Observations, chosen: Floats | None = None) -> Floats:
    """Return each node's weight in the latest and later totals over the `chosen` 0/1 nodes.

    Counts are summed, and rates are averaged by population. Only current nodes have a weight.
    """
    weights = np.asarray(current_nodes(observations) * (1 if chosen is None else chosen), float)
    if total_is_a_mean(observations) and weights.any():
        return np.asarray(weights * _people(observations) / (weights @ _people(observations)))
    return weights


def past_total(observations: Observations, chosen: Floats | None = None) -> Floats:
    """Return the total at each time of the last outbreak. A node that ended counts until then."""
    values, current = pd.DataFrame(observations.outbreaks[-1].values), current_nodes(observations)
    # A gap in one region would otherwise hide the total, or show as a dip.
    bridged = values.ffill().where(values.bfill().notna() | current)
    if (current | values.isna().all().to_numpy()).all():  # else a late node may succeed another
        bridged = bridged.bfill()
    weights = bridged.notna().to_numpy() * (1.0 if chosen is None else chosen)
    if total_is_a_mean(observations):
        weights = weights * _people(observations)
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    total = (bridged.fillna(0).to_numpy() * weights).sum(axis=1)
    return np.where(values.isna().all(axis=1), np.nan, total)


def _people(observations: Observations) -> Floats:
    people = observations.population
    return np.ones(len(observations.nodes)) if people is None else people
