"""Plots of results. `epiweave.plots` makes them public."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from epiweave import model
from epiweave._errors import InputError, listing, require_choice
from epiweave._types import Floats
from epiweave.data import node_index
from epiweave.evaluation import Backtest
from epiweave.forecasting import Forecast
from epiweave.inference import Reconstruction, nimfa_of
from epiweave.output._case_results import REPRODUCTION_LEVELS, reproduction_numbers
from epiweave.output._figures import BLUE, GREY, INK, ORANGE, axes_or_new, label_time_axis
from epiweave.output._outlook import (
    HIGH,
    LOW,
    LOWER_QUARTILE,
    MEDIAN,
    UPPER_QUARTILE,
    Outlook,
    fit_outlook,
    forecast_outlook,
    total_outlook,
)
from epiweave.output._region_map import Layer, Scale
from epiweave.output._result_maps import fit_map, forecast_map
from epiweave.output._text import display_name, fit_names, number, position_of
from epiweave.reading import as_observations

_MOST_TRACES = 10
_TITLE_LENGTH = 36
_SCORE_NAMES = {
    "wis": "weighted interval score",
    "log_wis": "weighted interval score of log(1 + x)",
    "absolute_error": "absolute error of the median",
    "coverage_50": "share inside the 50% interval",
    "coverage_90": "share inside the 90% interval",
}


def fan(forecast: Forecast, node: Hashable | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the past, the median and the 50% and 90% intervals of a node, or of all together."""
    outlook = forecast_outlook(forecast)
    if node is None or node in forecast.observations.outbreaks[-1].totals:
        outlook, position = total_outlook(forecast, outlook), 0
    else:
        position = position_of(node, outlook.nodes, outlook.names)
    return draw_fan(axes_or_new(ax), outlook, position)


