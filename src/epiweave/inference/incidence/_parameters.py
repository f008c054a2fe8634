"""The few numbers that all regions share, and the model that the filter runs."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epiweave._types import Floats, Rates, Sparse

# Weeks for which past cases go on slowing a region: through caution, and through immunity.
MEMORIES = (6.0, 52.0)


class Parameters(NamedTuple):
    """All are positive, and are for one step. Each may be a column of variants."""

    batching: Rates  # the variance that reporting adds, for each case
    dispersion: Rates  # the same, for each squared case
    demographic: Rates  # the variance that chance infections add, for each case
    shock: Rates  # the variance of a region's growth that does not last
    drift: Rates  # the variance of the steps of its lasting, local growth
    reversion: Rates  # how fast that local growth fades
    even: Rates  # the share of exposure that comes from all regions alike
    background: Rates  # cases from outside the data, as a share of the usual count
    caution: Rates  # growth lost for each usual count in the short memory
    immunity: Rates  # the same, in the long memory
    source_error: Rates  # the variance of the imports, for each squared import


# Beyond these, a parameter would only stand in for another.
HIGHEST_LOGS = np.log(
    np.array(Parameters(*[np.inf] * 11)._replace(even=0.6, reversion=5.0, source_error=1.0))
)


# Each parameter grows about as this power of the length of a step.
_POWERS = np.array(Parameters(0, 0, 0, 1, 3, 1, 1, 1, 2, 2, 0))


def first_guess(weeks: float) -> Floats:
    """Return the logs of the parameters, as is typical of the fits in benchmarks/incidence.py."""
    weekly = Parameters(0.1, 0.03, 0.2, 0.005, 0.002, 0.2, 0.02, 0.002, 0.003, 0.003, 0.2)
    guess: Floats = np.log(np.array(weekly)) + _POWERS * np.log(min(weeks, 2))
    return guess


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """Everything that the filter needs beside the counts."""

    logs: Floats  # of the parameters
    sizes: Floats  # node: the usual count
    mixing: Sparse  # [i, j]: the share of i's exposure that comes from j in one step
    noise: Floats  # node: multiplies every variance beyond Poisson's
    lasting: bool = False  # immunity never wanes

    @property
    def parameters(self) -> Parameters:
        """The parameters on their own scale."""
        return Parameters(*np.exp(self.logs))

    def for_step(self, ratio: float) -> "Model":
        """Return about the same model for a step that is `ratio` times as long."""
        return replace(self, logs=self.logs + _POWERS * np.log(ratio), mixing=self.mixing * ratio)

    def retention(self, weeks: float) -> Floats:
        """Return the part of each memory of past cases that outlasts a step."""
        memories = np.array([MEMORIES[0], np.inf if self.lasting else MEMORIES[1]])
        return np.asarray(np.exp(-weeks / memories))
