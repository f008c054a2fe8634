"""Tables, graphs and summaries as files."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epiweave.inference import Reconstruction
from epiweave.output._text import printable

_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?\Z)'*[=+\-@\t\r]")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets an apostrophe."""
    safe = table.rename(columns=_as_text)
    for position, (_, column) in enumerate(safe.items()):
        if column.dtype.kind == "O":
            codes, labels = pd.factorize(column, use_na_sentinel=False)
            safe.isetitem(position, labels.map(_as_text)[codes])
    safe.to_csv(path, index=False, encoding="utf-8")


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
