"""Read files, frames and arrays. (First version: clean files only.)"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epiweave.data._observations import Observations, Outbreak
from epiweave.data._timeline import Step


def read(source: Any, *, population: Any = None, **options: Any) -> Observations:
    """Read infection levels per region over time."""
    parts = [_one(s, options) for s in (source if isinstance(source, list | tuple) else [source])]
    obs = parts[0]
    if len(parts) > 1:
        runs = [replace(run, label=k + 1) for k, p in enumerate(parts) for run in p.outbreaks]
        obs = replace(obs, outbreaks=tuple(runs))
    if population is not None:
        return replace(obs, population=_people(population, obs.nodes), unit="count")
    if obs.unit == "unknown" and all(np.nanmax(run.values) <= 1 for run in obs.outbreaks):
        obs = replace(obs, unit="fraction")
    return obs


def as_observations(data: Any, population: Any = None) -> Observations:
    """Return `data` as Observations."""
    if isinstance(data, Observations) and population is None:
        return data
    return read(data, population=population)


def _people(population: Any, nodes: Any) -> Any:
    if isinstance(population, str | Path):
        table = _text(population)
        key = next(c for c in table if set(nodes) <= set(table[c]))
        column = "population" if "population" in table else table.columns[-1]
        population = table.set_index(key)[column]
    if hasattr(population, "keys"):
        return np.array([float(population[node]) for node in nodes])
    return np.broadcast_to(np.asarray(population, float), len(nodes)).copy()


def _text(path: Any) -> Any:
    separator = {".tsv": "\t", ".txt": " "}.get(Path(path).suffix, ",")
    return pd.read_csv(path, sep=separator, dtype=str)


def _one(source: Any, options: Any) -> Observations:
    if isinstance(source, Observations):
        return source
    if isinstance(source, str | Path):
        source = np.load(source, "r") if str(source).endswith(".npy") else _file(source, options)
    frame = source if isinstance(source, pd.DataFrame) else pd.DataFrame(source, copy=False)
    totals = {c: frame[c].to_numpy(float) for c in ("US", "00") if c in frame}
    if totals:
        frame = frame.drop(columns=list(totals))
    step = Step()
    if isinstance(frame.index, pd.DatetimeIndex):
        step = Step(1, "week" if (frame.index[1] - frame.index[0]).days == 7 else "day")
    return Observations(
        outbreaks=(Outbreak(frame.to_numpy(float), frame.index, totals),),
        nodes=tuple(frame.columns),
        step=step,
        kind=options.get("kind"),
        season_length=options.get("season_length") or step.per_year,
    )


def _file(path: Any, options: Any) -> Any:
    table = _text(path)
    for column, wanted in (options.get("where") or {}).items():
        table = table[table[column] == wanted]
    first = table.columns[0]
    node = next((c for c in ("location", "codice_regione", "Region_Id") if c in table), None)
    if node is None:
        return (
            (table.set_index(first) if first == "time" else table)
            .astype(float)
            .pipe(lambda frame: frame.set_axis(frame.index.astype(int)))
        )
    if "W" in table[first].iloc[0]:
        table[first] = pd.to_datetime(table[first] + "-7", format="%G-W%V-%u")
    table[first] = pd.to_datetime(table[first]).dt.normalize()
    frame = table.pivot(index=first, columns=node, values=options.get("value") or "value")
    return frame.astype(float).clip(lower=0).rename_axis("time")
