"""What each report in a triangle or a line list added, for the observations to carry."""

import numpy as np
import pandas as pd

from epiweave._errors import InputError
from epiweave._types import Ints
from epiweave.data import Notes, Observations, node_index
from epiweave.reading import _hints
from epiweave.reading._entries import Entries
from epiweave.reading.cells import RawTable
from epiweave.reading.roles import LATEST, LINE_LIST, Roles, are_additions, report_days, where_hint


def reports_in(
    table: RawTable, roles: Roles, found: Entries, slots: Ints, read: Observations, notes: Notes
) -> pd.DataFrame | None:
    """Return what each report added to the last outbreak, whose `slots` count from 0."""
    times, options = read.outbreaks[-1].times, read.origin.options
    if times.dtype.kind != "M":
        notes.append("Added up the reports on each time.")
        return None
    dates = found.times.values[found.times.index]
    days = report_days(table, roles, dates, read.step, options)
    if roles.layout == LINE_LIST:
        days = np.fmax(days, dates[:, None].astype(days.dtype))
    kept = (slots >= 0) & ~np.isnan(found.values) & ~np.isnat(days)
    days = np.broadcast_to(days, slots.shape)[kept]
    slots, values = slots[kept], found.values[kept]
    if not len(days):
        return None
    title = table.title((roles.report or roles.values)[0])
    strata = table.groups(*(k for k in roles.summed if k not in roles.report))[:, None]
    series = slots * (strata.max() + 1) + np.broadcast_to(strata, kept.shape)[kept]
    asked = set(roles.report) & set(table.find_all(options.sum_over or [], "--sum-over"))
    if not (roles.layout == LINE_LIST or asked or are_additions(series, days, values)):
        raise _added_or_stood(table, roles)
    notes.append(
        f"Took the cases as they were known on {days.max()}, the last day of report. "
        f"How late they were reported is known from {title!r}."
    )
    nodes = pd.Categorical.from_codes(slots % len(read.nodes), node_index(read.nodes))
    columns = {"published": days, "time": times[slots // len(read.nodes)], "node": nodes}
    return pd.DataFrame({**columns, "value": values})


def _added_or_stood(table: RawTable, roles: Roles) -> InputError:
    question = "The values hardly ever fall with the delay."
    if not roles.report:
        return InputError(
            f"{question} If they are totals, read one column with --value, and give this file as "
            "--revisions. If each is what a report added, give a row for each delay."
        )
    adding = _hints.option("--sum-over", table.title(roles.report[0]))
    return InputError(
        f"{question} If each is what a report added, give {adding}. If each is the count as it "
        f"stood, give {where_hint(table, roles.report[0], LATEST)}, and this file as --revisions."
    )
