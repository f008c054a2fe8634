"""When and from where cases first reached each region, and where they may come next."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiweave._types import Bools, Floats, Ints
from epiweave.inference import (
    NEVER_REACHED,
    OUTSIDE,
    Reconstruction,
    case_results,
    context_of,
    routes_in,
)
from epiweave.output.views._case_results import reported_cases
from epiweave.output.views._outlook import cycle_of
from epiweave.output.views._text import fit_names, percent, when

_QUIET_HORIZONS = 2  # a region has had no recent case after twice the steps that its risk covers
_START, _REGION, _OUTSIDE, _NEVER = "at the start", "from a region", "from outside", "never"


@dataclass(frozen=True, eq=False, kw_only=True)
class Arrivals:
    """Every array has a value for each region."""

    times: pd.Index  # of the last outbreak
    first: Ints  # the step of the first case, where there was one
    at_start: Bools  # the region's first known value had cases already
    source: Ints  # a region's position, OUTSIDE or NEVER_REACHED
    chance: Floats  # of that source
    ahead: pd.Index  # the times that `risk` covers
    risk: Floats
    quiet: Bools  # without a recent case

    @property
    def reached(self) -> np.ndarray:
        """How each region was reached, in the words of regions.csv."""
        kinds = [self.source == NEVER_REACHED, self.at_start, self.source == OUTSIDE]
        return np.select(kinds, [_NEVER, _START, _OUTSIDE], _REGION)

    @property
    def awaited(self) -> Ints:
        """The regions without a case so far, the most at risk first."""
        order = np.argsort(-self.risk, kind="stable")
        return np.asarray(order[self.source[order] == NEVER_REACHED])

    @property
    def later(self) -> Ints:
        """The regions that were reached after their reports began, the latest first."""
        order = np.argsort(-self.first, kind="stable")
        return order[np.isin(self.reached[order], (_REGION, _OUTSIDE))]


def arrivals_of(fit: Reconstruction) -> Arrivals:
    """Date arrivals by the first reported case. The risk is for a week of days, or else a step."""
    (routes, model), reported = routes_in(fit), reported_cases(fit)
    seen = reported > 0
    # The model's own cases are corrected for weekdays and gaps, and would give other dates.
    first, source, chance = routes.arrivals(model, seen)
    ever = source != NEVER_REACHED
    at_start = ever & (first == np.isfinite(reported).argmax(axis=0))
    declared = ever & (routes.cases[first, np.arange(len(first))] == 0)  # as imported
    step = context_of(fit).step
    steps = cycle_of(step)
    return Arrivals(
        times=case_results(fit).times,
        first=first,
        at_start=at_start,
        source=np.where(at_start | declared, OUTSIDE, source),
        chance=np.where(at_start, np.nan, np.where(declared, 1, chance)),
        ahead=step.following(context_of(fit).last_times, steps),
        risk=np.asarray(fit.arrival(steps), float),
        quiet=seen[-_QUIET_HORIZONS * steps :].sum(axis=0) == 0,
    )


def arrival_sentences(fit: Reconstruction, arrivals: Arrivals) -> list[str]:
    """Say for each region when its first case came, and from where."""
    names, sentences = fit_names(fit), []
    dates = {step: when(arrivals.times[[step]]) for step in set(arrivals.first)}
    for i, reached in enumerate(arrivals.reached):
        if reached in (_NEVER, _START):
            sentences.append("No case so far." if reached == _NEVER else "Cases from the start.")
            continue
        source = names[arrivals.source[i]] if reached == _REGION else "outside the data"
        sentences.append(
            f"First case at {dates[arrivals.first[i]]}. "
            f"Likeliest source: {source} ({percent(arrivals.chance[i])})."
        )
    return sentences
