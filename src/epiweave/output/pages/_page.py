"""One self-contained HTML page, from plain parts. The template escapes all text."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from epiweave.data import Observations
from epiweave.output.pages._map_data import map_data
from epiweave.output.plots import add_legend, data_url, draw_fan
from epiweave.output.views import Facts, Outlook, RegionMap, Table, printable
from epiweave.reading import describe

LISTED_LINKS = 15
NOT_PROOF = (
    "A link inferred from real counts means that one region helps to predict another. It is not "
    "proof of contact, and a network far from the true one can still predict well."
)


@dataclass(frozen=True)
class Picture:
    """An image, as `data_url` makes it."""

    url: str
    caption: str


@dataclass(frozen=True, kw_only=True)
class Section:
    """A heading and its parts, which are shown in the order of these fields."""

    title: str
    paragraphs: Sequence[str] = ()
    facts: Sequence[tuple[str, str]] = ()
    regions: RegionMap | None = None  # left out if it has neither places nor an outlook
    pictures: Sequence[Picture] = ()
    tables: Sequence[Table] = ()


def total_picture(total: Outlook) -> Picture:
    """Show the past and the future of all regions together."""
    url = data_url(lambda ax: add_legend(draw_fan(ax, total, 0)))
    return Picture(url, "The intervals allow for errors that the regions share.")


def input_section(observations: Observations) -> Section:
    """Show what `epiweave inspect` would."""
    return Section(title="How the input was read", facts=describe(observations))


def _whole_dates(text: str) -> str:
    """Escape a sentence, and keep its dates from breaking at a hyphen."""
    return re.sub(r"\d{4}-\d\d-\d\d", r"<time>\g<0></time>", html.escape(text))


def write_page(
    folder: Path,
    title: str,
    source: str,
    lead: Facts,
    sections: Sequence[Section],
    *,
    banner: str = "",
) -> None:
    """Write report.html: a `banner` that no reader should miss, the lead, and the sections."""
    environment = Environment(
        loader=PackageLoader("epiweave.output.pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["whole_dates"] = _whole_dates
    environment.globals.update(map_data=map_data)
    page = environment.get_template("report.html").render(
        title=title, source=source, banner=banner, lead=lead, sections=sections
    )
    (folder / "report.html").write_text(printable(page), encoding="utf-8")