def prediction(
    fit: Reconstruction, data: Any, steps: int | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot up to ten nodes of the fitted `data`, from the highest to the lowest, continued."""
    return draw_traces(axes_or_new(ax), fit_outlook(fit, as_observations(data), steps))


def network(result: Reconstruction | Forecast, *, ax: Axes | None = None) -> Axes:
    """Plot the links, the uncertain ones broken. Of a large network, a neighbourhood is shown."""
    from epiweave.output._network_plot import draw_probable_links, draw_strong_links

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
        A value by node, such as `fit.imported` or `plan.protected`. Its name is the title, and
        values within [0, 1] are shown as percentages.
    ax : Axes, optional
        Where to draw. The legend stands to its right.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import epiweave as ew
    >>> run = ew.simulate(seasons="flu", regions=12, years=2)
    >>> fit = ew.reconstruct(run, places=run.places)  # doctest: +SKIP
    >>> ax = ew.plots.region_map(fit, fit.imported)  # doctest: +SKIP
    """
    from epiweave.output._map_plot import draw_map

    if isinstance(result, Reconstruction):
        regions = fit_map(result)
    else:
        regions = forecast_map(result, forecast_outlook(result))
    if values is not None:
        regions = replace(regions, layers=[_layer_of(pd.Series(values), list(result.nodes))])
    return draw_map(axes_or_new(ax), regions)


def _layer_of(values: pd.Series, nodes: list[Hashable]) -> Layer:
    if unknown := list(values.index.difference(node_index(nodes), sort=False)):
        raise InputError(f"values names no node in {listing(unknown)}. Use {listing(nodes)}.")
    if values.index.has_duplicates or not pd.api.types.is_numeric_dtype(values):
        raise InputError("values must hold one number for each node.")
    ordered = values.reindex(node_index(nodes)).to_numpy(float, na_value=np.nan)
    scale: Scale = "share" if values.dropna().between(0, 1).all() else "amount"
    return Layer("" if values.name is None else str(values.name), ordered, scale)


def reproduction(
    fit: Reconstruction, node: Hashable | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot the reproduction number over time, of one region or of all.

    Parameters
    ----------
    fit : Reconstruction
        A fit to new cases.
    node : label or display name, optional
        The region, shown with its 90% interval. Without one, the line is the median region and the
        band holds 90% of the regions.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    numbers = reproduction_numbers(fit)
    if node is None:
        low, median, high = pd.DataFrame(numbers.bands[1]).quantile(REPRODUCTION_LEVELS, 1).values
        title, line, band = "All regions", "median region", "90% of the regions"
    else:
        names = fit_names(fit)
        position = position_of(node, fit.nodes, names)
        low, median, high = numbers.bands[..., position]
        title, line, band = names[position], "median", "90% interval"
    ax = axes_or_new(ax)
    ax.axhline(1, color=ORANGE, linewidth=0.8)
    ax.plot(numbers.times, median, color=BLUE, linewidth=1, label=line)
    ax.fill_between(numbers.times, low, high, color=BLUE, alpha=0.2, linewidth=0, label=band)
    ax.set_title(title[:_TITLE_LENGTH], loc="left", size=11, parse_math=False)
    ax.set_ylabel("reproduction number")
    label_time_axis(ax, numbers.times)
    ax.legend(frameon=False, fontsize=9, ncols=2)
    return ax


def singular_values(fit: Reconstruction, *, ax: Axes | None = None) -> Axes:
    """Plot the singular values of the data against the noise floor."""
    ax = axes_or_new(ax)
    values, floor = fit._estimate.singular_values, fit._estimate.noise_floor
    values = values[values > 0]
    ax.set(xlabel="index", ylabel="singular value", yscale="log")
    ax.plot(np.arange(len(values)) + 1, values, "o", color=BLUE, markersize=3, label="data")
    if floor > 0:
        ax.plot([0, len(values) + 1], [floor, floor], "--", color=ORANGE, label="noise floor")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False)
    return ax


def steady_state(fit: Reconstruction, *, ax: Axes | None = None) -> Axes:
    """Plot each node's latest infected share against the one at which it would settle."""
    if nimfa_of(fit).removed is not None:
        raise InputError("An SIR outbreak ends, so it has no steady state to plot.")
    steady = model.steady_state(nimfa_of(fit).weights, 1, fit.delta)
    return draw_steady_state(axes_or_new(ax), fit, steady)


def transmission(forecast: Forecast, *, ax: Axes | None = None) -> Axes:
    """Plot the transmission factor that all regions share. Above 1, the total grows."""
    ax = axes_or_new(ax)
    factor, ahead = forecast.transmission, len(forecast.times)
    ax.axhline(1, color=GREY, linewidth=0.8)
    ax.plot(factor.iloc[:-ahead], color=INK, linewidth=1, label="estimated")
    ax.plot(factor.iloc[-ahead - 1 :], color=BLUE, linewidth=2, label="forecast")
    ax.set_ylabel("transmission factor")
    label_time_axis(ax, factor.index)
    ax.legend(frameon=False)
    return ax


def accuracy(backtest: Backtest, score: str = "wis", *, ax: Axes | None = None) -> Axes:
    """Plot a column of `Backtest.summary` against the horizon, for each model."""
    require_choice("score", score, _SCORE_NAMES)
    ax = axes_or_new(ax)
    models = backtest.summary("horizon").groupby("model", sort=False)
    looks = ((BLUE, "o-"), (ORANGE, "x--"), (GREY, "s:"))
    for (name, rows), (colour, line) in zip(models, looks, strict=True):
        ax.plot(rows["horizon"], rows[score], line, color=colour, label=name)
    if score.startswith("coverage"):
        ax.axhline(int(score[-2:]) / 100, color=INK, linewidth=0.8, label="as promised")
        ax.set_ylim(top=1.02)
    ax.set(xlabel="steps ahead", ylabel=_SCORE_NAMES[score])
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.legend(frameon=False)
    return ax


def draw_fan(ax: Axes, outlook: Outlook, position: int) -> Axes:
    """Draw one region's past and its intervals, joined at the last sample."""
    past = outlook.past[-outlook.recent :, position]
    past_times = outlook.past_times[-outlook.recent :]
    times = outlook.past_times[-1:].append(outlook.times)
    bands = np.insert(outlook.bands[..., position], 0, past[-1], axis=1)
    ax.plot(past_times, past, ".-", color=INK, markersize=3, linewidth=1, label="observed")
    ax.plot(times, bands[MEDIAN], color=BLUE, linestyle="dashed", label="median")
    for low, high, alpha, label in (
        (LOWER_QUARTILE, UPPER_QUARTILE, 0.35, "50% interval"),
        (LOW, HIGH, 0.15, "90% interval"),
    ):
        ax.fill_between(times, bands[low], bands[high], color=BLUE, alpha=alpha, lw=0, label=label)
    ax.set_title(outlook.names[position][:_TITLE_LENGTH], loc="left", size=11, parse_math=False)
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter(lambda value, _: number(value))
    label_time_axis(ax, times)
    return ax


def draw_traces(ax: Axes, outlook: Outlook, truth: Floats | None = None) -> Axes:
    """Draw several regions' past and predicted future, with the true future where it is known."""
    order = outlook.largest_first
    shown = order[np.unique(np.linspace(0, len(order) - 1, _MOST_TRACES).astype(int))]
    lines = {
        "observed": ax.plot(outlook.past_times, outlook.past[:, shown], color=INK, linewidth=1),
        "predicted": ax.plot(outlook.times, outlook.bands[MEDIAN][:, shown], "--", color=BLUE),
    }
    if truth is not None:
        look: dict[str, Any] = {"color": ORANGE, "alpha": 0.35, "linewidth": 4, "zorder": 1}
        lines["true, and not seen"] = ax.plot(outlook.times, truth[:, shown], **look)
    for low, high in outlook.bands[[LOW, HIGH]][..., shown].transpose(2, 0, 1):
        ax.fill_between(outlook.times, low, high, color=BLUE, alpha=0.15, linewidth=0)
    ax.legend([drawn[0] for drawn in lines.values()], list(lines), frameon=False)
    ax.set_ylabel(f"infected, in {len(shown)} of {len(order):,} nodes")
    ax.yaxis.set_major_formatter(lambda value, _: number(value))
    label_time_axis(ax, outlook.times)
    return ax


def draw_steady_state(ax: Axes, fit: Reconstruction, steady: Floats) -> Axes:
    """Draw the latest state against a steady state that is already computed."""
    diagonal = [0, max(steady.max(), nimfa_of(fit).state.max())]
    ax.plot(diagonal, diagonal, color=GREY, linewidth=0.8, label="at the steady state")
    ax.plot(
        steady, nimfa_of(fit).state, "o", color=BLUE, markersize=3, rasterized=len(steady) > 999
    )
    ax.set(xlabel="infected share in the steady state", ylabel="infected share at the last sample")
    ax.legend(frameon=False)
    return ax
