"""docs/outputs.md names every file, column and field that the commands write."""

import json
import re
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "outputs.md").read_text("utf-8")
SECTIONS = dict(part.split("\n", 1) for part in re.split("^## ", PAGE, flags=re.MULTILINE)[1:])
COUNTS = "sim/outbreak-1.csv --population sim/population.csv"


def named(text):
    return set(re.findall("`([^`]+)`", text))


def keys_within(value):
    for key, item in value.items() if isinstance(value, dict) else ():
        yield key
        if key != "details":
            yield from keys_within(item)


@pytest.mark.parametrize(
    "command",
    [
        f"reconstruct {COUNTS}",
        "reconstruct sim/cases.csv --kind incidence --places sim/places.csv",
        f"forecast {COUNTS}",
        f"backtest {COUNTS} --origins 1",
        "predict fit/model.npz",
        "what-if fit/model.npz --protect 0.1 --steps 3",
        "allocate fit/model.npz --doses 100 --steps 3",
    ],
)
def test_what_is_written_is_what_is_documented(cli, command):
    if "cases.csv" in command:
        cli("simulate", "--seasons", "flu", "--regions", 5, "--years", 1, "--out", "sim")
    else:
        cli("simulate", "--nodes", 4, "--degree", 2, "--noise", "process", "--out", "sim")
    if "model.npz" in command:
        cli("reconstruct", *COUNTS.split(), "--no-report", "--out", "fit")
    cli(*command.split(), "--no-report")
    section = SECTIONS[command.split()[0]]
    summary = json.loads(Path("out/summary.json").read_text("utf-8"))

    fields = re.findall(r"^\| ([^|]*)", section.split("in `summary.json`")[1], re.MULTILINE)
    assert set(summary) == named(" ".join(fields))
    written = {*keys_within(summary), *(file.name for file in Path("out").iterdir())}
    for table in Path("out").glob("*.csv"):
        written.update(table.read_text("utf-8").splitlines()[0].split(","))
    assert written - named(section + SECTIONS["Shared fields"]) == set()
