"""One experiment in the paper's setting: simulate, reconstruct, and compare with the truth."""

import time
from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np

from epiweave import model
from epiweave._types import Floats, Sparse
from epiweave.data import Observations
from epiweave.evaluation._measures import link_error, prediction_error, rate_error
from epiweave.inference import Method, Reconstruction, reconstruct
from epiweave.simulation import Simulation

Family = Literal["watts-strogatz", "barabasi-albert"]


@dataclass(frozen=True, eq=False)
class Trial:
    """A fit, with the paper's error measures and the seconds that it took."""

    fit: Reconstruction
    seen: Observations
    future: Floats  # the samples of the last outbreak that the fit did not see
    errors: dict[str, float]
    seconds: float


def random_graph(family: Family, density: int, nodes: int = 100, seed: int = 0) -> Sparse:
    """Return a graph of the paper. `density` is the mean degree, or m for Barabási-Albert."""
    generate = model.watts_strogatz if family == "watts-strogatz" else model.barabasi_albert
    return generate(nodes, density, seed=seed)


def without_truth(run: Simulation, source: str, seen: int | None = None) -> Observations:
    """Return only what an observer would have: the first `seen` samples of each outbreak."""
    observed = {field.name: getattr(run, field.name) for field in fields(Observations)}
    outbreaks = tuple(
        replace(outbreak, values=outbreak.values[:seen], times=outbreak.times[:seen])
        for outbreak in run.outbreaks
    )
    return replace(Observations(**observed), outbreaks=outbreaks, source=source)


def run_trial(run: Simulation, method: Method, seen: int | None = None) -> Trial:
    """Reconstruct from the first `seen` samples of each outbreak, and predict the others."""
    known = without_truth(run, "a simulated outbreak", seen)
    start = time.perf_counter()
    fit = reconstruct(known, method=method)
    seconds = time.perf_counter() - start
    future = run.outbreaks[-1].values[len(known.outbreaks[-1].times) :]
    predicted = fit.predict(len(future)).to_numpy() if len(future) else None
    errors = {
        "link_error": link_error(run.adjacency, fit.adjacency),
        "beta_error": rate_error(run.beta, fit.beta),
        "delta_error": rate_error(float(run.delta), float(fit.delta)),
        "prediction_error": np.nan if predicted is None else prediction_error(future, predicted),
    }
    return Trial(fit, known, future, errors, seconds)
