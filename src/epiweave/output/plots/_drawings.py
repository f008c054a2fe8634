"""Drawings that the public plots and the reports share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from epiweave._types import Floats, Ints
from epiweave.inference import Reconstruction, nimfa_of
from epiweave.output.plots._figures import BLUE, GREY, INK, ORANGE, label_time_axis
from epiweave.output.views import HIGH, LOW, LOWER_QUARTILE, MEDIAN, UPPER_QUARTILE, Outlook, number

_MOST_TRACES = 10
_TITLE_LENGTH = 36
_LABEL_LENGTH = 18
_LETTER_WIDTH, _LETTER_HEIGHT = 0.016, 0.04  # as shares of the axes


def shortened(name: str, length: int = _TITLE_LENGTH) -> str:
    """Cut a name that is too long for a plot, and show that it is cut."""
    return name if len(name) <= length else name[: length - 1] + "…"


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
    ax.set_title(shortened(outlook.names[position]), loc="left", size=11, parse_math=False)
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


def label_nodes(ax: Axes, places: Floats, names: Sequence[str], degree: Ints) -> None:
    """Name the nodes, the best linked first, leaving out a name that would cover another."""
    relative = (places - places.min(axis=0)) / np.maximum(np.ptp(places, axis=0), 1e-9)
    taken: list[Bbox] = []
    for node in np.argsort(-degree, kind="stable"):
        name = shortened(names[node], _LABEL_LENGTH)
        (x, y), width = relative[node], _LETTER_WIDTH * len(name)
        box = Bbox.from_bounds(x - width / 2, y, width, _LETTER_HEIGHT)
        if not box.count_overlaps(taken):
            taken.append(box)
            look: dict[str, Any] = {"size": 7.5, "ha": "center", "parse_math": False}
            ax.annotate(name, tuple(places[node]), (0, 4), textcoords="offset points", **look)
