"""What only a fit to new cases gives: reproduction numbers, and where cases come from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiweave._types import Floats
from epiweave.data import Observations, node_index
from epiweave.forecasting import RATE_UNITS
from epiweave.inference import Reconstruction

REPRODUCTION_LEVELS = (0.05, 0.5, 0.95)


@dataclass(frozen=True, eq=False)
class ReproductionNumbers:
    """Each region's reproduction number over time."""

    times: pd.Index
    bands: Floats  # level x time x region, at REPRODUCTION_LEVELS

    @property
    def latest(self) -> Floats:
        """The level x region values at the last time."""
        return self.bands[:, -1]


def is_of_cases(fit: Reconstruction) -> bool:
    """Tell whether the fit models new cases, and so has no infection or curing rate."""
    return fit.method == "incidence"


def reproduction_numbers(fit: Reconstruction) -> ReproductionNumbers:
    """Return the medians and 90% intervals."""
    table = fit.reproduction(REPRODUCTION_LEVELS)
    levels = len(REPRODUCTION_LEVELS)
    bands = table["value"].to_numpy().reshape(len(fit.nodes), -1, levels).T
    return ReproductionNumbers(pd.Index(table["time"].iloc[: bands[:, :, 0].size : levels]), bands)


def region_table(
    fit: Reconstruction, observations: Observations, numbers: ReproductionNumbers
) -> pd.DataFrame:
    """Give a row to each region: the contents of regions.csv."""
    values = observations.to_frame()
    cases = values.sum().to_numpy()
    whole = observations.unit not in RATE_UNITS and not (cases % 1).any()
    linked = (fit.adjacency + fit.adjacency.T) > 0
    low, median, high = numbers.latest.round(3)
    return pd.DataFrame(
        {
            "node": node_index(fit.nodes),
            "name": [observations.names.get(node, str(node)) for node in fit.nodes],
            "cases": cases.astype(np.int64) if whole else cases,
            "imported": fit.imported.to_numpy().round(4),
            "reproduction": median,
            "reproduction_lower_90": low,
            "reproduction_upper_90": high,
            "links": linked.sum(axis=1) - linked.diagonal(),
            "settled": fit.settled.astype(int),
        }
    )
