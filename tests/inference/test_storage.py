import json
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_equal
from pandas.testing import assert_frame_equal
from scipy import sparse

import epiweave as ew
from epiweave.data import Places
from epiweave.inference import _storage
from epiweave.inference._schema import RECORDS

SAVED = Path(__file__).parent / "saved"


@pytest.fixture(scope="module")
def clean_fit():
    return ew.reconstruct(ew.simulate(nx.grid_2d_graph(2, 3), samples=500))


@pytest.fixture(scope="module")
def noisy_fit():
    graph = nx.path_graph(["01", "NA", "1e3", "Åland"])
    counts = ew.simulate(graph, noise="both", model="sir").to_frame()
    counts.index = pd.date_range("2020-01-31", periods=60, freq="ME")
    return ew.reconstruct(counts, 10_000, model="sir", directed=True, delta_per_node=True)


def every_field(fit):
    def plain(value):
        if isinstance(value, tuple) and all(isinstance(x, str) for x in value):
            return tuple(map(str, value))  # a caveat comes back as a note like any other
        if is_dataclass(value):
            return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
        if isinstance(value, pd.Index):
            return list(value)
        return value.toarray() if sparse.issparse(value) else value

    return plain(fit._estimate), plain(fit._context)


@pytest.fixture(scope="module")
def case_fit():
    counts = ew.simulate(seasons="flu", regions=8, years=2, seed=1).to_frame()
    return ew.reconstruct(counts, generation_time=(4, 2), delay=5, incomplete=1)


def test_the_schema_holds_every_field():
    for record, entries in RECORDS.items():
        saved = {entry.attribute or name for name, entry in entries.items()}
        assert saved == {field.name for field in fields(record)}, record


@pytest.mark.parametrize("name", ["clean_fit", "noisy_fit", "case_fit"])
def test_a_saved_model_opens_whole(name, request, tmp_path):
    fit = request.getfixturevalue(name)
    fit.save(tmp_path / "model")
    opened = ew.load(tmp_path / "model")
    assert_equal(every_field(opened), every_field(fit))
    assert_frame_equal(opened.predict_quantiles(3), fit.predict_quantiles(3), check_dtype=False)


def test_damage_is_reported_or_harmless(clean_fit, tmp_path):
    path = tmp_path / "model.npz"
    clean_fit.save(path)
    whole, rng, refused = path.read_bytes(), np.random.default_rng(0), []
    for place in rng.integers(len(whole), size=150):
        flipped = bytearray(whole)
        flipped[place] ^= int(rng.integers(1, 256))
        for damaged in (whole[:place], flipped):
            path.write_bytes(damaged)
            try:
                assert_equal(every_field(ew.load(path)), every_field(clean_fit))
            except ew.InputError as error:
                refused.append(str(error))
    assert len(refused) > 200
    assert all("model.npz: damaged" in message for message in refused)


def test_a_newer_format_asks_for_an_upgrade(clean_fit, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_storage, "FORMAT_VERSION", _storage.FORMAT_VERSION + 1)
        clean_fit.save(tmp_path / "model.npz")
    with pytest.raises(ew.InputError, match="newer epiweave"):
        ew.load(tmp_path / "model.npz")


def test_a_pickle_inside_is_refused(tmp_path):
    header = json.dumps({"format": "epiweave", "version": 1, "arrays": ["state"]}).encode()
    np.savez(tmp_path / "m.npz", header=np.frombuffer(header, "u1"), state=np.array([{}]))
    with pytest.raises(ew.InputError, match="allow_pickle"):
        ew.load(tmp_path / "m.npz")


@pytest.mark.parametrize("file", sorted(SAVED.glob("*.npz")), ids=lambda file: file.name)
def test_models_of_every_release_open_and_predict_as_they_did(file):
    then, fit = json.loads((SAVED / "expected.json").read_text())[file.name], ew.load(file)
    beta = None if np.isnan(fit.beta) else fit.beta
    assert (fit.nodes, fit.verdict, beta) == (then["nodes"], then["verdict"], then["beta"])
    assert fit.links().iloc[:, :5].to_numpy().tolist() == then["links"]
    assert list(fit.predict(2).index.astype(str)) == then["times"]
    if "spread" in then:
        assert_allclose(fit.spread()["cases"], then["spread"])
    if "reproduction" in then:
        assert_allclose(
            fit.reproduction([0.05, 0.5])["value"].iloc[::37], np.array(then["reproduction"], float)
        )
        assert_allclose(fit.imported, then["imported"])
        # A prediction from case counts is drawn, and that of format 2 comes from a new fit.
        assert_allclose(fit.predict(2).sum(axis=1), np.sum(then["prediction"], axis=1), rtol=0.25)
        return
    assert_allclose(fit.predict(2), then["prediction"], rtol=1e-10)
    # Random streams may differ between versions of NumPy.
    quantiles = fit.predict_quantiles(2, [0.05, 0.95])["value"]
    assert_allclose(quantiles, then["quantiles"], rtol=0.1)


