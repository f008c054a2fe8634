"""The entry point: labels come off, a model is chosen, and labels go back on."""

from typing import Any

from numpy.typing import ArrayLike

from epiweave._errors import require_count
from epiweave._limits import MAX_GRID_CELLS, MAX_HORIZON
from epiweave._types import Sparse
from epiweave.data import Observations
from epiweave.forecasting._distribution import LEVELS
from epiweave.forecasting._history import history_of
from epiweave.forecasting._model import fit_ensemble
from epiweave.forecasting._notes import clean_notes, ensemble_notes
from epiweave.forecasting._reconstructed import continue_clean
from epiweave.forecasting._result import Forecast
from epiweave.inference import checked_levels
from epiweave.reading import align_graph, as_observations, read_places, revisions_of

# The forecaster holds about this many numbers for each node and step ahead.
_NUMBERS_A_CELL = 4 * len(LEVELS)


def forecast(
    data: Any,
    horizon: int = 4,
    population: Any = None,
    *,
    neighbours: Any = None,
    places: Any = None,
    revisions: Any = None,
    incomplete: int | None = None,
    quantiles: ArrayLike | None = None,
    seed: int = 0,
) -> Forecast:
    """Forecast every node, with intervals.

    Real data get an ensemble: a network model whose transmission varies in time, a regression
    pooled over the regions and a damped trend, weighted by their past errors. A noiseless run of
    NIMFA gets the model that `reconstruct` finds, continued. Neither has anything to tune.

    Parameters
    ----------
    data : array, DataFrame, path or Observations, or a list of them
        Time x node counts or rates, four samples or more. Of several outbreaks the last is
        continued.
    horizon : int
        Steps ahead.
    population : number, mapping, Series or path, optional
        With one, the values are counts, and no forecast exceeds it.
    neighbours : path, NetworkX graph, DataFrame, matrix or list of pairs, optional
        A known map. Like the links found in the data, it gets the weight that it earns.
    places : path, DataFrame or mapping, optional
        A latitude and longitude for each region, or GeoJSON, for the map in the report.
    revisions : path or DataFrame, optional
        Each value as it stood on each day (`as_of`), a reporting triangle, or a line list with
        two dates. The forecast then starts from the nowcast.
    incomplete : int, optional
        So many last steps are still filling in, and are set aside. Default: those that look it,
        unless there are revisions.
    quantiles : list of float, optional
        Default: the 23 levels of the forecast hubs.
    seed : int
        For sample paths and totals. The quantiles of single nodes involve nothing random.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> cases = {"north": [4, 6, 11, 15, 24, 33], "south": [1, 0, 3, 4, 9, 12]}
    >>> import pandas as pd
    >>> result = forecast(pd.DataFrame(cases), horizon=2, quantiles=[0.05, 0.5, 0.95])
    >>> result.to_frame().shape
    (12, 5)
    """
    levels = checked_levels(quantiles)
    require_count("seed", seed, 0)
    observations = as_observations(data, population)
    require_horizon(horizon, observations)
    graph = aligned(neighbours, observations)
    located = None if places is None else read_places(places, observations)
    published = revisions_of(observations, revisions)
    history = None
    if clean := None if incomplete else continue_clean(observations, horizon, seed):
        fit, notes = clean[0], clean_notes(*clean)
    else:
        history = history_of(observations, graph, published, incomplete)
        fit = fit_ensemble(history, horizon)
        notes = ensemble_notes(observations, history, fit)
    return Forecast(
        observations=observations,
        times=observations.step.following(observations.outbreaks[-1].times, horizon),
        quantiles=tuple(levels.tolist()),
        method="reconstruction" if clean else "transmission",
        notes=notes,
        places=located,
        _fit=fit,
        _seed=seed,
        _nowcast=history.nowcast if history else None,
    )


def require_horizon(horizon: int, observations: Observations) -> None:
    """Refuse a horizon that is no whole number, or whose quantiles would not fit in memory."""
    room = MAX_GRID_CELLS // (_NUMBERS_A_CELL * len(observations.nodes))
    require_count("horizon", horizon, most=min(MAX_HORIZON, max(room, 1)))


def aligned(neighbours: Any, observations: Observations) -> Sparse | None:
    """Return the user's map in the order of the nodes."""
    return None if neighbours is None else align_graph(neighbours, observations)
