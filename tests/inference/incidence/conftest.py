import pytest

import epiweave as ew


@pytest.fixture(scope="session")
def seasons():
    return ew.simulate(seasons="flu", regions=24, years=6, seed=21)


@pytest.fixture(scope="session")
def fit(seasons):
    return ew.reconstruct(seasons.to_frame(), generation_time=4)


@pytest.fixture(scope="session")
def few_cases():
    """Six regions over a year: quick to fit."""
    return ew.simulate(seasons="covid", regions=6, years=1, seed=2)
