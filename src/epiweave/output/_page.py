"""One self-contained HTML page, from plain parts. The template escapes all text."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from epiweave._types import Floats, Ints
from epiweave.data import Observations
from epiweave.output._outlook import Outlook
from epiweave.output._text import Table, printable, time_labels
from epiweave.reading import describe

LISTED_LINKS = 15
NOT_PROOF = (
    "A link inferred from real counts means that one region helps to predict another. It is not "
    "proof of contact, and a network far from the true one can still predict well."
)

# Together these hold the page under 10 MB.
_MOST_REGIONS = 3200
_MOST_PAST_POINTS = 100
_MOST_FUTURE_POINTS = 28


@dataclass(frozen=True)
class Picture:
    url: str
    caption: str


@dataclass(frozen=True, kw_only=True)
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    facts: Sequence[tuple[str, str]] = ()
    pictures: Sequence[Picture] = ()
    tables: Sequence[Table] = ()
    outlook: Outlook | None = None  # a fan chart for each region, with a search box


def input_section(observations: Observations) -> Section:
    """Show what `epiweave inspect` would."""
    return Section(title="How the input was read", facts=describe(observations))


def write_page(
    folder: Path, title: str, source: str, answer: Sequence[tuple[str, str]], parts: list[Section]
) -> None:
    """Write report.html: the answer, as headings with their text, and then the sections."""
    environment = Environment(
        loader=PackageLoader("epiweave.output"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = environment.get_template("report.html").render(
        title=title, source=source, answer=answer, sections=parts, chart_data=_chart_data
    )
    (folder / "report.html").write_text(printable(page), encoding="utf-8")


def _chart_data(outlook: Outlook) -> dict[str, Any]:
    past = _spread(len(outlook.past_times), _MOST_PAST_POINTS)
    ahead = _spread(len(outlook.times), _MOST_FUTURE_POINTS)
    history, latest = outlook.past[past], outlook.latest
    return {
        "pastSteps": past.tolist(),
        "futureSteps": (ahead + len(outlook.past_times)).tolist(),
        "pastTimes": time_labels(outlook.past_times[past]),
        "futureTimes": time_labels(outlook.times[ahead]),
        "regionCount": len(outlook.nodes),
        "regions": [
            {
                "label": printable(outlook.nodes[i]),
                "name": outlook.names[i],
                "trend": int(outlook.trend[i]),
                "latest": _short(latest[i : i + 1])[0],
                "past": _short(history[:, i]),
                "bands": [_short(band[ahead, i]) for band in outlook.bands],
            }
            for i in outlook.largest_first[:_MOST_REGIONS]
        ],
    }


def _spread(length: int, most: int) -> Ints:
    return np.linspace(0, length - 1, min(length, most)).round().astype(np.intp)


def _short(values: Floats) -> list[float | None]:
    return [
        None if value != value else round(value) if value >= 1000 else float(f"{value:.4g}")
        for value in values.tolist()
    ]
