"""A MkDocs hook for the front page, the changelog, the Python names and the commands."""

import inspect
from html import escape
from pathlib import Path

from typer import Context
from typer.main import get_command

import epiweave as ew
from epiweave.cli import app

ROOT = Path(__file__).parents[2]


def on_files(files, config):
    from mkdocs.structure.files import File

    pages = {
        "index.md": root_page("README.md"),
        "CHANGELOG.md": root_page("CHANGELOG.md"),
        "python.md": python_page(),
        "commands.md": commands_page(),
    }
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    for name in ("LICENSE", "CITATION.cff"):
        files.append(File.generated(config, name, abs_src_path=str(ROOT / name)))
    return files


def on_page_markdown(markdown, page, **_):
    """Lead links to the README and the changelog to the pages that stand in for them."""
    return markdown.replace("../README.md", "index.md").replace("../CHANGELOG.md", "CHANGELOG.md")


def root_page(name):
    return (ROOT / name).read_text("utf-8").replace("](docs/", "](")


def python_page():
    def place(name):
        value = getattr(ew, name)
        if inspect.isclass(value):
            return "Errors" if issubclass(value, Exception) else "Results"
        return "Modules" if inspect.ismodule(value) else "Functions"

    lines = ["# Python names", "Generated from the docstrings."]
    for heading in ("Functions", "Results", "Modules", "Errors"):
        lines.append(f"## {heading}")
        for name in (name for name in ew.__all__ if place(name) == heading):
            lines.append(f"::: epiweave.{name}\n    options:\n      heading_level: 3")
    return "\n\n".join(lines)


def commands_page():
    lines = ["# Commands", "", "Generated from what `epiweave COMMAND --help` prints."]
    for name, command in get_command(app).commands.items():
        lines += ["", f"## epiweave {name}", "", command.help, ""]
        lines += ["| option | meaning |", "|---|---|"]
        context = Context(command)
        for usage, meaning in filter(None, (p.get_help_record(context) for p in command.params)):
            lines.append(f"| <code>{cell(usage)}</code> | {cell(meaning)} |")
    return "\n".join(lines)


def cell(text):
    return escape(text).replace("|", "&#124;").replace("*", "&#42;")
