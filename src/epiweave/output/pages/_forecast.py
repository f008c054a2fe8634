"""The reports of a forecast and of a backtest."""

from functools import partial
from pathlib import Path

import numpy as np

from epiweave.evaluation import MODEL, Backtest
from epiweave.forecasting import Forecast
from epiweave.output.pages._page import (
    LISTED_LINKS,
    NOT_PROOF,
    Picture,
    Section,
    input_section,
    total_picture,
    write_page,
)
from epiweave.output.plots import (
    accuracy,
    add_legend,
    data_url,
    draw_fan,
    network,
    new_figure,
    save_png,
    transmission,
)
from epiweave.output.views import (
    Facts,
    Outlook,
    Table,
    backtest_facts,
    display_name,
    forecast_map,
    has_links,
    number,
    score_table,
)

_LISTED_REGIONS = 200
_PICTURED_REGIONS = 3
_ROUGH = ("Caution", "So few origins give a rough guide. Run epiweave backtest.")


def write_forecast_report(
    forecast: Forecast,
    regions: Outlook,
    total: Outlook,
    past: Backtest | None,
    lead: Facts,
    folder: Path,
) -> None:
    """Write report.html and overview.png."""
    largest = regions.largest_first[:_PICTURED_REGIONS]
    panels = [(total, 0), *((regions, position) for position in largest)]
    figure, axes = new_figure(*((2, 2) if len(panels) == 4 else (len(panels), 1)), height=2.7)
    for ax, (outlook, position) in zip(axes, panels, strict=True):
        draw_fan(ax, outlook, position)
    add_legend(axes[0])
    save_png(figure, folder / "overview.png")

    fans = Section(
        title="Each region",
        paragraphs=[
            "The dashed line is the median; the bands are 50% and 90% intervals. A region is "
            "marked as likely to rise or fall where the chance of that is at least three in "
            "four, and the forecast is more than a return from one odd value."
        ],
        regions=forecast_map(forecast, regions),
    )
    sections = [
        fans,
        _overall_section(forecast, total),
        *([_accuracy_section(past, [*backtest_facts(past), _ROUGH])] if past else []),
        *([_links_section(forecast, regions)] if len(regions.nodes) > 1 else []),
        Section(title="Assumptions", paragraphs=forecast.notes),
        input_section(forecast.observations),
    ]
    write_page(folder, "Forecast", forecast.observations.source, lead, sections)


def write_backtest_report(backtest: Backtest, facts: Facts, folder: Path) -> None:
    """Write report.html."""
    observations = backtest.observations
    by_node = backtest.summary("node")
    ours = by_node[by_node["model"] == MODEL]
    worst = ours.sort_values("relative_wis", ascending=False).head(_LISTED_REGIONS)
    worst = worst.assign(region=[display_name(observations, node) for node in worst["node"]])
    tables = [
        score_table("By steps ahead", backtest.summary("horizon"), ["horizon", "model"]),
        score_table(f"{len(worst):,} of {len(ours):,} regions, the worst first", worst, ["region"]),
    ]
    sections = [
        _accuracy_section(backtest, []),
        Section(title="By horizon and region", tables=tables),
        input_section(observations),
    ]
    write_page(folder, "Backtest", observations.source, facts, sections)


def _overall_section(forecast: Forecast, total: Outlook) -> Section:
    factor = data_url(partial(transmission, forecast))
    return Section(
        title="All regions together",
        pictures=[
            total_picture(total),
            Picture(factor, "The transmission that all regions share. Above 1, the total grows."),
        ],
    )


def _accuracy_section(backtest: Backtest, facts: Facts) -> Section:
    captions = {
        "wis": "Error against the horizon. Lower is better.",
        "coverage_90": "How often the outcome fell inside the 90% interval.",
    }
    return Section(
        title="Past accuracy",
        paragraphs=[
            "The weighted interval score (WIS) is the error of a whole forecast, intervals "
            "included, in the units of the data. On the log scale, small regions and quiet times "
            "count as much as large ones. The random walk expects no change.",
            *backtest.notes,
        ],
        facts=facts,
        pictures=[
            Picture(data_url(partial(accuracy, backtest, score)), caption)
            for score, caption in captions.items()
        ],
        tables=[score_table("All past forecasts", backtest.summary(), ["model"])],
    )


def _links_section(forecast: Forecast, regions: Outlook) -> Section:
    names, shares, links = regions.names, forecast.shares, forecast.weights.tocoo()
    share_rows = [
        [names[i], *(f"{share:.0%}" if known else "unknown" for share in (own, imported))]
        for i in regions.largest_first[:_LISTED_REGIONS]
        for own, imported, known in [shares[["own", "imported", "links_known"]].iloc[i]]
    ]
    tables = [Table("Where the next step comes from", ["region", "own", "imported"], share_rows)]
    if not has_links(forecast):
        verdict = "The counts show next to no spread over links, so none is shown."
        return Section(title="Links between regions", paragraphs=[verdict], tables=tables)
    link_rows = [
        [names[links.col[k]], names[links.row[k]], number(links.data[k])]
        for k in np.argsort(-links.data, kind="stable")[:LISTED_LINKS]
    ]
    strongest = Table("The strongest links", ["from", "to", "rate per step"], link_rows, 2)
    picture = Picture(
        data_url(partial(network, forecast), height=4.4),
        "The strongest links of the forecasting model. Positions are not geographic.",
    )
    earned = f"Links bring {forecast.link_weight:.0%} of the next step's cases."
    return Section(
        title="Links between regions",
        paragraphs=[f"{earned} {NOT_PROOF}" if forecast.method == "transmission" else NOT_PROOF],
        pictures=[picture],
        tables=[strongest, *tables],
    )
