"""Case counts with something to score against: a true network, or geography in its place."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from _common import PUBLIC_DATA

import epiweave as ew
from epiweave.reading import read_places

_NEAREST = 5


@dataclass
class Case:
    name: str
    data: ew.Observations
    links: np.ndarray  # node x node, symmetric; for real data, the neighbours
    scored: np.ndarray | slice = None  # the nodes that `links` is about; by default all
    places: object = None
    generation_time: float | None = None
    reproduction: np.ndarray | None = None
    imported: np.ndarray | None = None


def _nearest(data, places, scored):
    distances = read_places(places, data).distances()[np.ix_(scored, scored)]
    near = distances.argsort(axis=1).argsort(axis=1) <= _NEAREST
    return near | near.T


def _edges(file, data):
    table, nodes = pd.read_csv(file), pd.Index(data.nodes)
    links = np.zeros((len(nodes),) * 2, bool)
    links[nodes.get_indexer(table["source"]), nodes.get_indexer(table["target"])] = True
    return links | links.T


def real_cases():
    """Yield the public data sets, each as its file stands."""
    warnings.simplefilter("ignore", ew.EpiweaveWarning)
    files = {
        "italy-provinces": "cumulative.csv",
        "us-flu": "admissions.csv",
        "england-measles": "cases.csv",
    }
    for name, file in files.items():
        data, places = ew.read(PUBLIC_DATA / name / file), PUBLIC_DATA / name / "places.csv"
        scored = np.flatnonzero(np.isfinite(read_places(places, data).latitude))
        if name == "england-measles":
            towns = pd.read_csv(places, index_col=0).nlargest(200, "population").index
            scored = pd.Index(data.nodes).get_indexer(towns)
            largest = ew.read(data.to_frame()[towns])
            yield Case(f"{name}, 200 largest", largest, _nearest(data, places, scored))
        else:
            yield Case(name, data, _nearest(data, places, scored), scored)
    data = ew.read(PUBLIC_DATA / "hungary-chickenpox/cases.csv")
    yield Case(
        "hungary-chickenpox", data, _edges(PUBLIC_DATA / "hungary-chickenpox/borders.csv", data)
    )
    data = ew.read(PUBLIC_DATA / "south-germany-flu/counts.txt")
    borders = pd.read_csv(PUBLIC_DATA / "south-germany-flu/neighbours.txt", sep=" ")
    borders.index = borders.columns
    nodes = list(data.nodes)
    yield Case("south-germany-flu", data, borders.loc[nodes, nodes].to_numpy() > 0)


def shared_seasons():
    """Yield the simulations that come with the public data. Another program made them."""
    for folder in sorted((PUBLIC_DATA / "simulated-seasons").iterdir()):
        data = ew.read(folder / "cases.csv")
        yield Case(
            folder.name,
            data,
            _edges(folder / "true-links.csv", data),
            places=folder / "places.csv",
            generation_time=13 if folder.name.startswith("childhood") else 4,
            reproduction=pd.read_csv(folder / "true-reproduction.csv", index_col=0).to_numpy(),
            imported=pd.read_csv(folder / "true-imported.csv")["imported"].to_numpy(),
        )


def own_seasons(name, **options):
    """Return a run of `ew.simulate`, with the truth taken off the data."""
    run = ew.simulate(**options)
    links = run.adjacency.toarray() > 0
    return Case(
        name,
        ew.read(run.to_frame(), kind="incidence"),
        (links | links.T) & (options.get("mixing", "network") == "network"),
        places=run.places,
        generation_time=run.generation_time,
        reproduction=run.reproduction.to_numpy(),
        imported=run.imported.to_numpy(),
    )
