"""The commands that show the method on simulations."""

from pathlib import Path
from typing import Annotated

from typer import Option

import epiweave as ew
from epiweave._errors import require_choice
from epiweave.cli import _terminal
from epiweave.cli._options import NoReport, Out, Seed


def demo(out: Out = Path("out"), seed: Seed = 0, no_report: NoReport = False) -> None:
    """Simulate an outbreak, hide its network, find it again and predict what follows."""
    from epiweave.evaluation import run_trial
    from epiweave.output import demo_facts, write_fit

    with _terminal.results_in(out) as folder:
        run = ew.simulate(ew.model.watts_strogatz(100, 8, seed=seed), seed=seed)
        trial = run_trial(run, "auto", seen=1500)
        preface = demo_facts(trial)
        facts = write_fit(
            trial.fit, trial.seen, folder, report=not no_report, preface=preface, truth=trial.future
        )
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
