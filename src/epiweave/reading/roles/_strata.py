"""Whether the strata in a column can be added up without counting a case twice."""

import re
from itertools import pairwise

import numpy as np

from epiweave import _limits
from epiweave._types import Bools, Floats
from epiweave.data import require_within
from epiweave.reading import _hints
from epiweave.reading.cells import RawTable
from epiweave.reading.roles._layout import Roles, where_hint
from epiweave.reading.values import find_subtotals

_EVERY_STRATUM = re.compile(r"(?i)0+ ?\+|all\b.*|both( sexes)?|alle|tous|todos|tutti|combined")
_AGES = re.compile(r"(?i)(\D*?)([0-9]{1,3}) ?(\+|(?:[-–]|to) ?\D?([0-9]{1,3}))?(\D*)")
_BELOW = re.compile("(?i)<|under|unter|less")
# Judgements.
_EXCESS = 0.1  # of a total, by which it may pass its strata
_MOSTLY = 0.95
_LEAST_EVIDENCE = 4  # distinct sums


def counted_twice(
    table: RawTable, roles: Roles, column: int, values: Floats
) -> tuple[str, str] | None:
    """Say why the strata of a column overlap, and which --where mends it, if they do."""
    labels, strata = table.labels(column), table.factor(column)[0]
    groups = table.groups(*(k for k in roles.key if k not in (column, *roles.summed)))
    title, size = table.title(column), (int(groups.max()) + 1) * len(labels)
    require_within("cells of strata", size, _limits.MAX_GRID_CELLS, "Choose some with --where.")
    slots = groups * len(labels) + strata
    sums = np.bincount(slots, np.nansum(values.clip(0), axis=1), size)
    amounts = np.asarray(sums, float).reshape(-1, len(labels))
    given = np.bincount(slots, minlength=size).reshape(amounts.shape) > 0
    if (total := _total(labels, amounts, given[given.sum(axis=1) > 1].any(axis=0))) is not None:
        return f"{total!r} in {title!r} holds the others", where_hint(table, column, total)
    pair = []
    if _hints.mentions(title, _hints.PEOPLE):
        pair = _overlapping([labels[k] for k in np.flatnonzero(given[given.sum(axis=1).argmax()])])
    for whole, parts in ({} if pair else find_subtotals(amounts, exact=False)).items():
        if _is_divided(amounts[:, parts]):
            pair = [labels[whole], labels[parts[0]]]
    if not pair:
        return None
    dropping = where_hint(table, column, pair[0], "!=")
    return f"{pair[0]!r} and {pair[1]!r} in {title!r} overlap", dropping


def _total(labels: list[str], amounts: Floats, beside_others: Bools) -> str | None:
    """Return the label that stands for all the others, by its name or by its values."""
    order: list[int] = np.argsort(-amounts.sum(axis=0), kind="stable").tolist()
    for label in (labels[k] for k in order if beside_others[k]):
        if _hints.means(label, _hints.TOTAL) or _EVERY_STRATUM.fullmatch(label):
            return label
    total, parts = amounts[:, order[0]], amounts[:, order[1:]]
    excess = total - parts.sum(axis=1)
    holds = np.mean(excess >= -len(labels) / 2) >= _MOSTLY  # each may be rounded
    holds = holds and np.abs(excess).sum() <= _EXCESS * total.sum()
    evident = len(np.unique(total)) >= _LEAST_EVIDENCE and _is_divided(parts)
    return labels[order[0]] if holds and evident else None


def _is_divided(parts: Floats) -> bool:
    """Tell real parts from the men beside the women and a few of unknown sex."""
    return bool(parts.sum(axis=0).max(initial=0) < (1 - _EXCESS / 2) * parts.sum())


def _overlapping(labels: list[str]) -> list[str]:
    """Return two age groups that share some ages, the wider one first."""
    spans = []
    for found in filter(None, map(_AGES.fullmatch, labels)):
        unit = re.sub("[^mwd]", "", found[5].strip().lower()[:1])  # or else years
        start, end = int(found[2]), int(found[4] or 999)
        if not found[3]:
            start, end = (0, start) if _BELOW.search(found[1]) else (start, start)
        spans.append((unit, start, -end, found[0]))
    for (unit, _, end, wide), (other, start, _, narrow) in pairwise(sorted(spans)):
        if unit == other and start < -end:  # months and years are not compared
            return [wide, narrow]
    return []
