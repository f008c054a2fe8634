"""The commands that forecast, and that score past forecasts."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import epiweave as ew
from epiweave._errors import require_choice
from epiweave.cli import _terminal
from epiweave.cli._options import Horizon, Neighbours, NoReport, Out, Revisions, Scheduler, Seed
from epiweave.cli._reading import reads_files

if TYPE_CHECKING:
    from epiweave import Observations


@reads_files
def forecast(
    observations: "Observations",
    out: Out = Path("out"),
    horizon: Horizon = 4,
    neighbours: Neighbours = None,
    revisions: Revisions = None,
    file_format: Annotated[
        str, Option("--format", metavar="csv|hubverse", help="hubverse adds a FluSight submission.")
    ] = "csv",
    model_id: Annotated[
        str, Option(metavar="TEAM-MODEL", help="Names the submission.")
    ] = "team-epiweave",
    target: Annotated[str, Option(help="The hub's name for the values.")] = "wk inc flu hosp",
    seed: Seed = 0,
    no_report: NoReport = False,
) -> None:
    """Forecast every region, with intervals."""
    from epiweave.evaluation import spot_check
    from epiweave.output import write_forecast, write_submission

    require_choice("format", file_format, ("csv", "hubverse"))
    if not re.fullmatch(r"\w+-\w+", model_id, re.ASCII):
        raise ew.InputError(
            f"--model-id {model_id!r}: a hub expects TEAM-MODEL, each of letters, digits and _."
        )
    with _terminal.results_in(out) as folder:
        result = ew.forecast(
            observations, horizon, neighbours=neighbours, revisions=revisions, seed=seed
        )
        if file_format == "hubverse":
            write_submission(result, folder, model_id, target)
        past = None if no_report else spot_check(result, neighbours, seed)
        _terminal.facts(write_forecast(result, past, folder, report=not no_report))


@reads_files
def backtest(
    observations: "Observations",
    out: Out = Path("out"),
    horizon: Horizon = 4,
    origins: Annotated[int, Option(help="How many past origins to spread over the data.")] = 30,
    origin: Annotated[
        list[str] | None, Option(metavar="TIME", help="An origin to use instead. May be repeated.")
    ] = None,
    neighbours: Neighbours = None,
    revisions: Revisions = None,
    scheduler: Scheduler = None,
    seed: Seed = 0,
    no_report: NoReport = False,
) -> None:
    """Score forecasts on past data, beside a random walk and the model without links."""
    from epiweave.output import score_table, write_backtest

    with _terminal.results_in(out) as folder:
        result = ew.backtest(
            observations,
            horizon,
            origins=origin or origins,
            revisions=revisions,
            neighbours=neighbours,
            scheduler=scheduler,
            seed=seed,
        )
        _terminal.facts(write_backtest(result, folder, report=not no_report))
        _terminal.table(score_table("Lower scores are better", result.summary(), ["model"]))
