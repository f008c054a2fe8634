"""The table that FluSight and other hubverse hubs accept."""

import numpy as np
import pandas as pd

from epiweave._errors import InputError
from epiweave.data import Observations, Step

_SATURDAY = 5
_LAST_HUB_HORIZON = 3


def hubverse_table(frame: pd.DataFrame, observations: Observations, target: str) -> pd.DataFrame:
    """Turn the rows of `Forecast.to_frame` into a submission."""
    _require_weekly_counts(frame, observations)
    if not isinstance(target, str) or not target.strip():
        raise InputError(f"target must be the hub's name for what is forecast; got {target!r}.")
    values = frame["value"].round()
    if observations.population is not None:
        people = dict(zip(observations.nodes, observations.population, strict=True))
        limit = frame["node"].map(people).fillna(observations.population.sum())
        values = np.minimum(values, np.ceil(limit) - 1)
    return pd.DataFrame(
        {
            "reference_date": f"{frame['time'].min():%Y-%m-%d}",
            "target": target,
            "horizon": frame["horizon"] - 1,
            "target_end_date": frame["time"].dt.strftime("%Y-%m-%d"),
            "location": frame["node"].astype(str),
            "output_type": "quantile",
            "output_type_id": frame["quantile"],
            "value": values.astype(np.int64),
        }
    )


def _require_weekly_counts(frame: pd.DataFrame, observations: Observations) -> None:
    if observations.step != Step(1, "week"):
        raise InputError(
            f"The hub format needs weekly data with dates; these samples are {observations.step} "
            "apart. Sum them by week, or use the plain format."
        )
    first = frame["time"].min()
    if first.weekday() != _SATURDAY:
        raise InputError(
            f"The hub dates each week by its Saturday; these weeks are dated by {first:%A}. "
            "Date them by their Saturday, or use the plain format."
        )
    if observations.unit not in ("count", "unknown"):
        raise InputError(
            f"The hub format holds counts; these values have the unit {observations.unit}. "
            "Forecast the counts, or use the plain format."
        )
    if frame["horizon"].max() - 1 > _LAST_HUB_HORIZON:
        raise InputError(
            f"The hub takes at most {_LAST_HUB_HORIZON + 1} weeks ahead; this forecast has "
            f"{frame['horizon'].max()}. Lower the horizon, or use the plain format."
        )
