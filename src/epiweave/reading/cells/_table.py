"""A header above a rectangle of cells."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiweave._errors import InputError, listing
from epiweave._types import Bools, Ints
from epiweave.data import folded
from epiweave.reading import _hints
from epiweave.reading.cells._cells import Codes, Vocabulary
from epiweave.reading.cells._spelling import Content

MOST_LISTED = 30  # columns in a message that asks for a choice
_MOST_RUNS = 30  # of rows in a message


@dataclass(frozen=True, eq=False)
class RawTable:
    """The cells of a file or frame, as codes into a vocabulary."""

    header: list[str]  # "" where a column has no name
    codes: Codes  # row x column
    vocabulary: Vocabulary
    rows: Ints  # the number of each row in its source, for messages
    format: str
    separator: str | None = None  # "" in a spreadsheet, None where columns have types
    frame: Any = field(default=None, repr=False)  # the DataFrame that it was made from

    @cached_property
    def contents(self) -> NDArray[np.int8]:
        """What each cell holds."""
        return self.vocabulary.contents[self.codes]

    @cached_property
    def holds(self) -> NDArray[np.int8]:
        """What each column mostly holds."""
        return prevailing(self.contents)

    @cached_property
    def _factors(self) -> dict[int, tuple[Ints, Codes]]:
        return {}

    @cached_property
    def _counts(self) -> dict[frozenset[int], int]:
        return {}

    def factor(self, column: int) -> tuple[Ints, Codes]:
        """Number the distinct cells of a column. Return each row's number, and their codes."""
        if column not in self._factors:
            self._factors[column] = pd.factorize(self.codes[:, column])
        return self._factors[column]

    def labels(self, column: int) -> list[str]:
        """Return the distinct texts of a column, numbered as by `factor`."""
        return self.vocabulary.spell(self.factor(column)[1])

    def texts(self, column: int) -> list[str]:
        """Return every text of a column."""
        return self.vocabulary.spell(self.codes[:, column])

    def joined(self, columns: list[int], rows: Ints) -> list[str]:
        """Return labels such as "Kent, Delaware" from columns such as state and county."""
        cells = [self.vocabulary.spell(self.codes[rows, column]) for column in reversed(columns)]
        return [", ".join(filter(None, parts)) for parts in zip(*cells, strict=True)]

    def distinct(self, *columns: int) -> int:
        """Count the distinct combinations of cells in some columns."""
        key = frozenset(columns)
        if key not in self._counts:
            known = (count for some, count in self._counts.items() if some <= key)
            if len(key) > 2 and len(self.rows) in known:  # some of them tell every row apart
                return len(self.rows)
            self._counts[key] = int(self.groups(*columns).max()) + 1
        return self._counts[key]

    def groups(self, *columns: int) -> Ints:
        """Number the distinct combinations of cells in some columns, from 0."""
        groups = self.factor(columns[0])[0] if columns else np.zeros(len(self.rows), np.intp)
        for column in columns[1:]:
            numbers, codes = self.factor(column)
            groups = _renumbered(groups * len(codes) + numbers)
        return groups

    def holding(self, *contents: Content) -> list[int]:
        """Return the columns that mostly hold one of `contents`."""
        return list(np.flatnonzero(np.isin(self.holds, contents)).tolist())

    def title(self, column: int) -> str:
        """Return a column's name, or its position where it has none."""
        return self.header[column] or f"column {column + 1}"

    def titles(self, columns: Any, most: int = MOST_LISTED) -> str:
        """Quote the names of some columns for a message."""
        return listing(map(self.title, columns), most)

    def find(self, name: object, flag: str) -> int:
        """Return the column that the user names, or numbers from 1."""
        everything = range(len(self.header))
        text = str(name).strip()
        found = [k for k in everything if self.header[k] == text]
        found = found or [k for k in everything if folded(self.title(k)) == folded(text)]
        found = found or [k for k in everything if str(k + 1) == text]
        if not found:
            raise InputError(
                f"There is no column {name!r}. {flag} takes {self.titles(everything)}."
            )
        if len(found) > 1:
            numbers = " or ".join(str(k + 1) for k in found)
            raise InputError(f"Several columns are named {name!r}. Give {flag} {numbers}.")
        return found[0]

    def has(self, name: object) -> bool:
        """Tell whether a column has this name, in any letter case."""
        return folded(str(name).strip()) in map(folded, self.header)

    def find_all(self, names: object, flag: str) -> list[int]:
        """Return the columns of a name, or of several names in a list or joined by commas."""
        if isinstance(names, Iterable) and not isinstance(names, str | bytes):
            return [column for name in names for column in self.find_all(name, flag)]
        parts = [names] if self.has(names) else str(names).split(",")
        return [self.find(name, flag) for name in parts]

    @cached_property
    def columns(self) -> list[int]:
        """The columns that have a name or a cell."""
        return [k for k, name in enumerate(self.header) if name or self.holds[k] != Content.EMPTY]

    def without(self, columns: list[int]) -> "RawTable":
        """Empty some columns. The others keep their positions."""
        if not columns:
            return self
        codes, gone = self.codes.copy(), set(columns)
        codes[:, columns] = 0
        header = ["" if k in gone else name for k, name in enumerate(self.header)]
        return replace(self, header=header, codes=codes)

    def condition(self, name: object) -> tuple[int, bool]:
        """Return the column of a --where condition, and whether it ends in "!" and drops rows."""
        exclude = str(name).endswith("!") and name not in self.header
        return self.find(str(name)[:-1] if exclude else name, "--where"), exclude

    def keep(self, rows: Bools) -> "RawTable":
        """Return some of the rows."""
        return self if rows.all() else replace(self, codes=self.codes[rows], rows=self.rows[rows])

    def where(self, conditions: Mapping[str, Any], *, strict: bool = True) -> "RawTable":
        """Return the rows that meet the conditions. If `strict`, each value must occur."""
        table = self
        for name, wanted in conditions.items():
            column, exclude = self.condition(name)
            found = table._matching(column, _hints.several(wanted), strict)
            table = table.keep(found != exclude)
            if not len(table.rows):
                raise InputError("--where leaves no rows. Loosen it.")
        return table

    def _matching(self, column: int, wanted: list[object], strict: bool) -> Bools:
        labels = self.labels(column)
        chosen = []
        for text in map(str, wanted):
            found = [k for k, label in enumerate(labels) if label == text]
            found = found or [k for k, label in enumerate(labels) if folded(label) == folded(text)]
            if strict and not found:
                raise InputError(
                    f"No row has {text!r} in {self.title(column)!r}. "
                    f"--where takes {listing(sorted(labels), MOST_LISTED)}."
                )
            chosen += found
        return np.isin(self.factor(column)[0], chosen)


