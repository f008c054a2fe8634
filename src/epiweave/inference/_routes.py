"""Who infected whom: each region's cases, shared among the sources of its exposure."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.stats import nbinom

from epiweave._parallel import slices
from epiweave._sparse import entries, from_rows, off_diagonal, pairs_of
from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.inference.predictors import Transmission
from epiweave.model import Mixing

OUTSIDE, NEVER_REACHED = -1, -2
# The variance of a route's share of contacts over its square: for a sure link, and at most.
_LEAST_VARIANCE, _MOST_VARIANCE = 0.3, 3.0
_BLOCK_CELLS, _BLOCK_ROWS, _SUMMED_TERMS = 50_000, 128, 200


@dataclass(frozen=True, eq=False, kw_only=True)
class Routes:
    """Arrays are time x node, and dated as the reports are."""

    cases: Floats  # with gaps filled, and without the known imported ones
    pressure: Floats  # infectiousness for each unit of size, when these cases were infected
    outside: Floats  # the same, from beyond the data

    def caused(self, model: Transmission, period: slice, least: float) -> Sparse:
        """Return [i, j]: the cases in i that came from another region j, if `least` or more."""
        mixing, pressure = model.mixing, self.pressure[period]
        rates = self._rates(mixing, period)[0]
        homogeneous = _reaching(rates * mixing.per_size, pressure * mixing.sizes, least)
        caused = _caused(
            mixing, rates, pressure, off_diagonal(homogeneous + mixing.mapped + mixing.links)
        )
        caused.data[caused.data < least] = 0
        caused.eliminate_zeros()
        return caused

    def origins(self, model: Transmission) -> tuple[Sparse, Floats]:
        """Return the share of each region's cases that came over each link, and from all others."""
        mixing = model.mixing
        rates, elsewhere = self._rates(mixing, slice(None))
        rates /= self.cases.sum(axis=0) + 1e-9
        linked = _caused(mixing, rates, self.pressure, off_diagonal(mixing.mapped + mixing.links))
        return linked, (rates * elsewhere).sum(axis=0)

    def between(self, model: Transmission, period: slice, least: float) -> tuple[Sparse, ...]:
        """Return the routes with `least` cases or more: their means, and 5% and 95% quantiles.

        A count is negative binomial. It varies by chance, and by how well its route is known.
        """
        caused = self.caused(model, period, least)
        ends, mean = pairs_of(caused), caused.data
        chance = entries(model.probability, *ends).clip(0.01)
        size = 1 / np.minimum((1 + _LEAST_VARIANCE) / chance - 1, _MOST_VARIANCE)
        low, high = (_quantile(level, size, size / (size + mean)) for level in (0.05, 0.95))
        high = np.minimum(high, self.cases[period].sum(axis=0)[ends[0]])
        values = mean, np.minimum(low, mean), np.maximum(high, mean)
        return tuple(sparse.csr_array((x, ends), caused.shape) for x in values)

    def arrivals(self, model: Transmission, reached: Bools) -> tuple[Ints, Ints, Floats]:
        """Return each region's first step with a case, its likeliest source, and how likely.

        `reached` marks the time x node reports with a case. Only a region that has had one before
        can be the source, so cases of the first step come from outside the data.
        """
        mixing, ever, nodes = model.mixing, reached.any(axis=0), np.arange(reached.shape[1])
        first = np.where(ever, reached.argmax(axis=0), len(reached))
        steps = np.minimum(first, len(reached) - 1)
        pressure = self.pressure * (first < np.arange(len(reached))[:, None])
        # Without a link, no source is likelier than the most infectious region.
        largest = (pressure * mixing.sizes).argmax(axis=1)[steps, None]
        pairs = mixing.mapped + mixing.links + from_rows(largest, np.ones(largest.shape))
        target, source = pairs_of(pairs)
        met = _contacts(mixing, target, source) * pressure[steps[target], source]
        best = np.lexsort((source, -met, target))[np.searchsorted(target, nodes)]
        outside = self.outside[steps, nodes]
        total = outside + _elsewhere(mixing, pressure)[steps, nodes]
        chance = np.where(ever, np.maximum(met[best], outside) / total, np.nan)
        likeliest = np.where(met[best] < outside, OUTSIDE, source[best])
        return steps, np.where(ever, likeliest, NEVER_REACHED), chance

    def _rates(self, mixing: Mixing, period: slice) -> tuple[Floats, Floats]:
        """Return the cases for each unit of pressure that is met, and what is met elsewhere."""
        elsewhere = _elsewhere(mixing, self.pressure[period])
        met = mixing.own * self.pressure[period] + elsewhere + self.outside[period]
        return self.cases[period] / met, elsewhere


def _elsewhere(mixing: Mixing, pressure: Floats) -> Floats:
    return mixing.arriving(pressure * mixing.sizes) / mixing.sizes


def _contacts(mixing: Mixing, target: Ints, source: Ints) -> Floats:
    """Return m_ij for pairs of distinct regions."""
    linked = entries(mixing.mapped + mixing.links, target, source)
    return linked + mixing.per_size[target] * mixing.sizes[source]


def _caused(mixing: Mixing, rates: Floats, pressure: Floats, pairs: Sparse) -> Sparse:
    """Return m_ij Σ_t rates_i[t] pressure_j[t] where `pairs` has an entry."""
    (target, source), left, right = pairs_of(pairs), rates.T.copy(), pressure.T.copy()
    parts = slices(len(target), _BLOCK_CELLS // len(rates))
    sums = np.concatenate([np.vecdot(left[target[x]], right[source[x]]) for x in parts])
    return sparse.csr_array(
        (_contacts(mixing, target, source) * sums, (target, source)), pairs.shape
    )


def _reaching(left: Floats, right: Floats, least: float) -> Sparse:
    """Mark the entries of leftᵀ right that reach `least`.

    None exceeds the product of its two columns' norms, which rules out most without a look.
    """
    norms = [np.linalg.norm(x, axis=0) for x in (left, right)]
    rows, columns = (np.argsort(-x) for x in norms)
    right, found = right.T[columns], []
    for part in slices(len(rows), _BLOCK_ROWS):
        within = np.count_nonzero(norms[0][rows[part.start]] * norms[1] >= least)
        row, column = np.nonzero(left.T[rows[part]] @ right[:within].T >= least)
        found.append([rows[part][row], columns[column]])
    target, source = np.hstack(found)
    return sparse.csr_array((np.ones(len(target)), (target, source)), (len(rows),) * 2)


def _quantile(level: float, size: Floats, success: Floats) -> Floats:
    """The negative binomial's. Most routes are small, and summing their first terms is quicker."""
    counts, left = np.zeros(len(size)), np.arange(len(size))
    term = total = success**size
    for count in range(_SUMMED_TERMS):
        short = total < level
        left = left[short]
        term = term[short] * (1 - success[left]) * (size[left] + count) / (count + 1)
        total, counts[left] = total[short] + term, count + 1
    counts[left] = nbinom.ppf(level, size[left], success[left])
    return counts
