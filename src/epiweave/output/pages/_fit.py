"""The report of a reconstruction from the number infected, and what all fits' reports share."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epiweave import model
from epiweave._types import Floats
from epiweave.data import Observations
from epiweave.inference import Reconstruction, diagnostics_of, nimfa_of
from epiweave.output.pages._page import (
    LISTED_LINKS,
    NOT_PROOF,
    Picture,
    Section,
    input_section,
    write_page,
)
from epiweave.output.plots import (
    data_url,
    draw_map,
    draw_steady_state,
    draw_traces,
    network,
    new_figure,
    save_png,
    singular_values,
)
from epiweave.output.views import (
    Facts,
    RegionMap,
    Table,
    fit_lead,
    fit_map,
    fit_names,
    fit_outlook,
    fit_total_outlook,
    has_equal_weights,
    is_of_cases,
    number,
)

_RATES_CONTINUED = (
    "The dashed line continues the fitted model at constant rates, with 50% and 90% intervals "
    "where the method gives them. Seasons and interventions change the rates, so for real "
    "surveillance data use epiweave forecast."
)
_MEAN_FIELD = (
    "These are mean-field figures. Among individuals they overstate the spread, and an outbreak "
    "can die out by chance."
)


class Tables(NamedTuple):
    """The tables that were written beside the report, and how their files end."""

    suffix: str
    links: pd.DataFrame
    spread: pd.DataFrame | None = None


def write_fit_report(
    fit: Reconstruction,
    observations: Observations,
    tables: Tables,
    summary: Mapping[str, Any],
    facts: Facts,
    folder: Path,
    truth: Floats | None = None,
) -> None:
    """Write report.html and overview.png. `truth` is the future, where a simulation knows it."""
    outlook = fit_outlook(fit, observations, None if truth is None else len(truth))
    regions = fit_map(fit, outlook)
    write_overview(lambda ax: draw_traces(ax, outlook, truth), fit, regions, folder)
    pictures, links = network_parts(fit, tables, pictured=not regions.is_drawn)
    doubt = [] if fit.verdict == "exact" else [NOT_PROOF]
    sections = [
        Section(title="Each region", paragraphs=[_RATES_CONTINUED], regions=regions),
        Section(title="Summary", facts=facts),
        Section(title="Network", paragraphs=doubt, pictures=pictures, tables=links),
        _rates_section(fit, summary),
        evidence_section(fit),
        *([Section(title="Assumptions", paragraphs=fit.notes)] if fit.notes else []),
        input_section(observations),
    ]
    lead = fit_lead(fit, observations, outlook, fit_total_outlook(fit, observations, outlook))
    write_page(folder, "Network reconstruction", observations.source, lead, sections)


def write_overview(
    draw: Callable[[Axes], object], fit: Reconstruction, regions: RegionMap, folder: Path
) -> None:
    """Write overview.png: a drawing beside the map, or else beside the network."""
    figure, (left, right) = new_figure(2, height=3.8)
    draw(left)
    if regions.is_drawn:
        right.set_position((0.5, 0.03, 0.29, 0.88))  # leaves room for the legend
        draw_map(right, regions)
    else:
        network(fit, ax=right)
    save_png(figure, folder / "overview.png")


def network_parts(
    fit: Reconstruction, written: Tables, *, pictured: bool
) -> tuple[list[Picture], list[Table]]:
    """Return the tables of links, and a drawing of them if it is to be `pictured`."""
    links, caption = written.links, "The surest and strongest of the {:,} rows in links"
    tables = [_link_table(fit, links, caption + written.suffix)]
    if "beyond_map" in links:
        beyond = links[links["beyond_map"].astype(bool)]
        tables.append(_link_table(fit, beyond, "Supported by the counts beyond the map: {:,}"))
    if not pictured:
        return [], tables
    caption = (
        "Links by their probability. Broken lines are uncertain, and the data do not decide "
        "the links of a hollow node. Positions are not geographic."
    )
    return [Picture(data_url(partial(network, fit), height=4.4), caption)], tables


def _link_table(fit: Reconstruction, links: pd.DataFrame, caption: str) -> Table:
    names = dict(zip(fit.nodes, fit_names(fit), strict=True))
    source, target = ("from", "to") if diagnostics_of(fit).directed else ("between", "and")
    shown = links.head(LISTED_LINKS)
    columns = {
        source: [names[node] for node in shown["source"]],
        target: [names[node] for node in shown["target"]],
        "weight" if is_of_cases(fit) else "rate per step": [
            number(weight) if weight else "not chosen" for weight in shown["weight"]
        ],
        # Rounded down: 100% means certain.
        "probability": [f"{int(100 * chance)}%" for chance in shown["probability"]],
    }
    if "distance_km" in links:
        columns["km"] = [number(round(km, 0)) for km in shown["distance_km"]]
    rows = list(zip(*columns.values(), strict=True))
    return Table(caption.format(len(links)), list(columns), rows, text_columns=2)


def _rates_section(fit: Reconstruction, summary: Mapping[str, Any]) -> Section:
    title = "Threshold and steady state"
    if fit.verdict == "unidentifiable":
        return Section(title=title, paragraphs=["Unknown: they depend on the undecided links."])
    reproduction, curing = summary["reproduction_number"], float(np.mean(fit.delta))
    facts, pictures = [], []
    uniform = has_equal_weights(fit) and np.ndim(fit.delta) == 0
    if np.isfinite(summary["epidemic_threshold"]) and curing > 0 and uniform:
        threshold = (
            f"On the chosen links, an outbreak grows where infection over curing exceeds "
            f"{number(summary['epidemic_threshold'])}. The ratio here is "
            f"{number(fit.beta / curing)}."
        )
        facts.append(("Epidemic threshold", threshold))
    if np.isnan(reproduction):
        facts.append(("Steady state", "None, because a curing rate is estimated at zero."))
    else:
        fate = "grows" if reproduction > 1 else "dies out"
        facts.append(("Reproduction number", f"{reproduction:.3g}: a small outbreak {fate}."))
    if nimfa_of(fit).removed is not None:
        facts.append(("Steady state", "No one infected: an SIR outbreak ends."))
    elif reproduction > 1:
        steady = model.steady_state(nimfa_of(fit).weights, 1, fit.delta)
        low, mean, high = (number(100 * x) for x in (steady.min(), steady.mean(), steady.max()))
        facts.append(("Steady state", f"{mean}% infected on average, from {low}% to {high}%."))
        url = data_url(lambda ax: draw_steady_state(ax, fit, steady))
        pictures.append(Picture(url, "A dot for each node. Those below the line have yet to rise."))
    elif reproduction <= 1:
        facts.append(("Steady state", "No one infected."))
    paragraphs = [_MEAN_FIELD] if nimfa_of(fit).process == "individuals" else []
    return Section(title=title, paragraphs=paragraphs, facts=facts, pictures=pictures)


def evidence_section(fit: Reconstruction) -> Section:
    """Show the diagnostics of the method."""
    found, pictures = diagnostics_of(fit), []
    values = found.singular_values
    if values.any():
        caption = (
            f"Singular values of the data: {(values > found.noise_floor).sum():,} stand "
            f"above the noise floor. Each gives a node one equation for its "
            f"{len(fit.nodes) - 1:,} possible links."
        )
        pictures.append(Picture(data_url(partial(singular_values, fit)), caption))
    rows = [
        [name.replace("_", " "), number(value) if isinstance(value, float) else str(value)]
        for name, value in found.details.items()
    ]
    return Section(
        title="What the data can tell",
        pictures=pictures,
        tables=[Table("Details of the fit", ["", "value"], rows)] if rows else [],
    )
