"""Plots of the links of a fit or a forecast. `epiweave.plots` makes them public."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epiweave._errors import InputError, listing
from epiweave.data import node_index
from epiweave.forecasting import Forecast
from epiweave.inference import Reconstruction
from epiweave.output.plots._figures import axes_or_new
from epiweave.output.views import (
    Layer,
    Scale,
    display_name,
    fit_map,
    fit_names,
    forecast_map,
    forecast_outlook,
    period_map,
)


def network(result: Reconstruction | Forecast, *, ax: Axes | None = None) -> Axes:
    """Plot the links, the uncertain ones broken. Of a large network, a neighbourhood is shown.

    Parameters
    ----------
    result : Reconstruction or Forecast
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import epiweave as ew
    >>> run = ew.simulate(ew.model.barabasi_albert(10, 2), samples=500)
    >>> ax = ew.plots.network(ew.reconstruct(run))
    """
    from epiweave.output.plots._network import draw_probable_links, draw_strong_links

    ax = axes_or_new(ax)
    if isinstance(result, Reconstruction):
        draw_probable_links(ax, result.link_probability, fit_names(result), result.settled)
    else:
        names = [display_name(result.observations, node) for node in result.nodes]
        draw_strong_links(ax, result.weights, names, result.shares["links_known"].to_numpy())
    return ax


def region_map(
    result: Reconstruction | Forecast, values: pd.Series | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot the links on a map of the regions, coloured by their growth or by `values`.

    Parameters
    ----------
    result : Reconstruction or Forecast
        Made with `places`. A fit to new cases is coloured by the latest reproduction number, and a
        forecast by the change that it expects.
    values : Series, optional
        A value by node, such as `fit.arrival(7)` or `plan.protected`. Its name is the title, and
        values within [0, 1] are shown as percentages.
    ax : Axes, optional
        Where to draw. The legend stands to its right.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import epiweave as ew
    >>> run = ew.simulate(seasons="flu", regions=8, years=1)
    >>> fit = ew.reconstruct(run, places=run.places, generation_time=4)
    >>> ax = ew.plots.region_map(fit, fit.imported)
    """
    from epiweave.output.plots._map import draw_map

    if isinstance(result, Reconstruction):
        regions = fit_map(result)
    else:
        regions = forecast_map(result, forecast_outlook(result))
    if values is not None:
        regions = replace(regions, layers=[_layer_of(pd.Series(values), list(result.nodes))])
    return draw_map(axes_or_new(ax), regions)


def spread(
    fit: Reconstruction, start: Any = None, end: Any = None, *, ax: Axes | None = None
) -> Axes:
    """Plot the 30 largest routes of a period as arrows, over regions coloured by their cases.

    An arrow points from the source. It is wider for more cases, and pale for less than one.

    Parameters
    ----------
    fit : Reconstruction
        Made from new cases, with `places`.
    start, end : date or sample time, optional
        As in `Reconstruction.spread`. Default: the whole of the last outbreak.
    ax : Axes, optional
        Where to draw. The legend stands to its right.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import epiweave as ew
    >>> run = ew.simulate(seasons="flu", regions=8, years=1)
    >>> fit = ew.reconstruct(run, places=run.places, generation_time=4)
    >>> ax = ew.plots.spread(fit)
    """
    from epiweave.output.plots._map import draw_map

    regions = period_map(fit, start, end)
    return draw_map(axes_or_new(ax), regions)


def _layer_of(values: pd.Series, nodes: list[Hashable]) -> Layer:
    if unknown := list(values.index.difference(node_index(nodes), sort=False)):
        raise InputError(f"values names no node in {listing(unknown)}. Use {listing(nodes)}.")
    if values.index.has_duplicates or not pd.api.types.is_numeric_dtype(values):
        raise InputError("values must hold one number for each node.")
    ordered = values.reindex(node_index(nodes)).to_numpy(float, na_value=np.nan)
    scale: Scale = "share" if values.dropna().between(0, 1).all() else "amount"
    return Layer("" if values.name is None else str(values.name), ordered, scale)
