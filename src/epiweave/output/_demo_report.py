"""The page and the picture of the demo."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from epiweave.evaluation import Demo
from epiweave.output._arrivals import arrivals_of
from epiweave.output._figures import INK, ORANGE, data_url, label_time_axis, new_figure, save_png
from epiweave.output._fit_plots import reproduction
from epiweave.output._leads import forecast_lead
from epiweave.output._map_plot import draw_map
from epiweave.output._outlook import Outlook
from epiweave.output._page import Picture, Section, write_page
from epiweave.output._plots import draw_fan
from epiweave.output._region_map import Layer, Links, RegionMap
from epiweave.output._result_maps import fit_map
from epiweave.output._spread_maps import with_spread
from epiweave.output._text import Table, number, percent

_BANNER = "Simulated data, not real: the truth is known, so each answer can be checked."
_TRUST = (
    "Each part below is set beside the truth, which epiweave did not see; real data are less "
    "regular than a simulation, so expect less of them."
)
_DATA = "demo-cases.csv --places demo-places.csv --population demo-places.csv"
_YOUR_TURN = (
    ("Network and growth", f"epiweave reconstruct {_DATA} --generation-time 4 --out fit"),
    ("Forecast", f"epiweave forecast {_DATA} --out forecast"),
    ("Plan", "epiweave allocate fit/model.npz --doses 400000 --steps 20 --out plan"),
)
_WEEKS_SHOWN = 156  # of the reproduction number: more would blur its interval


def write_demo_report(
    demo: Demo, regions: Outlook, total: Outlook, facts: Mapping[str, str], folder: Path
) -> None:
    """Write report.html and overview.png."""
    fitted = with_spread(fit_map(demo.fit, regions), demo.fit, arrivals_of(demo.fit))
    bare = RegionMap(names=fitted.names, places=fitted.places)
    rates = 100_000 * regions.latest / np.asarray(demo.seen.population)
    latest = Layer("Cases per 100,000 in the last week", rates)
    network = replace(bare, layers=[latest], links=_links_against_truth(demo))
    protected = Layer("Share to protect", np.asarray(demo.plan.protected, float), "share")
    plan = replace(bare, layers=[protected, Layer("Doses", np.asarray(demo.plan.doses, float))])
    growth, coming = partial(_draw_growth, demo), partial(_draw_forecast, demo, total)
    _write_overview(demo, total, network, plan, folder / "overview.png")

    sections = [
        Section(
            title="The data",
            paragraphs=[facts["Data"]],
            pictures=[Picture(data_url(partial(_draw_cases, total)), "All regions together.")],
        ),
        Section(
            title="Which regions infect which",
            paragraphs=[facts["Network"]],
            facts=[("Verdict", facts["Verdict"])],
            regions=network,
        ),
        Section(
            title="Where cases are growing",
            paragraphs=[facts["Growth"]],
            pictures=[Picture(data_url(growth), "The last years of the region with most cases.")],
        ),
        Section(
            title="The next weeks",
            paragraphs=[facts["Forecast"]],
            pictures=[Picture(data_url(coming), "The forecast, and the cases that then came.")],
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
            facts=_YOUR_TURN,
        ),
    ]
    lead = replace(forecast_lead(demo.forecast, regions, total, None), trust=_TRUST)
    write_page(folder, "From cases to a plan", demo.seen.source, lead, sections, banner=_BANNER)


def _write_overview(
    demo: Demo, total: Outlook, network: RegionMap, plan: RegionMap, path: Path
) -> None:
    figure, (upper_left, upper_right, lower_left, lower_right) = new_figure(2, 2, width=5.6)
    for ax, regions, corner, title in (
        (upper_left, network, (0.02, 0.52), "Simulated flu: links, and latest cases per 100,000"),
        (lower_right, plan, (0.54, 0.02), "Plan: the share to protect"),
    ):
        ax.set_position((*corner, 0.3, 0.435))  # leaves room for the legend
        draw_map(ax, regions).set_title(title, loc="left", size=11)
    _draw_growth(demo, upper_right)
    _draw_forecast(demo, total, lower_left)
    save_png(figure, path)


def _links_against_truth(demo: Demo) -> list[Links]:
    pairs = demo.pairs()
    return [
        Links("true link, found", pairs["found"], "sure"),
        Links("true link, missed", pairs["missed"], "faint"),
        Links("false link", pairs["false"], "wrong"),
    ]


def _draw_cases(total: Outlook, ax: Axes) -> None:
    ax.plot(total.past_times, total.past, color=INK, linewidth=1)
    ax.set(ylabel="reported cases a week", ylim=(0, None))
    ax.yaxis.set_major_formatter(lambda value, _: number(value))
    label_time_axis(ax, total.past_times)


def _draw_growth(demo: Demo, ax: Axes) -> None:
    node = demo.seen.to_frame().sum().idxmax()
    true = demo.truth.reproduction[node].tail(_WEEKS_SHOWN)
    reproduction(demo.fit, node, ax=ax)
    ax.plot(true, color=INK, linewidth=1, label="true")
    ax.set(xlim=true.index[[0, -1]], ylim=(0.25, 1.75))
    ax.set_title(f"Growth in {node}", loc="left", size=11)
    ax.legend(frameon=False, fontsize=9, ncols=3)


def _draw_forecast(demo: Demo, total: Outlook, ax: Axes) -> None:
    came = demo.future[: len(total.times)].sum(axis=1)
    draw_fan(ax, total, 0).plot(total.times, came, "o", color=ORANGE, ms=4, label="what then came")
    ax.set_ylim(top=1.05 * ax.dataLim.ymax)
    ax.set_title("Forecast: weekly cases in all regions", loc="left", size=11)
    ax.legend(frameon=False, fontsize=9)


def _strategies(demo: Demo) -> Table:
    expected = demo.plan.compare()["share"]
    return Table(
        "The share of cases averted",
        ["strategy", "as the fit expects", "in the hidden simulation"],
        [[name, percent(expected[name]), percent(true)] for name, true in demo.averted.items()],
    )
