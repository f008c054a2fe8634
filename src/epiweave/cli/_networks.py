"""The command that finds the network."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import epiweave as ew
from epiweave._errors import require_count
from epiweave.cli import _terminal
from epiweave.cli._options import (
    Incomplete,
    Model,
    NoReport,
    Out,
    Revisions,
    Scheduler,
    Seed,
    Signal,
)
from epiweave.cli._reading import read_signals, reads_files

if TYPE_CHECKING:
    from epiweave import Forecast, Observations

_TABLES = ("links", "regions", "reproduction", "nowcast", "spread", "forecast")
_STEPS_AHEAD, _DAYS_AHEAD = 4, 14


@reads_files
def reconstruct(
    observations: "Observations",
    out: Out = Path("out"),
    method: Annotated[
        str, Option(metavar="NAME", help="auto, paper, exact, nnls, likelihood or incidence.")
    ] = "auto",
    places: Annotated[
        str | None, Option(metavar="FILE", help="For new cases: coordinates, or GeoJSON.")
    ] = None,
    generation_time: Annotated[
        str | None,
        Option(metavar="MEAN[,SD]", help="For new cases: days between infections. Default: 5."),
    ] = None,
    delay: Annotated[
        str | None,
        Option(metavar="MEAN[,SD]", help="For new cases: days from infection to the date."),
    ] = None,
    revisions: Revisions = None,
    incomplete: Incomplete = None,
    imported: Annotated[
        str | None, Option(metavar="FILE|COLUMN", help="Cases infected outside the data.")
    ] = None,
    horizon: Annotated[
        int | None,
        Option(help=f"For new cases: steps ahead. Default: {_STEPS_AHEAD}, or {_DAYS_AHEAD} days."),
    ] = None,
    signal: Signal = None,
    network: Annotated[
        str | None, Option(metavar="FILE", help="The known network: estimate only the rates.")
    ] = None,
    present: Annotated[str | None, Option(metavar="FILE", help="Links known to exist.")] = None,
    absent: Annotated[str | None, Option(metavar="FILE", help="Links known not to.")] = None,
    model: Model = "sis",
    dynamics: Annotated[
        str, Option(metavar="NAME", help="auto, discrete, continuous or individuals.")
    ] = "auto",
    weighted: Annotated[
        bool | None,
        Option("--weighted/--unweighted", help="Unequal links. Default: if the data need them."),
    ] = None,
    directed: Annotated[
        bool | None,
        Option(
            "--directed/--undirected",
            help="Directed links, and spread inside a node. Default: if the data need them.",
        ),
    ] = None,
    delta_per_node: Annotated[
        bool, Option("--delta-per-node", help="A curing rate for each node.")
    ] = False,
    link_threshold: Annotated[float, Option(help="Probability from which a link is chosen.")] = 0.5,
    time_budget: Annotated[
        float | None, Option(metavar="SECONDS", help="End the search with the best estimate.")
    ] = None,
    scheduler: Scheduler = None,
    seed: Seed = 0,
    no_report: NoReport = False,
    parquet: Annotated[
        bool, Option("--parquet", help="Write the tables as Parquet instead of CSV.")
    ] = False,
) -> None:
    """Find the network and the rates. From new cases, also Rt, a nowcast and a forecast."""
    from epiweave.inference import choose_method
    from epiweave.output import Situation, write_fit, write_situation
    from epiweave.reading import read_gazetteer

    # The library checks these.
    choices: dict[str, Any] = {"method": method, "model": model, "dynamics": dynamics}
    tables = [name + suffix for name in _TABLES for suffix in (".csv", ".parquet")]
    located = None if places is None else read_gazetteer(places, observations)
    shared: dict[str, Any] = {"places": located, "revisions": revisions, "incomplete": incomplete}
    signals, report = read_signals(signal), not no_report
    asked = horizon is not None or bool(signals)
    if horizon is not None:
        require_count("horizon", horizon)
    with _terminal.results_in(out, related=("report.html", *tables)) as folder:
        fit = ew.reconstruct(
            observations,
            generation_time=_days("--generation-time", generation_time),
            delay=_days("--delay", delay),
            imported=imported,
            network=network,
            present=present,
            absent=absent,
            weighted=weighted,
            directed=directed,
            delta_per_node=delta_per_node,
            link_threshold=link_threshold,
            time_budget=time_budget,
            scheduler=scheduler,
            seed=seed,
            **shared,
            **choices,
        )
        if fit.method == "incidence":
            # Running totals are shown and forecast as the new cases that were fitted.
            cases, _ = choose_method(observations, "incidence", "auto")
            guessed = observations.kind is None  # the fit's notes say so, with the reason
            observations = replace(cases, notes=cases.notes[:-1]) if guessed else cases
            shared |= {"signals": signals, "neighbours": network, "seed": seed}
            situation = Situation.of(fit, observations, _forecast(observations, horizon, shared))
            facts = write_situation(situation, folder, report=report, parquet=parquet)
            notes = situation.notes
        elif asked:
            raise ew.InputError(
                "--horizon and --signal are for new cases. If the values are those, give --kind "
                "incidence; to forecast the number infected, use epiweave forecast."
            )
        else:
            facts = write_fit(fit, observations, folder, report=report, parquet=parquet)
            notes = list(fit.notes)
        _terminal.answer(facts, [*observations.notes, *notes], report=report)


def _forecast(
    observations: "Observations", horizon: int | None, keywords: dict[str, Any]
) -> "Forecast | None":
    """Do as `epiweave forecast` does. A series too short for it still gets its Rt."""
    import numpy as np

    from epiweave.data import Step
    from epiweave.forecasting import MIN_SAMPLES

    run = observations.outbreaks[-1]
    samples = int(np.isfinite(run.values).any(axis=1).sum()) - (keywords["incomplete"] or 0)
    if samples < MIN_SAMPLES and horizon is None and not keywords["signals"]:
        return None
    usual = _DAYS_AHEAD if observations.step == Step(1, "day") else _STEPS_AHEAD
    return ew.forecast(observations, horizon or usual, **keywords)


def _days(flag: str, text: str | None) -> Any:
    try:
        return None if text is None else tuple(map(float, text.split(",")))
    except ValueError:
        raise ew.InputError(
            f"{flag} takes days, or days and their standard deviation such as 5,2.5; got {text!r}."
        ) from None
