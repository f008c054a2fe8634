"""Runs the examples of each page in order: Python blocks, and `epiweave` and `curl` lines.

Nothing is downloaded. A public address leads to the copy of its file in ../shared/data.
"""

import re
import shlex
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from typer.main import get_command

import epiweave as ew
from epiweave.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
CASE_STUDY = ROOT / "docs" / "case-study.md"
BLOCK = re.compile(r"^(<!-- not run -->\n+)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)

PUBLIC_HOST = "https://raw.githubusercontent.com/"
FLUSIGHT = "cdcepi/FluSight-forecast-hub/main"
COPIES = {
    f"{FLUSIGHT}/target-data/target-hospital-admissions.csv": "us-flu/admissions.csv",
    f"{FLUSIGHT}/auxiliary-data/locations.csv": "us-flu/locations.csv",
    f"{FLUSIGHT}/hub-config/tasks.json": "us-flu/tasks.json",
    "robert-koch-institut/Influenzafaelle_in_Deutschland/main/IfSG_Influenzafaelle.tsv": (
        "germany-flu/IfSG_Influenzafaelle.tsv"
    ),
    "pcm-dpc/COVID-19/master/dati-regioni/dpc-covid19-ita-regioni.csv": (
        "italy-covid/regions-2020.csv"
    ),
}


def name_of(page):
    return str(page.relative_to(ROOT))


def examples(page):
    for skipped, language, code in BLOCK.findall(page.read_text("utf-8")):
        if skipped:
            continue
        if language == "python":
            yield language, code
        elif language == "sh":
            lines = code.replace("\\\n", " ").splitlines()
            commands = ("epiweave ", "curl ")
            yield from ((language, line) for line in lines if line.startswith(commands))


def mirror(public_data, folder):
    for address, copy in COPIES.items():
        (folder / address).parent.mkdir(parents=True, exist_ok=True)
        (folder / address).symlink_to(public_data / copy)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page != CASE_STUDY and any(examples(page))], ids=name_of
)
def test_examples_run(page, cli, tmp_path, monkeypatch, request):
    run_examples(page, cli, tmp_path, monkeypatch, request)


def test_the_case_study_finds_what_it_says(cli, tmp_path, monkeypatch, request):
    found = SimpleNamespace(**run_examples(CASE_STUDY, cli, tmp_path, monkeypatch, request))
    for file in ("italy/report.html", "rt.png", "forecast.png", "map.png"):
        assert Path(file).stat().st_size

    autumn = found.rt.query("quantile == 0.5 and time >= '2020-09-01'").set_index("time")["value"]
    assert autumn.max() == pytest.approx(1.8, abs=0.1)
    assert "10-01" <= f"{autumn.idxmax():%m-%d}" <= "10-10"
    assert set(found.latest["time"].astype(str)) == {"2020-11-06"}
    assert found.latest["value"].tolist() == pytest.approx([0.9, 1.0, 1.2], abs=0.06)

    low, median, _ = found.fortnight
    assert median == pytest.approx(450_000, rel=0.05)
    assert low < found.reported == 406_690 < median

    regions = found.fit.reproduction([0.05, 0.95]).query("time == '2020-11-06'")
    assert ((regions["value"] > 1) == (regions["quantile"] > 0.5)).all()
    assert found.fit.links().query("chosen == 1")["beyond_map"].mean() < 0.1


def run_examples(page, cli, tmp_path, monkeypatch, request):
    """Return the names that the page's Python blocks define."""
    (tmp_path / "checkout").mkdir()
    monkeypatch.chdir(tmp_path / "checkout")
    if any(PUBLIC_HOST in code for _, code in examples(page)):
        mirror(request.getfixturevalue("public_data"), tmp_path / "mirror")
    namespace = {}
    for language, code in examples(page):
        code = code.replace(PUBLIC_HOST, "../mirror/")
        assert not re.search(r"(https?|s3|gs)://", code), "add the address to COPIES"
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            continue
        program, *words = shlex.split(code, comments=True)
        if program == "curl":
            download(*words)
        else:
            cli(*(match for word in words for match in expanded(word)))
    return namespace


def download(*words):
    """Do what `curl -O ADDRESS` and `curl -o FILE ADDRESS` would."""
    shutil.copy(words[-1], words[1] if words[0] == "-o" else ".")


def expanded(word):
    return sorted(Path().glob(word)) if "*" in word else [word]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_stated_precision_of_rt_from_two_weeks_holds():
    def interval(mean, seed):
        counts = np.random.default_rng(seed).poisson(mean, 14)
        table = pd.DataFrame({"cases": counts}, pd.date_range("2024-03-04", periods=14))
        fit = ew.reconstruct(ew.read(table, kind="incidence"), generation_time=5, incomplete=0)
        return fit.reproduction([0.05, 0.95])["value"].tail(2)

    page = (ROOT / "docs" / "data-needs.md").read_text("utf-8")
    measured = [
        np.nanmedian([interval(mean, seed) for seed in range(10)], axis=0) for mean in (1, 1000)
    ]
    stated = np.array(re.findall(r"(\d\.\d\d) to (\d\.\d\d)", page), float)
    np.testing.assert_allclose(stated[[0, 9]], measured, atol=0.02)


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    names = [*ew.__all__, *ew.model.__all__, *ew.plots.__all__, *get_command(app).commands]
    for result in (ew.Reconstruction, ew.Forecast, ew.Backtest, ew.Scenario, ew.Plan):
        names += [name for name in dir(result) if not name.startswith("_")]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", reference)] == []


def test_each_headline_figure_stands_on_the_page_that_it_names():
    number = re.compile(r"\d+(?:\.\d+)?%?")
    rows = re.findall(
        r"^\|[^|]*\((docs/benchmarks/\w+\.md)\)[^|]*\|(.*)\|$",
        PAGES[0].read_text("utf-8").split("## Limits")[0],
        re.MULTILINE,
    )
    assert rows
    for page, result in rows:
        measured = number.findall((ROOT / page).read_text("utf-8"))
        assert set(number.findall(result)) <= set(measured), page
