"""The commands that show the method on simulations."""

from pathlib import Path

from epiweave.cli import _terminal
from epiweave.cli._options import NoReport, Out, Seed


def demo(out: Out = Path("out"), seed: Seed = 0, no_report: NoReport = False) -> None:
    """Simulate an outbreak, hide its network, find it again and predict what follows."""
    from epiweave.evaluation._trial import PaperGraph, run_trial, simulate_paper_setting
    from epiweave.output._results import write_fit
    from epiweave.output._summaries import demo_facts

    with _terminal.results_in(out) as folder:
        run = simulate_paper_setting(PaperGraph("watts-strogatz", 8), seed)
        trial = run_trial(run, "auto", seen=1500)
        preface = demo_facts(trial)
        facts = write_fit(
            trial.fit, trial.seen, folder, report=not no_report, preface=preface, truth=trial.future
        )
        _terminal.facts(facts)


def reproduce() -> None:
    pass
