"""Who infected whom, found by running an epidemic again. Other runs pay nothing for it."""

import copy

import numpy as np
from scipy import sparse

from epiweave._errors import InputError
from epiweave._progress import progress
from epiweave._types import Floats, Sparse
from epiweave.simulation._seirs import Epidemic, Regions

MOST_REGIONS_IN_PAIRS = 2000  # where each region meets each other: four million routes
_DAYS_AT_ONCE = 14
_DENSE = 0.02  # the share of pairs with a route from which one matrix product is quicker


def caused_cases(start: Epidemic, days: int) -> Sparse:
    """Return the infections in i that j is expected to cause, times i's share that is reported."""
    epidemic = copy.deepcopy(start)
    shares = _contact_shares(start.regions).tocoo()
    target, source = shares.row, shares.col
    size = shares.shape[0]
    met = np.zeros(shares.nnz)
    with progress("Tracing the spread", days) as advance:
        for done in range(0, days, _DAYS_AT_ONCE):
            trace: list[tuple[Floats, Floats]] = []
            length = min(_DAYS_AT_ONCE, days - done)
            epidemic.advance(length, trace)
            if shares.nnz > _DENSE * size**2:
                exposed, prevalence = np.stack(trace, axis=1)
                met += (exposed.T @ prevalence)[target, source]
            else:
                for exposed, prevalence in trace:
                    met += exposed[target] * prevalence[source]
            advance(length)
    cases = met * shares.data * start.regions.reporting[target]
    return sparse.csr_array((cases, (target, source)), shape=(size, size))


def _contact_shares(regions: Regions) -> Sparse:
    """Return c_ij between distinct regions, with even mixing written out."""
    if not np.any(regions.even):
        return regions.links
    population = regions.population
    if len(population) > MOST_REGIONS_IN_PAIRS:
        raise InputError(
            "Where all regions mix alike, the spread is listed for at most "
            f"{MOST_REGIONS_IN_PAIRS:,} of them; got {len(population):,}."
        )
    shares = np.outer(regions.even / (population.sum() - population), population)
    np.fill_diagonal(shares, 0)
    return sparse.csr_array(shares)
