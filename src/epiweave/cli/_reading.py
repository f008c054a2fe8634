"""The options that say how to read a file, and the command that shows their effect."""

import functools
import shlex
from collections.abc import Callable
from contextlib import suppress
from inspect import Parameter, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument, Typer
from typer.main import get_command

import epiweave as ew
from epiweave._progress import progress
from epiweave.cli import _terminal
from epiweave.cli._options import Panel, set_parameters

if TYPE_CHECKING:
    from epiweave import Observations

_Result = TypeVar("_Result")

# Keywords of `read`.
_OPTIONS: Panel = {
    "population": (str, "FILE|NUMBER", "People in each region. The values are then counts."),
    "population_column": (str, "COLUMN", "Column of the population file."),
    "value": (str, "COLUMN", "Column of the infection levels."),
    "time": (str, "COLUMN", "Column of the time, or YEAR,WEEK for two columns."),
    "node": (str, "COLUMN", "Column of the region."),
    "outbreak": (str, "COLUMN", "Column that tells outbreaks apart."),
    "where": (list[str], "COLUMN=VALUE", "Keep these rows, or drop them with !=. Repeatable."),
    "columns": (list[str], "A,B", "Columns of a wide table to keep as regions."),
    "drop_columns": (list[str], "A,B", "Columns to leave out."),
    "sum_over": (list[str], "A,B", "Columns of strata, such as age and sex, to add up."),
    "count_rows": (bool, "", "Each row is one case: count them, by day or by --step."),
    "kind": (str, "KIND", "incidence, prevalence or cumulative."),
    "unit": (str, "UNIT", "count, fraction, percent, per100k, or rate for any other."),
    "omits_zeros": (bool, "", "An absent row means zero, not missing."),
    "blanks": (str, "missing|zero", "What an empty cell means."),
    "join": (bool, "", "The files are parts of one table, such as a file a region or a year."),
    "resample": (str, "STEP", "Add new cases up to whole periods, such as week or month."),
    "step": (str, "STEP", "Time between rows, such as day, week or '2 weeks'."),
    "season_length": (float, "SAMPLES", "Samples in a year, for data without dates."),
    "date_format": (str, "FORMAT", "Such as %d/%m/%Y."),
    "weeks": (str, "iso|mmwr", "How weeks are numbered."),
    "encoding": (str, "NAME", "Such as cp1252."),
    "separator": (str, "CHARACTER", "Between the cells of a row."),
    "decimal": (str, "CHARACTER", "The decimal mark."),
    "sheet": (str, "NAME", "Sheet of a workbook, by name or by number from 1."),
}

_FILES = Parameter(
    "files",
    Parameter.KEYWORD_ONLY,
    annotation=Annotated[
        list[str],
        Argument(
            metavar="FILE...", help="Levels per region over time; a file or address an outbreak."
        ),
    ],
)


def reads_files(command: Callable[..., Any], about: str | None = None) -> Callable[..., Any]:
    """Give a command FILE... and the reading options, in place of its first parameter."""

    @functools.wraps(command)
    def run(files: list[str], **arguments: Any) -> Any:
        options = {name: arguments.pop(name) for name in _OPTIONS}
        with _terminal.noted(about) as notes:
            observations = _read(
                files, options, arguments.get("revisions"), arguments.get("imported")
            )
            if command.__name__ != "inspect":  # which lists the notes as its result
                notes += observations.notes
        return command(observations, **arguments)

    own = list(signature(command).parameters.values())[1:]
    set_parameters(run, [_FILES, *own], "Reading the file", _OPTIONS)
    return run


def run_quoted(flag: str, text: str, command: Callable[..., _Result]) -> _Result:
    """Run a command on a further file. The text is its path, or a command line of its own."""
    from epiweave.data import reading
    from epiweave.reading import name_of

    words = shlex.shlex(text, posix=True)
    words.whitespace_split, words.commenters = True, ""
    words.escape = ""  # a backslash is part of a Windows path
    try:
        arguments = [text] if " --" not in text and Path(text).exists() else list(words)
    except (ValueError, OSError) as error:
        raise ew.InputError(f"{flag}: {error}.") from error
    about = f"{flag} {name_of(next(iter(arguments), ''), '')}: "
    app = Typer(add_completion=False)
    app.command(add_help_option=False)(reads_files(command, about))
    further = get_command(app)
    hint = f"{flag} (whose own options go inside its quotes, as in 'FILE --value COLUMN')"
    with reading(flag if arguments[1:] else hint), further.make_context(flag, arguments) as context:
        result: _Result = further.invoke(context)
    return result


def read_signals(texts: list[str] | None) -> "list[Observations]":
    """Read the file of each --signal, with the options in its quotes."""

    def as_read(observations: "Observations") -> "Observations":
        return observations

    return [run_quoted("--signal", text, as_read) for text in texts or ()]


def _read(
    files: list[str], options: dict[str, Any], revisions: Any, imported: Any
) -> "Observations":
    from epiweave.data import Options
    from epiweave.reading import names_column, read_as, revision_conditions

    options["where"] = _filters(options["where"] or [])
    if (population := options.pop("population")) is not None:
        with suppress(ValueError):  # it is a file
            population = float(population)
    options["imported"] = imported if names_column(imported) else None
    given = {name: value for name, value in options.items() if value not in (None, [], {})}
    with progress("Reading"):
        if revisions is not None and options["where"]:
            given["revision_columns"] = revision_conditions(revisions, options["where"])
        return read_as(files if len(files) > 1 else files[0], population, Options(**given))


def _filters(conditions: list[str]) -> dict[str, list[str]]:
    filters: dict[str, list[str]] = {}
    for condition in conditions:
        column, equals, value = condition.partition("=")
        if not equals:
            raise ew.InputError(f"--where takes COLUMN=VALUE or COLUMN!=VALUE; got {condition!r}.")
        filters.setdefault(column, []).append(value)
    return filters


@reads_files
def inspect(observations: "Observations") -> None:
    """Show how a file is understood: columns, step, regions, totals, gaps and repairs."""
    from epiweave.reading import describe

    _terminal.facts(describe(observations))
