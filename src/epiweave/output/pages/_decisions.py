"""The reports of a prediction, a what-if run and a plan."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from epiweave.analysis import Plan, Scenario
from epiweave.inference import Reconstruction, context_of
from epiweave.output.pages._page import Picture, Section, write_page
from epiweave.output.plots import data_url, draw_benefit, draw_course
from epiweave.output.views import (
    INTERVAL_LEVELS,
    MEDIAN,
    Facts,
    Layer,
    Outlook,
    RegionMap,
    Table,
    fit_names,
    number,
    percent,
    roughly,
    trend_facts,
    when,
)

_LISTED_REGIONS = 25


def write_plan_report(
    plan: Plan,
    fit: Reconstruction,
    comparison: pd.DataFrame,
    benefit: pd.DataFrame,
    lead: Facts,
    source: str,
    folder: Path,
) -> None:
    """Write report.html."""

    scenario = plan.scenario()
    layers = [
        Layer("Share protected", plan.protected.to_numpy(np.float64), "share"),
        Layer("Doses", plan.doses.to_numpy(np.float64)),
        Layer(f"Averted, in {plan.unit}", scenario.averted.to_numpy(np.float64)),
    ]
    sections = [
        Section(
            title="Where the doses go",
            regions=RegionMap(names=fit_names(fit), places=context_of(fit).places, layers=layers),
            tables=[_regions_table(plan, fit)],
        ),
        Section(
            title="What they would avert",
            pictures=[
                _course_picture(scenario, "the plan"),
                Picture(
                    data_url(lambda ax: draw_benefit(ax, benefit, plan.doses.sum(), plan.unit)),
                    "Each budget has its own plan. The dotted line marks the doses at hand.",
                ),
            ],
            tables=[_comparison_table(comparison, plan.unit)],
        ),
        Section(title="Assumptions", paragraphs=plan.assumptions, facts=_verdict(fit)),
    ]
    write_page(folder, "Allocation", source, lead, sections, banner=_banner(fit))


def write_scenario_report(
    scenario: Scenario, fit: Reconstruction, lead: Facts, source: str, folder: Path
) -> None:
    """Write report.html."""

    names, regions = fit_names(fit), scenario.by_region(INTERVAL_LEVELS)
    without, changed, averted = (
        regions[column].to_numpy().reshape(len(names), -1)
        for column in ("without", "with", "averted")
    )
    before, gain = without[:, 1], averted[:, 1]
    relative = np.divide(-gain, before, out=np.full(len(names), np.nan), where=before > 0)
    layers = [Layer("Change", relative, "change"), Layer(f"Averted, in {scenario.unit}", gain)]
    largest = np.argsort(-np.abs(gain), kind="stable")[:_LISTED_REGIONS]
    table = Table(
        f"Median {scenario.unit} in {len(largest):,} of {len(names):,} regions, by the effect",
        ["region", "without", "with", "averted", "90% interval"],
        [
            [
                *(names[k], roughly(before[k]), roughly(changed[k, 1]), roughly(gain[k])),
                f"{roughly(averted[k, 0])} to {roughly(averted[k, 2])}",
            ]
            for k in largest
        ],
    )
    sections = [
        Section(title="Over time", pictures=[_course_picture(scenario, "the change")]),
        Section(
            title="By region",
            regions=RegionMap(names=names, places=context_of(fit).places, layers=layers),
            tables=[table],
        ),
        Section(title="Assumptions", paragraphs=scenario.assumptions, facts=_verdict(fit)),
    ]
    write_page(folder, "What if", source, lead, sections, banner=_banner(fit))


def write_prediction_report(
    outlook: Outlook, fit: Reconstruction, lead: Facts, source: str, folder: Path
) -> None:
    """Write report.html."""
    layers = [
        Layer("Predicted change", outlook.growth, "change"),
        Layer(f"Median at {when(outlook.times)}", outlook.bands[MEDIAN, -1]),
    ]
    places = context_of(fit).places
    regions = RegionMap(names=outlook.names, places=places, layers=layers, outlook=outlook)
    sections = [
        Section(title="Regions", facts=trend_facts(outlook), regions=regions),
        Section(title="The model", facts=_verdict(fit)),
    ]
    write_page(folder, "Prediction", source, lead, sections)


def _course_picture(scenario: Scenario, change: str) -> Picture:
    url = data_url(partial(draw_course, scenario=scenario, change=change))
    return Picture(url, "All regions together: medians, and any 90% intervals.")


def _regions_table(plan: Plan, fit: Reconstruction) -> Table:
    table = plan.to_frame().assign(node=fit_names(fit))
    largest = table.sort_values("doses", ascending=False, kind="stable").head(_LISTED_REGIONS)
    shares = ["protected", "pro_rata", "by_current_cases"]
    return Table(
        f"{len(largest):,} of the {len(table):,} rows of plan.csv, the most doses first",
        ["region", "population", "doses", "protected", "if pro rata", "if by current cases"],
        [
            [row["node"], number(row["population"]), number(row["doses"])]
            + [percent(row[share]) for share in shares]
            for row in largest.to_dict("records")
        ],
    )


def _comparison_table(comparison: pd.DataFrame, unit: str) -> Table:
    return Table(
        f"{unit.capitalize()} averted, on the same trajectories",
        ["strategy", "expected", "90% interval", "of the burden", "plan does better in"],
        [
            [
                *(str(name), roughly(row["averted"])),
                f"{roughly(row['low'])} to {roughly(row['high'])}",
                percent(row["share"]),
                "" if name == "plan" else f"{row['plan_better']:.0%} of trajectories",
            ]
            for name, row in comparison.iterrows()
        ],
    )


def _banner(fit: Reconstruction) -> str:
    """Return the warning that heads a report whose links the data do not decide."""
    undecided = "The data do not decide the links, and these results depend on them."
    return undecided if fit.verdict == "unidentifiable" else ""


def _verdict(fit: Reconstruction) -> Facts:
    """Say how the model was made, and how far the data decide it."""
    return [("Method", fit.method), ("Verdict", f"{fit.verdict.capitalize()}. {fit.reason}")]
