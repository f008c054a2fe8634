"""A simulation as files: what a method may read, and the truth in the files named `true-*`."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from epiweave._errors import InputError, counted
from epiweave._types import Floats
from epiweave.inference import link_table
from epiweave.model import is_symmetric
from epiweave.output.tables._exports import write_csv
from epiweave.output.views import number
from epiweave.simulation import SimulatedSeasons, Simulation


def write_simulation(run: Simulation, folder: Path, *, suffix: str = "csv") -> str:
    """Write the data, the true links and any places or population, and say what they are."""
    directed = isinstance(run, SimulatedSeasons) or not is_symmetric(run.weights)
    weights = sparse.csr_array(run.weights.multiply(run.adjacency))  # gravity has lesser flows too
    links = link_table(run.nodes, {"weight": weights}, directed=directed)
    write_csv(links, folder / "true-links.csv")
    if isinstance(run, SimulatedSeasons):
        return _write_seasons(run, folder)
    for count, outbreak in enumerate(run.outbreaks, 1):
        path = folder / f"outbreak-{count}.{suffix}"
        if suffix == "npy":
            np.save(path, outbreak.values)
        else:
            _write_wide(run, outbreak.values, "time", path)
    _write_population(run, folder)
    return (
        f"Simulated {counted(len(run.outbreaks), 'outbreak')} of {len(run.outbreaks[0].times):,} "
        f"samples on {counted(len(run.nodes), 'node')}, with beta {number(run.beta)} and "
        f"delta {number(float(np.mean(run.delta)))} per step."
    )


def _write_seasons(run: SimulatedSeasons, folder: Path) -> str:
    cases = run.outbreaks[0].values
    _write_wide(run, cases, "date", folder / "cases.csv")
    _write_wide(run, run.reproduction.to_numpy().round(4), "date", folder / "true-reproduction.csv")
    imported = run.imported.round(4).rename_axis("region").reset_index()
    write_csv(imported, folder / "true-imported.csv")
    if run.places is None:
        _write_population(run, folder)
    else:
        write_csv(run.places, folder / "places.csv")
    notes = "" if run.first_region is None else f" The invasion began in {run.first_region}."
    try:
        write_csv(run.spread(), folder / "true-spread.csv")
    except InputError as too_many:
        notes += f" There is no true-spread.csv. {too_many}"
    return (
        f"Simulated {counted(int(cases.sum()), 'reported case')} in "
        f"{counted(len(run.nodes), 'region')}, over {counted(len(cases), 'step')} of {run.step}. "
        f"The generation time is {run.generation_time:g} days.{notes}"
    )


def _write_wide(run: Simulation, values: Floats, heading: str, path: Path) -> None:
    table = pd.DataFrame(values, columns=run.nodes, dtype=float if (values % 1).any() else int)
    table.insert(0, heading, run.outbreaks[0].times, allow_duplicates=True)
    write_csv(table, path)


def _write_population(run: Simulation, folder: Path) -> None:
    if run.population is not None:
        table = pd.DataFrame({"node": run.nodes, "population": run.population.astype(int)})
        write_csv(table, folder / "population.csv")
