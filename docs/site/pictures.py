"""Run the tutorial, and renew its printed outputs and its pictures: python docs/site/pictures.py

A `text` block receives what the last command or the Python block before it printed. The picture
of the report needs `chromium` on PATH.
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
from matplotlib.figure import Figure

import epiweave as ew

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
    flags = ["--headless", "--hide-scrollbars", "--window-size=1200,1400", "--no-first-run"]
    flags += [f"--disable-{part}" for part in ("gpu", "background-networking", "component-update")]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = ["chromium", *flags, f"--screenshot={picture}", report.resolve().as_uri()]
    subprocess.run(command, check=True, capture_output=True)


def draw_front(fit, forecast, plan):
    """Draw the picture that opens the README."""
    figure = Figure((11, 4.8))
    where = figure.add_axes((0, 0, 0.45, 1))
    growth, coming = (figure.add_axes((0.68, bottom, 0.32, 0.37)) for bottom in (0.61, 0.06))
    ew.plots.region_map(fit, plan.protected.rename("Links, and the share to protect"), ax=where)
    ew.plots.reproduction(fit, ax=growth).get_legend().remove()
    growth.set_title("Reproduction number", loc="left", size=11)
    growth.set_ylabel("")
    ew.plots.fan(forecast, ax=coming).set_title("Weekly cases, and forecast", loc="left", size=11)
    figure.savefig(DOCS / "pictures" / "front.png")


def main():
    mpl.use("agg")
    mpl.rcParams.update({"figure.figsize": (7.5, 4), "savefig.dpi": 110, "savefig.bbox": "tight"})
    tutorial, namespace = DOCS / "tutorial.md", {}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        page = with_fresh_outputs(tutorial.read_text("utf-8"), namespace)
        photograph(Path("network/report.html"), "report.png")
        for picture in re.findall(r"\]\(pictures/(.*?)\)", page):
            shutil.copy(picture, DOCS / "pictures")
    tutorial.write_text(page, "utf-8")
    draw_front(namespace["fit"], namespace["forecast"], namespace["plan"])


if __name__ == "__main__":
    main()
