"""Plots of forecasts and backtests. `epiweave.plots` makes them public."""

from collections.abc import Hashable

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from epiweave._errors import require_choice
from epiweave.evaluation import Backtest
from epiweave.forecasting import Forecast
from epiweave.output.plots._drawings import draw_fan
from epiweave.output.plots._figures import BLUE, GREY, INK, ORANGE, axes_or_new, label_time_axis
from epiweave.output.views import forecast_outlook, position_of, total_outlook

_SCORE_NAMES = {
    "wis": "weighted interval score",
    "log_wis": "weighted interval score of log(1 + x)",
    "absolute_error": "absolute error of the median",
    "coverage_50": "share inside the 50% interval",
    "coverage_90": "share inside the 90% interval",
}


def fan(forecast: Forecast, node: Hashable | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the past, the median and the 50% and 90% intervals of a node, or of all together.

    Parameters
    ----------
    forecast : Forecast
    node : label or display name, optional
        By default, the total.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import epiweave as ew
    >>> forecast = ew.forecast(ew.simulate(seasons="flu", regions=5, samples=30))
    >>> ax = ew.plots.fan(forecast, forecast.nodes[0])
    """
    outlook = forecast_outlook(forecast)
    if node is None or node in forecast.observations.outbreaks[-1].totals:
        outlook, position = total_outlook(forecast, outlook, node), 0
    else:
        position = position_of(node, outlook.nodes, outlook.names)
    return draw_fan(axes_or_new(ax), outlook, position)


def transmission(forecast: Forecast, *, ax: Axes | None = None) -> Axes:
    """Plot the transmission factor that all regions share. Above 1, the total grows.

    Parameters
    ----------
    forecast : Forecast
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import epiweave as ew
    >>> forecast = ew.forecast(ew.simulate(seasons="flu", regions=5, samples=30))
    >>> ax = ew.plots.transmission(forecast)
    """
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
    """Plot a column of `Backtest.summary` against the horizon, for each model.

    Parameters
    ----------
    backtest : Backtest
    score : {"wis", "log_wis", "absolute_error", "coverage_50", "coverage_90"}
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import epiweave as ew
    >>> past = ew.backtest(ew.simulate(seasons="flu", regions=5, samples=30), origins=2)
    >>> ax = ew.plots.accuracy(past, "coverage_90")
    """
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
