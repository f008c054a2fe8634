"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Out = Annotated[Path, Option(metavar="DIR", help="Folder for the results.")]
Seed = Annotated[int, Option(help="Seed of whatever is random.")]
NoReport = Annotated[bool, Option("--no-report", help="Skip report.html and the picture.")]
Horizon = Annotated[int, Option(help="Steps to forecast.")]
Model = Annotated[str, Option(metavar="sis|sir", help="Whether the cured can be infected again.")]
Neighbours = Annotated[
    str | None, Option(metavar="FILE", help="Known neighbours, as a prior for the links.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Dask scheduler. Default: local threads.")
]
Revisions = Annotated[
    str | None,
    Option(metavar="FILE", help="Earlier editions, a reporting triangle, or a line list."),
]
Incomplete = Annotated[
    int | None, Option(metavar="STEPS", help="So many last steps are still filling in.")
]
