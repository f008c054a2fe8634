"""The week's situation from new cases, and the regions in it that need attention."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from epiweave._errors import counted
from epiweave._types import Floats, Ints
from epiweave.data import Observations, current_nodes, total_weights
from epiweave.forecasting import Forecast
from epiweave.inference import Reconstruction, case_results
from epiweave.output.views._arrivals import Arrivals, arrival_sentences, arrivals_of
from epiweave.output.views._case_results import (
    ReproductionNumbers,
    completed,
    late_steps,
    open_steps,
    reproduction_numbers,
    total_nowcast,
)
from epiweave.output.views._leads import coming, happening, last_two, sure_links
from epiweave.output.views._outlook import (
    MEDIAN,
    Outlook,
    fit_outlook,
    fit_total_outlook,
    forecast_outlook,
    total_outlook,
)
from epiweave.output.views._text import Facts, chance, interval, named, number, roughly, when

# Judgements of what deserves a reader's time.
_NEW_FOR_CYCLES = 2
_LEAST_RISK = 0.25
_NOTICEABLE = 0.05  # a relative change


class Concern(NamedTuple):
    """One reason for attention."""

    heading: str
    regions: Ints  # positions, the most urgent first
    reasons: list[str]  # a sentence for each


@dataclass(frozen=True, eq=False, kw_only=True)
class Situation:
    """Everything that the terminal and the page say, worked out once so that they agree."""

    fit: Reconstruction
    observations: Observations  # as reported
    forecast: Forecast | None  # without one, the fit's own trajectories stand in
    regions: Outlook  # whose past ends in the nowcast
    total: Outlook
    reproduction: ReproductionNumbers
    arrivals: Arrivals

    @classmethod
    def of(
        cls, fit: Reconstruction, observations: Observations, forecast: Forecast | None
    ) -> "Situation":
        """Gather the results of a fit to new cases, and the forecast from the same data."""
        whole = completed(fit, observations)
        if forecast is None:
            regions = fit_outlook(fit, whole)
            total = fit_total_outlook(fit, whole, regions)
        else:
            regions = forecast_outlook(forecast, whole.outbreaks[-1].values)
            total = total_outlook(forecast, regions)
        if steps := open_steps(fit):
            # The medians of small regions add up to less than the median of their total.
            past, summed = total.past.copy(), np.nan_to_num(regions.past) @ total_weights(whole)
            past[-steps:, 0] += total_nowcast(fit, observations, steps)[1][1] - summed[-steps:]
            total = replace(total, past=past)
        return cls(
            fit=fit,
            observations=observations,
            forecast=forecast,
            regions=regions,
            total=total,
            reproduction=reproduction_numbers(fit),
            arrivals=arrivals_of(fit),
        )

    @property
    def notes(self) -> list[str]:
        """What the fit and the forecast assumed and repaired, each said once."""
        return list(
            dict.fromkeys([*self.fit.notes, *(self.forecast.notes if self.forecast else ())])
        )

    @cached_property
    def concerns(self) -> list[Concern]:
        """The reasons for attention that apply to any region."""
        found = (self._growing(), self._reached(), self._at_risk(), self._rising(), self._silent())
        return [concern for concern in found if len(concern.regions)]

    def attention(self) -> Facts:
        """List each such region with its reasons. The concerns take turns, so all are in view."""
        reasons = defaultdict(list)
        for concern in self.concerns:
            for region, reason in zip(concern.regions, concern.reasons, strict=True):
                reasons[region].append(reason)
        turns = chain(*zip_longest(*(concern.regions for concern in self.concerns)))
        order = dict.fromkeys(region for region in turns if region is not None)
        return [(self.regions.names[i], " ".join(reasons[i])) for i in order]

    def lead(self) -> Facts:
        """Return the opening of the page, which is also what the terminal shows."""
        several = len(self.regions.nodes) > 1
        now = happening(
            self.observations, self.total, are_cases=True, nowcast=bool(open_steps(self.fit))
        )
        return [
            *([("Attention", self._attention())] if several else []),
            ("Now", f"{now}."),
            *self._nowcast(),
            ("Rt", self._growth()),
            ("Next", self._next()),
            *(self._spread() if several else []),
        ]

    def _growing(self) -> Concern:
        bands, regions = self.reproduction.latest, self.regions
        chosen = _highest_first(bands[0], bands[0] > 1)
        turning = np.where(regions.growth < -_NOTICEABLE, " The forecast expects it to turn.", "")
        reasons = [f"Growing: Rt is {_rt(bands[:, i])}.{turning[i]}" for i in chosen]
        return Concern("Growing", chosen, reasons)

    def _reached(self) -> Concern:
        arrivals, sentences = self.arrivals, arrival_sentences(self.fit, self.arrivals)
        since = len(arrivals.times) - _NEW_FOR_CYCLES * self.regions.cycle
        chosen = arrivals.later[arrivals.first[arrivals.later] >= since]
        return Concern("Newly reached", chosen, [sentences[i] for i in chosen])

    def _at_risk(self) -> Concern:
        risk, by = self.arrivals.risk, when(self.arrivals.ahead)
        chosen = self.arrivals.awaited[risk[self.arrivals.awaited] >= _LEAST_RISK]
        reasons = [f"No case yet, and a risk of {chance(risk[i])} by {by}." for i in chosen]
        return Concern("At risk of a first case", chosen, reasons)

    def _rising(self) -> Concern:
        regions, by = self.regions, when(self.regions.times)
        now, later, rate = regions.now, regions.later, " a day" * (regions.cycle > 1)
        chosen = _highest_first(later - now, (regions.trend > 0) & (later > now))
        reasons = [
            f"Likely to rise from {roughly(now[i])} to about {roughly(later[i])}{rate} by {by}."
            for i in chosen
        ]
        return Concern("Likely to rise", chosen, reasons)

    def _silent(self) -> Concern:
        lately = self.observations.outbreaks[-1].values[-self.regions.cycle :]
        silent = np.isnan(lately).all(axis=0) & current_nodes(self.observations)
        chosen = _highest_first(self.regions.latest, silent)
        return Concern("No latest report", chosen, ["Its latest report is missing."] * len(chosen))

    def _attention(self) -> str:
        parts, said = [], set[int]()
        for concern in self.concerns:
            if fresh := [i for i in concern.regions.tolist() if i not in said]:
                also = "Also " * (len(fresh) < len(concern.regions))
                heading = (also + concern.heading).capitalize()
                parts.append(f"{heading}: {named([self.regions.names[i] for i in fresh])}.")
                said.update(fresh)
        return " ".join(parts) or "No region is clearly growing, newly reached or likely to rise."

    def _nowcast(self) -> Iterator[tuple[str, str]]:
        if open_steps(self.fit):
            steps = late_steps(self.fit)
            reported, bands = total_nowcast(self.fit, self.observations, 1, steps)
            low, median, high = bands[:, 0]
            unit = self.observations.step.unit if self.observations.step.size == 1 else "step"
            yield (
                "Nowcast",
                f"{number(reported[0])} reported so far for the last {counted(steps, unit)}; about "
                f"{roughly(median)}{interval(low, high)} once all reports are in.",
            )

    @property
    def _direction(self) -> int:
        """1 where the total's Rt is clearly above 1, and -1 where it is clearly below."""
        low, _, high = self.reproduction.latest_total
        return int(low > 1) - int(high < 1)

    def _growth(self) -> str:
        numbers = self.reproduction
        if not np.isfinite(numbers.latest_total).all():
            return "None, for want of recent cases."
        text = f"{_rt(numbers.latest_total)} at {when(numbers.firm_times)}"
        text += "; later values rest on little data." if numbers.provisional else "."
        before, now = last_two(self.total)
        if before > 0 and self._direction * (now / before - 1) < 0.005 * abs(self._direction):
            change = "growth" if self._direction > 0 else "decline"
            text += f" That is {change} at that date, which the totals above do not show."
        return text

    def _next(self) -> str:
        if self.forecast is None:
            return f"Too few samples for a forecast. The fit alone gives {coming(self.total)}."
        text, now = f"The forecast is {coming(self.total)}.", last_two(self.total)[1]
        if now > 0 and self._direction * (self.total.ending()[MEDIAN] / now - 1) < 0:
            change = "growth" if self._direction > 0 else "decline"
            text += f" Going by other waves, it does not expect the {change} to last."
        return text

    def _spread(self) -> Iterator[tuple[str, str]]:
        arrivals, names = self.arrivals, self.regions.names
        if len(awaited := arrivals.awaited):
            first = f"{names[awaited[0]]}, {chance(arrivals.risk[awaited[0]])}"
            yield (
                "Spread",
                f"No case yet in {counted(len(awaited), 'region')}; most at risk is "
                f"{first} by {when(arrivals.ahead)}.",
            )
        links = f"{sure_links(self.fit)}; a link is no proof of contact."
        if self.fit.verdict == "unidentifiable":
            mapped = case_results(self.fit).map_probability is not None
            routes = "mostly follow the map" if mapped else "are a guess"
            links = f"The counts do not decide the links, so the routes {routes}."
        yield "Network", f"{self.fit.verdict.capitalize()}. {links}"


def _highest_first(values: Floats, chosen: np.ndarray) -> Ints:
    order = np.argsort(-values, kind="stable")
    return np.asarray(order[chosen[order]])


def _rt(band: Floats) -> str:
    return "{1:.2f} (90% interval {0:.2f} to {2:.2f})".format(*band)
