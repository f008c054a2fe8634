import numpy as np
import pytest

import epiweave as ew


@pytest.fixture(scope="session")
def ring():
    return ew.model.watts_strogatz(16, 4, seed=3)


@pytest.fixture(scope="session")
def outbreaks():
    """Simulate in the noisy setting, whatever the noise."""

    def simulate(graph, noise, count=4, **options):
        setting = {"beta": 0.09, "delta": 0.2, "samples": 40, "seeded_nodes": 2, "seed": 1}
        options = setting | {"population": 10_000} | options
        return ew.simulate(graph, noise=noise, outbreaks=count, **options)

    return simulate


@pytest.fixture(scope="session")
def mistakes():
    return lambda fit, truth: int(np.abs((fit.adjacency - truth.adjacency).toarray()).sum())
