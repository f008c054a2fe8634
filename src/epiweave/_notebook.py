"""A result as a notebook shows it."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import TYPE_CHECKING

from epiweave._errors import Caveat, counted

if TYPE_CHECKING:
    import pandas as pd

_ROWS = 10


def notebook_html(
    result: object, tables: "Mapping[str, pd.DataFrame]", notes: Iterable[str], summary: str = ""
) -> str:
    """Show the result's one line, a `summary`, its caveats, heads of tables, and other notes."""
    parts = [f"<p><b>{escape(repr(result)[1:-1])}</b></p><p>{escape(summary)}</p>"]
    routine = []
    for note in notes:
        if isinstance(note, Caveat):
            parts.append(f"<p><b>Warning:</b> {escape(note)}</p>")
        else:
            routine.append(f"<li>{escape(note)}</li>")
    for caption, table in tables.items():
        part = f" ({_ROWS} of {len(table):,} rows)" if len(table) > _ROWS else ""
        cells = table.head(_ROWS).to_html(float_format=_number, na_rep="–", max_cols=12, border=0)
        parts.append(f"<p>{escape(caption)}{part}</p>{cells}")
    if routine:
        title = counted(len(routine), "note")
        parts.append(f"<details><summary>{title}</summary><ul>{''.join(routine)}</ul></details>")
    # Without these classes, Jupyter would read a name between dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
