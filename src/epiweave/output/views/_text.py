"""Numbers, times, names and tables as people read them."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiweave._errors import InputError, listing
from epiweave.data import Observations
from epiweave.inference import Reconstruction, context_of

Facts = list[tuple[str, str]]  # headings and sentences

_NEGLIGIBLE = 0.005  # a relative difference that rounds to 0%
_NAMED_REGIONS = 3
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Table:
    """Formatted cells, for the terminal or the report. The first columns hold text."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1


def printable(text: object) -> str:
    """Spell out control characters, which a terminal would obey and XML cannot hold."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(text))


def display_name(observations: Observations, node: Hashable) -> str:
    """Return the name under which a node is shown."""
    return printable(observations.names.get(node) or node)


def fit_names(fit: Reconstruction) -> list[str]:
    """Return the names under which the nodes of a fit are shown."""
    names = zip(context_of(fit).names, fit.nodes, strict=True)
    return [printable(name or node) for name, node in names]


def position_of(node: Hashable, nodes: Sequence[Hashable], names: Sequence[str]) -> int:
    """Find a region by its label or its display name."""
    labels = [*nodes, *names]
    if node in labels:
        return labels.index(node) % len(nodes)
    raise InputError(f"There is no node {node!r}. The nodes are {listing(nodes)}.")


def number(value: float) -> str:
    """Round to what a reader can use.

    >>> [number(value) for value in (12345.6, 12.345, 0.00012345, float("nan"))]
    ['12,346', '12.3', '0.000123', '–']
    """
    if np.isnan(value):
        return "–"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def roughly(value: float) -> str:
    """Round an uncertain value to three digits.

    >>> roughly(11_523.4), roughly(0.012345)
    ('11,500', '0.0123')
    """
    return number(float(f"{value:.3g}"))


def percent(share: float) -> str:
    """Write a share, with a decimal where it is small.

    >>> [percent(share) for share in (0.256, 0.0256, 0.00001, 0)]
    ['26%', '2.6%', '0.001%', '0%']
    """
    return f"{share:,.0%}" if abs(share) >= 0.1 else f"{100 * share:.2g}%"


def chance(probability: float) -> str:
    """Write a probability, which is never rounded to certainty.

    >>> chance(0.256), chance(0.998), chance(0.00002)
    ('26%', 'over 99%', 'under 1%')
    """
    if probability > 0.99:
        return "over 99%"
    return f"{probability:.0%}" if probability >= 0.01 else "under 1%"


def interval(low: float, high: float) -> str:
    """Write a 90% interval to follow a number, or nothing where its ends agree."""
    ends = roughly(low), roughly(high)
    return "" if ends[0] == ends[1] else " (90% interval {} to {})".format(*ends)


def compared(score: float, reference: float) -> str:
    """Say how far one number is above or below another.

    >>> compared(80, 100), compared(647, 100)
    ('20% below', '6.5 times')
    """
    if abs(score - reference) <= _NEGLIGIBLE * reference:
        return "the same as"
    if not reference:
        return "above"
    if score >= 2 * reference:
        return f"{number(round(score / reference, 1))} times"
    return f"{abs(score / reference - 1):.0%} {'below' if score < reference else 'above'}"


def time_labels(times: pd.Index) -> list[str]:
    """Return dates without a needless time of day, or step numbers."""
    if not isinstance(times, pd.DatetimeIndex):
        return [f"{time:.10g}" for time in times]
    dates_suffice = (times == times.normalize()).all()
    return list(times.strftime("%Y-%m-%d" if dates_suffice else "%Y-%m-%d %H:%M"))


def when(times: pd.Index) -> str:
    """Name the last of `times` for use in a sentence."""
    label = time_labels(times[-1:])[0]
    return label if isinstance(times, pd.DatetimeIndex) else f"step {label}"


def some_of(names: Sequence[str], most: int = 5) -> str:
    """Join a few names for a sentence."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def named(names: Sequence[str]) -> str:
    """Name a few regions in a sentence.

    >>> named(["a", "b", "c"]), named(["01", "02", "03", "04", "05"])
    ('a, b and c', 'regions 01, 02, 03 and 2 more')
    """
    listed = some_of(names, _NAMED_REGIONS)
    if 1 < len(names) <= _NAMED_REGIONS + 1:
        listed = f"{', '.join(names[:-1])} and {names[-1]}"
    # Bare numbers would read as amounts.
    return f"region{'s' if len(names) > 1 else ''} {listed}" if names[0].isdigit() else listed
