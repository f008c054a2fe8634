"""What the trajectories of new cases take for granted, in words."""

import numpy as np

from epiweave._types import Floats
from epiweave.model import YEAR


def assumptions(
    history: Floats, days: float, steps: int, *, seasonal: bool, lasting: bool, pool: Floats | None
) -> list[str]:
    """Describe a run of `steps`, each of so many `days`, after the time x node `history`."""
    immunity = "Past cases slow each region's growth, by as much as past waves suggest."
    if pool is not None:
        immunity = (
            f"Immunity slows each wave: by the shares given, about {_rounded(pool.sum())} reported "
            "cases would use up the susceptible. A share that was not given is taken as 1."
        )
    elif not seasonal:
        immunity += " From so few that is a rough guess: reporting and susceptible would fix it."
    seasons = "follows the seasons of past years" if seasonal else "has no seasons"
    return [
        "Results are in reported cases, and reporting stays as it is.",
        immunity + " Immunity lasts for good." * lasting,
        f"Transmission {seasons}, and drifts as much as it did. No new variant is foreseen."
        + _earlier_years(history.sum(axis=1), YEAR / days, steps),
        "Mixing within a region is homogeneous, so a small protected share can stop a slow wave. "
        "Real populations may need more.",
    ]


def _earlier_years(cases: Floats, year: float, steps: int) -> str:
    """Give the totals of the same dates in three earlier years, by which to judge a baseline."""
    back = np.arange(1, int(len(cases) / year) + 1) * year
    starts = [len(cases) - round(lag) for lag in back.tolist() if round(lag) >= steps]
    totals = "; ".join(_rounded(cases[start : start + steps].sum()) for start in starts[:3])
    return (
        totals and f" For comparison, the same dates of earlier years had, latest first: {totals}."
    )


def _rounded(cases: float) -> str:
    return f"{float(f'{cases:.2g}'):,.0f}"
