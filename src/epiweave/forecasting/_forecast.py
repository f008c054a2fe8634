"""The entry point: labels come off, a model is chosen, and labels go back on."""

from collections.abc import Iterable
from typing import Any

from epiweave._errors import InputError, listing, require_count
from epiweave._limits import MAX_GRID_CELLS, MAX_HORIZON
from epiweave._types import Sparse
from epiweave.data._observations import Observations
from epiweave.data._read import as_observations
from epiweave.forecasting._distribution import LEVELS, QUANTILES
from epiweave.forecasting._history import history_of
from epiweave.forecasting._model import fit_transmission
from epiweave.forecasting._result import Forecast


def forecast(
    data: Any,
    horizon: int = 4,
    population: Any = None,
    *,
    neighbours: Any = None,
    quantiles: Iterable[float] | None = None,
    seed: int = 0,
) -> Forecast:
    """Forecast every node, with intervals."""
    levels = checked_levels(quantiles)
    require_count("seed", seed, 0)
    observations = as_observations(data, population)
    require_horizon(horizon, observations)
    graph = aligned(neighbours, observations)
    fit = fit_transmission(history_of(observations, graph), horizon, seed)
    return Forecast(
        observations=observations,
        times=observations.step.following(observations.outbreaks[-1].times, horizon),
        quantiles=levels,
        method="transmission",
        notes=fit.notes,
        _fit=fit,
        _seed=seed,
    )


def require_horizon(horizon: int, observations: Observations) -> None:
    """Refuse a horizon that is no whole number, or whose quantiles would not fit in memory."""
    room = MAX_GRID_CELLS // (len(LEVELS) * len(observations.nodes))
    require_count("horizon", horizon, most=min(MAX_HORIZON, room))


def aligned(neighbours: Any, observations: Observations) -> Sparse | None:
    """Return the user's map in the order of the nodes."""
    if neighbours is None:
        return None
    from epiweave.data._networks import align_graph

    return align_graph(neighbours, observations)


def checked_levels(quantiles: Iterable[float] | None) -> tuple[float, ...]:
    """Return the quantile levels in increasing order."""
    if quantiles is None:
        return QUANTILES
    try:
        levels = sorted({float(level) for level in quantiles})
    except (TypeError, ValueError) as error:
        raise InputError(f"quantiles must be a list of numbers; got {quantiles!r}.") from error
    if not levels or not all(0 < level < 1 for level in levels):
        got = listing(levels) or "none"
        raise InputError(f"quantiles must lie strictly between 0 and 1; got {got}.")
    return tuple(levels)
