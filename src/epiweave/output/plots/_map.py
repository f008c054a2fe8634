"""A map of the regions, on Matplotlib axes."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.path import Path

from epiweave._errors import InputError
from epiweave._types import Floats
from epiweave.output.plots._drawings import label_nodes
from epiweave.output.plots._figures import INK
from epiweave.output.views import (
    ARROW,
    LOOKS,
    NO_VALUE,
    Arrows,
    Layer,
    Links,
    RegionMap,
    Shapes,
    arrow_key,
    arrow_widths,
)

_NAMED_REGIONS = 30  # both are judgements of what stays legible
_FEW_REGIONS = 60  # beyond these, lines and dots get thinner
_POINTS_A_PIXEL = 0.6  # less than a screen's 0.75, as a figure is smaller than the page's map


def draw_map(ax: Axes, regions: RegionMap) -> Axes:
    """Draw the links over the regions, coloured by the first layer, with a legend on the right."""
    if regions.places is None or not regions.is_drawn:
        raise InputError("A map needs places. Give places= when you reconstruct or forecast.")
    shapes = regions.shapes
    thickness = max(0.35, min(1, np.sqrt(_FEW_REGIONS / len(regions.names))))
    layer = regions.layers[0] if regions.layers else None
    legend = _draw_regions(ax, shapes, layer, thickness)
    for links in regions.links:
        legend += _draw_links(ax, shapes, links, thickness)
    if regions.arrows and len(regions.arrows.cases):
        legend += _draw_arrows(ax, shapes, regions.arrows)
    ax.plot(*shapes.points.T, "o", color=INK, markersize=3 * thickness, mew=0, zorder=3)
    if len(regions.names) <= _NAMED_REGIONS:
        known = np.flatnonzero(regions.places.placed)
        names = [regions.names[i] for i in known.tolist()]
        label_nodes(ax, shapes.points[known], names, np.zeros_like(known))
    width, height = shapes.size
    ax.set(xlim=(-0.01 * width, 1.01 * width), ylim=(1.01 * height, -0.01 * height), aspect=1)
    ax.set_axis_off()
    if layer:
        ax.set_title(layer.name, loc="left", size=11, parse_math=False)
    if legend:
        look: dict[str, Any] = {"frameon": False, "fontsize": 8, "labelspacing": 0.35}
        ax.legend(handles=legend, loc="center left", bbox_to_anchor=(1, 0.5), **look)
    return ax


def _draw_regions(ax: Axes, shapes: Shapes, layer: Layer | None, thickness: float) -> list[Artist]:
    members, classes = layer.classes() if layer else (np.full(len(shapes.rings), -1), [])
    colours = np.array([*(colour for colour, _ in classes), NO_VALUE])[members]
    paths = [_outline(rings) for rings in shapes.rings]
    ax.add_collection(PathCollection(paths, facecolor=colours, edgecolor="white", lw=thickness))
    if layer and (members < 0).any():
        classes.insert(0, (NO_VALUE, "unknown"))
    return [Patch(color=colour, label=label) for colour, label in reversed(classes)]


def _outline(rings: list[Floats]) -> Path:
    """Join the rings. Matplotlib leaves a hole open only if it runs against the ring around it."""
    if len(rings) < 2:
        return Path.make_compound_path(*(Path(np.vstack([x, x[:1]]), closed=True) for x in rings))
    largest, *others = sorted(rings, key=lambda ring: -abs(_signed_area(ring)))
    inside = Path(largest).contains_points(np.reshape([ring[0] for ring in others], (-1, 2)))
    paths = []
    for ring, is_hole in zip([largest, *others], [False, *inside], strict=True):
        turned = ring[::-1] if (_signed_area(ring) > 0) == is_hole else ring
        paths.append(Path(np.vstack([turned, turned[:1]]), closed=True))
    return Path.make_compound_path(*paths)


def _signed_area(ring: Floats) -> float:
    x, y = ring.T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def _draw_arrows(ax: Axes, shapes: Shapes, arrows: Arrows) -> list[Artist]:
    """Bend each arrow to its left, which parts the two directions of a route."""
    most = arrows.cases.max()
    widths = _POINTS_A_PIXEL * arrow_widths(arrows.cases, most)
    look: dict[str, Any] = {"facecolor": ARROW, "edgecolor": "white", "lw": 0.3, "zorder": 4}
    look |= {"connectionstyle": "arc3,rad=-0.15", "shrinkA": 0, "shrinkB": 0}
    routes = zip(shapes.points[arrows.ends], arrows.cases, widths, strict=True)
    for ends, cases, width in reversed(list(routes)):  # the largest on top
        if (ends[0] != ends[1]).any():
            head = 4 + 1.5 * width
            style = f"simple,head_length={head},head_width={head},tail_width={width}"
            alpha = 0.9 if cases >= 1 else 0.5
            ax.add_patch(FancyArrowPatch(*map(tuple, ends), arrowstyle=style, alpha=alpha, **look))
    return [
        Line2D([], [], color=ARROW, lw=_POINTS_A_PIXEL * width, label=f"route of {label}")
        for width, label in reversed(arrow_key(most))
    ]


def _draw_links(ax: Axes, shapes: Shapes, links: Links, thickness: float) -> list[Artist]:
    segments = shapes.points[links.ends]
    segments = segments[np.isfinite(segments).all(axis=(1, 2))]
    if not len(segments):
        return []
    colour, dashes = LOOKS[links.look]
    look: dict[str, Any] = {"linestyle": (0, dashes) if dashes else "solid", "alpha": 0.75}
    lines = LineCollection(list(segments), color=colour, lw=thickness, label=links.label, **look)
    return [ax.add_collection(lines)]
