"""Which region and which period each row of a side file belongs to."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epiweave._errors import InputError
from epiweave._types import Ints
from epiweave.data import LAST_DAY, Observations, locate, nodes_found, on_day
from epiweave.reading import _hints
from epiweave.reading.cells import Table


def find_key(
    table: Table, observations: Observations, taken: Sequence[int] = ()
) -> tuple[int, Ints]:
    """Return the column that holds most of the nodes, and the node of each row or -1."""
    amounts = _hints.VALUE | _hints.POPULATION  # a count of 1 is not the region 01
    columns = [k for k, name in enumerate(table.header) if not _hints.means(name, amounts)]
    places = {k: locate(table.labels(k), observations) for k in columns or [0] if k not in taken}
    if not places:
        raise InputError("No column names the regions. Add one.")

    def merit(column: int) -> tuple[int, bool, bool, bool]:
        name = table.header[column]
        return (
            nodes_found(places[column]),
            name in observations.origin.node,
            _hints.mentions(name, _hints.PLACE | _hints.CODE),
            not _hints.is_unnamed(name),
        )

    key = max(places, key=merit)
    joint = [k for name in observations.origin.node for k in places if table.header[k] == name]
    if len(joint) > 1:  # regions that take several columns to tell
        together = locate(table.joined(joint, np.arange(len(table.rows))), observations)
        if nodes_found(together) > nodes_found(places[key]):
            return joint[-1], together
    return key, places[key][table.factor(key)[0]]


def in_periods_of(observations: Observations, dates: np.ndarray, ends: bool = True) -> np.ndarray:
    """Date each day as the data date its period: by the last day if `ends`, else by the first."""
    times, step = observations.outbreaks[-1].times, observations.step
    if not isinstance(times, pd.DatetimeIndex) or dates.dtype.kind != "M":
        return dates
    unit = {"month": "datetime64[M]", "hour": "datetime64[h]"}.get(step.unit, "datetime64[D]")
    stride = step.size * (7 if step.unit == "week" else 1)
    ticks, anchor = dates.astype(unit), times.tz_localize(None).to_numpy()[-1].astype(unit)
    past = (ticks - anchor).astype(int)
    ticks = ticks + (-past % stride if ends and unit.endswith("D]") else -(past % stride))
    if step.unit == "month":
        ticks = on_day(ticks, LAST_DAY if times.is_month_end.all() else times.day.max())
    return np.asarray(ticks.astype("datetime64[s]"))
