"""What reports read from a fit, beyond its public results."""

from collections.abc import Mapping
from typing import NamedTuple

from epiweave._types import Floats
from epiweave.inference._result import Reconstruction
from epiweave.inference.predictors import affordable


class Diagnostics(NamedTuple):
    """How a fit came about."""

    directed: bool
    is_certain: bool  # all its trajectories are the same
    details: Mapping[str, float | int | str]
    singular_values: Floats
    noise_floor: float


def diagnostics_of(fit: Reconstruction) -> Diagnostics:
    """Return what the method recorded."""
    found = fit._estimate
    return Diagnostics(
        found.directed,
        found.predictor.is_certain,
        found.details,
        found.singular_values,
        found.noise_floor,
    )


def present_of(fit: Reconstruction) -> Floats:
    """Return each node's last value as the model has it, in the unit of the data."""
    return fit._estimate.predictor.current * fit._context.capacity


def total_paths(fit: Reconstruction, steps: int, weights: Floats) -> Floats:
    """Return the trajectory x step sums of what `predict_quantiles` draws."""
    predictor = fit._estimate.predictor
    count = 1 if predictor.is_certain else affordable(steps * predictor.substeps * len(weights))
    return predictor.sample(steps, count, 0) @ (fit._context.capacity * weights)
