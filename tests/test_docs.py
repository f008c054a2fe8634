"""Runs the examples of each page in order: Python blocks, and `epiweave` lines in sh blocks."""

import re
import shlex
from pathlib import Path

import pytest

import epiweave as ew
from epiweave.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(<!-- not run -->\n+)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page):
    for skipped, language, code in BLOCK.findall(page.read_text("utf-8")):
        if skipped:
            continue
        if language == "python":
            yield language, code
        elif language == "sh":
            lines = code.replace("\\\n", " ").splitlines()
            yield from ((language, line) for line in lines if line.startswith("epiweave "))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(examples(page))], ids=lambda p: p.name
)
def test_examples_run(page, cli, tmp_path, monkeypatch, request):
    (tmp_path / "checkout").mkdir()
    monkeypatch.chdir(tmp_path / "checkout")
    if any("../shared/data" in code for _, code in examples(page)):
        (tmp_path / "shared").symlink_to(request.getfixturevalue("public_data").parent)
    namespace = {}
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        else:
            words = shlex.split(code, comments=True)[1:]
            cli(*(match for word in words for match in expanded(word)))


def expanded(word):
    return sorted(Path().glob(word)) if "*" in word else [word]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_reference_names_everything_public():
    from typer.main import get_command

    manual = "".join(
        (ROOT / "docs" / name).read_text("utf-8") for name in ("reference.md", "input.md")
    )
    commands = get_command(app).commands
    flags = [flag for c in commands.values() for p in c.params for flag in p.opts if flag[0] == "-"]
    names = [*ew.__all__, *ew.model.__all__, *ew.plots.__all__, *commands, *flags]
    assert [name for name in names if not re.search(rf"(?<!\w){name}\b", manual)] == []
