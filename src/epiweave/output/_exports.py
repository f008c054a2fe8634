"""Tables, graphs and summaries as files."""

import json
import math
import re
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epiweave.inference import Reconstruction
from epiweave.output._case_results import REPRODUCTION_LEVELS, ReproductionNumbers
from epiweave.output._text import printable, time_labels

_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?\Z)'*[=+\-@\t\r]")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets an apostrophe."""
    safe = table.rename(columns=_as_text)
    for position, (_, column) in enumerate(safe.items()):
        if column.dtype.kind == "O":
            codes, labels = pd.factorize(column, use_na_sentinel=False)
            safe.isetitem(position, labels.map(_as_text)[codes].to_numpy())
    safe.to_csv(path, index=False, encoding="utf-8")


def write_reproduction(nodes: Sequence[Hashable], numbers: ReproductionNumbers, path: Path) -> None:
    """Write the table of `Reconstruction.reproduction`, which can have millions of rows."""
    import pyarrow as pa
    from pyarrow import csv

    node, time, level = np.indices(numbers.bands.T.shape, np.int32).reshape(3, -1)
    columns = {
        "node": pa.DictionaryArray.from_arrays(node, [str(_as_text(label)) for label in nodes]),
        "time": pa.DictionaryArray.from_arrays(time, time_labels(numbers.times)),
        "quantile": pa.DictionaryArray.from_arrays(level, REPRODUCTION_LEVELS),
        "value": pa.array(numbers.bands.T.ravel().round(3), from_pandas=True),
    }
    if numbers.provisional is not None:
        columns["provisional"] = pa.array((time >= len(numbers.times) - numbers.provisional) * 1)
    with path.open("wb") as file:
        file.write(",".join(columns).encode() + b"\n")
        csv.write_csv(pa.table(columns), file, csv.WriteOptions(include_header=False))


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def write_json(summary: Mapping[str, Any], path: Path) -> None:
    """Write strict JSON, in which a number that is not finite becomes null."""
    path.write_text(json.dumps(_plain(summary), indent=2, ensure_ascii=False) + "\n", "utf-8")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def write_network(fit: Reconstruction, folder: Path) -> None:
    """Write links.csv, network.graphml and model.npz."""
    import networkx as nx

    write_csv(fit.links(), folder / "links.csv")
    # XML cannot hold control characters.
    graph = nx.relabel_nodes(fit.to_networkx(), printable)
    for _, attributes in graph.nodes(data=True):
        if "name" in attributes:
            attributes["name"] = printable(attributes["name"])
    nx.write_graphml(graph, folder / "network.graphml")
    fit.save(folder / "model.npz")
