"""The files and the report of `epiweave allocate`."""

from pathlib import Path

import numpy as np
import pandas as pd

from epiweave._errors import counted
from epiweave.analysis import Plan
from epiweave.inference import Reconstruction
from epiweave.output._exports import write_csv, write_json
from epiweave.output._summaries import Facts
from epiweave.output._text import Lead, Table, fit_names, number, percent
from epiweave.output.decisions import _parts
from epiweave.output.decisions._parts import roughly


def write_plan(
    plan: Plan, fit: Reconstruction, source: str, folder: Path, *, report: bool
) -> Facts:
    """Write plan.csv, benefit.csv and summary.json. Returns the answer in plain words."""
    comparison, benefit = plan.compare(), plan.benefit()
    write_csv(plan.to_frame(), folder / "plan.csv")
    write_csv(benefit, folder / "benefit.csv")
    summary = {
        "doses": plan.doses.sum(),
        "unit": plan.unit,
        "strategies": comparison.to_dict("index"),
        "notes": [*plan.caveats, *plan.assumptions],
    }
    write_json(summary | _parts.model_summary(fit, source, plan.times), folder / "summary.json")
    lead = Lead(
        _where(plan, fit),
        _benefit(plan, comparison),
        " ".join(plan.caveats),
        ("Plan", "Benefit", "Trust"),
    )
    if report:
        _write_report(plan, fit, comparison, benefit, lead, source, folder)
    return _parts.facts(lead, plan.assumptions)


def _where(plan: Plan, fit: Reconstruction) -> str:
    doses, shares, names = (
        plan.doses.to_numpy(np.float64),
        plan.protected.to_numpy(np.float64),
        fit_names(fit),
    )
    served = np.argsort(-doses, kind="stable")[: np.count_nonzero(doses)]
    if not len(served):
        return "There are no doses to give."
    listed = ", ".join(f"{names[k]} ({percent(shares[k])} protected)" for k in served[:3])
    regions = counted(len(doses), "region")
    where = f"all {regions}" if len(served) == len(doses) > 1 else f"{len(served):,} of {regions}"
    most = ", the most to" if len(served) > 3 else ":"
    return f"Give {number(doses.sum())} doses to {where}{most} {listed}."


def _benefit(plan: Plan, comparison: pd.DataFrame) -> str:
    own, *rivals = comparison.to_dict("records")
    certain = own["low"] == own["high"]
    others = [
        f"{name} {percent(rival['share'])}"
        + ("" if certain else f" (the plan does better in {rival['plan_better']:.0%} of futures)")
        for name, rival in zip(comparison.index[1:], rivals, strict=True)
    ]
    return (
        f"In the model it averts {roughly(own['averted'])} {plan.unit}"
        f"{_parts.interval(own['low'], own['high'])}, {percent(own['share'])} of those in "
        f"{_parts.period(plan.times)}. The same doses would avert: {'; '.join(others)}."
    )


def _write_report(
    plan: Plan,
    fit: Reconstruction,
    comparison: pd.DataFrame,
    benefit: pd.DataFrame,
    lead: Lead,
    source: str,
    folder: Path,
) -> None:
    from epiweave.output._page import Section, write_page
    from epiweave.output._region_map import Layer, RegionMap
    from epiweave.output.decisions._drawings import benefit_picture, course_picture

    scenario = plan.scenario()
    layers = [
        Layer("Share protected", plan.protected.to_numpy(np.float64), "share"),
        Layer("Doses", plan.doses.to_numpy(np.float64)),
        Layer(f"Averted, in {plan.unit}", scenario.averted.to_numpy(np.float64)),
    ]
    sections = [
        Section(
            title="Where the doses go",
            regions=RegionMap(names=fit_names(fit), places=fit._context.places, layers=layers),
            tables=[_regions_table(plan, fit)],
        ),
        Section(
            title="What they would avert",
            pictures=[
                course_picture(scenario, "the plan"),
                benefit_picture(benefit, plan.doses.sum(), plan.unit),
            ],
            tables=[_comparison_table(comparison, plan.unit)],
        ),
        Section(title="Assumptions", paragraphs=plan.assumptions, facts=_parts.verdict(fit)),
    ]
    write_page(folder, "Allocation", source, lead, sections, banner=_parts.banner(fit))


def _regions_table(plan: Plan, fit: Reconstruction) -> Table:
    table = plan.to_frame().assign(node=fit_names(fit))
    largest = table.sort_values("doses", ascending=False, kind="stable").head(_parts.LISTED_REGIONS)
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
        f"{unit.capitalize()} averted, on the same futures",
        ["strategy", "expected", "90% interval", "of the burden", "plan does better in"],
        [
            [
                *(str(name), roughly(row["averted"])),
                f"{roughly(row['low'])} to {roughly(row['high'])}",
                percent(row["share"]),
                "" if name == "plan" else f"{row['plan_better']:.0%} of futures",
            ]
            for name, row in comparison.iterrows()
        ],
    )
