"""What every decision starts from: a fit, a period, a population, and labels for the regions."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epiweave._errors import InputError, counted, listing, require_count
from epiweave._limits import MAX_GRID_CELLS, MAX_HORIZON
from epiweave._types import Bools, Floats, Ints
from epiweave.data import Observations, locate, node_index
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


def is_number(value: object) -> bool:
    """Tell a finite number from anything else, True and False included."""
    return isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))


@dataclass(frozen=True)
class RegionLabels:
    """The labels of the nodes, and their display names where they have any."""

    nodes: tuple[Hashable, ...]
    names: tuple[str, ...] = ()

    def positions(self, labels: Sequence[Hashable], option: str) -> Ints:
        """Find regions by label or by display name."""
        regions = self._as_observations()
        found = locate(labels, regions)
        if (missing := np.flatnonzero(found < 0)).size:  # a list may mix labels and names
            found[missing] = locate([labels[place] for place in missing.tolist()], regions)
        if (found < 0).any():
            unknown = listing(
                label for label, place in zip(labels, found, strict=True) if place < 0
            )
            raise InputError(
                f"{option}: unknown region {unknown}. The regions are {listing(self.nodes)}."
            )
        return found

    def values(self, given: Any, option: str, default: float, most: float) -> Floats:
        """Return a value for each region, from a number or a mapping, where `...` is the rest."""
        values = np.full(len(self.nodes), default)
        labels: Sequence[Hashable]
        if isinstance(given, Mapping | pd.Series):
            named = [(label, number) for label, number in given.items() if label is not ...]
            if len(named) < len(given):
                values = self.values(dict(given)[...], option, default, most)
            labels, numbers = [label for label, _ in named], [number for _, number in named]
        elif isinstance(given, np.ndarray | list | tuple) and np.shape(given) == values.shape:
            labels, numbers = self.nodes, list(given)
        elif isinstance(given, Real):
            labels, numbers = self.nodes, [given] * len(values)
        elif given is None:
            return values
        else:
            raise InputError(
                f"{option} must be a number, a mapping from region to number, or {len(values):,} "
                f"numbers in the order of the regions; got {type(given).__name__}."
            )
        for label, number in zip(labels, numbers, strict=True):
            if not (is_number(number) and 0 <= number <= most):
                where = "" if isinstance(given, Real) else f" for {str(label)!r}"
                kind = "a share" if most == 1 else "a factor"
                raise InputError(
                    f"{option} must be {kind} from 0 to {most:g}; got {number}{where}."
                )
        places = self.positions(labels, option)
        if (twice := np.flatnonzero(np.bincount(places) > 1)).size:
            raise InputError(f"{option}: {listing(self.nodes[k] for k in twice)} is given twice.")
        values[places] = numbers
        return values

    def population(self, source: Any) -> Floats:
        """Read a population as `read` does."""
        from epiweave.reading import read_population

        return read_population(source, self._as_observations())

    def _as_observations(self) -> Observations:
        names = {node: name for node, name in zip(self.nodes, self.names, strict=False) if name}
        return Observations(outbreaks=(), nodes=self.nodes, names=names)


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
