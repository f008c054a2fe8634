import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def table():
    """Draw Poisson counts around time x node means, with dates."""

    def draw(means, freq="7D", seed=0):
        counts = np.random.default_rng(seed).poisson(means).astype(float)
        dates = pd.date_range("2020-01-04", periods=len(counts), freq=freq)
        return pd.DataFrame(counts, dates, [f"r{k}" for k in range(counts.shape[1])])

    return draw


@pytest.fixture
def at():
    """Return a forecast's horizon x node values at one level."""

    def values(result, level=0.5):
        frame = result.to_frame()
        wide = frame[frame["quantile"] == level].pivot(
            index="horizon", columns="node", values="value"
        )
        return wide[frame["node"].unique()]

    return values
