"""What every decision starts from: a fit, a period, a population, and labels for the regions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epiweave._errors import InputError, counted, require_count
from epiweave._limits import MAX_GRID_CELLS, MAX_HORIZON
from epiweave._types import Bools, Floats
from epiweave.analysis._regions import RegionLabels, is_number
from epiweave.data import node_index
from epiweave.inference import Reconstruction
from epiweave.inference.predictors import (
    FEWEST_TRAJECTORIES,
    Intervention,
    Premises,
    Trajectories,
    affordable,
)

_ARRAYS_AT_ONCE = 5  # of the size of the paths, during a backward pass

_MODEL_ONLY = "These are a model's answers, not measured effects."
_UNIDENTIFIABLE = (
    "The data do not decide the links, on which the answers depend, so each trajectory has a "
    "network of its own. A simple rule may do as well as any plan."
)


@dataclass(frozen=True, eq=False)
class Setting:
    """A fit, with the checked options that `what_if` and `allocate` share."""

    fit: Reconstruction
    regions: RegionLabels
    times: pd.Index
    delay: int  # steps before a change acts
    efficacy: float
    premises: Premises
    cost: Floats  # turns the predictor's values into the burden
    unit: str  # what the burden counts
    seed: int

    @property
    def index(self) -> pd.Index:
        """The labels of the regions."""
        return node_index(self.fit.nodes)

    @property
    def cells(self) -> int:
        """The size of one trajectory."""
        return len(self.times) * self.fit._estimate.predictor.substeps * len(self.fit.nodes)

    @property
    def capacity(self) -> Floats:
        """What turns the predictor's values into the units of the data."""
        return self.fit._context.capacity

    @cached_property
    def trajectories(self) -> Trajectories:
        """The trajectories on which results are reported."""
        return self.draw(affordable(self.cells))

    def draw(self, count: int, stream: int = 0) -> Trajectories:
        """Draw trajectories that are independent of any other stream's. `predict` has the first."""
        other = int(np.random.SeedSequence([self.seed, stream]).generate_state(1)[0])
        seed = other if stream else self.seed
        predictor = self.fit._estimate.predictor
        return predictor.trajectories(len(self.times), count, seed, self.premises)

    def protecting(self, shares: Floats) -> Intervention:
        """Return the intervention that protects a share of each region."""
        return Intervention(susceptibility=1 - self.efficacy * shares, delay=self.delay)

    def burdens(self, shares: Floats) -> Floats:
        """Return the burden of each trajectory, with shares of the regions protected."""
        return np.asarray(self.trajectories.run(self.protecting(shares)).sum(axis=1) @ self.cost)

    @property
    def caveats(self) -> list[str]:
        """How far to trust a result."""
        fit, undecided = self.fit, int((~self.fit.settled).sum())
        if fit.verdict == "unidentifiable":
            return [_MODEL_ONLY, _UNIDENTIFIABLE]
        share = f"{undecided:,} of {counted(len(fit.nodes), 'region')}"
        links = f"They depend on the links, and the data do not decide the links of {share}."
        return [_MODEL_ONLY, links] if undecided else [_MODEL_ONLY]


def checked_setting(
    fit: Reconstruction,
    steps: int,
    start: int,
    efficacy: float,
    population: Any,
    reporting: Any,
    susceptible: Any,
    seed: int,
) -> Setting:
    """Check the shared options."""
    if not isinstance(fit, Reconstruction):
        raise InputError(
            f"Expected the result of reconstruct, load or from_network; got {type(fit).__name__}."
        )
    undecided = _undecided(fit)
    is_certain = fit._estimate.predictor.is_certain and undecided is None
    copies = _ARRAYS_AT_ONCE * (
        1 if is_certain else FEWEST_TRAJECTORIES * fit._estimate.predictor.substeps
    )
    require_count("steps", steps, most=min(MAX_HORIZON, MAX_GRID_CELLS // copies // len(fit.nodes)))
    require_count("start", start)
    require_count("seed", seed, 0)
    if start > steps:
        raise InputError(f"The change starts at step {start}, after the last of {steps}.")
    if not (is_number(efficacy) and 0 < efficacy <= 1):
        raise InputError(f"efficacy must be above 0 and at most 1; got {efficacy!r}.")
    context, residents = fit._context, fit._context.population
    regions = RegionLabels(context.nodes, context.names)
    if population is not None:
        residents = regions.population(population)
        if context.population is not None and not np.allclose(residents, context.population):
            raise InputError(
                "The model was fitted with another population. Leave the population out, or fit "
                "again with this one."
            )
    times = context.step.following(context.last_times, steps)
    pool = _pool(regions, residents, reporting, susceptible)
    premises = Premises(population=residents, pool=pool, undecided=undecided)
    cost, unit = fit._estimate.predictor.cost(residents)
    return Setting(fit, regions, times, start - 1, efficacy, premises, cost, unit, seed)


def _undecided(fit: Reconstruction) -> Bools | None:
    """Return the nodes whose links are less sure than the predictor says, if there are any."""
    if fit.verdict == "unidentifiable":
        return ~fit.settled if not fit.settled.all() else np.ones_like(fit.settled)
    return ~fit.settled if fit._estimate.predictor.is_certain and not fit.settled.all() else None


def _pool(
    regions: RegionLabels, population: Floats | None, reporting: Any, susceptible: Any
) -> Floats | None:
    if reporting is None and susceptible is None:
        return None
    if population is None:
        raise InputError("reporting and susceptible need a population. Give one (--population).")
    shares = regions.values(reporting, "reporting", 1.0, 1)
    shares *= regions.values(susceptible, "susceptible", 1.0, 1)
    if not shares.all():
        raise InputError("reporting and susceptible must be above 0.")
    return shares * population
