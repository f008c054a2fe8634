"""The whole analysis of a simulated outbreak, with each answer checked against the truth."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import nbinom

from epiweave._types import Floats
from epiweave.analysis import Plan, allocate
from epiweave.data import Observations
from epiweave.evaluation._trial import Trial, random_graph, run_trial, without_truth
from epiweave.forecasting import Forecast, forecast
from epiweave.inference import Reconstruction, reconstruct
from epiweave.simulation import SimulatedSeasons, continue_seasons, simulate, simulate_seasons

# The story, in days.
_HORIZON, _PLANNED, _WHOLE_WAVE = 14, 28, 140
_TO_ONSET = 1.5  # the simulated flu is counted when it becomes infectious
_MEAN_LAG, _LONGEST_LAG = 3, 10  # from onset to report
_REACHED = 0.6  # the share of regions that have had a case when the data end
_DOSES_PER_PERSON = 0.05
_STRATEGIES = {"plan": "protected", "pro rata": "pro_rata", "by current cases": "by_current_cases"}
_LEAST_CASES = 5  # in a day, for its Rt to be scored


@dataclass(frozen=True, eq=False, kw_only=True)
class Demo:
    """What epiweave makes of simulated reports, and the truth that it did not see."""

    truth: SimulatedSeasons
    seen: Observations  # as reported by the last day
    revisions: pd.DataFrame
    delay: float
    fit: Reconstruction
    forecast: Forecast
    plan: Plan
    future: Floats  # day x region cases, without a plan
    averted: pd.DataFrame  # strategy x days counted: the share of those cases

    @cached_property
    def routes(self) -> pd.DataFrame:
        """The cases along each (source, target), as `found` and `true`."""
        tables = {"found": self.fit.spread(), "true": self.truth.spread()}
        cases = {name: x.set_index(["source", "target"])["cases"] for name, x in tables.items()}
        return pd.DataFrame(cases).fillna(0)

    def main_sources(self) -> pd.DataFrame:
        """Give each reached region's largest source: `found`, `true`, and by the `map` alone.

        The map's guess is the nearest region that had a case earlier.
        """
        cases, places = self.seen.to_frame(), self.truth.places
        assert places is not None
        first = cases.gt(0).idxmax()[cases.any()].drop(self.truth.first_region, errors="ignore")
        points = places.set_index("region")[["latitude", "longitude"]]
        points["longitude"] *= np.cos(np.radians(points["latitude"].mean()))

        def nearest(region: str) -> object:
            earlier = cases[cases.index < first[region]].any()
            earlier |= earlier.index == self.truth.first_region
            return (points[earlier] - points.loc[region]).pow(2).sum(axis=1).idxmin()

        largest = {name: x.unstack("target").idxmax() for name, x in self.routes.items()}
        return pd.DataFrame({"map": first.index.map(nearest), **largest}, first.index)

    def reproduction_scores(self) -> tuple[float, float]:
        """Return the mean absolute error, and the share of truths inside the 90% intervals."""
        values = self.fit.reproduction((0.05, 0.5, 0.95))["value"].to_numpy()
        scored = self.seen.outbreaks[0].values >= _LEAST_CASES
        low, median, high = values.reshape(len(self.seen.nodes), -1, 3).T[:, scored]
        true = self.truth.reproduction.to_numpy()[scored]
        return float(np.abs(median - true).mean()), float(((low <= true) & (true <= high)).mean())


def run_demo(seed: int = 0) -> Demo:
    """Let a new flu spread, report it late, and analyse the reports alone."""
    truth = _outbreak(seed)
    seen, revisions = _reported_late(without_truth(truth, "a simulated outbreak of flu"), seed)
    given: dict[str, Any] = {"places": truth.places, "revisions": revisions, "seed": seed}
    fit = reconstruct(seen, generation_time=truth.generation_time, delay=_TO_ONSET, **given)
    doses = float(f"{_DOSES_PER_PERSON * np.asarray(seen.population).sum():.1g}")
    plan = allocate(fit, doses, _PLANNED, seed=seed)

    future, shares = continue_seasons(truth, _WHOLE_WAVE), plan.to_frame()
    averted = {}
    for strategy, column in _STRATEGIES.items():
        cases = continue_seasons(truth, _WHOLE_WAVE, protected=shares[column].to_numpy())
        averted[strategy] = {
            days: 1 - cases[:days].sum() / future[:days].sum() for days in (_PLANNED, _WHOLE_WAVE)
        }
    return Demo(
        truth=truth,
        seen=seen,
        revisions=revisions,
        delay=_TO_ONSET,
        fit=fit,
        forecast=forecast(seen, _HORIZON, **given),
        plan=plan,
        future=future,
        averted=pd.DataFrame(averted).T,
    )


def _outbreak(seed: int) -> SimulatedSeasons:
    """Stop an invasion when it has reached enough regions. One that dies out is drawn again."""

    def run(days: int, seed: int) -> SimulatedSeasons:
        return simulate_seasons(
            samples=days, step="day", mixing="gravity", invasion=True, seed=seed
        )

    for attempt in count(seed, 1_000_003):
        reached = run(_WHOLE_WAVE, attempt).to_frame().cumsum().gt(0).mean(axis=1) >= _REACHED
        if reached.any():
            break
    return run(max(int(reached.argmax()) + 1, _PLANNED), attempt)


def _reported_late(complete: Observations, seed: int) -> tuple[Observations, pd.DataFrame]:
    """Give each case a lag. Returns the counts as they stand, and the archive of their editions."""
    run, lags = complete.outbreaks[0], np.arange(_LONGEST_LAG + 1)
    chances = nbinom.pmf(lags, 3, 3 / (3 + _MEAN_LAG))
    by_lag = np.random.default_rng(seed).multinomial(
        run.values.astype(int), chances / chances.sum()
    )
    day, region, lag = np.meshgrid(*map(np.arange, by_lag.shape), indexing="ij")
    known = day + lag < len(run.times)
    archive = {
        "as_of": run.times[(day + lag)[known]],
        "time": run.times[day[known]],
        "region": np.array(complete.nodes)[region[known]],
        "value": by_lag.cumsum(axis=-1)[known],
    }
    so_far = replace(run, values=(by_lag * known).sum(axis=-1).astype(float))
    return replace(complete, outbreaks=(so_far,)), pd.DataFrame(archive)


def run_paper_demo(seed: int = 0) -> Trial:
    """Recover one of the paper's networks from the first 1,500 of its 7,000 samples."""
    run = simulate(random_graph("watts-strogatz", 8, seed=seed), seed=seed)
    return run_trial(run, "auto", seen=1500)
