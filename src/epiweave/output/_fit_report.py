"""The report and the picture of a reconstruction."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from epiweave import model
from epiweave._types import Floats
from epiweave.data import Observations
from epiweave.inference import Reconstruction, nimfa_of
from epiweave.output import _plots
from epiweave.output._figures import data_url, new_figure, save_png
from epiweave.output._leads import fit_lead
from epiweave.output._outlook import Outlook, fit_total_outlook
from epiweave.output._page import (
    LISTED_LINKS,
    NOT_PROOF,
    Picture,
    Section,
    input_section,
    write_page,
)
from epiweave.output._result_maps import fit_map
from epiweave.output._summaries import Facts
from epiweave.output._text import Table, fit_names, number


def write_fit_report(
    fit: Reconstruction,
    observations: Observations,
    outlook: Outlook,
    summary: Mapping[str, Any],
    facts: Facts,
    folder: Path,
    truth: Floats | None = None,
) -> None:
    """Write report.html and overview.png. `truth` is the future, where a simulation knows it."""
    figure, (left, right) = new_figure(2, height=3.8)
    _plots.draw_traces(left, outlook, truth)
    _plots.network(fit, ax=right)
    save_png(figure, folder / "overview.png")

    prediction = Section(
        title="Prediction",
        paragraphs=[
            "The fitted model, continued from the last sample with constant rates. Bands, where "
            "the method gives them, are 50% and 90% intervals. Seasons and interventions change "
            "the rates, so for real surveillance data use epiweave forecast."
        ],
        regions=fit_map(fit, outlook),
    )
    sections = [
        prediction,
        Section(title="Summary", facts=facts),
        _network_section(fit),
        _rates_section(fit, summary),
        _evidence_section(fit),
        input_section(observations),
    ]
    lead = fit_lead(fit, observations, outlook, fit_total_outlook(fit, observations, outlook))
    write_page(folder, "Network reconstruction", observations.source, lead, sections)


def _network_section(fit: Reconstruction) -> Section:
    names = dict(zip(fit.nodes, fit_names(fit), strict=True))
    links = fit.links()
    rows = [
        [
            *(names[link.source], names[link.target]),
            number(link.weight) if link.weight else "not chosen",
            f"{int(100 * link.probability)}%",  # rounded down: 100% means certain
        ]
        for link in links.head(LISTED_LINKS).itertuples()
    ]
    ends = ["from", "to"] if fit._estimate.directed else ["between", "and"]
    table = Table(
        f"The {len(rows)} surest and strongest of {len(links):,} rows in links.csv",
        [*ends, "rate per step", "probability"],
        rows,
        text_columns=2,
    )
    picture = Picture(
        data_url(partial(_plots.network, fit), height=4.4),
        "Links by their probability. Broken lines are uncertain, and the data do not decide the "
        "links of a hollow node. Positions are not geographic.",
    )
    return Section(
        title="Network",
        paragraphs=[] if fit.verdict == "exact" else [NOT_PROOF],
        pictures=[picture],
        tables=[table] if rows else [],
    )


def _rates_section(fit: Reconstruction, summary: Mapping[str, Any]) -> Section:
    title = "Threshold and steady state"
    if fit.verdict == "unidentifiable":
        return Section(title=title, paragraphs=["Unknown: they depend on the undecided links."])
    reproduction, curing = summary["reproduction_number"], float(np.mean(fit.delta))
    facts, pictures = [], []
    if np.isfinite(summary["epidemic_threshold"]) and curing > 0:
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
        url = data_url(lambda ax: _plots.draw_steady_state(ax, fit, steady))
        pictures.append(Picture(url, "A dot for each node. Those below the line have yet to rise."))
    elif reproduction <= 1:
        facts.append(("Steady state", "No one infected."))
    return Section(title=title, facts=facts, pictures=pictures)


def _evidence_section(fit: Reconstruction) -> Section:
    values, pictures = fit._estimate.singular_values, []
    if values.any():
        caption = (
            f"Singular values of the data: {(values > fit._estimate.noise_floor).sum():,} stand "
            f"above the noise floor. Each gives a node one equation for its "
            f"{len(fit.nodes) - 1:,} possible links."
        )
        pictures.append(Picture(data_url(partial(_plots.singular_values, fit)), caption))
    rows = [
        [name.replace("_", " "), number(value) if isinstance(value, float) else str(value)]
        for name, value in fit._estimate.details.items()
    ]
    return Section(
        title="What the data can tell",
        pictures=pictures,
        tables=[Table("Details of the fit", ["", "value"], rows)] if rows else [],
    )
