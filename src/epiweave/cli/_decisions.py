"""The commands that work from a saved model, without fitting again."""

import csv
import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import epiweave as ew
from epiweave.cli import _terminal
from epiweave.cli._options import NoReport, Out, Seed

_Saved = Annotated[str, Argument(metavar="MODEL", help="A model.npz that reconstruct wrote.")]
_Steps = Annotated[int, Option("--steps", "--horizon", help="Steps to look ahead.")]
_Start = Annotated[int, Option(help="The first step in which the measure acts.")]
_Efficacy = Annotated[float, Option(help="Share of infections that protection prevents.")]
_Population = Annotated[
    str | None, Option(metavar="FILE|NUMBER", help="People in each region, if the model has none.")
]
_Reporting = Annotated[
    float | None, Option(metavar="SHARE", help="Of infections, for case counts. Default: learnt.")
]
_Susceptible = Annotated[
    float | None, Option(metavar="SHARE", help="Of people, for case counts. Default: learnt.")
]
_SHARES = "[REGION=]SHARE"


def predict(
    model: _Saved,
    out: Out = Path("out"),
    steps: _Steps = 4,
    seed: Seed = 0,
    no_report: NoReport = False,
) -> None:
    """Continue a saved model from its last sample."""
    from epiweave.output import write_prediction

    fit = ew.load(model)
    with _terminal.results_in(out) as folder:
        facts = write_prediction(fit, steps, seed, _shown(model), folder, report=not no_report)
        _terminal.facts(facts)


def what_if(
    model: _Saved,
    out: Out = Path("out"),
    protect: Annotated[
        list[str] | None, Option(metavar=_SHARES, help="Protect a share, such as North=0.3.")
    ] = None,
    transmission: Annotated[
        list[str] | None,
        Option(metavar="[REGION=]FACTOR", help="Scale the infections that a region causes."),
    ] = None,
    cut: Annotated[
        list[str] | None, Option(metavar="REGION,REGION", help="Remove a link, both ways.")
    ] = None,
    steps: _Steps = 40,
    start: _Start = 1,
    efficacy: _Efficacy = 1.0,
    population: _Population = None,
    reporting: _Reporting = None,
    susceptible: _Susceptible = None,
    seed: Seed = 0,
    no_report: NoReport = False,
) -> None:
    """Run a saved model with and without a change. Each kind of change can be repeated."""
    from epiweave.output import write_scenario

    if not (protect or transmission or cut):
        raise ew.InputError("Say what changes: give --protect, --transmission or --cut.")
    fit = ew.load(model)
    with _terminal.results_in(out) as folder:
        scenario = ew.what_if(
            fit,
            steps,
            protect=_by_region("--protect", protect),
            transmission=_by_region("--transmission", transmission),
            cut=[_pair(text) for text in cut] if cut else None,
            start=start,
            efficacy=efficacy,
            population=_population(population),
            reporting=reporting,
            susceptible=susceptible,
            seed=seed,
        )
        facts = write_scenario(scenario, fit, _shown(model), folder, report=not no_report)
        _terminal.answer(facts, scenario.assumptions, report=not no_report)


def allocate(
    model: _Saved,
    doses: Annotated[str, Option(metavar="N", help="Doses to spend. One protects one person.")],
    out: Out = Path("out"),
    cap: Annotated[
        list[str] | None, Option(metavar=_SHARES, help="The most to protect. Repeatable.")
    ] = None,
    floor: Annotated[
        list[str] | None, Option(metavar=_SHARES, help="The least to protect. Repeatable.")
    ] = None,
    steps: _Steps = 40,
    start: _Start = 1,
    efficacy: _Efficacy = 1.0,
    population: _Population = None,
    reporting: _Reporting = None,
    susceptible: _Susceptible = None,
    seed: Seed = 0,
    no_report: NoReport = False,
) -> None:
    """Find where limited doses avert most under a saved model, beside simpler plans."""
    from epiweave.output import write_plan

    fit = ew.load(model)
    with _terminal.results_in(out) as folder:
        plan = ew.allocate(
            fit,
            _doses(doses),
            steps,
            efficacy=efficacy,
            cap=_by_region("--cap", cap),
            floor=_by_region("--floor", floor),
            start=start,
            population=_population(population),
            reporting=reporting,
            susceptible=susceptible,
            seed=seed,
        )
        facts = write_plan(plan, fit, _shown(model), folder, report=not no_report)
        _terminal.answer(facts, plan.assumptions, report=not no_report)


def _by_region(option: str, texts: list[str] | None) -> dict[Any, float] | None:
    """Read REGION=NUMBER, and a bare NUMBER as that of all other regions."""
    values: dict[Any, float] = {}
    for text in texts or []:
        label, equals, number = text.rpartition("=")
        key = label if equals else ...
        if key in values:
            raise ew.InputError(f"{option} is given twice for {label or 'all regions'}.")
        try:
            values[key] = float(number[:-1]) / 100 if number.endswith("%") else float(number)
        except ValueError:
            raise ew.InputError(f"{option} takes REGION=NUMBER or NUMBER; got {text!r}.") from None
    return values or None


def _doses(text: str) -> float:
    try:
        return float(
            text.replace(",", "") if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text) else text
        )
    except ValueError:
        raise ew.InputError(f"--doses takes a number, such as 50000; got {text!r}.") from None


def _pair(text: str) -> tuple[str, str]:
    ends = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))
    if len(ends) != 2:
        raise ew.InputError(
            f"--cut takes two regions, as North,East; got {text!r}. Put double quotes around a "
            "name that has a comma."
        )
    return ends[0], ends[1]


def _population(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _shown(model: str) -> str:
    from epiweave.reading import name_of

    return name_of(model, "")
