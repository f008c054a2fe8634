"""Whether the strata in a column can be added up without counting a case twice."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from epiweave._errors import InputError
from epiweave._types import Floats
from epiweave.reading import _hints
from epiweave.reading.cells import Table
from epiweave.reading.roles._layout import where_hint

_EVERY_STRATUM = re.compile(r"(?i)0+ ?\+|all\b.*|both( sexes)?|alle|tous|todos|tutti|combined")
_AGES = re.compile(r"(\D*)([0-9]{1,3}) ?(?:\+|(?:[-–]|to) ?\D?([0-9]{1,3}))(\D*)")
# Judgements.
_NEARLY_SUM = 0.02  # of a total, by which it may differ from its strata
_LEAST_EVIDENCE = 4  # distinct sums


def total_stratum(table: Table, key: list[int], column: int, values: Floats) -> str | None:
    """Return the label that stands for all the others, by its name or by its values."""
    labels, strata = table.labels(column), table.factor(column)[0]
    groups, amounts = table.groups(*key), np.nansum(values, axis=1)
    sizes, beside = np.bincount(strata, amounts), np.bincount(groups)[groups] > 1
    for k in np.argsort(-sizes).tolist():
        named = _hints.means(labels[k], _hints.TOTAL) or _EVERY_STRATUM.fullmatch(labels[k])
        if named and beside[strata == k].any():
            return str(labels[k])
    largest = strata == sizes.argmax()
    total, parts = (np.bincount(groups, amounts * own) for own in (largest, ~largest))
    evident = len(labels) > 2 and len(np.unique(total)) >= _LEAST_EVIDENCE
    adds_up = np.abs(total - parts).sum() <= _NEARLY_SUM * total.sum()
    return labels[sizes.argmax()] if evident and adds_up else None


def overlapping_ages(table: Table, key: list[int], column: int) -> list[str]:
    """Return two age groups of one time and region that share some ages, the wider one first."""
    if not _hints.mentions(table.header[column], _hints.PEOPLE):
        return []
    groups = table.groups(*key)
    codes = pd.unique(table.codes[groups == np.bincount(groups).argmax(), column])
    found = filter(None, map(_AGES.fullmatch, table.vocabulary.spell(codes)))
    spans = sorted((x[4].strip(), int(x[2]), -int(x[3] or 999), x[0]) for x in found)
    for (unit, _, end, wide), (other, start, _, narrow) in pairwise(spans):
        if unit == other and start < -end:  # months and years are not compared
            return [wide, narrow]
    return []


def require_parts(table: Table, key: list[int], column: int, values: Floats) -> None:
    """Refuse to add up strata among which a case would count twice."""
    others = [k for k in key if k != column]
    if (total := total_stratum(table, others, column, values)) is not None:
        raise InputError(
            f"{total!r} in {table.title(column)!r} holds the others, so adding them up would count "
            f"each case twice. Give {where_hint(table, column, total)}."
        )
    if pair := overlapping_ages(table, others, column):
        raise InputError(
            f"{pair[0]!r} and {pair[1]!r} in {table.title(column)!r} overlap. Drop one, as with "
            f"{where_hint(table, column, pair[0], '!=')}."
        )
