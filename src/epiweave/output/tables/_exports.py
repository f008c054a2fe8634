"""Tables, graphs and summaries as files."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from epiweave._parallel import slices
from epiweave.inference import Reconstruction
from epiweave.output.views import printable

_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?\Z)'*[=+\-@\t\r]")
_NEEDS_QUOTES = re.compile('[",\r\n]')
_ROWS_AT_ONCE = 200_000


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write Parquet or CSV, as the name says."""
    if path.suffix == ".parquet":
        table.to_parquet(path, index=False)
    else:
        write_csv(table, path)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets an apostrophe.

    The text is that of `DataFrame.to_csv`, but each distinct value is spelled only once.
    """
    blank = '""' if table.shape[1] == 1 else ""  # an empty line would be no row
    columns = [_spelled(column, blank) for _, column in table.items()]
    with path.open("w", encoding="utf-8") as file:
        file.write(",".join(map(_cell, table.columns)) + "\n")
        for rows in slices(len(table), _ROWS_AT_ONCE) if len(table) else ():
            cells = (texts.take(codes[rows]) for codes, texts in columns)
            lines = compute.binary_join_element_wise(*cells, ",")
            text = compute.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")
            file.write(text[0].as_py() + "\n")


def _spelled(column: "pd.Series[Any]", blank: str) -> tuple[Any, Any]:
    """Return a code for each cell, and the text of each code."""
    codes, values = pd.factorize(column)
    if values.dtype.kind == "O":
        texts = [_cell(value) or blank for value in values]
    elif values.dtype == float:
        texts = list(map(str, (values + 0).tolist()))  # −0.0 must not stand for every zero
    else:
        texts = list((values.to_numpy() if values.dtype.kind == "f" else values).astype(str))
    return (codes % (len(texts) + 1)).astype(np.int32), pa.array([*texts, blank])


def _cell(value: object) -> str:
    text = f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else str(value)
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text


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
    """Write network.graphml and model.npz."""
    import networkx as nx

    # XML cannot hold control characters.
    graph = nx.relabel_nodes(fit.to_networkx(), printable)
    for _, attributes in graph.nodes(data=True):
        if "name" in attributes:
            attributes["name"] = printable(attributes["name"])
    nx.write_graphml(graph, folder / "network.graphml")
    fit.save(folder / "model.npz")
