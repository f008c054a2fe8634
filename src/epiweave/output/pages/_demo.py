"""The page and the picture of the demo."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epiweave.evaluation import Demo
from epiweave.output.pages._page import Picture, Section, write_page
from epiweave.output.plots import (
    INK,
    ORANGE,
    add_legend,
    data_url,
    draw_fan,
    draw_map,
    draw_nowcast,
    new_figure,
    reproduction,
    save_png,
)
from epiweave.output.views import (
    Arrows,
    Layer,
    Outlook,
    RegionMap,
    Situation,
    Table,
    chance,
    fit_map,
    number,
    percent,
    with_spread,
)

_BANNER = "Simulated data, not real: the truth is known, so each answer can be checked."
_TRUST = (
    "Each part below is set beside the truth, which epiweave did not see; real data are less "
    "regular than a simulation, so expect less of them."
)
_LISTED_ROUTES = 20


def write_demo_report(
    demo: Demo, situation: Situation, facts: Mapping[str, str], folder: Path
) -> None:
    """Write report.html and overview.png."""
    fitted = with_spread(fit_map(demo.fit, situation.regions), demo.fit, situation.arrivals)
    bare = RegionMap(names=fitted.names, places=fitted.places)
    found, true = (_route_map(demo, bare, which) for which in ("found", "true"))
    protected = Layer("Share to protect", np.asarray(demo.plan.protected, float), "share")
    plan = replace(bare, layers=[protected, Layer("Doses", np.asarray(demo.plan.doses, float))])
    _write_overview(demo, situation.total, (found, true), folder / "overview.png")

    sections = [
        Section(
            title="What is happening now",
            paragraphs=[facts["Data"]],
            facts=[(name, facts[name]) for name in ("Nowcast", "Rt")],
            pictures=[
                Picture(data_url(partial(_draw_nowcast, demo)), "The last days are filling in."),
                Picture(data_url(partial(_draw_growth, demo)), "The region with most cases."),
            ],
        ),
        Section(
            title="Who infected whom",
            paragraphs=[facts["Routes"]],
            pictures=[
                Picture(
                    data_url(partial(draw_map, regions=found), 3.8), "From the reports and map."
                ),
                Picture(
                    data_url(partial(draw_map, regions=true), 3.8), "In the hidden simulation."
                ),
            ],
        ),
        Section(
            title="Where it arrives next",
            paragraphs=[facts["Arrivals"]],
            tables=[_arrivals(demo, situation)],
        ),
        Section(
            title="What comes",
            paragraphs=[facts["Forecast"]],
            pictures=[
                Picture(
                    data_url(partial(_draw_forecast, demo, situation.total)),
                    "The forecast, and the cases that then came.",
                )
            ],
        ),
        Section(
            title="Where doses do most good",
            paragraphs=[facts["Plan"]],
            regions=plan,
            tables=[_strategies(demo)],
        ),
        Section(title="Each region", regions=fitted),
        Section(
            title="To do this step by step",
            paragraphs=["These commands run as they stand in the folder of this page."],
            facts=_commands(demo),
        ),
    ]
    lead = [*situation.lead(), ("Trust", _TRUST)]
    write_page(
        folder, "From late reports to a plan", demo.seen.source, lead, sections, banner=_BANNER
    )


def _commands(demo: Demo) -> list[tuple[str, str]]:
    fit = (
        "epiweave reconstruct demo-cases.csv --kind incidence --revisions demo-revisions.csv "
        "--places demo-places.csv --population demo-places.csv "
        f"--generation-time {demo.truth.generation_time:g} --delay {demo.delay:g} --out fit"
    )
    plan = f"--doses {demo.plan.doses.sum():.0f} --steps {len(demo.plan.times)}"
    return [
        ("The situation", fit),
        ("The plan", f"epiweave allocate fit/model.npz {plan} --out plan"),
    ]


def _write_overview(
    demo: Demo, total: Outlook, routes: tuple[RegionMap, RegionMap], path: Path
) -> None:
    figure, (*maps, lower_left, lower_right) = new_figure(2, 2, width=5.6)
    for ax, regions, left in zip(maps, routes, (0.02, 0.52), strict=True):
        ax.set_position((left, 0.52, 0.32, 0.435))  # leaves room for the legend
        draw_map(ax, regions)
    _draw_nowcast(demo, lower_left)
    _draw_forecast(demo, total, lower_right)
    save_png(figure, path)


def _route_map(demo: Demo, bare: RegionMap, which: str) -> RegionMap:
    largest, nodes = demo.routes[which].nlargest(_LISTED_ROUTES), pd.Index(demo.seen.nodes)
    ends = [nodes.get_indexer(largest.index.get_level_values(end)) for end in ("source", "target")]
    cases = demo.seen.outbreaks[0].values.sum(axis=0)
    return replace(
        bare,
        layers=[Layer(f"Cases, and the largest {which} routes", cases, "count")],
        arrows=Arrows(np.column_stack(ends), largest.to_numpy(float)),
    )


def _draw_nowcast(demo: Demo, ax: Axes) -> None:
    draw_nowcast(ax, demo.fit, demo.seen)
    shown = len(np.asarray(ax.lines[0].get_xdata()))
    ax.plot(demo.truth.to_frame().sum(axis=1).tail(shown), "x", color=ORANGE, ms=4, label="true")
    ax.set_ylim(top=1.05 * ax.dataLim.ymax)
    ax.set_title("Nowcast: daily cases in all regions", loc="left", size=11)
    add_legend(ax)


def _draw_growth(demo: Demo, ax: Axes) -> None:
    node = demo.seen.to_frame().sum().idxmax()
    reproduction(demo.fit, node, ax=ax)
    ax.plot(demo.truth.reproduction[node], color=INK, linewidth=1, label="true")
    ax.set_ylim(0, 3)
    ax.set_title(f"Rt in {node}", loc="left", size=11)
    add_legend(ax)


def _draw_forecast(demo: Demo, total: Outlook, ax: Axes) -> None:
    came = demo.future[: len(total.times)].sum(axis=1)
    draw_fan(ax, total, 0).plot(total.times, came, "x", color=ORANGE, ms=4, label="what then came")
    ax.set_ylim(top=1.05 * ax.dataLim.ymax)
    ax.set_title("Forecast: daily cases in all regions", loc="left", size=11)
    add_legend(ax)


def _arrivals(demo: Demo, situation: Situation) -> Table:
    arrivals, seen = situation.arrivals, demo.future > 0
    days = np.where(seen.any(axis=0), seen.argmax(axis=0) + 1, np.nan)
    rows = [
        [situation.regions.names[i], chance(arrivals.risk[i]), number(days[i])]
        for i in arrivals.awaited
    ]
    header = ["region", "risk within 7 days", "days until its next case"]
    return Table("Regions without a reported case", header, rows)


def _strategies(demo: Demo) -> Table:
    expected, (soon, whole) = demo.plan.compare()["share"], demo.averted.columns
    return Table(
        "The share of cases averted",
        ["strategy", f"expected in {soon} days", f"true in {soon} days", f"true in {whole} days"],
        [
            [str(name), *map(percent, (expected[str(name)], *true))]
            for name, true in demo.averted.iterrows()
        ],
    )
