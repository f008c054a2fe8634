"""The entry point: labels come off, a model is chosen, and labels go back on."""

from typing import Any

from numpy.typing import ArrayLike

from epiweave._errors import InputError
from epiweave.forecasting._fitted import history_in, observations_in
from epiweave.forecasting._inputs import Inputs
from epiweave.forecasting._model import Ensemble
from epiweave.forecasting._notes import clean_notes, ensemble_notes
from epiweave.forecasting._result import Forecast
from epiweave.inference import Reconstruction, checked_levels, context_of
from epiweave.reading import as_observations


def forecast(
    data: Any,
    horizon: int = 4,
    population: Any = None,
    *,
    signals: Any = None,
    neighbours: Any = None,
    places: Any = None,
    revisions: Any = None,
    incomplete: int | None = None,
    quantiles: ArrayLike | None = None,
    seed: int = 0,
) -> Forecast:
    """Forecast every node, with intervals.

    Real data get an ensemble: a member trained in advance on other epidemics, a regression on
    these data, the renewal model and any signals, weighted by their past errors. A noiseless run of
    NIMFA gets the model that `reconstruct` finds, continued. Neither has anything to tune.

    Parameters
    ----------
    data : array, DataFrame, path or Observations, a list of them, or Reconstruction
        Time x node counts or rates, four samples or more. Of several outbreaks the last is
        continued. A fit to new cases brings its own reports, nowcast, places and renewal model.
    horizon : int
        Steps ahead.
    population : number, mapping, Series or path, optional
        With one, the values are counts, and no forecast exceeds it.
    signals : list of data, or a mapping of them by name, optional
        Other series on the same regions, or on some, such as emergency visits or wastewater. They
        may have any unit and step, and end earlier or later. Each gets the weight that it earned.
    neighbours : path, NetworkX graph, DataFrame, matrix or list of pairs, optional
        Known links or flows, along which the renewal model mixes as strongly as the counts show.
    places : path, DataFrame or mapping, optional
        A latitude and longitude for each region, or GeoJSON: the same from mobility, and the map
        in the report.
    revisions : path or DataFrame, optional
        Each value as it stood on each day (`as_of`), a reporting triangle, or a line list with
        two dates. The forecast then starts from the nowcast.
    incomplete : int, optional
        So many last steps are still filling in, and are set aside. Default: those that look it,
        unless there are revisions.
    quantiles : list of float, optional
        Default: the 23 levels of the forecast hubs.
    seed : int
        For sample paths and totals. The quantiles of single nodes do not depend on it.

    Returns
    -------
    Forecast
        Quantiles and joint sample paths of the values that will be reported, for each node and step
        ahead, in the units and dates of the data.

    References
    ----------
    Breiman (1996) for the weights of the members; Ray, Wang, Wolfinger and Reich (2025) for a
    learner pooled over regions.

    Examples
    --------
    >>> cases = {"north": [4, 6, 11, 15, 24, 33], "south": [1, 0, 3, 4, 9, 12]}
    >>> import pandas as pd
    >>> result = forecast(pd.DataFrame(cases), horizon=2, quantiles=[0.05, 0.5, 0.95])
    >>> result.to_frame().shape
    (12, 5)
    """
    levels = checked_levels(quantiles)
    fitted = data if isinstance(data, Reconstruction) else None
    if fitted:
        _refuse_beside_fit(
            population=population,
            neighbours=neighbours,
            places=places,
            revisions=revisions,
            incomplete=incomplete,
        )
    observations = observations_in(fitted) if fitted else as_observations(data, population)
    inputs = Inputs.read(
        observations,
        horizon,
        seed,
        signals=signals,
        neighbours=neighbours,
        places=context_of(fitted).places if fitted else places,
        revisions=revisions,
        incomplete=incomplete,
    )
    history = history_in(fitted, observations) if fitted else None
    if clean := None if fitted else inputs.clean_fit(observations):
        fit, notes = clean[0], clean_notes(*clean)
    else:
        history = inputs.history(observations, inputs.signals, history)
        fit = Ensemble(history, horizon).fit()
        notes = ensemble_notes(observations, history, fit, list(inputs.signals))
    return Forecast(
        observations=observations,
        times=observations.step.following(observations.outbreaks[-1].times, horizon),
        quantiles=tuple(levels.tolist()),
        method="reconstruction" if clean else "transmission",
        notes=notes,
        places=inputs.located.places if inputs.located else None,
        _fit=fit,
        _seed=seed,
        _known=history.values if history else None,
        _nowcast=history.nowcast if history else None,
    )


def _refuse_beside_fit(**options: Any) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(
            f"A fit brings its own {' and '.join(given)}. Give that to `reconstruct`, or forecast "
            "from the data."
        )
