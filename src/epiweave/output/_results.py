"""Everything that a command writes. Each function returns the answer in plain words.

Reports are imported when asked for, since Matplotlib takes longer to load than most fits take.
"""

from collections.abc import Sequence
from pathlib import Path

from epiweave._types import Floats
from epiweave.data import Observations
from epiweave.evaluation import Backtest
from epiweave.forecasting import Forecast
from epiweave.inference import Reconstruction
from epiweave.output.tables import (
    fit_summary,
    forecast_summary,
    input_summary,
    nowcast_table,
    region_table,
    reproduction_summary,
    reproduction_table,
    write_csv,
    write_json,
    write_network,
    write_table,
)
from epiweave.output.views import (
    Facts,
    Situation,
    backtest_facts,
    fit_facts,
    forecast_lead,
    forecast_outlook,
    total_outlook,
)


def write_fit(
    fit: Reconstruction,
    observations: Observations,
    folder: Path,
    *,
    report: bool,
    parquet: bool = False,
    preface: Sequence[tuple[str, str]] = (),
    truth: Floats | None = None,
) -> Facts:
    """Write a fit to the number infected. A simulation can add its `preface` and the future."""
    summary = fit_summary(fit) | {"total_reproduction": None}
    facts, suffix, links = [*preface, *fit_facts(fit)], _suffix(parquet), fit.links()
    write_table(links, folder / f"links{suffix}")
    write_network(fit, folder)
    write_json(summary | {"input": input_summary(observations)}, folder / "summary.json")
    if report:
        from epiweave.output.pages import Tables, write_fit_report

        write_fit_report(fit, observations, Tables(suffix, links), summary, facts, folder, truth)
    return facts


def write_situation(
    situation: Situation, folder: Path, *, report: bool, parquet: bool = False
) -> Facts:
    """Write a fit to new cases, with its forecast."""
    fit, observations, numbers = situation.fit, situation.observations, situation.reproduction
    suffix, links, spread = _suffix(parquet), fit.links(), fit.spread()
    write_table(links, folder / f"links{suffix}")
    write_table(spread.round(3), folder / f"spread{suffix}")
    regions = region_table(fit, observations, numbers, situation.arrivals)
    write_table(regions, folder / f"regions{suffix}")
    write_table(nowcast_table(fit), folder / f"nowcast{suffix}")
    write_table(reproduction_table(fit, as_text=not parquet), folder / f"reproduction{suffix}")
    if situation.forecast:
        write_table(situation.forecast.to_frame(), folder / f"forecast{suffix}")
    write_network(fit, folder)
    summary = fit_summary(fit) | {
        "notes": situation.notes,
        "total_reproduction": reproduction_summary(numbers),
    }
    write_json(summary | {"input": input_summary(observations)}, folder / "summary.json")
    if report:
        from epiweave.output.pages import Tables, write_situation_report

        write_situation_report(situation, Tables(suffix, links, spread), folder)
    return situation.lead()


def _suffix(parquet: bool) -> str:
    return ".parquet" if parquet else ".csv"


def write_forecast(
    forecast: Forecast, past: Backtest | None, folder: Path, *, report: bool
) -> Facts:
    """Write a forecast, with its `past` accuracy where that was measured."""
    regions = forecast_outlook(forecast)
    total = total_outlook(forecast, regions)
    lead = forecast_lead(forecast, regions, total, past)
    summary = forecast_summary(forecast, regions, total)
    write_csv(forecast.to_frame(), folder / "forecast.csv")
    write_json(summary | {"input": input_summary(forecast.observations)}, folder / "summary.json")
    if report:
        from epiweave.output.pages import write_forecast_report

        write_forecast_report(forecast, regions, total, past, lead, folder)
    return lead


def write_backtest(backtest: Backtest, folder: Path, *, report: bool) -> Facts:
    """Write the scores of a backtest."""
    facts = backtest_facts(backtest)
    write_csv(backtest.to_frame(), folder / "scores.csv")
    write_csv(backtest.summary("horizon"), folder / "scores-by-horizon.csv")
    write_csv(backtest.summary("node"), folder / "scores-by-node.csv")
    summary = {
        "origins": list(backtest.origins.astype(str)),
        "scores": backtest.summary().set_index("model").to_dict("index"),
        "notes": backtest.notes,
        "input": input_summary(backtest.observations),
    }
    write_json(summary, folder / "summary.json")
    if report:
        from epiweave.output.pages import write_backtest_report

        write_backtest_report(backtest, facts, folder)
    return facts
