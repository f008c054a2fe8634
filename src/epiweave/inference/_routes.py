"""Who infected whom: each region's cases, shared among the sources of its exposure."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.stats import nbinom

from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.inference.predictors import Transmission

OUTSIDE, NEVER_REACHED = -1, -2
# The variance of a route's share of contacts over its square: for a sure link, and at most.
_LEAST_VARIANCE, _MOST_VARIANCE = 0.3, 3.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Routes:
    """Arrays are time x node, and dated as the reports are."""

    cases: Floats  # with gaps filled, and without the known imported ones
    pressure: Floats  # infectiousness for each unit of size, when these cases were infected
    outside: Floats  # the same, from beyond the data

    def caused(self, model: Transmission, period: slice) -> Floats:
        """Return [i, j]: the cases in i that came from j, with local ones on the diagonal."""
        pressure, contacts = self.pressure[period], model.mixing.matrix
        exposure = pressure @ contacts.T + self.outside[period]
        return np.asarray(contacts * ((self.cases[period] / exposure).T @ pressure))

    def between(self, model: Transmission, period: slice, least: float) -> tuple[Sparse, ...]:
        """Return the routes with `least` cases or more: their means, and 5% and 95% quantiles.

        A count is negative binomial. It varies by chance, and by how well its route is known.
        """
        caused = self.caused(model, period)
        np.fill_diagonal(caused, 0)
        ends = np.nonzero(caused >= least)
        mean, chance = caused[ends], model.probability.toarray()[ends].clip(0.01)
        size = 1 / np.minimum((1 + _LEAST_VARIANCE) / chance - 1, _MOST_VARIANCE)
        low, high = (nbinom.ppf(level, size, size / (size + mean)) for level in (0.05, 0.95))
        high = np.minimum(high, self.cases[period].sum(axis=0)[ends[0]])
        values = mean, np.minimum(low, mean), np.maximum(high, mean)
        return tuple(sparse.csr_array((x, ends), caused.shape) for x in values)

    def arrivals(self, model: Transmission, reached: Bools) -> tuple[Ints, Ints, Floats]:
        """Return each region's first step with a case, its likeliest source, and how likely.

        `reached` marks the time x node reports with a case. Only a region that has had one before
        can be the source, so cases of the first step come from outside the data.
        """
        ever, nodes = reached.any(axis=0), np.arange(reached.shape[1])
        first = np.where(ever, reached.argmax(axis=0), len(reached))
        steps = np.minimum(first, len(reached) - 1)
        met = model.mixing.matrix * self.pressure[steps] * (first < first[:, None])
        met = np.column_stack([met, self.outside[steps, nodes]])
        source = met.argmax(axis=1)
        chance = np.where(ever, met[nodes, source] / met.sum(axis=1), np.nan)
        source = np.where(source == len(nodes), OUTSIDE, source)
        return steps, np.where(ever, source, NEVER_REACHED), chance
