"""Run the tutorial, and renew its printed outputs and its pictures: python docs/site/pictures.py

A `text` block receives what the last command or the Python block before it printed. The README's
picture is the demo's, and that of the report needs `chromium` on PATH.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import matplotlib as mpl

DOCS = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
WIDTH = 96


def run(language, code, namespace):
    """Return what a block prints."""
    if language == "python":
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, namespace)
        return printed.getvalue()
    commands = [shlex.split(line) for line in code.replace("\\\n", " ").splitlines()]
    outputs = [subprocess.check_output([sys.executable, "-m", *words]) for words in commands]
    return outputs[-1].decode()


def with_fresh_outputs(page, namespace):
    printed = ""

    def renewed(block):
        nonlocal printed
        if block[1] != "text":
            printed = run(block[1], block[2], namespace)
            return block[0]
        lines = (
            textwrap.fill(line, WIDTH, subsequent_indent="  ") for line in printed.splitlines()
        )
        return "\n".join(["```text", *lines, "```"])

    return BLOCK.sub(renewed, page)


def photograph(report, picture):
    flags = ["--headless", "--hide-scrollbars", "--window-size=1200,1150", "--no-first-run"]
    flags += [f"--disable-{part}" for part in ("gpu", "background-networking", "component-update")]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = ["chromium", *flags, f"--screenshot={picture}", report.resolve().as_uri()]
    subprocess.run(command, check=True, capture_output=True)


def main():
    mpl.use("agg")
    mpl.rcParams.update({"figure.figsize": (7.5, 4), "savefig.dpi": 110, "savefig.bbox": "tight"})
    tutorial, namespace = DOCS / "tutorial.md", {}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        page = with_fresh_outputs(tutorial.read_text("utf-8"), namespace)
        photograph(Path("network/report.html"), "report.png")
        for picture in re.findall(r"\]\(pictures/(.*?)\)", page):
            shutil.copy(picture, DOCS / "pictures")
        run("sh", "epiweave demo", namespace)
        shutil.copy("out/overview.png", DOCS / "pictures" / "front.png")
    tutorial.write_text(page, "utf-8")


if __name__ == "__main__":
    main()
