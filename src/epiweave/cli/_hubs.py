"""The options that make a forecast a submission to a hub."""

import functools
from collections.abc import Callable
from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from epiweave._errors import InputError, require_choice
from epiweave.cli import _terminal
from epiweave.cli._options import (
    Incomplete,
    Neighbours,
    Panel,
    Revisions,
    Signal,
    flag,
    set_parameters,
)
from epiweave.cli._reading import read_signals, run_quoted

if TYPE_CHECKING:
    from epiweave import Forecast, Observations
    from epiweave.hubs import Request, SubmissionPlan

SUBMISSIONS = [f"[0-9]???-??-??-*-*.{suffix}" for suffix in ("csv", "parquet")]
_MODEL_ID = "team-epiweave"

_OPTIONS: Panel = {
    "hub": (str, "tasks.json", "The hub's rules. Adds a submission."),
    "format": (str, "csv|hubverse", "hubverse adds a FluSight submission without --hub."),
    "target": (list[str], "NAME", "What to submit. Repeatable. Default: wk inc flu hosp."),
    "also": (
        list[str],
        "'FILE --target NAME ...'",
        "Targets from other data, with that file's options, all in quotes. Repeatable.",
    ),
    "model_id": (str, "TEAM-MODEL", f"Names the submission. Default: {_MODEL_ID}."),
    "hub_format": (str, "csv|parquet", "Of the submission. Default: CSV, if the hub takes it."),
    "round_date": (str, "DATE", "The round. Default: the one that follows the data."),
    "hub_offset": (int, "DAYS", "From the round's date to the end of horizon 0."),
    "output_type": (list[str], "TYPE", "Such as quantile. Repeatable. Default: all."),
    "hub_column": (list[str], "COLUMN=VALUE", "A further column, such as an age group."),
}


def submits(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of a hub. It gets them as `hub`, or None without a submission."""

    @functools.wraps(command)
    def run(observations: "Observations", **arguments: Any) -> None:
        options = {name: arguments.pop(name) for name in _OPTIONS}
        command(observations, hub=options if _is_asked_for(options) else None, **arguments)

    own = [one for one in signature(command).parameters.values() if one.name != "hub"]
    set_parameters(run, own, "Submitting to a hub", _OPTIONS)
    return run


def _is_asked_for(options: dict[str, Any]) -> bool:
    """Tell whether a submission is asked for, and refuse the options that would be ignored."""
    hub, kind = options["hub"], options["format"]
    if kind is not None:
        require_choice("format", kind, ("csv", "hubverse"))
    if hub is not None and kind == "csv":
        raise InputError("--hub writes a submission, which --format csv leaves out. Drop one.")
    for name in ("also", "hub_format"):
        if hub is None and options[name] not in (None, []):
            raise InputError(f"{flag(name)} needs the hub's rules. Give its tasks.json with --hub.")
    if hub is not None or kind == "hubverse":
        return True
    given = [name for name, value in options.items() if value not in (None, [])]
    if ignored := [flag(name) for name in given if name != "format"]:
        raise InputError(
            f"{' and '.join(ignored)} would be ignored, since no submission is asked for. Add "
            "--hub tasks.json, or --format hubverse."
        )
    return False


class Entry:
    """A submission that is planned, and waits for the forecast of `plan`."""

    def __init__(
        self,
        observations: "Observations",
        horizon: int | None,
        keywords: dict[str, Any],
        options: dict[str, Any],
    ) -> None:
        from epiweave import hubs

        model_id = _MODEL_ID if options["model_id"] is None else options["model_id"]
        self._config = hubs.read_config(options["hub"], model_id, options["hub_format"])
        request = hubs.Request(
            hub=options["hub"],
            output_types=options["output_type"] or (),
            round_date=options["round_date"],
            offset=options["hub_offset"],
            horizon=horizon,
            keywords=keywords,
        )
        self.plan = _planned(observations, request, options["target"], options["hub_column"])
        same_round = replace(request, hub=self.plan.rules, round_date=self.plan.date)
        self._plans = [self.plan, *(_also(text, same_round) for text in options["also"] or ())]
        hubs.require_compatible(self._plans, request.output_types)

    def write(self, forecast: "Forecast", folder: Path, out: Path) -> list[tuple[str, str]]:
        """Write into the folder that is staged for `out`, and return the facts to print."""
        from epiweave.hubs import submit
        from epiweave.output import write_csv

        submission, config = submit(self._plans, forecast), self._config
        file = folder / f"{submission.round_id}-{config.model_id}.{config.file_format}"
        if config.file_format == "csv":
            write_csv(submission.as_text(), file)
        else:
            submission.write_parquet(file)
        return [("Submission", str(submission)), ("Metadata", config.write_metadata(folder, out))]


def _planned(
    observations: "Observations",
    request: "Request",
    targets: list[str] | None,
    columns: list[str] | None,
) -> "SubmissionPlan":
    from epiweave.hubs import plan_submission

    chosen = dict(pair.partition("=")[::2] for pair in columns or ())
    with _terminal.noted(about="") as notes:
        plan = plan_submission(
            observations, replace(request, targets=targets or (), columns=chosen)
        )
        notes += plan.notes
    return plan


def _also(text: str, request: "Request") -> "SubmissionPlan":
    """Plan further data. The text is a command line of its own, with the options of one file."""

    def further(
        observations: "Observations",
        target: Annotated[list[str], Option()],
        hub_column: list[str] | None = None,
        signal: Signal = None,
        neighbours: Neighbours = None,
        revisions: Revisions = None,
        incomplete: Incomplete = None,
    ) -> "SubmissionPlan":
        own: dict[str, Any] = {
            "neighbours": neighbours,
            "revisions": revisions,
            "incomplete": incomplete,
        }
        own |= {"signals": read_signals(signal), "seed": request.keywords["seed"]}
        asked = replace(request, keywords=own)
        return _planned(observations, asked, target, hub_column)

    return run_quoted("--also", text, further)
