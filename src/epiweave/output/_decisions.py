"""What the commands that work from a saved model write. Each returns its answer in plain words."""

from collections.abc import Sequence
from pathlib import Path

from epiweave.analysis import Plan, Scenario
from epiweave.inference import DEFAULT_LEVELS, Reconstruction, diagnostics_of
from epiweave.output.tables import model_summary, write_csv, write_json
from epiweave.output.views import (
    BAND_LEVELS,
    INTERVAL_LEVELS,
    Facts,
    plan_lead,
    prediction_lead,
    saved_outlook,
    scenario_lead,
)


def write_prediction(
    fit: Reconstruction, steps: int, seed: int, source: str, folder: Path, *, report: bool
) -> Facts:
    """Write prediction.csv and summary.json."""
    table = fit.predict_quantiles(steps, _levels(fit, DEFAULT_LEVELS), seed=seed)
    write_csv(table, folder / "prediction.csv")
    outlook = saved_outlook(fit, table, steps)
    trends = {"rising": outlook.names_with_trend(1), "falling": outlook.names_with_trend(-1)}
    write_json(trends | model_summary(fit, source, outlook.times), folder / "summary.json")
    lead = prediction_lead(outlook)
    if report:
        from epiweave.output.pages import write_prediction_report

        write_prediction_report(outlook, fit, lead, source, folder)
    return lead


def write_scenario(
    scenario: Scenario, fit: Reconstruction, source: str, folder: Path, *, report: bool
) -> Facts:
    """Write what-if.csv, averted.csv and summary.json."""
    levels = _levels(fit, BAND_LEVELS)
    write_csv(scenario.to_frame(levels), folder / "what-if.csv")
    write_csv(scenario.by_region(levels), folder / "averted.csv")
    total, lead = scenario.total(INTERVAL_LEVELS), scenario_lead(scenario, fit)
    summary = {
        "change": dict(lead)["Change"],
        "unit": scenario.unit,
        "total": {
            column: dict(zip(("low", "median", "high"), total[column], strict=True))
            for column in ("without", "with", "averted")
        },
        "expected_averted": scenario.averted.sum(),
        "notes": [*scenario.caveats, *scenario.assumptions],
    }
    write_json(summary | model_summary(fit, source, scenario.times), folder / "summary.json")
    if report:
        from epiweave.output.pages import write_scenario_report

        write_scenario_report(scenario, fit, lead, source, folder)
    return lead


def write_plan(
    plan: Plan, fit: Reconstruction, source: str, folder: Path, *, report: bool
) -> Facts:
    """Write plan.csv, benefit.csv and summary.json."""
    comparison, benefit = plan.compare(), plan.benefit()
    write_csv(plan.to_frame(), folder / "plan.csv")
    write_csv(benefit, folder / "benefit.csv")
    summary = {
        "doses": plan.doses.sum(),
        "unit": plan.unit,
        "strategies": comparison.to_dict("index"),
        "notes": [*plan.caveats, *plan.assumptions],
    }
    write_json(summary | model_summary(fit, source, plan.times), folder / "summary.json")
    lead = plan_lead(plan, fit, comparison)
    if report:
        from epiweave.output.pages import write_plan_report

        write_plan_report(plan, fit, comparison, benefit, lead, source, folder)
    return lead


def _levels(fit: Reconstruction, wanted: Sequence[float]) -> Sequence[float]:
    """Write only the median where all trajectories are the same."""
    return [0.5] if diagnostics_of(fit).is_certain else wanted
