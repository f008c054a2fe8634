"""How data were understood, in words."""

import numpy as np
import pandas as pd

from epiweave._errors import counted, listing
from epiweave.data import Observations, blocks, show_time
from epiweave.reading.values import node_ranges

_LAYOUTS = {
    "long": "long: a row for each time and region",
    "wide": "wide: a row a time, a column a region",
    "a row a region": "a row a region, with the times in the header",
    "a row a case": "a line list: a row a case",
    "a column a delay": "a reporting triangle: a row a time, a column a delay",
}
_UNITS = {
    "count": "counts",
    "fraction": "fractions",
    "percent": "per cent",
    "per100k": "per 100,000",
    "unknown": "counts or rates of an unknown population",
}
_REGIONS_SHOWN = 6


def describe(observations: Observations) -> list[tuple[str, str]]:
    """Return (heading, text) facts on the source, its columns, the grid, gaps and repairs."""
    origin, runs = observations.origin, observations.outbreaks
    low, high, complete = node_ranges(observations)
    kind = f"{observations.kind}, " if observations.kind else ""
    facts = {
        "Source": observations.source,
        "Format": origin.format,
        "Layout": _LAYOUTS.get(origin.layout, ""),
        "Columns": _columns(observations),
        "Rows kept": "; ".join(
            f"{column}={' or '.join(map(str, np.array(values, object, ndmin=1)))}"
            for column, values in (origin.options.where or {}).items()
        ),
        "Outbreaks": f"{len(runs)}: {listing(run.label for run in runs)}" if len(runs) > 1 else "",
        "Step": _step(observations),
        "Range": _range(observations),
        "Regions": _regions(observations),
        "Totals": listing(_named(observations, label) for label in runs[0].totals) or "none",
        "Left out": listing(observations.left_out),
        "Values": f"{kind}{_UNITS[observations.unit]}, "
        f"from {np.nanmin(low):,.6g} to {np.nanmax(high):,.8g}",
        "Population": _population(observations),
        "Gaps": "none" if complete else _gaps(observations),
        "Constant": listing(observations.nodes[k] for k in np.flatnonzero(low == high)),
    }
    stated = [(heading, text) for heading, text in facts.items() if text]
    return stated + [("Note", note) for note in observations.notes]


def _columns(observations: Observations) -> str:
    origin = observations.origin
    roles = {
        "time": origin.time,
        "region": origin.node,
        "name": [origin.name] if origin.name else [],
        "value": [origin.value] if origin.value else [],
        "outbreak": origin.outbreak,
    }
    return "; ".join(f"{role} {listing(names)}" for role, names in roles.items() if names)


def _step(observations: Observations) -> str:
    times, text = observations.outbreaks[-1].times, str(observations.step)
    if observations.irregular:
        text = "uneven, without dates"
    elif not isinstance(times, pd.DatetimeIndex):
        text += ", without dates"
    elif observations.step.unit == "week":
        text += f", on {times[-1].day_name()}s"
    season = observations.season_length
    return text + (f"; {season:.4g} samples a year" if season else "")


def _range(observations: Observations) -> str:
    runs = observations.outbreaks
    samples = counted(sum(len(run.times) for run in runs), "sample")
    span = f"{show_time(runs[-1].times[0])} to {show_time(runs[-1].times[-1])}"
    return f"{span}, {samples}" if len(runs) == 1 else f"{samples}; the last outbreak from {span}"


def _named(observations: Observations, label: object) -> str:
    name = observations.names.get(label)
    return f"{label} ({name})" if name and name != label else str(label)


def _regions(observations: Observations) -> str:
    nodes = observations.nodes
    shown = listing(_named(observations, label) for label in nodes[:_REGIONS_SHOWN])
    more = f" and {len(nodes) - _REGIONS_SHOWN:,} more" if len(nodes) > _REGIONS_SHOWN else ""
    return f"{len(nodes):,}: {shown}{more}"


def _population(observations: Observations) -> str:
    if observations.population is None:
        return "not given"
    origin = observations.origin.population
    return f"{observations.population.sum():,.0f} in all" + (f" ({origin})" if origin else "")


def _gaps(observations: Observations) -> str:
    missing, cells = 0, 0
    empty: list[str] = []
    for run in observations.outbreaks:
        absent = np.zeros(len(run.times), int)
        for rows, columns in blocks(run.values):
            absent[rows] += np.isnan(run.values[rows, columns]).sum(axis=1)
        missing, cells = missing + int(absent.sum()), cells + run.values.size
        empty += map(show_time, run.times[absent == len(observations.nodes)])
    text = f"{missing:,} of {cells:,} values are missing"
    return text + (f"; there are none for {listing(empty, 4)}" if empty else "")
