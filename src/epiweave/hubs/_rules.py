"""A hub's rules, as its `tasks.json` states them in versions 2 to 6 of the hubverse schema."""

import json
import math
import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from epiweave._errors import InputError
from epiweave.reading import read_bytes

_ROUND_COLUMNS = ("reference_date", "origin_date", "forecast_date")
_LATEST_DUE = 6  # days; a hub that stays open longer still wants forecasts from before it
_END_COLUMNS = ("target_end_date", "target_date")
_ARROW_TYPES = {"character": "string", "double": "double", "integer": "int32", "Date": "date32"}


@dataclass(frozen=True)
class AllowedValues:
    """The values of a column. With none, the column does not apply and holds NA."""

    required: tuple[Any, ...] = ()
    optional: tuple[Any, ...] = ()

    @property
    def values(self) -> tuple[Any, ...]:
        return tuple(dict.fromkeys(self.required + self.optional))


@dataclass(frozen=True, kw_only=True)
class Output:
    """What an output type, such as quantile or sample, must look like."""

    ids: AllowedValues = AllowedValues()
    required: bool = False
    integer: bool = False
    minimum: float = -math.inf
    maximum: float = math.inf
    samples: tuple[int, int] | None = None  # least and most, where the team numbers them itself
    text_ids: bool = False
    id_length: float = math.inf
    compound: tuple[str, ...] | None = None  # a sample keeps these columns, and spans the others


@dataclass(frozen=True, kw_only=True)
class Target:
    """One target of one modelling task. Its own columns allow only its own values."""

    name: str
    columns: Mapping[str, AllowedValues]
    outputs: Mapping[str, Output]
    required: bool = False
    title: str = ""
    units: str = ""
    is_date: bool = False
    time_unit: str = "week"

    @property
    def is_peak(self) -> bool:
        return "peak" in f"{self.name} {self.title}".lower()

    @property
    def end_column(self) -> str | None:
        """The column of the last day of the period that is forecast."""
        return next((name for name in _END_COLUMNS if self.allowed(name)), None)

    def allowed(self, column: str | None) -> tuple[Any, ...]:
        return self.columns.get(column or "", AllowedValues()).values

    def needs(self, column: str) -> tuple[Any, ...]:
        return self.columns.get(column, AllowedValues()).required


@dataclass(frozen=True, kw_only=True)
class Round:
    """Rounds that have the same targets."""

    column: str  # of the round's date
    targets: tuple[Target, ...] = field(repr=False)
    name: str | None = None  # of the file, where that is not the date
    due: int = -1  # days from the round's date to the deadline
    types: Mapping[str, str] = field(default_factory=dict)  # of the columns, as Arrow names them

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for target in self.targets for name in target.columns))


def read_rules(source: Any) -> tuple[Round, ...]:
    """Read a `tasks.json` from a path or an address, or its content as a mapping."""
    if isinstance(source, Round):
        return (source,)
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "hub"
    content = read_bytes(name) if isinstance(source, str | os.PathLike) else None
    try:
        whole = source if content is None else json.loads(content)
        rounds = tuple(map(_round, _resolved(whole, whole)["rounds"]))
        types = _column_types(rounds, whole.get("output_type_id_datatype"))
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{name} is not the tasks.json of a hubverse hub: {cause}.") from error
    if not any(rules.targets for rules in rounds):
        raise InputError(f"{name} has no round with a target.")
    return tuple(replace(rules, types=types) for rules in rounds)


def _column_types(rounds: Sequence[Round], of_ids: str | None) -> dict[str, str]:
    """Return each column's type: the simplest that holds its values in all of the hub's rounds."""
    found: defaultdict[str, set[str]] = defaultdict(set, output_type={"string"})
    for target in (target for rules in rounds for target in rules.targets):
        for name in target.columns:
            found[name].update(map(_type_of, target.allowed(name)))
        for output in target.outputs.values():
            found["value"].add("int32" if output.integer else "double")
            found["output_type_id"].update(map(_type_of, output.ids.values))
            if output.samples:
                found["output_type_id"].add("string" if output.text_ids else "int32")
    if of_ids in _ARROW_TYPES:
        found["output_type_id"] = {_ARROW_TYPES[of_ids]}
    for types in found.values():
        if "double" in types:
            types.discard("int32")
    return {name: types.pop() if len(types) == 1 else "string" for name, types in found.items()}


def _type_of(value: Any) -> str:
    if re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)):
        return "date32"
    return {int: "int32", float: "double"}.get(type(value), "string")


def _resolved(part: Any, whole: Any) -> Any:
    """Put in the place of each reference within the file what it points to."""
    if isinstance(part, list):
        return [_resolved(item, whole) for item in part]
    if not isinstance(part, Mapping):
        return part
    if "$ref" not in part:
        return {key: _resolved(item, whole) for key, item in part.items()}
    found = whole
    for key in part["$ref"].removeprefix("#/").split("/"):
        found = found[key]
    return _resolved(found, whole)


def _round(entry: Mapping[str, Any]) -> Round:
    targets = tuple(
        _target(task, about) for task in entry["model_tasks"] for about in task["target_metadata"]
    )
    named = not entry["round_id_from_variable"]
    dated = [name for name in _ROUND_COLUMNS if any(name in t.columns for t in targets)]
    column = (dated or _ROUND_COLUMNS)[0] if named else entry["round_id"]
    due = entry.get("submissions_due", {})
    days = int(due["end"]) if due.get("relative_to") == column else -1
    return Round(
        column=column,
        targets=targets,
        name=str(entry["round_id"]) if named else None,
        due=days if abs(days) <= _LATEST_DUE else -1,
    )


def _target(task: Mapping[str, Any], about: Mapping[str, Any]) -> Target:
    columns = {name: _allowed(values) for name, values in task["task_ids"].items()}
    keys = about.get("target_keys") or {}
    required = bool(keys) and all(value in columns[name].required for name, value in keys.items())
    return Target(
        name=str(about["target_id"]),
        columns=columns | {name: AllowedValues((str(value),)) for name, value in keys.items()},
        outputs={kind: _output(entry) for kind, entry in task["output_type"].items()},
        required=required,
        title=str(about.get("target_name", "")),
        units=str(about.get("target_units", "")),
        is_date=about.get("target_type") == "date",
        time_unit=str(about.get("time_unit", "week")),
    )


def _allowed(entry: Mapping[str, Any]) -> AllowedValues:
    lists = [entry.get(kind) or [] for kind in ("required", "optional")]
    for values in lists:
        if not isinstance(values, list) or any(isinstance(v, list | Mapping) for v in values):
            raise ValueError(f"expected a list of values, found {values!r}")
    return AllowedValues(*(tuple(v for v in values if v not in (None, "NA")) for values in lists))


def _output(entry: Mapping[str, Any]) -> Output:
    ids, value = entry.get("output_type_id") or {}, entry["value"]
    sampling = entry.get("output_type_id_params", {})
    counts = [sampling[f"{end}_samples_per_task"] for end in ("min", "max")] if sampling else None
    compound = sampling.get("compound_taskid_set")
    return Output(
        ids=_allowed(ids),
        # Up to version 3, an output type is required through its ids.
        required=bool(entry.get("is_required", sampling.get("is_required", ids.get("required")))),
        integer=value["type"] == "integer",
        minimum=float(value.get("minimum", -math.inf)),
        maximum=float(value.get("maximum", math.inf)),
        samples=None if counts is None else (int(counts[0]), int(counts[1])),
        text_ids=sampling.get("type") == "character",
        id_length=float(sampling.get("max_length", math.inf)),
        compound=None if compound is None else tuple(compound),
    )
