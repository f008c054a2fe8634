"""Plots of a fitted model. `epiweave.plots` makes them public."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from epiweave import model
from epiweave._errors import InputError
from epiweave.data import Observations
from epiweave.inference import Reconstruction, diagnostics_of, nimfa_of
from epiweave.output.plots._drawings import draw_steady_state, draw_traces, shortened
from epiweave.output.plots._figures import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    add_legend,
    axes_or_new,
    label_time_axis,
)
from epiweave.output.views import (
    fit_names,
    fit_outlook,
    late_steps,
    number,
    position_of,
    reproduction_numbers,
    total_nowcast,
)
from epiweave.reading import as_observations


def prediction(
    fit: Reconstruction, data: Any, steps: int | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot up to ten nodes of the fitted `data`, from the highest to the lowest, continued.

    Parameters
    ----------
    fit : Reconstruction
    data : array, DataFrame, path or Observations
        What the fit was made from.
    steps : int, optional
        By default a quarter of the last outbreak's length, or for new cases 4 steps (28 if daily).
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import epiweave as ew
    >>> run = ew.simulate(ew.model.barabasi_albert(10, 2), samples=500)
    >>> ax = ew.plots.prediction(ew.reconstruct(run), run, steps=200)
    """
    return draw_traces(axes_or_new(ax), fit_outlook(fit, as_observations(data), steps))


def reproduction(
    fit: Reconstruction, node: Hashable | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot the reproduction number over time, of one region or of all.

    Parameters
    ----------
    fit : Reconstruction
        A fit to new cases.
    node : label or display name, optional
        The region. Default: all regions together.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import epiweave as ew
    >>> fit = ew.reconstruct(ew.simulate(seasons="flu", regions=5, years=1), generation_time=4)
    >>> ax = ew.plots.reproduction(fit, fit.nodes[0])
    """
    names = fit_names(fit)
    position = None if node is None else position_of(node, fit.nodes, names)
    return draw_reproduction(axes_or_new(ax), fit, position)


def draw_reproduction(
    ax: Axes, fit: Reconstruction, position: int | None = None, last: int | None = None
) -> Axes:
    """Draw the median and 90% interval of a region or of the total, over the `last` steps."""
    numbers, shown = reproduction_numbers(fit), slice(-last if last else None, None)
    bands = numbers.total if position is None else numbers.bands[..., position]
    title = "All regions" if position is None else fit_names(fit)[position]
    times, (low, median, high) = numbers.times[shown], bands[:, shown]
    ax.axhline(1, color=ORANGE, linewidth=0.8)
    ax.plot(times, median, color=BLUE, linewidth=1, label="median")
    ax.fill_between(times, low, high, color=BLUE, alpha=0.2, linewidth=0, label="90% interval")
    if numbers.provisional:
        ends: Any = times[[max(len(times) - numbers.provisional - 1, 0), -1]]
        ax.axvspan(ends[0], ends[1], color=GREY, alpha=0.2, linewidth=0, label="little data")
    ax.set_title(shortened(title), loc="left", size=11, parse_math=False)
    ax.set_ylabel("Rt")
    label_time_axis(ax, times)
    add_legend(ax)
    return ax


def draw_nowcast(ax: Axes, fit: Reconstruction, observations: Observations) -> Axes:
    """Draw the total as reported so far, and as it is expected to stand."""
    times = observations.outbreaks[-1].times[-late_steps(fit) - 14 :]
    reported, (low, median, high) = total_nowcast(fit, observations, len(times))
    ax.fill_between(times, low, high, color=BLUE, alpha=0.2, linewidth=0, label="90% interval")
    ax.plot(times, median, color=BLUE, linewidth=1, label="nowcast")
    ax.plot(times, reported, ".", color=INK, markersize=4, label="reported so far")
    ax.set_title("All regions", loc="left", size=11)
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter(lambda value, _: number(value))
    label_time_axis(ax, times)
    add_legend(ax)
    return ax


def singular_values(fit: Reconstruction, *, ax: Axes | None = None) -> Axes:
    """Plot the singular values of the data against the noise floor.

    Parameters
    ----------
    fit : Reconstruction
        Only the methods for noiseless trajectories have any.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import epiweave as ew
    >>> run = ew.simulate(ew.model.barabasi_albert(10, 2), samples=500)
    >>> ax = ew.plots.singular_values(ew.reconstruct(run))
    """
    ax = axes_or_new(ax)
    values, floor = diagnostics_of(fit).singular_values, diagnostics_of(fit).noise_floor
    values = values[values > 0]
    ax.set(xlabel="index", ylabel="singular value", yscale="log")
    ax.plot(np.arange(len(values)) + 1, values, "o", color=BLUE, markersize=3, label="data")
    if floor > 0:
        ax.plot([0, len(values) + 1], [floor, floor], "--", color=ORANGE, label="noise floor")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False)
    return ax


def steady_state(fit: Reconstruction, *, ax: Axes | None = None) -> Axes:
    """Plot each node's latest infected share against the one at which it would settle.

    Parameters
    ----------
    fit : Reconstruction
        A fit of the SIS model.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import epiweave as ew
    >>> run = ew.simulate(ew.model.barabasi_albert(10, 2), samples=500)
    >>> ax = ew.plots.steady_state(ew.reconstruct(run))
    """
    if nimfa_of(fit).removed is not None:
        raise InputError("An SIR outbreak ends, so it has no steady state to plot.")
    steady = model.steady_state(nimfa_of(fit).weights, 1, fit.delta)
    return draw_steady_state(axes_or_new(ax), fit, steady)
