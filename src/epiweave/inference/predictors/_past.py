"""The past that futures of new cases are learnt from, and what they assume, in words."""

from dataclasses import dataclass

import numpy as np

from epiweave._types import Floats

_ENDEMIC_YEARS = 2.0  # of history, from which the usual cases and the seasons are known
_YEARS_SHOWN = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class Past:
    """The cases up to the last sample."""

    cases: Floats  # time x node
    weeks: float  # the length of a step
    generation: float  # its mean, in steps
    season_length: float | None  # steps
    population: Floats | None = None
    pool: Floats | None = None  # the cases that would use up the susceptible, where that is known
    lasting: bool = False  # immunity never wanes, and nobody is born

    @property
    def is_endemic(self) -> bool:
        """Whether the past is long enough to show how many cases a year usually brings."""
        return not self.lasting and len(self.cases) * self.weeks >= _ENDEMIC_YEARS * 52

    @property
    def is_seasonal(self) -> bool:
        """Whether the seasons can be learnt."""
        return self.season_length is not None and len(self.cases) >= 1.5 * self.season_length

    @property
    def substeps(self) -> int:
        """Parts of a step, each no longer than a generation."""
        return int(np.ceil(1 / self.generation))

    @property
    def usual(self) -> Floats:
        """The cases of each region in an average step, and a little for one that had none."""
        return np.asarray((self.cases.sum(axis=0) + 0.5) / len(self.cases))


def assumptions(past: Past, steps: int, pools: Floats, years: Floats) -> list[str]:
    """Say what futures take for granted, given the total pool and years of immunity of each."""
    low, high = (_rounded(end) for end in np.quantile(pools, [0.05, 0.95]))
    shortest, longest = np.quantile(years, [0.05, 0.95], method="nearest")
    size, source = low if low == high else f"{low} to {high}", "as past waves suggest"
    reporting = "Regions with more cases per head are taken to report more of their infections."
    if past.pool is not None:
        source, reporting = "by the shares given", "A share that was not given is taken as 1."
    elif not past.is_endemic:
        source = "a rough guess from few waves (reporting and susceptible would fix it)"
        reporting = "Regions are taken to report alike."
        if past.population is None:
            reporting = "Without a population, each region's part of that follows its cases so far."
    lasts = f"{shortest:g}" if shortest == longest else f"{shortest:g} to {longest:g}"
    seasons = "follows the seasons of past years" if past.is_seasonal else "has no seasons"
    return [
        "Results are in reported cases, and reporting stays as it is.",
        f"Immunity slows each wave: about {size} reported cases would use up the susceptible, "
        f"{source}. It lasts {'for good' if past.lasting else f'{lasts} years'}. {reporting}",
        f"Transmission {seasons}, and drifts as much as it did. No new variant is foreseen."
        + _earlier_years(past, steps),
        "Everyone in a region mixes alike, so a small protected share can stop a slow wave. Real "
        "populations are less even, and may need more.",
    ]


def _earlier_years(past: Past, steps: int) -> str:
    """Give the totals of the same dates in earlier years, against which to judge a baseline."""
    if not past.season_length:
        return ""
    back = np.arange(1, int(len(past.cases) / past.season_length) + 1) * past.season_length
    starts = [len(past.cases) - round(lag) for lag in back.tolist() if round(lag) >= steps]
    totals = [_rounded(past.cases[start : start + steps].sum()) for start in starts[:_YEARS_SHOWN]]
    if not totals:
        return ""
    return (
        f" For comparison, the same dates of earlier years had, latest first: {'; '.join(totals)}."
    )


def _rounded(cases: float) -> str:
    return f"{float(f'{cases:.2g}'):,.0f}"
