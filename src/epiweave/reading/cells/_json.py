"""The table in JSON or JSON Lines: records, rows or columns, perhaps under wrapping keys."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from epiweave import _limits
from epiweave._errors import InputError, listing
from epiweave.data import Notes, require_within
from epiweave.reading.cells._cells import Cells, Texts, encode, from_lists, join, tidy
from epiweave.reading.cells._framing import NO_ROWS, find_table
from epiweave.reading.cells._pages import DEEPEST, says_more
from epiweave.reading.cells._table import RawTable

# The sizes and thresholds are judgements.
_SIDE_SHARE = 0.25  # a list with fewer digits than this, beside the fullest, only explains it
_SAMPLE_ROWS = 20
_MOST_CELLS_PER_BYTE = 100  # records that share no keys would fill a rectangle with nothing
_BETWEEN = re.compile(r"(?:[\s\x1a\x1e]|(?://|```).*)*+")  # also comments and Markdown's fences


def read_json(content: bytes, key: str | int | None, notes: Notes, *, links: bool) -> RawTable:
    """Return the table in UTF-8 text. `key` chooses among several lists of rows."""
    try:
        documents = list(_documents(content.decode()))
        rows = documents if len(documents) > 1 else documents[0]
        if isinstance(rows, dict):
            rows = _unwrapped(rows, key, notes)
        elif key is not None:
            raise InputError("The rows stand under no key, so --sheet has nothing to choose.")
        if len(documents) > 1 and all(row and _are(row, dict) for row in rows):
            rows = [record for page in rows for record in page]
        if rows and _are(rows, list):
            cells = join([from_lists([[_text(cell) for cell in row] for row in rows])])
            return find_table(Cells(*cells, "JSON", ","), notes, links=links)
        return _from_records(rows, len(content))
    except json.JSONDecodeError as error:
        raise InputError(
            f"The JSON is damaged or cut short in line {error.lineno}, column {error.colno} "
            f"({error.msg}). Fetch or save it again."
        ) from error
    except RecursionError as error:
        raise InputError("The JSON is nested too deeply. Give a list of records.") from error


def _documents(text: str) -> Iterator[Any]:
    # Numbers stay as written, and are then read like those that portals serve as strings.
    decoder = json.JSONDecoder(
        parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_record
    )
    position = 0
    while (gap := _BETWEEN.match(text, position)) and gap.end() < len(text):
        document, position = decoder.raw_decode(text, gap.end())
        yield document


def _record(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        name = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise InputError(f"A JSON object has the key {name!r} twice. Keep one.")
    return record


def _are(items: Any, kind: type) -> bool:
    return isinstance(items, list) and all(isinstance(item, kind) for item in items)


def _unwrapped(document: dict[str, Any], key: str | int | None, notes: Notes) -> list[Any]:
    found = dict(_lists(document, ""))
    if not found:
        shown = listing((f"{name}: {_text(value)[:80]}" for name, value in document.items()), 4)
        raise InputError(f"The JSON holds no list of records, only {shown or 'an empty object'}.")
    sizes = {path: _digits(rows) for path, rows in found.items()}
    paths = [path for path, size in sizes.items() if size >= _SIDE_SHARE * max(sizes.values())]
    if key is not None:
        paths = [path for path in found if str(key) in (path, path.rpartition(".")[2])]
    if len(paths) != 1:
        raise InputError(f"The JSON has rows under {listing(found)}. Choose one with --sheet.")
    rows = found.pop(paths[0])
    if paths[0]:
        others = f", not those under {listing(found)}; see --sheet" if found else ""
        notes.append(f"Read the rows under {paths[0]!r}{others}.")
    if says_more(document, len(rows)):
        notes.warn(f"The JSON says that its {len(rows):,} rows are not all: it may be one page.")
    return rows


def _lists(holder: dict[str, Any], path: str) -> Iterator[tuple[str, list[Any]]]:
    """Yield the path to each table, and its rows."""
    if rows := _by_columns(holder):
        yield path, rows
        return
    for name, value in holder.items():
        own = f"{path}.{name}" if path else name
        if _are(value, dict) or _are(value, list):
            yield own, value
        elif isinstance(value, dict) and own.count(".") < DEEPEST:
            yield from _lists(value, own)


def _by_columns(holder: dict[str, Any]) -> list[dict[str, Any]]:
    """Return records for the ways in which pandas and R write a table other than as records."""
    names, rows = holder.get("columns"), holder.get("data")
    if names and _are(names, str) and rows and _are(rows, list):
        index = holder.get("index")
        if isinstance(index, list) and len(index) == len(rows):
            names, rows = ["index", *names], [[k, *row] for k, row in zip(index, rows, strict=True)]
        if {len(row) for row in rows} != {len(set(names))} or len(set(names)) < len(names):
            raise InputError("The rows under 'data' do not fit the names under 'columns'.")
        return [dict(zip(names, row, strict=True)) for row in rows]
    columns = list(holder.values())
    if _are(columns, list) and len({len(column) for column in columns}) == 1:
        records = [dict(zip(holder, row, strict=True)) for row in zip(*columns, strict=True)]
    elif _are(columns, dict) and len({frozenset(column) for column in columns}) == 1:
        records = [{"index": k} | {name: holder[name][k] for name in holder} for k in columns[0]]
    else:
        return []
    flat = not any(isinstance(cell, dict | list) for row in records for cell in row.values())
    return records if flat and len(records) > 1 else []


def _digits(rows: list[Any]) -> float:
    sample = rows[:_SAMPLE_ROWS]
    return sum(map(str.isdigit, str(sample))) * len(rows) / max(len(sample), 1)


def _from_records(records: list[Any], size: int) -> RawTable:
    if not records:
        raise InputError(NO_ROWS)
    if not _are(records, dict):
        odd = next(k for k, record in enumerate(records) if not isinstance(record, dict))
        raise InputError(f"Row {odd + 1} of the JSON is no record of names and values.")
    records = _unnested(records)
    most = min(_MOST_CELLS_PER_BYTE * size, _limits.MAX_GRID_CELLS)
    columns: dict[tuple[str, ...], Texts] = {}
    for path, cells in _columns(records, ()):
        columns[path] = _texts(cells)
        require_within(
            "cells", len(columns) * len(records), most, "Give all records the same keys."
        )
    if not columns:
        raise InputError(NO_ROWS)
    last_keys = Counter(path[-1] for path in columns)
    names = [path[-1] if last_keys[path[-1]] == 1 else ".".join(path) for path in columns]
    vocabulary, codes = encode(list(columns.values()))
    rows = np.arange(1, len(records) + 1)
    header = tidy(_texts(names)).to_pylist()
    return RawTable(header, codes.reshape(len(header), -1).T, vocabulary, rows, "JSON")


def _unnested(records: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Where each record holds a list of records, as a region holds its days, return those."""
    nested = [name for name, cell in records[0].items() if cell and _are(cell, dict)]
    if len(nested) != 1 or not all(_are(record.get(nested[0]), dict) for record in records):
        return records
    name = nested[0]
    return [record | {name: inner} for record in records for inner in record[name] or [{}]]


def _columns(
    records: list[Any], path: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], list[Any]]]:
    """Yield the cells under each key. An object within a record gives a column for each key."""
    for name in dict.fromkeys(name for record in records for name in record):
        cells = [record.get(name) for record in records]
        if {dict} <= set(map(type, cells)) <= {dict, type(None)}:
            yield from _columns([cell or {} for cell in cells], (*path, name))
        else:
            yield (*path, name), cells


def _texts(cells: list[Any]) -> Texts:
    try:
        return pa.array(cells, pa.large_string()).fill_null("")
    except (pa.ArrowException, UnicodeError):
        return pa.array([_text(cell) for cell in cells], pa.large_string())


def _text(cell: object) -> str:
    return "" if cell is None else str(cell).encode(errors="replace").decode()
