"""What the three reports share."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from epiweave._errors import counted
from epiweave.inference import Reconstruction
from epiweave.output._outlook import BAND_LEVELS
from epiweave.output._summaries import Facts
from epiweave.output._text import Lead, number, time_labels, when

LISTED_REGIONS = 25
INTERVAL = (0.05, 0.5, 0.95)


def levels(is_certain: bool, wanted: Sequence[float] = BAND_LEVELS) -> Sequence[float]:
    """Return the quantile levels to write: only the median where all futures are the same."""
    return [0.5] if is_certain else wanted


def model_summary(fit: Reconstruction, source: str, times: pd.Index) -> dict[str, Any]:
    """Describe the model and the period, for summary.json."""
    return {
        "model": {
            "source": source,
            "method": fit.method,
            "verdict": fit.verdict,
            "reason": fit.reason,
            "nodes": len(fit.nodes),
            "settled_nodes": int(fit.settled.sum()),
        },
        "steps": len(times),
        "first_time": time_labels(times)[0],
        "last_time": time_labels(times)[-1],
    }


def period(times: pd.Index) -> str:
    """Name the steps ahead, for use in a sentence."""
    return f"the {counted(len(times), 'step')} to {when(times)}"


def roughly(value: float) -> str:
    """Write a model's figure with three digits, which is more than it can claim.

    >>> roughly(2_079_793.2), roughly(0.12345)
    ('2,080,000', '0.123')
    """
    return number(float(f"{value:.3g}"))


def interval(low: float, high: float) -> str:
    """Write a 90% interval to follow a number, or nothing where its ends agree."""
    ends = roughly(low), roughly(high)
    return "" if ends[0] == ends[1] else " (90% interval {} to {})".format(*ends)


def banner(fit: Reconstruction) -> str:
    """Return the warning that heads a report whose links the data do not decide."""
    undecided = "The data do not decide the links, and these results depend on them."
    return undecided if fit.verdict == "unidentifiable" else ""


def verdict(fit: Reconstruction) -> Facts:
    """Say how the model was made, and how far the data decide it."""
    return [("Method", fit.method), ("Verdict", f"{fit.verdict.capitalize()}. {fit.reason}")]


def facts(lead: Lead, assumptions: Sequence[str]) -> Facts:
    """Return what the terminal shows: the opening of the report, and the assumptions."""
    opening = zip(lead.headings, (lead.now, lead.next, lead.trust), strict=True)
    return [*opening, *(("Assumes", sentence) for sentence in assumptions)]
