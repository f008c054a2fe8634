"""What only a fit to new cases finds."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import inv_boxcox, ndtri

from epiweave._types import Floats, Sparse
from epiweave.inference._routes import Routes
from epiweave.reporting import Nowcast


@dataclass(frozen=True, eq=False, kw_only=True)
class Reproduction:
    """R over time, as a normal law of its Box-Cox transform: with the power 0, of its log."""

    location: Floats  # time x series; NaN without cases to estimate it from
    scale: Floats
    power: float = 0.0

    def quantiles(self, levels: Floats) -> Floats:
        """Return the time x series x level values."""
        normal = self.location[..., None] + self.scale[..., None] * ndtri(levels)
        lowest = -1 / self.power if self.power else -np.inf
        return np.asarray(inv_boxcox(np.maximum(normal, lowest), self.power))

    def at(self, step: int, levels: Floats) -> Floats:
        """Return the series x level values at one step."""
        return replace(self, location=self.location[step], scale=self.scale[step]).quantiles(levels)


@dataclass(frozen=True, eq=False, kw_only=True)
class CaseResults:
    """Those over time are for the last outbreak."""

    times: pd.Index
    regions: Reproduction
    total: Reproduction
    provisional: int | None  # the last steps of R that rest on little data; None without any lag
    nowcast: Nowcast | None  # in cases; None in a model of format 2, which kept no reports
    routes: Routes | None  # the same
    imported: Floats  # node; NaN for one without cases
    sources: Sparse  # [i, j]: the share of i's cases that came over its link from j
    mean_weights: Sparse
    log_bayes_factor: Sparse  # of each link, the counts' beyond the map
    map_probability: Sparse | None  # of each link, from the map alone
    map_weights: Sparse | None  # each region's coupling, shared out by the map alone
