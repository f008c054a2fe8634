"""The routes of spread on a map: those of one period, or period after period."""

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from epiweave._parallel import on_threads
from epiweave._sparse import pairs_of
from epiweave._types import Floats
from epiweave.data import Step
from epiweave.inference import Reconstruction, case_results, context_of, period_of, routes_in
from epiweave.output.views._arrivals import Arrivals, arrival_sentences
from epiweave.output.views._case_results import reported_cases
from epiweave.output.views._region_map import Arrows, Layer, MapPeriod, RegionMap
from epiweave.output.views._text import fit_names, time_labels, when

# Judgements of what stays legible.
_MOST_ARROWS = 30
_LEAST_ARROW = 0.1  # cases
_MOST_PERIODS = 60


def with_spread(regions: RegionMap, fit: Reconstruction, arrivals: Arrivals) -> RegionMap:
    """Add each region's arrival, the risk where some have had no recent case, and the periods."""
    if len(fit.nodes) == 1:
        return regions
    risk = Layer(f"Risk of a case by {when(arrivals.ahead)}", arrivals.risk, "share")
    return replace(
        regions,
        layers=[*regions.layers, risk] if arrivals.quiet.any() else regions.layers,
        remarks=arrival_sentences(fit, arrivals),
        periods=_periods(fit) if regions.is_drawn else (),
    )


def period_map(fit: Reconstruction, start: Any, end: Any) -> RegionMap:
    """Describe the cases and the largest routes from `start` to `end`."""
    times = case_results(fit).times
    steps = period_of(times, start, end)
    arrows = _largest(fit, steps)
    return RegionMap(
        names=fit_names(fit),
        places=context_of(fit).places,
        layers=[Layer(f"Cases, {_span(times[steps])}", _sum(reported_cases(fit)[steps]), "count")],
        arrows=arrows,
    )


def _periods(fit: Reconstruction) -> list[MapPeriod]:
    times, reported = case_results(fit).times, reported_cases(fit)
    length = -(-len(times) // _MOST_PERIODS)
    if context_of(fit).step == Step(1, "day") and length > 3:
        length += -length % 7  # whole weeks, so that weekends do not make the map flicker
    # Counted from the end, so that only the first period can be short.
    bounds = [0, *range(len(times), 0, -length)[::-1]]
    periods = [slice(*ends) for ends in pairwise(bounds)]
    arrows = on_threads(partial(_largest, fit), periods)
    return [
        MapPeriod(_span(times[x]), _sum(reported[x]), largest)
        for x, largest in zip(periods, arrows, strict=True)
    ]


def _largest(fit: Reconstruction, period: slice) -> Arrows:
    (routes, model), places = routes_in(fit), context_of(fit).places
    caused = routes.caused(model, period, _LEAST_ARROW)
    target, source = pairs_of(caused)
    shown = np.zeros(len(fit.nodes), bool) if places is None else places.placed
    kept = np.flatnonzero(shown[target] & shown[source])
    kept = kept[np.argsort(-caused.data[kept], kind="stable")[:_MOST_ARROWS]]
    return Arrows(np.column_stack([source[kept], target[kept]]), caused.data[kept])


def _sum(cases: Floats) -> Floats:
    return np.where(np.isnan(cases).all(axis=0), np.nan, np.nansum(cases, axis=0))


def _span(times: pd.Index) -> str:
    if len(times) == 1:
        return when(times)
    span = " to ".join(time_labels(times[[0, -1]]))
    return span if isinstance(times, pd.DatetimeIndex) else f"steps {span}"
