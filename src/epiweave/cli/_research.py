"""The commands that show the method on simulations."""

from pathlib import Path
from typing import Annotated

from typer import Option

from epiweave._errors import require_choice
from epiweave.cli import _terminal
from epiweave.cli._options import NoReport, Out, Seed

_DEMO_FILES = ("report.html", "overview.png", "regions.csv", "forecast.csv", "plan.csv", "demo-*")


def demo(
    out: Out = Path("out"),
    paper: Annotated[
        bool,
        Option("--paper", help="Instead recover a network exactly, from one noiseless outbreak."),
    ] = False,
    seed: Seed = 0,
    no_report: NoReport = False,
) -> None:
    """Simulate an outbreak, reported late, and set each answer beside the truth."""
    from epiweave import evaluation, output

    with _terminal.results_in(out, related=_DEMO_FILES) as folder:
        if paper:
            trial = evaluation.run_paper_demo(seed)
            facts = output.write_paper_demo(trial, folder, report=not no_report)
        else:
            facts = output.write_demo(evaluation.run_demo(seed), folder, report=not no_report)
        _terminal.facts(facts)


def reproduce(
    out: Out = Path("out"),
    full: Annotated[
        bool, Option("--full", help="Use the paper's sample sizes, which takes hours.")
    ] = False,
    only: Annotated[
        list[str] | None, Option(metavar="NAME", help="Run this experiment. May be repeated.")
    ] = None,
) -> None:
    """Run the paper's experiments, each to a figure and a CSV. A stopped run resumes."""
    from epiweave.evaluation import experiments
    from epiweave.output import write_experiments

    available = experiments(full)
    for name in only or []:
        require_choice("experiment", name, available)
    for name, finding in write_experiments(
        {name: available[name] for name in only or available}, out
    ):
        _terminal.say(f"{out / name}.png: {finding}")
