"""The role of each column of a table."""

from dataclasses import dataclass, field

from epiweave._errors import InputError
from epiweave._types import Floats
from epiweave.reading import _hints
from epiweave.reading.cells import MOST_LISTED, RawTable

LONG, WIDE, BY_ROW, LINE_LIST = "long", "wide", "a row a region", "a row a case"
BY_DELAY = "a column a delay"


@dataclass(frozen=True)
class Roles:
    """Columns by role. Where `time` or `node` is empty, the header may tell it instead."""

    layout: str
    values: list[int]
    time: list[int] = field(default_factory=list)
    node: list[int] = field(default_factory=list)  # several where it takes several to tell
    name: int | None = None
    outbreak: list[int] = field(default_factory=list)
    summed: list[int] = field(default_factory=list)  # tell apart the rows that are added up
    report: list[int] = field(default_factory=list)  # the day of each report, or its delay
    imported: list[int] = field(default_factory=list)

    @property
    def key(self) -> list[int]:
        """The columns that together tell where a row belongs."""
        return self.outbreak + self.time + self.node + self.summed

    def unused(self, table: RawTable) -> list[int]:
        """Return the columns without a role."""
        return sorted(
            set(table.columns) - {*self.key, *self.values, *self.report, *self.imported, self.name}
        )


def called_rates(table: RawTable, roles: Roles, values: Floats) -> bool:
    """Tell values that their header, or a column such as `unit` or `metric`, calls rates."""
    if roles.values and _hints.name_rates((table.header[k] for k in roles.values), values):
        return True
    others = set(table.columns) - {*roles.node, *roles.values, roles.name}
    units = (k for k in others if _hints.mentions(table.header[k], _hints.MEASURED))
    labels = (label for k in units for label in table.labels(k)[:MOST_LISTED])
    return bool(roles.values) and any(_hints.name_rates([label], values) for label in labels)


def where_hint(table: RawTable, column: int, label: str, relation: str = "=") -> str:
    """Return a --where option that can be pasted into a shell."""
    name = table.header[column]
    name = name if name and "=" not in name and table.header.count(name) == 1 else str(column + 1)
    return "--where '" + f"{name}{relation}{label}".replace("'", "'\\''") + "'"


def empty_regions(table: RawTable, columns: list[int]) -> InputError:
    """Return the error for a column of regions that holds none."""
    return InputError(
        f"The column of regions, {table.titles(columns)}, is empty. Fill it in, or fetch the file "
        "again."
    )
