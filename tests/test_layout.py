"""No module reaches around another package's `__init__`, and no two classes share a name.

`lint-imports` checks the order of the packages.
"""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "src"


def offered(package):
    """Return the names that a package's `__init__` imports or defines."""
    folder = SOURCE.joinpath(*package.split("."))
    stub = folder / "__init__.pyi"
    tree = ast.parse((stub if stub.exists() else folder / "__init__.py").read_text("utf-8"))
    names = {node.name for node in ast.walk(tree) if isinstance(node, ast.alias | ast.FunctionDef)}
    return {name for name in names if not name.startswith("_")}


def imported(code, home):
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = home.rsplit(".", node.level - 1)[:1] if node.level else []
            yield from (".".join([*base, *filter(None, [node.module]), a.name]) for a in node.names)


def trespasses(code, home):
    """List the imports of a module in the package `home` that go around an `__init__`."""
    found = []
    for target in imported(code, home):
        parts = target.split(".")
        depth = sum(SOURCE.joinpath(*parts[: k + 1]).is_dir() for k in range(len(parts)))
        package = ".".join(parts[:depth])
        if parts[0] != "epiweave" or depth == len(parts) or f"{home}.".startswith(f"{package}."):
            continue
        if parts[depth] not in offered(package):
            found.append(target)
    return found


def test_packages_use_only_what_the_others_offer():
    found = {
        str(file.relative_to(SOURCE)): names
        for file in SOURCE.rglob("*.py*")
        if file.suffix in (".py", ".pyi")
        and (
            names := trespasses(
                file.read_text("utf-8"), ".".join(file.relative_to(SOURCE).parts[:-1])
            )
        )
    }
    assert found == {}


def test_no_two_classes_have_one_name():
    homes = defaultdict(list)
    for file in SOURCE.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(str(file.relative_to(SOURCE)))
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}


@pytest.mark.parametrize(
    "code",
    [
        "from epiweave.data._timeline import Step",
        "import epiweave.data._timeline",
        "from epiweave.data import _timeline",
        "from ..data._timeline import Step",
        "def late():\n    from epiweave.reading.cells._table import Table",
    ],
)
def test_an_import_around_a_package_is_noticed(code):
    assert trespasses(code, "epiweave.output")
