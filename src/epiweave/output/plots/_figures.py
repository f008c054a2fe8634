"""The look that all plots share, and figures as images."""

import base64
import io
import warnings
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

if TYPE_CHECKING:
    from matplotlib.typing import RcKeyType

# From the palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, ORANGE, SKY = "#0072B2", "#D55E00", "#56B4E9"
INK, GREY = "#222222", "#8a8a8a"

_LEFT, _RIGHT, _BOTTOM, _TOP = 0.9, 0.2, 0.55, 0.3  # inches around each panel

# Text stays text, so that the browser finds fonts for any script; the salt makes ids repeatable.
_SVG_SETTINGS: "dict[RcKeyType, Any]" = {"svg.fonttype": "none", "svg.hashsalt": "epiweave"}


def axes_or_new(ax: Axes | None) -> Axes:
    """Return the user's axes, or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def add_legend(ax: Axes) -> None:
    """Put a legend of up to six entries along the top, in room that is made for it."""
    bottom, top = ax.get_ylim()
    ax.set_ylim(top=top + 0.2 * (top - bottom))
    ax.legend(frameon=False, fontsize=8.5, ncols=3, loc="upper left", borderpad=0, columnspacing=1)


def label_time_axis(ax: Axes, times: pd.Index) -> None:
    """Give the x axis short dates, or call it steps."""
    if isinstance(times, pd.DatetimeIndex):
        locator: Any = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    else:
        ax.set_xlabel("step")
        ax.locator_params("x", integer=True, nbins=6)


def new_figure(
    columns: int = 1, rows: int = 1, *, width: float = 4.8, height: float = 3.4
) -> tuple[Figure, list[Axes]]:
    """Return panels that need no display and leave pyplot alone. Sizes are inches a panel."""
    figure = Figure((width * columns, height * rows))
    panels = []
    for row, column in product(reversed(range(rows)), range(columns)):
        # Fixed margins, since a layout engine would more than double the time of drawing.
        left, bottom = (column + _LEFT / width) / columns, (row + _BOTTOM / height) / rows
        across = (1 - (_LEFT + _RIGHT) / width) / columns
        up = (1 - (_BOTTOM + _TOP) / height) / rows
        panels.append(axes_or_new(figure.add_axes((left, bottom, across, up))))
    return figure, panels


def save_png(figure: Figure, path: Path) -> None:
    """Write a picture."""
    _save(figure, path, format="png", dpi=130, metadata={"Software": None})


def data_url(draw: Callable[..., object], height: float = 3.4) -> str:
    """Return what `draw(ax=...)` plots as an SVG image for a page, narrow enough for a phone."""
    figure, (ax,) = new_figure(height=height)
    draw(ax=ax)
    if not ax.axison:  # no ticks to leave room for, but a map has its legend on the right
        ax.set_position(
            (0.02, 0.03, 0.68, 0.88) if ax.get_aspect() == 1 else (0.06, 0.08, 0.88, 0.85)
        )
    image = io.BytesIO()
    with mpl.rc_context(_SVG_SETTINGS):
        _save(figure, image, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _save(figure: Figure, target: Path | io.BytesIO, **options: Any) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(target, **options)