def rewritten(source, target, edit):
    """Copy a model, letting `edit` change its header and its arrays."""
    with np.load(source) as archive:
        arrays = dict(archive)
    header = json.loads(arrays.pop("header").tobytes())
    edit(header, arrays)
    np.savez(target, header=np.frombuffer(json.dumps(header).encode(), "u1"), **arrays)
    return target


@pytest.mark.parametrize("file", sorted(SAVED.glob("*.npz")), ids=lambda file: file.name)
def test_an_old_model_survives_being_saved_again(file, tmp_path):
    ew.load(file).save(tmp_path / "again.npz")
    assert_equal(every_field(ew.load(tmp_path / "again.npz")), every_field(ew.load(file)))


@pytest.mark.parametrize("model", ["1-likelihood", "2-nimfa", "cases"])
def test_every_array_is_needed_and_checked(model, case_fit, tmp_path):
    file = SAVED / f"format-{model}.npz"
    if model == "cases":
        case_fit.save(file := tmp_path / "cases.npz")
    with np.load(file) as archive:
        whole = dict(archive)
    kept = {name: array for name, array in whole.items() if name != "header"}
    unknown = ("imported", "latitude", "longitude", "location", "reported", "factor.data")
    free = ("singular_values", "timing.delay")  # no other array shares their length
    for name, array in kept.items():
        versions = [{other: x for other, x in whole.items() if other != name}]
        if array.size and array.ndim and not name.endswith(free):
            faults = [array[..., :-1], *[array * np.nan] * (not name.endswith(unknown))]
            versions += [whole | {name: fault} for fault in faults]
        for arrays in versions:
            np.savez(tmp_path / "model.npz", **arrays)
            with pytest.raises(ew.InputError, match="damaged"):
                ew.load(tmp_path / "model.npz")


@pytest.mark.parametrize(
    ("header", "arrays", "cause"),
    [
        ({"last_times": []}, {}, "last_times"),
        ({"last_times": [3, 3]}, {}, "last_times"),
        ({"last_times": ["a", "b"]}, {}, "last_times"),
        ({"nodes": [0, 0, 1, 2, 3]}, {}, "distinct"),
        ({"verdict": "sure"}, {}, "verdict"),
        ({"beta": "high"}, {}, "beta"),
        ({"step": {"size": 0, "unit": "day"}}, {}, "step"),
        ({"step": {"size": 1, "unit": "moon"}}, {}, "step.unit"),
        ({}, {"state": np.full(5, 1.5)}, "state holds 1.5"),
        ({}, {"capacity": np.zeros(5)}, "capacity holds 0"),
    ],
)
def test_impossible_content_is_named(header, arrays, cause, tmp_path):
    def edit(old_header, old_arrays):
        old_header.update(header)
        old_arrays.update(arrays)

    with pytest.raises(ew.InputError, match=cause):
        ew.load(rewritten(SAVED / "format-1-exact.npz", tmp_path / "model.npz", edit))


def test_places_and_missing_rates_are_saved(clean_fit, tmp_path):
    ring = np.array([[0.0, 0], [1, 0], [1, 1]])
    places = Places(np.arange(6.0), -np.arange(6.0), ((ring, ring + 2), *[(ring,)] * 5))
    estimate = replace(clean_fit._estimate, beta=np.nan, delta=np.nan)
    ew.Reconstruction(estimate, replace(clean_fit._context, places=places)).save(tmp_path / "m")
    opened = ew.load(tmp_path / "m")
    assert np.isnan([opened.beta, opened.delta]).all()
    assert_equal(vars(opened._context.places), vars(places))
