"""Rerun benchmarks, and rewrite their tables in the docs.

Usage: python benchmarks/refresh.py [SCRIPT [PART ...]]

A comment such as `<!-- forecast accuracy -->` in docs/benchmarks names the script and the part that
print the table below it. Where a part prints several, its comments follow in the same order.
"""

import os
import platform
import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
TABLE = r"(?:^\|.*\n)+"
MARKED = re.compile(rf"^<!-- (\w+) ([\w-]+) -->\n\n(?:{TABLE}\n\*Commit .*\n\n?)?", re.MULTILINE)


def stamp():
    describe = ["git", "describe", "--always", "--exclude=*"]
    commit = subprocess.check_output(describe, cwd=HERE, text=True).strip()
    changed = subprocess.run(["git", "diff", "--quiet", "HEAD", "src"], cwd=HERE.parent).returncode
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    hardware = f"{cores} core{'s' * (cores > 1)}, {model[1] if model else platform.machine()}"
    return f"*Commit {commit}{' with changes' * bool(changed)}, {hardware}.*"


def rewritten(text, script, part, printed, note):
    """Put the tables that a part has printed below its comments."""
    tables = re.findall(TABLE, printed, re.MULTILINE)
    places = [found for found in MARKED.finditer(text) if found.groups() == (script, part)]
    if len(tables) != len(places):
        sys.exit(f"{script} {part} printed {len(tables)} tables, and the page has {len(places)}.")
    for place, table in reversed(list(zip(places, tables, strict=True))):
        block = f"<!-- {script} {part} -->\n\n{table}\n{note}\n\n"
        text = text[: place.start()] + block + text[place.end() :]
    return text.rstrip() + "\n"


def main(script=None, *parts):
    marked = [
        (page, *found)
        for page in sorted((HERE.parent / "docs" / "benchmarks").glob("*.md"))
        for found in dict.fromkeys(MARKED.findall(page.read_text() + "\n"))
    ]
    chosen = [x for x in marked if script in (None, x[1]) and (not parts or x[2] in parts)]
    if len(chosen) < max(len(parts), 1):
        sys.exit(f"The tables are: {', '.join(f'{name} {part}' for _, name, part in marked)}")
    for page, name, part in chosen:
        note, command = stamp(), [sys.executable, HERE / f"{name}.py", part]
        print(printed := subprocess.check_output(command, text=True), flush=True)
        page.write_text(rewritten(page.read_text() + "\n", name, part, printed, note))


if __name__ == "__main__":
    main(*sys.argv[1:])
