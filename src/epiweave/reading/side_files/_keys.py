"""Which region and which period each row of a side file belongs to."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from epiweave._errors import InputError, listing
from epiweave._types import Floats, Ints
from epiweave.data import LAST_DAY, Observations, locate, loosely, nodes_found, on_day
from epiweave.reading import _hints
from epiweave.reading.cells import RawTable

_SAME = 1e-6  # of a person; or of a degree, which is about 10 cm


def find_key(
    table: RawTable,
    observations: Observations,
    taken: Sequence[int] = (),
    remedy: str = "Keep only the right one.",
    *,
    is_map: bool = False,
) -> tuple[int, Ints]:
    """Return the column that holds most of the nodes, and the node of each row or -1.

    Where several fit and disagree, the error ends in `remedy`, whose {} is one of their names.
    """
    names = [name.rpartition(".")[2] if is_map else name for name in table.header]  # less a layer
    free = [k for k in range(len(names)) if k not in taken]
    amounts = _hints.VALUE | _hints.POPULATION  # a count of 1 is not the region 01
    columns = [k for k in free if not _hints.means(names[k], amounts)] or free[:1]
    if not columns:
        raise InputError("No column names the regions. Add one.")
    # Locating takes a pass over the nodes, and a wide table has as many columns as those.
    known = set(map(loosely, (*observations.nodes, *observations.names.values())))
    texts = {k: tuple(table.labels(k)) for k in columns}
    likely = (own for own in set(texts.values()) if not known.isdisjoint(map(loosely, own)))
    located = {own: locate(own, observations) for own in likely}
    labels = {k: located[own] for k, own in texts.items() if own in located}
    found = {k: nodes_found(own) for k, own in labels.items()}
    most = max(found.values(), default=0)
    joint = [k for name in observations.origin.node for k in columns if table.header[k] == name]
    if len(joint) > 1:  # regions that take several columns to tell
        together = locate(table.joined(joint, np.arange(len(table.rows))), observations)
        if nodes_found(together) > most:
            return joint[-1], together
    places = {k: labels[k][table.factor(k)[0]] for k in labels if 2 * found[k] > most}
    if not places:
        return columns[0], np.full(len(table.rows), -1)
    once = {k for k in places if (places[k] >= 0).sum() == found[k]}
    counting = {k for k in once if _counts_rows(table, k)}
    # Row numbers fit any numbered regions, so they prove less than a code that fits most of them.
    fitting = [k for k in places if found[k] == most]
    fitting = sorted(once) if counting.issuperset(fitting) else fitting
    fitting = narrowed(
        fitting,
        lambda k: loosely(names[k]) in map(loosely, observations.origin.node),
        lambda k: not (k in counting and _hints.means(names[k], _hints.ROW_NUMBER)),
        lambda k: not (k in counting and _hints.is_unnamed(names[k])),
        lambda k: is_map or _hints.mentions(names[k], _hints.PLACE | _hints.CODE),
    )
    if counting.isdisjoint(fitting):  # states, and not their counties
        fitting = narrowed(fitting, once.__contains__)
    best = max(fitting, key=found.__getitem__)
    if all(((places[k] == places[best]) | (places[k] < 0)).all() for k in fitting):
        return best, places[best]
    raise InputError(
        f"The regions fit {table.titles(fitting)}, which place them differently. "
        + remedy.format(table.title(min(fitting, key=counting.__contains__)))
    )


def nodes_by(table: RawTable, column: int, observations: Observations) -> Ints:
    """Return the node that a column gives each row, or -1."""
    return locate(table.labels(column), observations)[table.factor(column)[0]]


def narrowed(columns: list[int], *signs: Callable[[int], object]) -> list[int]:
    """Keep the columns that show each sign in turn, as long as some do."""
    for sign in signs:
        columns = list(filter(sign, columns)) or columns
    return columns


def at_nodes(nodes: Ints, given: Floats, observations: Observations, what: str) -> Floats:
    """Put each row of numbers at its node, unless that is -1. Rows of one node must agree."""
    known = (nodes >= 0) & ~np.isnan(given).any(axis=1)
    nodes, given = nodes[known], given[known]
    placed = np.full((len(observations.nodes), given.shape[1]), np.nan)
    placed[nodes] = given
    if not (same := np.isclose(placed[nodes], given, rtol=0, atol=_SAME).all(axis=1)).all():
        node = nodes[~same][0]
        shown = dict.fromkeys(" ".join(f"{x:.10g}" for x in row) for row in given[nodes == node])
        raise InputError(
            f"{observations.nodes[node]!r} has several {what}: {listing(shown)}. "
            "Keep one a region; they are never summed."
        )
    return placed


def _counts_rows(table: RawTable, column: int) -> bool:
    labels, rows = table.labels(column), len(table.rows)
    return any(labels == list(map(str, range(first, first + rows))) for first in (0, 1))


def in_periods_of(observations: Observations, dates: np.ndarray, ends: bool = True) -> np.ndarray:
    """Date each day as the data date its period: by the last day if `ends`, else by the first."""
    times, step = observations.outbreaks[-1].times, observations.step
    if not isinstance(times, pd.DatetimeIndex) or dates.dtype.kind != "M":
        return dates
    ticks = step.periods(dates, times.tz_localize(None).to_numpy()[-1], ends)
    if step.unit == "month":
        ticks = on_day(ticks, LAST_DAY if times.is_month_end.all() else times.day.max())
    return np.asarray(ticks.astype("datetime64[s]"))
