"""The commands that forecast, and that score past forecasts."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import epiweave as ew
from epiweave.cli import _terminal
from epiweave.cli._hubs import SUBMISSIONS, Entry, submits
from epiweave.cli._options import (
    Horizon,
    Incomplete,
    Neighbours,
    NoReport,
    Out,
    Revisions,
    Scheduler,
    Seed,
    Signal,
)
from epiweave.cli._reading import read_signals, reads_files

if TYPE_CHECKING:
    from epiweave import Observations

_HORIZON, _ORIGINS = 4, 30
_Places = Annotated[
    str | None, Option(metavar="FILE", help="Coordinates or GeoJSON, for mobility and the map.")
]


@reads_files
@submits
def forecast(
    observations: "Observations",
    out: Out = Path("out"),
    horizon: Annotated[
        int | None, Option(help=f"Steps to forecast. Default: {_HORIZON}, or all that a hub takes.")
    ] = None,
    signal: Signal = None,
    neighbours: Neighbours = None,
    places: _Places = None,
    revisions: Revisions = None,
    incomplete: Incomplete = None,
    seed: Seed = 0,
    no_report: NoReport = False,
    hub: dict[str, Any] | None = None,
) -> None:
    """Forecast every region, with intervals, and write a submission to a hub."""
    from epiweave.evaluation import spot_check
    from epiweave.output import write_forecast

    keywords: dict[str, Any] = {
        "signals": read_signals(signal),
        "neighbours": neighbours,
        "places": places,
        "revisions": revisions,
        "incomplete": incomplete,
        "seed": seed,
    }
    entry, steps = None, _HORIZON
    if hub is not None:  # which may sum the data to weeks, or cut them at a deadline
        entry = Entry(observations, horizon, keywords, hub)
        plan = entry.plan
        observations, steps, keywords = plan.observations, plan.horizon, plan.keywords
    with _terminal.results_in(out, related=("report.html", *SUBMISSIONS)) as folder:
        result = ew.forecast(observations, steps if horizon is None else horizon, **keywords)
        submitted = entry.write(result, folder, out) if entry else []
        past = None if no_report else spot_check(result, **keywords)
        facts = [*write_forecast(result, past, folder, report=not no_report), *submitted]
        _terminal.answer(facts, [*observations.notes, *result.notes], report=not no_report)


@reads_files
def backtest(
    observations: "Observations",
    out: Out = Path("out"),
    horizon: Horizon = _HORIZON,
    origins: Annotated[
        int | None, Option(help=f"How many origins to spread over the data. Default: {_ORIGINS}.")
    ] = None,
    origin: Annotated[
        list[str] | None, Option(metavar="TIME", help="An origin to use instead. May be repeated.")
    ] = None,
    signal: Signal = None,
    neighbours: Neighbours = None,
    places: _Places = None,
    revisions: Revisions = None,
    incomplete: Incomplete = None,
    scheduler: Scheduler = None,
    seed: Seed = 0,
    no_report: NoReport = False,
) -> None:
    """Score forecasts on past data, beside a random walk and the model without links."""
    from epiweave.output import score_table, write_backtest

    if origin and origins is not None:
        raise ew.InputError("Give --origins or --origin, not both.")
    with _terminal.results_in(out) as folder:
        result = ew.backtest(
            observations,
            horizon,
            origins=origin or (_ORIGINS if origins is None else origins),
            revisions=revisions,
            incomplete=incomplete,
            signals=read_signals(signal),
            neighbours=neighbours,
            places=places,
            scheduler=scheduler,
            seed=seed,
        )
        facts = write_backtest(result, folder, report=not no_report)
        _terminal.answer(facts, [*observations.notes, *result.notes], report=not no_report)
        _terminal.table(score_table("Lower scores are better", result.summary(), ["model"]))
