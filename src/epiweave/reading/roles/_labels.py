"""The labels of regions and outbreaks."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiweave._errors import InputError, listing
from epiweave._types import Ints
from epiweave.data import Notes, loosely, natural_order
from epiweave.reading import _hints
from epiweave.reading.cells import Content, RawTable, originals
from epiweave.reading.roles._layout import (
    BY_DELAY,
    BY_ROW,
    LINE_LIST,
    LONG,
    WIDE,
    Roles,
    where_hint,
)
from epiweave.reading.roles._times import first_rows


@dataclass(frozen=True)
class Labels:
    """Distinct labels, and which of them each row or column has."""

    labels: list[Hashable]
    index: Ints

    def merged(self, target: Ints) -> "Labels":
        """Replace each label by its target."""
        kept, index = np.unique(target, return_inverse=True)
        return Labels([self.labels[k] for k in kept], index[self.index])


def region_labels(table: RawTable, roles: Roles, notes: Notes) -> Labels:
    """Return the regions, and the region of each row, or of each column of a wide table."""
    nodes = _nodes(table, roles)
    if roles.layout in (LONG, BY_DELAY):
        times = table.groups(*roles.outbreak, *roles.time, *roles.summed)
        return _one_spelling(_under_last_names(table, roles, nodes, notes), times, notes)
    if roles.layout == LINE_LIST:  # where two spellings may well share a day
        return _one_spelling(nodes, np.arange(len(table.rows)), notes)
    return nodes


def _nodes(table: RawTable, roles: Roles) -> Labels:
    if roles.node:
        return row_labels(table, roles.node, "region", ordered=roles.layout != BY_ROW)
    if not roles.values or roles.layout == BY_DELAY:
        return Labels(["cases"], np.zeros(len(table.rows), np.intp))
    objects = originals(table, None)
    names = [table.header[column] for column in roles.values]
    if not any(table.header):
        names = [str(k) for k in range(len(names))]
    elif "" in names:
        raise InputError(
            f"Column {roles.values[names.index('')] + 1} has values but no name. "
            f"Name it in the header, or give --drop-columns {roles.values[names.index('')] + 1}."
        )
    index, labels = pd.factorize(np.array(names, object))
    index = index if roles.layout == WIDE else np.zeros(len(table.rows), np.intp)
    return Labels([objects.get(label, label) for label in labels], index)


def row_labels(table: RawTable, columns: list[int], what: str, ordered: bool = True) -> Labels:
    """Return the labels that some columns give the rows."""
    groups = table.groups(*columns)
    firsts = first_rows(groups)
    texts = table.joined(columns, firsts)
    if not any(texts):
        raise InputError(f"The column of {what}s, {table.titles(columns)}, is empty. Fill it in.")
    if "" in texts:
        raise InputError(
            f"Row {table.rows[firsts[texts.index('')]]} has no {what} in {table.titles(columns)}. "
            f"Fill it in, or drop such rows with {where_hint(table, columns[0], '', '!=')}."
        )
    # Sorted, so that the order of the rows does not change the result.
    order = natural_order(texts) if ordered else np.argsort(firsts)
    index, distinct = pd.factorize(np.array(texts, object)[order])
    objects = originals(table, columns[0]) if len(columns) == 1 else {}
    return Labels([objects.get(text, text) for text in distinct], index[np.argsort(order)][groups])


def _under_last_names(table: RawTable, roles: Roles, nodes: Labels, notes: Notes) -> Labels:
    """Merge the names of a renamed region, where its code could not serve since others lack one."""
    key = roles.outbreak + roles.time
    for column in table.columns:
        coded = table.contents[:, column] >= Content.NUMBER
        if coded.all() or not coded.any() or not _hints.mentions(table.header[column], _hints.CODE):
            continue
        rows = pd.DataFrame(
            {"time": table.groups(*key), "code": table.codes[:, column], "node": nodes.index}
        )[coded]
        pairs = rows[["code", "node"]].drop_duplicates(keep="last")
        if rows.drop_duplicates().duplicated(["time", "code"]).any() or not pairs["node"].is_unique:
            continue  # the code of something else
        target = np.arange(len(nodes.labels))
        target[pairs["node"]] = pairs.groupby("code")["node"].transform("last")
        if (old := np.flatnonzero(target != np.arange(len(target)))).size:
            names = ", ".join(f"{nodes.labels[k]!r} as {nodes.labels[target[k]]!r}" for k in old)
            notes.append(f"Took {names}, since they have one code in {table.title(column)!r}.")
            return nodes.merged(target)
    return nodes


def _one_spelling(nodes: Labels, times: Ints, notes: Notes) -> Labels:
    """Merge labels such as "Bern" and "BERN", unless some time has a row for both."""
    spellings: dict[str, list[int]] = {}
    for k, label in enumerate(nodes.labels):
        spellings.setdefault(loosely(label), []).append(k)
    target = np.arange(len(nodes.labels))
    alike = [group for group in spellings.values() if len(group) > 1]
    if not alike:
        return nodes
    rows = pd.Series(times).groupby(nodes.index).indices
    for group in alike:
        own = np.concatenate([np.unique(times[rows[k]]) for k in group])
        if len(np.unique(own)) == len(own):
            target[group] = max(group, key=lambda k: len(rows[k]))
    if merged := [label for k, label in enumerate(nodes.labels) if target[k] != k]:
        notes.append(f"Took {listing(merged)} as other spellings of regions, and merged them.")
    return nodes.merged(target)


def display_names(table: RawTable, roles: Roles, nodes: Labels) -> dict[Hashable, str]:
    """Return the name that stands beside each label."""
    if roles.name is None:
        return {}
    names = table.vocabulary.spell(table.codes[first_rows(nodes.index), roles.name])
    return {label: name for label, name in zip(nodes.labels, names, strict=True) if name}
