import networkx as nx
import pytest

import epiweave as ew


@pytest.fixture(scope="package")
def towns():
    graph = nx.Graph([("North", "East"), ("East", "South"), ("South", "West"), ("East", "West")])
    graph.add_edge("West", "Isle")
    population = {"North": 5000, "East": 1000, "South": 2000, "West": 4000, "Isle": 500}
    initial = {"North": 0.05, "Isle": 0.01}
    return ew.from_network(graph, beta=0.12, delta=0.2, initial=initial, population=population)


@pytest.fixture(scope="package")
def noisy():
    """A short simulation, and the fit to it."""
    graph = ew.model.barabasi_albert(12, 2)
    run = ew.simulate(graph, noise="process", outbreaks=2, samples=15)
    return run, ew.reconstruct(run)
