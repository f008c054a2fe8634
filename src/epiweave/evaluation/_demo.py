"""The whole analysis on simulated seasons, with each answer checked against the truth."""

from dataclasses import dataclass

import numpy as np

from epiweave._types import Bools, Floats, Ints
from epiweave.analysis import Plan, allocate
from epiweave.data import Observations
from epiweave.evaluation._trial import Trial, random_graph, run_trial, without_truth
from epiweave.forecasting import Forecast, forecast
from epiweave.inference import Reconstruction, reconstruct
from epiweave.simulation import SimulatedSeasons, continue_seasons, simulate, simulate_seasons

# Judgements: the hubs' horizon, the rest of a flu season, and too few doses to stop it.
_HORIZON = 4
_PLANNED_WEEKS = 20
_DOSES_PER_PERSON = 0.03
_LEAST_CASES = 5  # in a week, for its reproduction number to be scored
_INTERVAL = (0.05, 0.5, 0.95)


@dataclass(frozen=True, eq=False)
class Demo:
    """What epiweave makes of simulated cases, and the truth that it did not see."""

    truth: SimulatedSeasons
    seen: Observations
    fit: Reconstruction
    forecast: Forecast
    plan: Plan
    future: Floats  # step x region cases, without a plan
    averted: dict[str, float]  # the share of those cases, by strategy

    def pairs(self) -> dict[str, Ints]:
        """Return the link x 2 ends of the links that were found, missed, and falsely chosen."""
        true, chosen = (_linked(part.adjacency.toarray()) for part in (self.truth, self.fit))
        masks = {"found": true & chosen, "missed": true & ~chosen, "false": chosen & ~true}
        return {name: np.argwhere(mask) for name, mask in masks.items()}

    def reproduction_scores(self) -> tuple[float, float]:
        """Return the mean absolute error, and the share of truths inside the 90% intervals."""
        values = self.fit.reproduction(_INTERVAL)["value"].to_numpy()
        scored = self.seen.outbreaks[0].values >= _LEAST_CASES
        low, median, high = values.reshape(len(self.seen.nodes), -1, 3).T[:, scored]
        true = self.truth.reproduction.to_numpy()[scored]
        return float(np.abs(median - true).mean()), float(((low <= true) & (true <= high)).mean())


def run_demo(seed: int = 0) -> Demo:
    """Simulate eight years of flu, then reconstruct, forecast and plan from the reports alone."""
    truth = simulate_seasons("flu", seed=seed)
    seen = without_truth(truth, "simulated seasons of flu")
    fit = reconstruct(seen, places=truth.places, generation_time=truth.generation_time)
    coming = forecast(seen, _HORIZON, places=truth.places, seed=seed)
    doses = float(f"{_DOSES_PER_PERSON * np.asarray(seen.population).sum():.1g}")
    plan = allocate(fit, doses, _PLANNED_WEEKS, seed=seed)

    future = continue_seasons(truth, _PLANNED_WEEKS)
    shares, averted = plan.to_frame(), {}
    columns = {"plan": "protected", "pro rata": "pro_rata", "by current cases": "by_current_cases"}
    for strategy, column in columns.items():
        cases = continue_seasons(truth, _PLANNED_WEEKS, protected=shares[column].to_numpy())
        averted[strategy] = float(1 - cases.sum() / future.sum())
    return Demo(truth, seen, fit, coming, plan, future, averted)


def run_paper_demo(seed: int = 0) -> Trial:
    """Recover one of the paper's networks from the first 1,500 of its 7,000 samples."""
    run = simulate(random_graph("watts-strogatz", 8, seed=seed), seed=seed)
    return run_trial(run, "auto", seen=1500)


def _linked(adjacency: Floats) -> Bools:
    """Mark each pair once, if it is linked in either direction."""
    return np.triu(adjacency + adjacency.T > 0, k=1)
