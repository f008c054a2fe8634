"""Which region and which period each row of a side file belongs to."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epiweave._errors import InputError
from epiweave._types import Ints
from epiweave.data import LAST_DAY, Observations, locate, loosely, nodes_found, on_day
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


def map_key(table: Table, observations: Observations, wanted: str) -> Ints:
    """Return the node of each feature or -1, by the `wanted` property or the one that fits."""
    columns = [table.find(wanted, "After #, the path")] if wanted else table.columns
    places = {k: locate(table.labels(k), observations)[table.factor(k)[0]] for k in columns}
    places[-1] = (
        find_key(table, observations)[1]
        if len(observations.origin.node) > 1 and not wanted
        else places[columns[0]]
    )
    found = {k: nodes_found(nodes) for k, nodes in places.items()}
    if found.pop(-1) > (most := max(found.values())) or not most:  # by several properties together
        return places[-1]
    # Row numbers fit any numbered regions, so they prove less than a code that fits most of them.
    rows = list(map(str, range(len(table.rows) + 1)))
    counting = {k for k in columns if table.labels(k) in (rows[:-1], rows[1:])}
    sure = any(found[k] == most for k in columns if k not in counting)
    fitting = [k for k in columns if found[k] == most or (not sure and 2 * found[k] > most)]
    names = {k: table.header[k].rpartition(".")[2] for k in fitting}
    for sign in (
        lambda k: loosely(names[k]) in map(loosely, observations.origin.node),
        lambda k: not (k in counting and _hints.means(names[k], _hints.ROW_NUMBER)),
        lambda k: not _hints.means(names[k], _hints.VALUE | _hints.POPULATION),
        lambda k: (places[k] >= 0).sum() == found[k],  # states, and not their counties
    ):
        fitting = list(filter(sign, fitting)) or fitting
    best = max(fitting, key=found.__getitem__)
    if all(((places[k] == places[best]) | (places[k] < 0)).all() for k in fitting):
        return places[best]
    raise InputError(
        f"The regions fit the properties {table.titles(fitting)}, which place them differently. "
        f"Name the right one after the path, as in 'FILE#{table.title(fitting[0])}'."
    )


def in_periods_of(observations: Observations, dates: np.ndarray, ends: bool = True) -> np.ndarray:
    """Date each day as the data date its period: by the last day if `ends`, else by the first."""
    times, step = observations.outbreaks[-1].times, observations.step
    if not isinstance(times, pd.DatetimeIndex) or dates.dtype.kind != "M":
        return dates
    ticks = step.periods(dates, times.tz_localize(None).to_numpy()[-1], ends)
    if step.unit == "month":
        ticks = on_day(ticks, LAST_DAY if times.is_month_end.all() else times.day.max())
    return np.asarray(ticks.astype("datetime64[s]"))
