"""Simulated observations, with the truth beside them."""

from collections.abc import Hashable
from dataclasses import dataclass

import pandas as pd

from epiweave._types import Rates, Sparse
from epiweave.data import Observations, node_index
from epiweave.simulation._seirs import Epidemic
from epiweave.simulation._spread import caused_cases


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(Observations):
    """Observations together with the truth that made them.

    Attributes
    ----------
    adjacency, weights : sparse array of shape (nodes, nodes)
        The links as 0/1, and the rate per step at which j infects i.
    beta : float
    delta : float or ndarray of shape (nodes,)
    """

    adjacency: Sparse
    weights: Sparse
    beta: float
    delta: Rates


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SimulatedSeasons(Simulation):
    """Seasons of reported cases, together with the truth that made them.

    Attributes
    ----------
    adjacency : sparse array of shape (nodes, nodes)
        The links as 0/1. Under gravity all pairs have weights, and the links are the pairs of
        which one end has at least a tenth of its outside contacts with the other.
    weights : sparse array of shape (nodes, nodes)
        The share of i's contacts that are with j. Even mixing has no links, and so no weights.
    beta, delta : float
        The rates of transmission and recovery per step, before season and drift.
    places : DataFrame or None
        Columns region, population, latitude and longitude. A given graph has no map.
    reproduction : DataFrame of shape (samples, nodes)
        The effective reproduction number, averaged over each step.
    imported : Series
        Each region's share of infections that came from outside it. It is NaN where an
        invasion never came near.
    reporting : Series
        Each region's share of cases that are reported.
    generation_time : float
        The mean, in days.
    first_region : label or None
        The region in which an invasion began.
    """

    places: pd.DataFrame | None
    reproduction: pd.DataFrame
    imported: pd.Series
    reporting: pd.Series
    generation_time: float
    first_region: Hashable | None
    _start: Epidemic  # as it stands before the first sample
    _epidemic: Epidemic  # as it stands after the last sample

    def spread(self) -> pd.DataFrame:
        """Return the infections in each region that each other one caused, over the whole run.

        Returns
        -------
        DataFrame
            Columns source, target and cases, for each route with any. The cases are the infections
            expected from the state of each half day, times the share that the target reports.
        """
        cases = caused_cases(self._start, self._epidemic.day - self._start.day).T.tocsr()
        cases.eliminate_zeros()
        routes, labels = cases.tocoo(), node_index(self.nodes)
        return pd.DataFrame(
            {"source": labels[routes.row], "target": labels[routes.col], "cases": routes.data}
        )
