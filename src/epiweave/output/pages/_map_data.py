"""A map of the regions as the JSON that the page's scripts draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from epiweave._types import Floats, Ints, Sparse
from epiweave.output.views import (
    ARROW,
    LOOKS,
    NO_VALUE,
    Layer,
    MapPeriod,
    Outlook,
    RegionMap,
    ReproductionNumbers,
    arrow_key,
    arrow_widths,
    printable,
    time_labels,
)

# Together these hold the page under 10 MB.
_MOST_REGIONS = 3200
_MOST_LINKS = 6000
_MOST_COUNTS = 1_100_000  # past values over all regions; a quarter as many if they have decimals
_MOST_REPRODUCTION_NUMBERS = 250_000
_MOST_POINTS = 1500  # of one line, which has no more pixels than that
_MOST_FUTURE_POINTS = 28
_MOST_SOURCES = 5


def map_data(regions: RegionMap) -> dict[str, Any]:
    """List the regions, the largest first. Links and sources refer to positions in that list."""
    outlook, count = regions.outlook, len(regions.names)
    kept = (outlook.largest_first if outlook else np.arange(count))[:_MOST_REGIONS]
    position = np.full(count, -1)
    position[kept] = np.arange(len(kept))
    data: dict[str, Any] = {
        "regionCount": count,
        "names": [regions.names[i] for i in kept],
        "layers": [_layer(layer, kept) for layer in regions.layers],
    }
    if regions.is_drawn:
        data["map"] = _drawing(regions, kept, position)
    if regions.periods:
        data["playback"] = _playback(regions.periods, kept, position)
    if regions.remarks:
        data["remarks"] = [regions.remarks[i] for i in kept]
    if outlook:
        data |= _outlook(outlook, kept)
        if regions.reproduction:
            data["reproduction"] = _reproduction(regions.reproduction, outlook, kept)
    if regions.sources is not None:
        data["sources"] = [_sources(regions.sources, i, position) for i in kept]
    return data


def _layer(layer: Layer, kept: Ints) -> dict[str, Any]:
    members, legend = layer.classes()
    if (members < 0).any():
        legend.append((NO_VALUE, "unknown"))
    return {
        "name": layer.name,
        "legend": legend,
        "classes": members[kept].tolist(),
        "texts": [layer.text(value) for value in layer.values[kept]],
    }


def _drawing(regions: RegionMap, kept: Ints, position: Ints) -> dict[str, Any]:
    shapes = regions.shapes
    position = np.where(np.isnan(shapes.points[:, 0]), -1, position)
    groups, room = [], _MOST_LINKS
    for links in regions.links:
        ends = position[links.ends]
        ends = ends[(ends >= 0).all(axis=1)][:room]
        room -= len(ends)
        colour, dashes = LOOKS[links.look]
        part = "" if len(ends) == len(links.ends) else f" ({len(ends):,} of {len(links.ends):,})"
        if len(ends):
            look = {"label": links.label + part, "colour": colour, "dashes": dashes}
            groups.append(look | {"ends": ends.tolist()})
    return {
        "size": shapes.size.round().tolist(),
        "hasOutlines": shapes.has_outlines,
        "points": [shapes.points[i].round().tolist() if position[i] >= 0 else None for i in kept],
        "shapes": ["".join(map(_path, shapes.rings[i])) for i in kept],
        "links": groups,
    }


def _playback(periods: Sequence[MapPeriod], kept: Ints, position: Ints) -> dict[str, Any]:
    """Give all periods the same classes and widths, so that they can be compared."""
    cases = np.array([period.cases for period in periods])
    members, legend = Layer("", cases, "count").classes()
    most = max(period.arrows.cases.max(initial=0) for period in periods)
    frames = []
    for period, classes in zip(periods, members, strict=True):
        ends, caused = position[period.arrows.ends], period.arrows.cases
        arrows = zip(ends.tolist(), caused, arrow_widths(caused, most).round(1), strict=True)
        known = period.cases[np.isfinite(period.cases)]
        frames.append(
            {
                "label": period.label,
                "classes": classes[kept].tolist(),
                "cases": _short(period.cases[kept]),
                "total": round(known.sum(), 1) if len(known) else None,
                "arrows": [[*x, float(f"{n:.2g}"), width] for x, n, width in arrows if min(x) >= 0],
            }
        )
    return {
        "legend": [*legend, (NO_VALUE, "unknown")] if (members < 0).any() else legend,
        "arrowColour": ARROW,
        "arrowKey": arrow_key(most) if most else [],
        "periods": frames,
    }


def _path(ring: Floats) -> str:
    x, y = ring[0].astype(int)
    return f"M{x} {y}l{' '.join(map(str, np.diff(ring, axis=0).astype(int).ravel()))}z"


def _outlook(outlook: Outlook, kept: Ints) -> dict[str, Any]:
    length, ahead = len(outlook.past_times), len(outlook.times)
    past = _steps(length, _MOST_COUNTS // len(kept), outlook.recent)
    if (outlook.past[past][:, kept] % 1 > 0).any():
        past = _steps(length, _MOST_COUNTS // 4 // len(kept), outlook.recent)
    future = _evenly(ahead, _MOST_FUTURE_POINTS)
    positions = _positions(outlook)
    return {
        "labels": [printable(outlook.nodes[i]) for i in kept],
        "trends": outlook.trend[kept].tolist(),
        "latest": _short(outlook.latest[kept]),
        "recentFrom": int(positions[max(0, length - outlook.recent)]),
        "past": {
            "steps": positions[past].tolist(),
            "times": time_labels(outlook.past_times[past]),
            "values": [_short(values) for values in outlook.past[past].T[kept]],
        },
        "future": {
            "steps": positions[length + future].tolist(),
            "times": time_labels(outlook.times[future]),
            "bands": [[_short(band[future, i]) for band in outlook.bands] for i in kept],
        },
    }


def _positions(outlook: Outlook) -> Ints:
    """Place past and future on an axis of whole numbers: steps, unless the times are uneven."""
    times = outlook.past_times.append(outlook.times)
    if times.dtype.kind != "f" or len(times) < 2:
        return np.arange(len(times))
    elapsed = times.to_numpy() - times[0]
    return np.asarray(elapsed / elapsed[-1] * 10 * len(times)).round().astype(np.intp)


def _reproduction(numbers: ReproductionNumbers, outlook: Outlook, kept: Ints) -> dict[str, Any]:
    shown = _steps(len(numbers.times), _MOST_REPRODUCTION_NUMBERS // len(kept), outlook.recent)
    hundredths = (100 * numbers.bands[:, shown]).round()
    return {
        "steps": _positions(outlook)[
            outlook.past_times.searchsorted(numbers.times[shown])
        ].tolist(),
        "times": time_labels(numbers.times[shown]),
        "lastFirm": int(np.searchsorted(shown, len(numbers.firm_times)) - 1),
        "hundredths": [[_short(band[:, i]) for band in hundredths] for i in kept],
    }


def _sources(shares: Sparse, region: int, position: Ints) -> dict[str, Any] | None:
    row = slice(shares.indptr[region], shares.indptr[region + 1])
    origins, parts = shares.indices[row], shares.data[row]
    if not (np.isfinite(parts).all() and parts.any()):
        return None
    others = np.flatnonzero((origins != region) & (position[origins] >= 0) & (parts > 0))
    largest = others[np.argsort(-parts[others], kind="stable")[:_MOST_SOURCES]]
    return {
        "own": round(float(parts[origins == region].sum()), 4),
        "others": [(int(position[origins[k]]), round(float(parts[k]), 4)) for k in largest],
    }


def _steps(length: int, most: int, recent: int) -> Ints:
    """Choose at most `most` steps: the `recent` ones if there is room, and the others evenly."""
    most = min(most, _MOST_POINTS)
    whole = recent if recent <= most // 2 and recent < length else 0
    return np.append(_evenly(length - whole, most - whole), np.arange(length - whole, length))


def _evenly(length: int, most: int) -> Ints:
    return np.linspace(0, length - 1, min(length, most)).round().astype(np.intp)


def _short(values: Floats) -> list[float | None]:
    known = np.isfinite(values)
    whole = np.where(known, values, 0).round()
    short: list[float | None] = np.clip(whole, -1e18, 1e18).astype(np.int64).tolist()
    for k in np.flatnonzero((values != whole) & ~(known & (whole >= 1000))):
        short[k] = float(f"{values[k]:.4g}") if known[k] else None
    return short
