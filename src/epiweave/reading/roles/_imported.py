"""The column that tells which cases were infected outside the data."""

from collections.abc import Hashable, Sequence

import numpy as np

from epiweave._errors import InputError, listing
from epiweave._types import Floats
from epiweave.data import Options, loosely
from epiweave.reading import _hints
from epiweave.reading.cells import Content, RawTable
from epiweave.reading.roles._layout import Roles
from epiweave.reading.roles._region_columns import is_numeric

_YES = _hints.IMPORTED | {"1", "true", "t", "yes", "y", "ja", "oui", "si", "sim"}
_NO = _hints.LOCAL | {"0", "false", "f", "no", "n", "nein", "non", "nao", "unknown"}


def imported_column(table: RawTable, options: Options) -> list[int]:
    """Return the column that the user names, if any."""
    try:
        return [] if options.imported is None else [table.find(options.imported, "--imported")]
    except InputError as error:
        raise InputError(f"{error} It also takes a file, but there is none of that name.") from None


def is_flag(table: RawTable, column: int) -> bool:
    """Tell a column that marks rows from one that counts cases."""
    if not is_numeric(table, column):
        return bool(table.holds[column] == Content.TEXT)
    if not set(map(loosely, table.labels(column))) <= {"0", "1", ""}:
        return False
    others = [k for k in table.columns if k != column and not _hints.is_value(table.header[k])]
    return table.distinct(*others, column) > table.distinct(*others)


def flagged_rows(table: RawTable, column: int) -> Floats:
    """Return 1 for the rows of imported cases, and 0 for the others."""
    numbers, codes = table.factor(column)
    labels = table.labels(column)
    answers = [{loosely(label), *_hints.words(label)} for label in labels]
    blank = table.vocabulary.contents[codes] <= Content.MISSING
    no = blank | [bool(words & (_NO | {"not"})) for words in answers]
    if odd := [
        x for x, words, n in zip(labels, answers, no, strict=True) if not (n or words & _YES)
    ]:
        raise InputError(
            f"{table.title(column)!r} holds {listing(odd)}. For --imported it must hold counts, "
            "yes and no, or 'imported' and 'local'."
        )
    return np.asarray(~no[numbers], float)


def offer_imported(table: RawTable, columns: Sequence[int]) -> str:
    """Return the sentence that offers --imported, if one of the columns seems meant for it."""
    for column in columns:
        few = table.holds[column] == Content.TEXT and table.distinct(column) <= 3
        if any(map(is_imported, [table.header[column], *(table.labels(column) if few else ())])):
            option = _hints.option("--imported", table.title(column))
            return f" To reconstruct with the imported cases set apart, give {option}."
    return ""


def refuse_origins_as_regions(table: RawTable, roles: Roles, nodes: Sequence[Hashable]) -> None:
    """Refuse the local and the imported cases of one place as two regions."""
    if len(nodes) > 3 or not (any(map(is_imported, nodes)) and any(map(is_local, nodes))):
        return
    summing = _hints.option("--sum-over", table.title(roles.node[0])) if roles.node else "--value"
    raise InputError(
        f"{listing(nodes)} tell where cases were infected, and are no regions."
        f"{offer_imported(table, roles.node or roles.values)} Otherwise give {summing}."
    )


def is_imported(name: Hashable) -> bool:
    """Tell a name such as "imported_cases"."""
    return _hints.mentions(str(name), _hints.IMPORTED)


def is_local(name: Hashable) -> bool:
    """Tell a name such as "local" or "cases_domestic"."""
    return _hints.mentions(str(name), _hints.LOCAL)
