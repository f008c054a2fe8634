"""Small rules in the shape of the hubs' own."""

import json
import pickle
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from epiweave.inference import incidence

CHANGES = ["large_decrease", "decrease", "stable", "increase", "large_increase"]


@pytest.fixture(scope="session")
def fit_once():
    """Most of these tests forecast the same few tables, so each is fitted once."""
    fits, fit = {}, incidence.brief_fit

    def remembered(cases, *others):
        key = pickle.dumps((cases.tolist(), others))
        if key not in fits:
            fits[key] = fit(cases, *others)
        return fits[key]

    return remembered


@pytest.fixture(autouse=True)
def _shared_fits(fit_once, monkeypatch):
    monkeypatch.setattr(incidence, "brief_fit", fit_once)


def days(first, count):
    return list(pd.date_range(first, periods=count, freq="7D").strftime("%Y-%m-%d"))


def task(name, units, outputs, columns, **about):
    ids = {
        column: values if isinstance(values, dict) else {"required": None, "optional": values}
        for column, values in {"target": [name], **columns}.items()
    }
    about |= {"target_id": name, "target_units": units, "target_keys": {"target": name}}
    return {"task_ids": ids, "output_type": outputs, "target_metadata": [about]}


def output(ids, required=False, **value):
    value = {"type": "double", "minimum": 0} | value
    return {"output_type_id": {"required": ids}, "is_required": required, "value": value}


def samples(count, **value):
    limits = {"min_samples_per_task": count, "max_samples_per_task": count, "max_length": 15}
    return {
        "output_type_id_params": {"type": "character", "compound_taskid_set": ["location"]}
        | limits,
        "value": {"type": "double", "minimum": 0} | value,
    }


def rules(column, due, *tasks):
    entry = {"round_id_from_variable": True, "round_id": column, "model_tasks": list(tasks)}
    return {"rounds": [entry | {"submissions_due": {"relative_to": column, "end": due}}]}


@pytest.fixture
def cdc():
    """Saturdays. The season is the 12 weeks from 2024-06-08."""
    weekly = {
        "reference_date": days("2024-06-01", 14),
        "horizon": [-1, 0, 1, 2, 3],
        "location": ["US", "01", "02", "04"],
        "target_end_date": days("2024-05-25", 20),
    }
    once = weekly | {"horizon": None, "target_end_date": None}
    quantiles = {"quantile": output([0.1, 0.5, 0.9], required=True)}
    shares = {"quantile": output([0.1, 0.5, 0.9], maximum=1), "sample": samples(100, maximum=1)}
    return rules(
        "reference_date",
        -3,
        task("hosp", "count", quantiles | {"sample": samples(200, type="integer")}, weekly),
        task("ed visits", "proportion", shares, weekly),
        task("rate change", "rate per 100,000 population", {"pmf": output(CHANGES)}, weekly),
        task("peak hosp", "count", quantiles, once),
        task(
            "peak week", "count", {"pmf": output(days("2024-06-08", 12))}, once, target_type="date"
        ),
    )


@pytest.fixture
def european():
    """Rounds on Wednesdays, weeks that end on Sundays, and rates by country."""
    columns = {
        "origin_date": days("2024-06-05", 14),
        "target_end_date": days("2024-05-19", 22),
        "horizon": [-1, 0, 1, 2, 3, 4],
        "location": ["AT", "BE", "GB-ENG"],
    }
    outputs = {
        "quantile": output([0.1, 0.5, 0.9], required=True),
        "median": output(None),
        "mean": output(["NA"]),
        "cdf": output([1, 30, 1000]),
    }
    return rules("origin_date", 0, task("ILI", "cases per 100,000 population", outputs, columns))


@pytest.fixture
def states(weekly_counts):
    """Up to 2024-07-27: one state rises, one falls and one is steady."""
    return weekly_counts({"01": 0.08, "02": -0.08, "04": 0.0})


@pytest.fixture
def countries(weekly_counts):
    """Rates near 30, up to Sunday 2024-07-28."""
    counts = weekly_counts({"AT": 0.0, "BE": 0.0, "GB-ENG": 0.0}).shift(1, freq="D")
    return counts / np.array([9.7, 10.3, 10.1])


@pytest.fixture
def submit(cli):
    """Run the forecast command. The result has the submission as `table`, its cells as text."""

    def run(data, hub, *options, code=0):
        data.to_csv("cases.csv")
        Path("tasks.json").write_text(json.dumps(hub))
        how = ["--format", "hubverse"] if hub is None else ["--hub", "tasks.json"]
        done = cli("forecast", "cases.csv", "--no-report", *how, *options, code=code)
        if code:
            assert not Path("out").exists()
            return done
        file = max(Path("out").glob("20*.csv"))
        table = pd.read_csv(file, dtype=str, keep_default_na=False).astype({"value": float})
        return SimpleNamespace(
            table=table, text=file.read_text(), name=file.name, out=done.out, err=done.err
        )

    return run
