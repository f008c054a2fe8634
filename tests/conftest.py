import os
from pathlib import Path
from types import SimpleNamespace

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from epiweave.cli import main

mpl.use("agg")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure():
    # For the workers, which start later and fill the cores. BLAS's idle threads would spin there.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def public_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data are not in ../shared/data")
    return folder


@pytest.fixture
def given(public_data):
    """Find one of the small files that go wrong, by its number."""
    folder = public_data.parent / "inputs"
    if not folder.is_dir():
        pytest.skip("the small files are not in ../shared/inputs")
    return lambda number: next(folder.glob(f"{number}-*.csv"))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in a scratch folder, and check its exit code."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert stop.value.code == code, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def paired():
    """Simulate 20 regions, each of which has a share of its contacts with one partner."""

    def simulate(share):
        rng, cases = np.random.default_rng(1), np.full((120, 20), 30.0)
        for week in range(1, len(cases)):
            met = (1 - share) * cases[week - 1] + share * cases[week - 1, np.arange(20) ^ 1]
            cases[week] = rng.poisson(30 * (met / 30) ** 0.9 * rng.lognormal(0, 0.35, 20) + 0.5)
        return cases

    return simulate


@pytest.fixture
def weekly_counts():
    """Make a table of Saturdays x regions, whose counts grow at the given weekly rates."""

    def make(growth, weeks=30, seed=0):
        mean = 300 * np.exp(np.outer(np.arange(weeks), list(growth.values())))
        dates = pd.date_range("2024-01-06", periods=weeks, freq="7D", name="date")
        return pd.DataFrame(np.random.default_rng(seed).poisson(mean), dates, list(growth))

    return make
