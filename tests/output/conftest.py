import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def invasion():
    """Make daily cases that move east through towns in a row and spare the last, and the places."""

    def make(names):
        towns = np.arange(len(names))
        since = np.arange(70)[:, None] - 12 * towns
        mean = np.where((since >= 0) & (towns < towns[-1]), 2 * np.exp(0.05 * since), 0)
        cases = np.random.default_rng(0).poisson(mean) + ((since == 0) & (mean > 0))
        dates = pd.date_range("2024-01-01", periods=70, name="date")
        places = {"region": names, "latitude": 50 + towns % 2 / 9, "longitude": 8 + towns / 3}
        return pd.DataFrame(cases, dates, names), pd.DataFrame(places).assign(population=100_000)

    return make
