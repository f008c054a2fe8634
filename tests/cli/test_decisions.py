import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epiweave as ew

SAVED = Path(__file__).parents[1] / "inference" / "saved"
ODD = "<b>=1, $x$"


@pytest.fixture
def model(tmp_path):
    links = [("North", ODD), (ODD, "=South"), ("=South", "North"), ("North", "01")]
    fit = ew.from_network(links, beta=0.15, delta=0.2, initial={"North": 0.1})
    fit.save(tmp_path / "model.npz")
    return fit


def summary():
    return json.loads(Path("out/summary.json").read_text())


def test_predict_writes_what_the_library_gives(cli):
    cli("predict", SAVED / "format-1-likelihood.npz", "--steps", 3, "--seed", 2)
    expected = ew.load(SAVED / "format-1-likelihood.npz").predict_quantiles(3, seed=2)
    assert_allclose(pd.read_csv("out/prediction.csv")["value"], expected["value"])
    assert summary()["last_time"] == "2024-08-17"
    assert "Åland" in Path("out/report.html").read_text("utf-8")


def test_what_if_reads_every_kind_of_change(cli, model):
    shown = cli(
        *("what-if", "model.npz", "--protect", f"{ODD}=0.5", "--protect", 0.1, "--start", 3),
        *("--transmission", "=South=0.8", "--cut", f'North,"{ODD}"', "--population", 1000),
    ).out
    options = {"transmission": {"=South": 0.8}, "cut": [("North", ODD)], "population": 1000}
    expected = ew.what_if(model, protect=[0.1, 0.5, 0.1, 0.1], start=3, **options).averted
    averted = pd.read_csv("out/averted.csv", dtype={"node": str})
    assert list(averted["node"]) == ["North", ODD, "'=South", "01"]
    assert_allclose(averted["averted"], expected)
    assert summary()["total"]["averted"]["median"] == pytest.approx(expected.sum())
    assert len(pd.read_csv("out/what-if.csv")) == 4 * 40
    assert "From step 3" in shown
    assert "not measured effects" in shown
    assert "<b>" not in Path("out/report.html").read_text("utf-8")


def test_allocate_writes_the_plan_its_rivals_and_the_benefit(cli, model):
    Path("people.csv").write_text(f'region,people\n01,50\nNorth,900\n=South,300\n"{ODD}",750\n')
    cli("allocate", "model.npz", "--doses", 400, "--floor", "5%", "--population", "people.csv")
    expected = ew.allocate(model, 400, floor=0.05, population=[900, 750, 300, 50])
    assert_allclose(pd.read_csv("out/plan.csv")["protected"], expected.protected)
    assert list(pd.read_csv("out/benefit.csv")["doses"]) == [100, 200, 400, 600, 800]
    strategies = summary()["strategies"]
    assert strategies["plan"]["averted"] > strategies["pro rata"]["averted"] > 0
    assert "not measured effects" in Path("out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("allocate model.npz --doses 5", "no population"),
        ("allocate model.npz --doses -5", "not negative"),
        ("allocate model.npz --doses 5 --population 100 --floor 0.5", "floors take 200"),
        ("allocate model.npz --doses 1,5", "takes a number"),
        ("allocate model.npz --doses 1,000 --population 1000 --floor 1", "there are 1,000"),
        ("what-if model.npz", "Say what changes"),
        ("what-if model.npz --protect Mars=0.1", "unknown region 'Mars'"),
        ("what-if model.npz --protect North", "REGION=NUMBER"),
        ("what-if model.npz --protect North=0.1 --protect North=0.2", "twice for North"),
        ("what-if model.npz --cut North", "two regions"),
        ("predict absent.npz", "cannot be read"),
        ("predict model.npz --steps 0", "steps must be"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(cli, model, arguments, cause):
    assert cause in cli(*arguments.split(), code=2).err
    assert not Path("out").exists()
