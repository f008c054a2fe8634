"""The figures of the paper. Each function takes its tables, and returns a figure and a finding."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from epiweave.evaluation import ACCURATE, growth_exponent, samples_needed
from epiweave.output.plots._figures import BLUE, GREY, INK, ORANGE, SKY, new_figure

Drawn = tuple[Figure, str]

_LOOKS = {"paper": (ORANGE, "s", "the paper's method"), "exact": (BLUE, "o", "epiweave")}
_FAMILIES = {"watts-strogatz": "Watts-Strogatz, degree", "barabasi-albert": "Barabási-Albert, m ="}
_ERRORS = {"link_error": "ε_A", "beta_error": "ε_β", "delta_error": "ε_δ"}
_SMALLEST_ERROR = 1e-16  # where an error of zero is drawn on a log scale
_EARLY_SAMPLES = 40  # enough to show the first dips


def _traces(table: pd.DataFrame) -> Drawn:
    traces = table.pivot(index="sample", columns="node", values="infected")
    dips = traces.columns[(traces.diff() < -1e-9).any()]
    figure, axes = new_figure(2)
    for ax, shown in zip(axes, (traces, traces.head(_EARLY_SAMPLES)), strict=True):
        ax.plot(shown.drop(columns=dips), color=GREY, linewidth=1)
        ax.plot(shown[dips], color=BLUE, linewidth=1.5)
        ax.set(xlabel="sample", ylabel="infected fraction")
    axes[1].set_title("The start; blue traces fall at some time", size=10)
    return figure, f"{len(dips)} of {traces.shape[1]} traces are not monotone."


def _rank(table: pd.DataFrame) -> Drawn:
    rank = table.groupby("nodes")["rank"].mean()
    figure, (ax,) = new_figure()
    ax.plot(rank, "o-", color=BLUE)
    ax.set(xlabel="nodes", ylabel="mean numerical rank", ylim=(0, None))
    ranks = ", ".join(f"{value:.1f} at {nodes}" for nodes, value in rank.items())
    return figure, f"mean rank {ranks} nodes."


def _singular_values(table: pd.DataFrame) -> Drawn:
    values = table.groupby("index")["singular_value"].mean()
    figure, (ax,) = new_figure()
    ax.semilogy(values, "o-", color=BLUE, markersize=4)
    ax.set(xlabel="index", ylabel="mean singular value", xticks=values.index[::2])
    factor = np.exp(-np.polyfit(values.index, np.log(values), 1)[0])
    return figure, f"each singular value is about {factor:.1f} times the next."


def _link_estimates(table: pd.DataFrame) -> Drawn:
    figure, (ax,) = new_figure()
    classes = [table["estimate"][table["is_link"] == truth] for truth in (0, 1)]
    ax.hist(classes, 50, stacked=True, log=True, color=[GREY, BLUE], label=["no link", "link"])
    ax.axvline(table["threshold"][0], color=ORANGE, linestyle="dashed", label="threshold")
    ax.set(xlabel="estimate of a link's weight", ylabel="node pairs")
    ax.ticklabel_format(axis="x", scilimits=(0, 0))
    ax.legend(frameon=False)
    wrong = ((table["estimate"] >= table["threshold"]) != table["is_link"]).sum()
    return figure, f"the threshold puts {wrong} of {len(table):,} pairs on the wrong side."


def _by_method(ax: Axes, table: pd.DataFrame, x: str, y: str, statistic: str = "mean") -> None:
    for method, rows in table.groupby("method", sort=False):
        colour, marker, label = _LOOKS[str(method)]
        values = rows.groupby(x)[y].agg(statistic)
        values = values if y == "link_error" else values.clip(_SMALLEST_ERROR)
        ax.plot(values, marker=marker, color=colour, label=label, fillstyle="none")
    ax.set_yscale("linear" if y == "link_error" else "log")


def _error_row(axes: list[Axes], table: pd.DataFrame, x: str, xlabel: str) -> str:
    for ax, (error, symbol) in zip(axes, _ERRORS.items(), strict=True):
        _by_method(ax, table, x, error)
        ax.set(xlabel=xlabel, ylabel=f"mean ${symbol}$", xticks=table[x].unique())
    axes[-1].legend(frameon=False)
    means = table.groupby(["method", x], sort=False)["link_error"].mean()
    sides = [
        f"{' / '.join(f'{error:.2g}' for error in means[method])} ({label})"
        for method, (_, _, label) in _LOOKS.items()
    ]
    return f"link error for {xlabel} {' / '.join(map(str, table[x].unique()))}: {', '.join(sides)}."


def _sparsity(xlabel: str, table: pd.DataFrame) -> Drawn:
    figure, axes = new_figure(3, width=3.6, height=3)
    return figure, _error_row(axes, table, "density", xlabel)


def _outbreaks(table: pd.DataFrame) -> Drawn:
    figure, axes = new_figure(3, 2, width=3.6, height=3)
    findings = []
    for row, (graph, rows) in enumerate(_by_graph(table)):
        findings.append(
            f"{graph}: {_error_row(axes[3 * row :][:3], rows, 'outbreaks', 'outbreaks')}"
        )
        axes[3 * row].set_title(graph, loc="left", size=10)
    return figure, " ".join(findings)


def _by_graph(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    groups = table.groupby(["family", "density"], sort=False)
    return [(f"{_FAMILIES[str(family)]} {density}", rows) for (family, density), rows in groups]


def _prediction(table: pd.DataFrame, envelopes: pd.DataFrame) -> Drawn:
    figure, axes = new_figure(2, 2, height=3)
    findings = []
    graphs = zip(_by_graph(table), _by_graph(envelopes), axes[::2], axes[1::2], strict=True)
    for (graph, trials), (_, traces), left, right in graphs:
        band = traces.groupby("sample").agg({"lowest": "min", "highest": "max"})
        left.fill_between(band.index, band["lowest"], band["highest"], color=SKY, alpha=0.5)
        for method, (colour, _, label) in _LOOKS.items():
            needed = samples_needed(trials[trials["method"] == method])
            findings.append(f"{needed or 'not reached'} ({graph}; {label})")
            if needed:
                style = "dashed" if method == "paper" else "solid"
                left.axvline(needed, color=colour, ls=style, label=f"{label}: $n_{{max}}$ {needed}")
                left.legend(loc="lower right", fontsize=9)
        left.set(xlabel="sample", ylabel="infected fraction")
        left.set_title(graph, loc="left", size=10)
        _by_method(right, trials, "seen", "prediction_error", "max")
        right.axhline(ACCURATE, color=INK, linewidth=0.8)
        right.set(xlabel="samples seen", ylabel="largest $ε_v$", xscale="log")
    axes[1].legend(frameon=False)
    return figure, f"n_max is {', '.join(findings)}."


def _time(table: pd.DataFrame) -> Drawn:
    graphs, findings = _by_graph(table), []
    figure, axes = new_figure(3, 2, width=3.6, height=3)
    for ax, (graph, trials) in zip(axes, graphs, strict=True):
        _by_method(ax, trials, "nodes", "seconds")
        slopes = {method: growth_exponent(trials[trials["method"] == method]) for method in _LOOKS}
        labels = [f"{_LOOKS[name][2]}: exponent {slope:.1f}" for name, slope in slopes.items()]
        ax.legend(labels, frameon=False, fontsize=8, loc="upper left", handlelength=1)
        ax.set_ylim(top=10 * trials["seconds"].max())  # room for the legend
        ax.set(xlabel="nodes", ylabel="seconds", xscale="log")
        ax.set_xticks(sizes := trials["nodes"].unique(), sizes)
        ax.xaxis.set_minor_formatter(NullFormatter())
        ax.set_title(graph, loc="left", size=10)
        findings.append(f"{slopes['paper']:.1f} and {slopes['exact']:.1f} ({graph})")
    return figure, f"exponents of the paper's method and epiweave: {', '.join(findings)}."


FIGURES: dict[str, Callable[..., Drawn]] = {
    "traces": _traces,
    "rank": _rank,
    "singular-values": _singular_values,
    "link-estimates": _link_estimates,
    "watts-strogatz": partial(_sparsity, "degree"),
    "barabasi-albert": partial(_sparsity, "m"),
    "outbreaks": _outbreaks,
    "prediction": _prediction,
    "time": _time,
}
