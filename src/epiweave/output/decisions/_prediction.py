"""The files and the report of `epiweave predict`."""

from pathlib import Path

import numpy as np
import pandas as pd

from epiweave._errors import counted
from epiweave.inference import DEFAULT_LEVELS, Reconstruction
from epiweave.output._exports import write_csv, write_json
from epiweave.output._outlook import BAND_LEVELS, MEDIAN, Outlook, trend_facts, trend_of
from epiweave.output._summaries import Facts
from epiweave.output._text import Lead, fit_names, number, some_of, when
from epiweave.output.decisions import _parts

_TRUST = (
    "This continues the fitted model, and foresees no new variant, measure or way of reporting. "
    "For surveillance data, prefer epiweave forecast, which measures its past accuracy."
)


def write_prediction(
    fit: Reconstruction, steps: int, seed: int, source: str, folder: Path, *, report: bool
) -> Facts:
    """Write prediction.csv and summary.json. Returns the answer in plain words."""
    levels = _parts.levels(fit._estimate.predictor.is_certain, DEFAULT_LEVELS)
    table = fit.predict_quantiles(steps, levels, seed=seed)
    write_csv(table, folder / "prediction.csv")
    outlook = _outlook(fit, table, steps)
    trends = {"rising": outlook.names_with_trend(1), "falling": outlook.names_with_trend(-1)}
    write_json(trends | _parts.model_summary(fit, source, outlook.times), folder / "summary.json")
    lead = Lead(
        f"The model ends at {when(outlook.past_times)}, with {_highest(outlook, outlook.latest)}.",
        f"By {when(outlook.times)} it has {_highest(outlook, outlook.bands[MEDIAN, -1])}. Levels "
        f"clearly rise in {len(trends['rising']):,} of {counted(len(fit.nodes), 'region')}, and "
        f"clearly fall in {len(trends['falling']):,}.",
        _TRUST,
    )
    if report:
        from epiweave.output._page import Section, write_page
        from epiweave.output._region_map import Layer, RegionMap

        layers = [
            Layer("Predicted change", outlook.growth, "change"),
            Layer(f"Median at {when(outlook.times)}", outlook.bands[MEDIAN, -1]),
        ]
        regions = RegionMap(
            names=outlook.names, places=fit._context.places, layers=layers, outlook=outlook
        )
        sections = [
            Section(title="Regions", facts=trend_facts(outlook), regions=regions),
            Section(title="The model", facts=_parts.verdict(fit)),
        ]
        write_page(folder, "Prediction", source, lead, sections)
    return _parts.facts(lead, [])


def _outlook(fit: Reconstruction, table: pd.DataFrame, steps: int) -> Outlook:
    """A saved model has no data, so its own last state stands for the past."""
    values = table["value"].to_numpy().reshape(len(fit.nodes), steps, -1).T
    levels = table["quantile"].to_numpy()[: len(values)]
    bands = values[[np.abs(levels - level).argmin() for level in BAND_LEVELS]]
    latest = fit._estimate.predictor.current * fit._context.capacity
    return Outlook(
        nodes=fit.nodes,
        names=fit_names(fit),
        past_times=fit._context.last_times[-1:],
        past=latest[None],
        recent=1,
        latest=latest,
        times=pd.Index(table["time"].iloc[: steps * len(levels) : len(levels)]),
        bands=bands,
        trend=trend_of(bands, latest),
    )


def _highest(outlook: Outlook, values: np.ndarray) -> str:
    order = np.argsort(-values, kind="stable")[:3]
    return "the highest levels in " + some_of(
        [f"{outlook.names[k]} ({number(values[k])})" for k in order]
    )
