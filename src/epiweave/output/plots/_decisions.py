"""Plots of plans and what-if runs."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epiweave.analysis import Scenario
from epiweave.output.plots._figures import BLUE, GREY, INK, ORANGE, label_time_axis
from epiweave.output.views import INTERVAL_LEVELS, number


def draw_course(ax: Axes, scenario: Scenario, change: str) -> None:
    """Draw all regions together, step by step, without the `change` and with it."""
    table, times = scenario.by_step(INTERVAL_LEVELS), scenario.times
    for column, colour in (("without", ORANGE), ("with", BLUE)):
        low, median, high = table[column].to_numpy().reshape(len(times), -1).T
        ax.fill_between(times, low, high, color=colour, alpha=0.18, linewidth=0)
        marker = "o" if len(times) == 1 else ""
        ax.plot(times, median, color=colour, marker=marker, label=f"{column} {change}")
    label_time_axis(ax, times)
    _finish(ax, scenario.unit.replace("person-steps", "people").replace("node-steps", "nodes"))


def draw_benefit(ax: Axes, benefit: pd.DataFrame, doses: float, unit: str) -> None:
    """Draw what the best plan and pro rata avert, against the number of doses."""
    amounts = benefit["doses"]
    ax.fill_between(amounts, benefit["low"], benefit["high"], color=BLUE, alpha=0.18, lw=0)
    ax.plot(amounts, benefit["averted"], "o-", color=BLUE, markersize=4, label="planned")
    ax.plot(amounts, benefit["pro_rata"], "s--", color=INK, markersize=3, label="pro rata")
    ax.axvline(doses, color=GREY, linewidth=0.8, linestyle=":")
    ax.xaxis.set_major_formatter(_tick)
    ax.locator_params("x", nbins=5)
    ax.set_xlabel("doses")
    _finish(ax, f"{unit} averted")


def _finish(ax: Axes, label: str) -> None:
    ax.set_ylabel(label)
    ax.set_ylim(bottom=min(ax.dataLim.y0, 0))
    ax.yaxis.set_major_formatter(_tick)
    ax.legend(frameon=False)


def _tick(value: float, _: object) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "M"), (1e4, "k")):
        if abs(value) >= size:
            return f"{value / (1e3 if suffix == 'k' else size):g}{suffix}"
    return number(float(np.round(value, 12)))
