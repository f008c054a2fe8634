"""The scripts that keep the published figures true."""

import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module


def test_a_run_replaces_its_own_table_and_nothing_else(script):
    rewritten = script("refresh").rewritten
    page = "Before.\n\n<!-- a one -->\n\nBetween.\n\n| by |\n| hand |\n\n<!-- a two -->\n\n"
    first = rewritten(page, "a", "one", "remark\n| x |\n| 1 |\n", "*Commit old.*")
    second = rewritten(first + "\n", "a", "one", "| x |\n| 2 |\n", "*Commit new.*")
    block = "<!-- a one -->\n\n| x |\n| 2 |\n\n*Commit new.*\n\n"
    assert second + "\n" == page.replace("<!-- a one -->\n\n", block)
    with pytest.raises(SystemExit, match="printed 0 tables"):
        rewritten(page, "a", "two", "it failed\n", "")


@pytest.mark.parametrize(
    ("new", "expected"),
    [((2.2, 0.2), ""), ((3.0, 0.1), "slower"), ((4.0, 0.22), "slower, less accurate")],
)
def test_a_comparison_names_what_got_worse(script, new, expected):
    assert script("compare").verdict((2.0, 0.2), new) == expected


def test_every_measured_table_is_rewritten_by_a_part_that_exists(script):
    refresh = script("refresh")
    for page in (ROOT / "docs" / "benchmarks").glob("*.md"):
        text = page.read_text("utf-8") + "\n"
        if page.name != "index.md":
            assert not re.search(refresh.TABLE, refresh.MARKED.sub("", text), re.MULTILINE), page
        for name, part in refresh.MARKED.findall(text):
            parts = (refresh.HERE / f"{name}.py").read_text("utf-8").rpartition("run_parts(")[2]
            assert part.replace("-", "_") in re.findall(r"\w+", parts), (page, name, part)


@pytest.mark.parametrize(
    ("values", "form", "expected"),
    [
        ([0.2, 0.4, float("nan")], ".2f", "0.30 (0.20–0.40)"),
        ([0.2, 0.4], ".0%", "30% (20–40%)"),
        ([-1, 3], "+.1f", "+1.0 (-1.0 to +3.0)"),
        ([1, 1.001], ".2f", "1.00"),
        ([float("nan")], ".2f", ""),
    ],
)
def test_a_summary_shows_the_range(script, values, form, expected):
    assert script("_common").with_range(values, form) == expected


def test_calibration_counts_each_pair_in_its_band(script):
    found = script("_common").calibration([0, 0.2, 0.3, 0.9, 1], [1, 0, 1, 0, 1], (0.1, 0.5, 0.9))
    assert found == {
        "0.1–0.5": 0.5,
        "0.5–0.9": pytest.approx(float("nan"), nan_ok=True),
        "0.9–1": "1/2",
    }
