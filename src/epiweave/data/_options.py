"""What the user says about the data, and what the reader says back."""

import math
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real

from epiweave._errors import EpiweaveWarning, InputError, require_choice

_CHOICES = {
    "kind": ("incidence", "prevalence", "cumulative"),
    "unit": ("count", "fraction", "percent", "per100k", "rate"),
    "weeks": ("iso", "mmwr"),
    "decimal": (".", ","),
    "blanks": ("missing", "zero"),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `read`, which documents them."""

    population_column: str | None = None
    time: str | None = None
    node: str | None = None
    value: str | None = None
    outbreak: str | None = None
    where: Mapping[str, object] | None = None
    columns: Sequence[Hashable] | str | None = None
    drop_columns: Sequence[Hashable] | str | None = None
    sum_over: Sequence[Hashable] | str | None = None
    imported: str | None = None
    count_rows: bool = False
    kind: str | None = None
    unit: str | None = None
    omits_zeros: bool = False
    blanks: str | None = None
    join: bool = False
    step: str | None = None
    resample: str | None = None
    season_length: float | None = None
    date_format: str | None = None
    weeks: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | int | None = None
    revision_columns: tuple[str, ...] = ()  # which `where` may name though the data lack them

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                require_choice(name, getattr(self, name), choices)
        if self.where is not None and not isinstance(self.where, Mapping):
            raise InputError(f"where must map columns to values; got {self.where!r}.")
        if self.count_rows and (self.columns is not None or self.kind not in (None, "incidence")):
            raise InputError(
                "--count-rows gives new cases by region. Leave --kind and --columns out."
            )
        if self.count_rows and self.unit not in (None, "count"):
            raise InputError("--count-rows gives counts. Leave --unit out.")
        if self.columns is not None and (self.node is not None or self.value is not None):
            raise InputError("--columns is for a column a region. Leave --node and --value out.")
        if self.blanks == "zero" and self.kind == "cumulative":
            raise InputError("An empty cell of a running total is not zero. Leave --blanks out.")
        length = self.season_length
        if length is not None and not (isinstance(length, Real) and 2 <= length < math.inf):
            raise InputError(f"The season length must be 2 samples or more; got {length!r}.")

    @property
    def names_columns(self) -> bool:
        """Whether the user speaks of the data as a table with columns to choose from."""
        named = (self.time, self.node, self.value, self.outbreak, self.columns, self.drop_columns)
        asked = self.where or self.count_rows or self.summed or self.imported
        return bool(asked) or any(name is not None for name in named)

    @property
    def summed(self) -> list[str]:
        """The names in `sum_over`."""
        several = isinstance(self.sum_over, Iterable) and not isinstance(self.sum_over, str)
        names = self.sum_over if several else [self.sum_over]
        return [one for name in names or () if name is not None for one in str(name).split(",")]


class Notes(list[str]):
    """The guesses and repairs made so far."""

    def warn(self, text: str) -> None:
        """Record something that may make the result wrong, and tell the user at once."""
        self.append(text)
        warnings.warn(text, EpiweaveWarning, stacklevel=2)


class SilentNotes(Notes):
    """The notes of a trial reading, which the user never sees."""

    def warn(self, text: str) -> None:
        """Record the text only."""
        self.append(text)


@contextmanager
def reading(source: str) -> Iterator[None]:
    """Put the name of the source before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from error.__cause__


def require_within(what: str, size: int, limit: int, remedy: str) -> None:
    """Refuse a size that is past its limit."""
    if size > limit:
        raise InputError(f"{size:,} {what} is past the limit of {limit:,}. {remedy}")
