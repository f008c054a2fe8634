"""What is particular to the CDC's hubs, and stated in no `tasks.json`."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from epiweave._errors import InputError
from epiweave._types import Floats, Ints
from epiweave.data import Observations, Step
from epiweave.hubs._rules import AllowedValues, Output, Round, Target
from epiweave.inference import DEFAULT_LEVELS

ADMISSIONS = "wk inc flu hosp"
NATION = "US"

_STATES = (
    "01 AL Alabama, 02 AK Alaska, 04 AZ Arizona, 05 AR Arkansas, 06 CA California, "
    "08 CO Colorado, 09 CT Connecticut, 10 DE Delaware, 11 DC District of Columbia, "
    "12 FL Florida, 13 GA Georgia, 15 HI Hawaii, 16 ID Idaho, 17 IL Illinois, 18 IN Indiana, "
    "19 IA Iowa, 20 KS Kansas, 21 KY Kentucky, 22 LA Louisiana, 23 ME Maine, 24 MD Maryland, "
    "25 MA Massachusetts, 26 MI Michigan, 27 MN Minnesota, 28 MS Mississippi, 29 MO Missouri, "
    "30 MT Montana, 31 NE Nebraska, 32 NV Nevada, 33 NH New Hampshire, 34 NJ New Jersey, "
    "35 NM New Mexico, 36 NY New York, 37 NC North Carolina, 38 ND North Dakota, 39 OH Ohio, "
    "40 OK Oklahoma, 41 OR Oregon, 42 PA Pennsylvania, 44 RI Rhode Island, 45 SC South Carolina, "
    "46 SD South Dakota, 47 TN Tennessee, 48 TX Texas, 49 UT Utah, 50 VT Vermont, 51 VA Virginia, "
    "53 WA Washington, 54 WV West Virginia, 55 WI Wisconsin, 56 WY Wyoming, 72 PR Puerto Rico"
)
# The postal code and the name of each FIPS code.
STATES = {state[:2]: (state[3:5], state[6:]) for state in _STATES.split(", ")}

# FluSight's categories since the 2024-25 season: the change in weekly admissions per 100,000 under
# which a horizon is stable, and from which it is large.
CHANGES = ("large_decrease", "decrease", "stable", "increase", "large_increase")
CHANGE_LIMITS = {0: (0.3, 1.7), 1: (0.5, 3.0), 2: (0.7, 4.0), 3: (1.0, 5.0)}
_LEAST_CHANGE = 10  # admissions

WEEKS_AHEAD = 4


def change_categories(change: Floats, population: Floats, horizon: int) -> Ints:
    """Return the place in `CHANGES` of each change in admissions.

    >>> change_categories(np.array([-170, -30, 29, 169.0]), np.array(1e7), 0).tolist()
    [0, 1, 2, 3]
    """
    stable, large = CHANGE_LIMITS[horizon]
    rate = np.abs(change) * 1e5 / population
    size = np.where((np.abs(change) < _LEAST_CHANGE) | (rate < stable), 0, 1 + (rate >= large))
    return np.asarray(2 + np.sign(change) * size, dtype=np.intp)


def is_rate_change(target: Target) -> bool:
    return set(target.outputs.get("pmf", Output()).ids.values) == set(CHANGES)


def flusight_rules(
    observations: Observations, names: Iterable[str], locations: Iterable[str], weeks: int
) -> Round:
    """Return FluSight's rules for quantiles of weekly counts, for the round after the data."""
    if observations.step != Step(1, "week"):
        raise InputError(
            f"The hub format needs weekly data with dates; these samples are {observations.step} "
            "apart. Sum them by week, or use the plain format."
        )
    ends = pd.DatetimeIndex(observations.step.following(observations.outbreaks[-1].times, weeks))
    if ends[0].day_name() != "Saturday":
        raise InputError(
            f"The hub dates each week by its Saturday; these weeks are dated by {ends[0]:%A}. "
            "Date them by their Saturday, or use the plain format."
        )
    if weeks > WEEKS_AHEAD:
        raise InputError(
            f"The hub takes at most {WEEKS_AHEAD} weeks ahead; this forecast has {weeks}. "
            "Lower the horizon, or use the plain format."
        )
    days, places = tuple(ends.strftime("%Y-%m-%d")), tuple(locations)
    targets = tuple(
        Target(
            name=name,
            columns={
                "reference_date": AllowedValues(days[:1]),
                "target": AllowedValues((name,)),
                "horizon": AllowedValues(tuple(range(weeks))),
                "target_end_date": AllowedValues(optional=days),
                "location": AllowedValues(optional=places),
            },
            outputs={
                "quantile": Output(ids=AllowedValues(DEFAULT_LEVELS), integer=True, minimum=0)
            },
            units="count",
        )
        for name in map(_weekly_count, names)
    )
    return Round(column="reference_date", targets=targets)


def _weekly_count(name: str) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"target must be the hub's name for what is forecast; got {name!r}.")
    if {"peak", "rate", "change", "prop", "pct"} & set(name.lower().replace("_", " ").split()):
        raise InputError(
            f"The target {name!r} is no weekly count, so it needs the hub's own rules. Give its "
            "tasks.json with --hub."
        )
    return name
