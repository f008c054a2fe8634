"""Argument parsing and printing, nothing else.

Commands import the library when they run, so that `--help` answers at once.
"""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

import epiweave
from epiweave._errors import EpiweaveError
from epiweave._progress import listening
from epiweave.cli import (
    _decisions,
    _forecasts,
    _networks,
    _reading,
    _research,
    _simulate,
    _terminal,
)

app = typer.Typer(
    name="epiweave",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _command in (
    _research.demo,
    _forecasts.forecast,
    _forecasts.backtest,
    _networks.reconstruct,
    _decisions.predict,
    _decisions.what_if,
    _decisions.allocate,
    _reading.inspect,
    _simulate.simulate,
    _research.reproduce,
):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        _terminal.say(f"epiweave {epiweave.__version__}")
        raise typer.Exit


@app.callback()
def _epiweave(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Reconstruct the contact network behind an epidemic, and forecast every region."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. It ends in SystemExit: 2 for bad input, 130 for Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # region names on a legacy console
    if arguments is None:
        # The process is ours. Searching the loaded libraries for cycles would take a second.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    try:
        with _terminal.warnings_last(), listening(_terminal.ProgressBars()):
            app(arguments, prog_name="epiweave")
    except (EpiweaveError, OSError) as error:
        _terminal.error(str(error))
        sys.exit(2)
    except MemoryError:
        _terminal.error("Out of memory. Use fewer regions or samples, or a larger machine.")
        sys.exit(1)
