"""The two ways in which a table holds a graph: as a matrix, or as a list of links."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from epiweave._errors import InputError, listing
from epiweave._types import Floats, Ints
from epiweave.data import Notes, folded, natural_order
from epiweave.reading import _hints
from epiweave.reading.cells import Content, RawTable, originals
from epiweave.reading.values import read_numbers

_WIDEST_LIST = 3  # columns of a list of links without a header
_CHOSEN = frozenset({"chosen"})
_REFUSALS = ("0", "0.0", "false", "no")


def as_square(table: RawTable) -> tuple[list[Hashable] | None, Floats] | None:
    """Return the labels and entries of a matrix, or None if the table is not one."""
    rows, width = table.codes.shape
    if any(_hints.means(name, _hints.TARGET) for name in table.header[:_WIDEST_LIST]):
        return None
    if not any(table.header) and rows == width > 1 and _labels_itself(table):
        header = table.vocabulary.spell(table.codes[0])
        return as_square(replace(table.keep(np.arange(rows) > 0), header=header))
    if any(table.header):
        named = set(map(folded, table.header)) - {""}
        shared = {
            k: len(named.intersection(map(folded, table.labels(k))))
            for k in (*range(min(width, _WIDEST_LIST)), width - 1)
        }
        key = max(shared, key=shared.__getitem__)
        if shared[key] * 2 > rows and width > 2:
            return _labelled(table, key)
    if rows != width or len(table.holding(Content.NUMBER)) < width:
        return None
    entries = _entries(table, list(range(width)))
    if width <= _WIDEST_LIST and entries.diagonal().any():
        return None
    return (list(table.header) if any(table.header) else None), entries


def _labels_itself(table: RawTable) -> bool:
    """Tell a matrix whose labels are numbers, so that its header looks like data."""
    across, down = table.codes[0, 1:].tolist(), table.codes[1:, 0].tolist()
    distinct = len(set(across)) == len(across) > 1 and set(across) == set(down)
    return distinct and table.contents[0, 0] != Content.NUMBER


def _labelled(table: RawTable, key: int) -> tuple[list[Hashable], Floats]:
    names = {k: name for k, name in enumerate(table.header) if k != key}
    spell = str if set(table.labels(key)) <= set(names.values()) else folded
    columns = {spell(name): k for k, name in names.items()}
    sums = [_hints.means(x, _hints.TOTAL) or not x for x in table.texts(key)]
    table = table.keep(~np.array(sums))
    labels = table.texts(key)
    if lacking := [label for label in labels if spell(label) not in columns]:
        raise InputError(f"The matrix has rows but no columns for {listing(lacking)}. Add them.")
    wanted = set(map(spell, labels))
    if not len(labels) == len(wanted) == sum(spell(name) in wanted for name in names.values()):
        raise InputError("A label of the matrix occurs twice. Keep one row and one column a node.")
    return list(labels), _entries(table, [columns[spell(label)] for label in labels])


def _entries(table: RawTable, columns: list[int]) -> Floats:
    return np.nan_to_num(read_numbers(table, columns, None, Notes()).values)  # empty is no link


def as_links(table: RawTable) -> tuple[list[Hashable], Ints, Floats]:
    """Return the labels, the (source, target) of each link among them, and the weights."""
    table = _with_header(table)
    ends = _ends(table)
    # Units and sums stand in rows without ends.
    total = [_hints.means(text, _hints.TOTAL) for text in table.labels(ends[0])]
    summed = np.array(total)[table.factor(ends[0])[0]] & (table.codes[:, ends[1]] == 0)
    table = table.keep(table.codes[:, ends].any(axis=1) & ~summed)
    if not (filled := table.codes[:, ends].all(axis=1)).all():
        lone = table.rows[~filled][0]
        raise InputError(f"Row {lone} lacks one end of its link. Fill it in, or remove the row.")
    numbers, codes = pd.factorize(table.codes[:, ends].ravel())
    texts = table.vocabulary.spell(codes)
    order = natural_order(texts)
    objects = originals(table, ends[0]) | originals(table, ends[1])
    labels = [objects.get(texts[k], texts[k]) for k in order]
    pairs = np.argsort(order)[numbers].reshape(-1, 2)
    kept = np.ones(len(pairs), bool)
    for column in _called(table, _CHOSEN):
        kept &= np.array([text.lower() not in _REFUSALS for text in table.texts(column)])
    return labels, pairs[kept], _weights(table, ends)[kept]


def _called(table: RawTable, hint: frozenset[str]) -> list[int]:
    return [k for k, name in enumerate(table.header) if _hints.means(name, hint)]


def _with_header(table: RawTable) -> RawTable:
    """Find the header of a list that has only labels. Its names do not recur as labels."""
    if any(table.header) or len(table.rows) < 2:
        return table
    first, below = table.vocabulary.spell(table.codes[0]), table.codes[1:, :2]
    if np.isin(table.codes[0, :2], below).any() or Content.NUMBER in table.contents[0]:
        return table
    known = _hints.SOURCE | _hints.TARGET | _hints.PLACE | _hints.NEIGHBOUR
    named = all(_hints.mentions(name, known) for name in first[:2])
    numbered = (table.contents[1:, :2] == Content.NUMBER).all()
    others_recur = np.mean(np.unique(below, return_counts=True)[1] > 1) > 0.5
    if not (named or numbered or others_recur):
        return table
    return replace(table.keep(np.arange(len(table.rows)) > 0), header=first)


def _ends(table: RawTable) -> list[int]:
    named = _called(table, _hints.SOURCE)[:1] + _called(table, _hints.TARGET)[:1]
    if len(named) == 2:
        return named
    columns = [k for k in _data_columns(table) if k not in _called(table, _hints.WEIGHT)]
    texts = [k for k in columns if table.holds[k] == Content.TEXT]
    # The two ends draw on the same labels; a code and the name beside it do not.
    for pair in combinations(texts[: _WIDEST_LIST + 1], 2):
        if set(table.labels(pair[0])).intersection(table.labels(pair[1])):
            return list(pair)
    if 2 <= len(columns) <= _WIDEST_LIST or (len(texts) == 2 and len(table.rows) > 1):
        return texts if len(texts) == 2 else columns[:2]
    if len(columns) == _WIDEST_LIST + 1 and not texts:  # KONECT adds a weight and a time
        return columns[:2]
    raise InputError(
        f"A table of {len(table.rows)} rows and {len(table.header)} columns is neither a "
        "square matrix nor a list of links. Give columns named source and target."
    )


def _data_columns(table: RawTable) -> list[int]:
    numbered = any(table.header) and _hints.is_unnamed(table.header[0])
    return list(range(int(numbered), len(table.header)))


def _weights(table: RawTable, ends: list[int]) -> Floats:
    others = [k for k in _data_columns(table) if k not in ends]
    columns = _called(table, _hints.WEIGHT)
    if not columns and len(others) == 1 and others[0] in table.holding(Content.NUMBER):
        columns = [k for k in others if k not in _called(table, _CHOSEN)]
    if not columns:
        return np.ones(len(table.rows))
    weights = read_numbers(table, columns[:1], None, Notes()).values[:, 0]
    if not (usable := weights >= 0).all():
        raise InputError(f"Row {table.rows[~usable][0]} needs a weight of zero or more.")
    return weights
