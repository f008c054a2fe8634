"""The role of each column of a table."""

from dataclasses import dataclass, field

from epiweave._errors import InputError
from epiweave.reading.cells import Table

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

    def unused(self, table: Table) -> list[int]:
        """Return the columns without a role."""
        return sorted(
            set(table.columns) - {*self.key, *self.values, *self.report, *self.imported, self.name}
        )


def where_hint(table: Table, column: int, label: str, relation: str = "=") -> str:
    """Return a --where option that can be pasted into a shell."""
    name = table.header[column]
    name = name if name and "=" not in name and table.header.count(name) == 1 else str(column + 1)
    return "--where '" + f"{name}{relation}{label}".replace("'", "'\\''") + "'"


def empty_regions(table: Table, columns: list[int]) -> InputError:
    """Return the error for a column of regions that holds none."""
    return InputError(
        f"The column of regions, {table.titles(columns)}, is empty. Fill it in, or fetch the file "
        "again."
    )