def row_numbers(rows: Ints) -> str:
    """Name some rows for a message.

    >>> row_numbers(np.array([2, 5, 6, 7]))
    'rows 2, 5-7'
    """
    runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
    shown = [f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs[:_MOST_RUNS]]
    more = sum(map(len, runs[_MOST_RUNS:]))
    return f"row{'s' * (len(rows) > 1)} {', '.join(shown)}" + (
        f" and {more:,} more" if more else ""
    )


def prevailing(contents: NDArray[np.int8]) -> NDArray[np.int8]:
    """Return what each column mostly holds. Missing cells count only where there is no other."""
    order = np.array([Content.DATE, Content.NUMBER, Content.TEXT], np.int8)
    columns = np.ascontiguousarray(contents.T)
    counts = np.array([np.count_nonzero(columns == content, axis=1) for content in order])
    most = np.where(
        counts.any(axis=0), order[counts.argmax(axis=0)], columns.max(axis=1, initial=0)
    )
    return np.asarray(most)


def _renumbered(keys: Ints) -> Ints:
    if keys.max() > 4 * len(keys):
        return np.asarray(pd.factorize(keys)[0])
    used = np.zeros(keys.max() + 1, bool)  # far quicker than hashing
    used[keys] = True
    return np.asarray(np.cumsum(used)[keys] - 1)
