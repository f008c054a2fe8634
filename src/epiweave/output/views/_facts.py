"""Fits and backtests in plain words."""

from typing import Any

import numpy as np
import pandas as pd

from epiweave._errors import counted
from epiweave.evaluation import BASELINE, MODEL, WITHOUT_LINKS, Backtest
from epiweave.inference import Reconstruction, link_count
from epiweave.output.views._case_results import is_of_cases
from epiweave.output.views._text import Facts, Table, compared, number

_FAIR_COVERAGE = (0.85, 0.95)


def fit_facts(fit: Reconstruction) -> Facts:
    """Say what network was found and how far to trust it."""
    network = f"{counted(link_count(fit), 'link')} among {counted(len(fit.nodes), 'node')}"
    network += f" (method: {fit.method})."
    if unsettled := int((~fit.settled).sum()):
        network += f" The data leave the links of {counted(unsettled, 'node')} uncertain."
    facts = [("Verdict", f"{fit.verdict.capitalize()}. {fit.reason}"), ("Network", network)]
    if is_of_cases(fit):
        return facts  # its reason says why there are no rates
    beta, delta = _rate(fit.beta, fit.beta_interval), _rate(fit.delta, fit.delta_interval)
    mean = "" if has_equal_weights(fit) else " on an average link"
    return [*facts, ("Rates per step", f"Infection {beta}{mean}, curing {delta}.")]


def has_equal_weights(fit: Reconstruction) -> bool:
    """Tell whether every link has the rate `beta`."""
    return bool(np.allclose(fit.weights.data[fit.weights.data > 0], fit.beta, rtol=1e-6, atol=0))


def _rate(value: Any, interval: Any) -> str:
    if np.ndim(value):
        return f"{number(value.min())} to {number(value.max())} by node"
    if interval is None or f"{interval[0]:.4g}" == f"{interval[1]:.4g}":
        return f"{value:.6g}"
    return f"{value:.4g} (90% interval {interval[0]:.4g} to {interval[1]:.4g})"


def backtest_facts(backtest: Backtest) -> Facts:
    """Say how past forecasts did against the baselines, and whether their intervals held."""
    scores = backtest.summary().set_index("model").to_dict("index")
    ours = scores[MODEL]
    coverage, (least, most) = ours["coverage_90"], _FAIR_COVERAGE
    width = "too narrow" if coverage < least else "cautious" if coverage > most else "about right"
    return [
        (
            "Past accuracy",
            f"Over {counted(int(ours['tasks']), 'forecast')} from "
            f"{counted(len(backtest.origins), 'past origin')}, the error (weighted interval score) "
            f"was {compared(ours['wis'], scores[BASELINE]['wis'])} a random walk's.",
        ),
        (
            "Intervals",
            f"The 90% intervals held {coverage:.0%} of the outcomes, which is {width}; the 50% "
            f"intervals held {ours['coverage_50']:.0%}.",
        ),
        (
            "What links add",
            f"The error was {compared(ours['wis'], scores[WITHOUT_LINKS]['wis'])} that of "
            "the same model without links.",
        ),
    ]


def score_table(caption: str, scores: pd.DataFrame, keys: list[str]) -> Table:
    """Format rows of `Backtest.summary`."""
    header = [*keys, "WIS", "log WIS", "median's error", "in 50%", "in 90%", "WIS vs walk"]
    rows = [
        [
            *(str(row[key]) for key in keys),
            *(number(row[name]) for name in ("wis", "log_wis", "absolute_error")),
            *(f"{row[name]:.0%}" for name in ("coverage_50", "coverage_90")),
            number(row["relative_wis"]),
        ]
        for row in scores.to_dict("records")
    ]
    return Table(caption, header, rows, text_columns=len(keys))
