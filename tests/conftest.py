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


@pytest.fixture(scope="session")
def public_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data are not in ../shared/data")
    return folder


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
def weekly_counts():
    """Make a table of Saturdays x regions, whose counts grow at the given weekly rates."""

    def make(growth, weeks=30):
        mean = 300 * np.exp(np.outer(np.arange(weeks), list(growth.values())))
        dates = pd.date_range("2024-01-06", periods=weeks, freq="7D", name="date")
        return pd.DataFrame(np.random.default_rng(0).poisson(mean), dates, list(growth))

    return make
